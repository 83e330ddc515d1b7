"""The `burst` alarm. A line may ring for minutes, so each event is also judged on its first few seconds."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from firmware_interface.samples import SECOND, Block
from rig.monitor.diagnosis.fronts import fluid_of
from rig.monitor.diagnosis.kinds import BURST
from rig.monitor.diagnosis.verdict import diagnose, first_look
from rig.monitor.events.history import History
from rig.monitor.events.pages import SharedTimes
from rig.monitor.events.stage import MOST_SAMPLES, PATIENCE, is_predicted
from rig.monitor.findings.events import Capture, Event, EventStart, Origin, Sighting
from rig.monitor.results import Alarm, Prediction, Result
from rig.monitor.series import FOR_EVER, NEVER
from rig.monitor.stage import Setup
from rig.monitor.timing import total_rate
from rig.site.model import Sensor, Site

QUIET_SHARE = 2 / 3  # of the lead-in, for the baseline
SLOWEST = 2.0  # s between samples; a slower sensor is not waited for


@dataclass(slots=True)
class _Case:
    id: int
    looked: bool = False
    alarm: Alarm | None = None
    event: Event | None = None
    sighting: Sighting | None = None


def burst_stage(setup: Setup) -> "BurstAlarms | None":
    sensors = [s for s in setup.site.sensors.values() if s.role != "virtual" and s.name in setup.intervals]
    placed = any(s.measures in ("pressure", "head") and s.probe is not None for s in sensors)
    telling = [
        s for s in sensors if s.drives or s.measures in ("pressure", "head", "position", "speed", "running")
    ]
    return BurstAlarms(setup, telling) if placed else None


class BurstAlarms:
    """Follows the events stage. The alarm lasts as long as its event."""

    def __init__(self, setup: Setup, sensors: list[Sensor]) -> None:
        self._site = site = setup.site
        shared = SharedTimes()
        self._histories = {
            s.name: History(s.unit, _metre(site, s), None, shared, predicted=False) for s in sensors
        }
        intervals = {s.name: setup.intervals[s.name] for s in sensors}
        self._awaited = [self._histories[name] for name, interval in intervals.items() if interval <= SLOWEST]
        rate = total_rate(intervals.values())
        self._patience = min(PATIENCE, round(MOST_SAMPLES / max(rate, 1) * SECOND) // 2)
        self._look = round(first_look(site) * SECOND)
        self._cases: deque[_Case] = deque()
        self._overdue = self._tidied = NEVER
        # How far each thing that the events stage waits for has come.
        instruments = [s for s in site.sensors.values() if s.role != "virtual" and s.name in setup.intervals]
        self._sampled = {s.name: NEVER for s in instruments}
        self._predicted = {s.name: NEVER for s in instruments if is_predicted(site, s)}

    def take(self, item: Block | Result) -> list[Result]:
        if isinstance(item, Block):
            self._add(item)
        elif isinstance(item, EventStart):
            if not self._cases or self._cases[-1].id != item.id:
                self._cases.append(_Case(item.id))
            self._cases[-1].sighting = item.burst
        elif isinstance(item, Event):
            for case in self._cases:
                if case.id == item.id:
                    case.event = item
        else:
            if isinstance(item, Prediction) and item.sensor in self._predicted and len(item.times):
                self._predicted[item.sensor] = int(item.times[-1])
            return []
        return self._advance()

    def finish(self) -> list[Result]:
        self._overdue = FOR_EVER
        return self._advance()

    def _add(self, block: Block) -> None:
        # Every event that began before this has been announced by now.
        announced = max(
            self._overdue, min(*self._sampled.values(), *self._predicted.values(), FOR_EVER) - SECOND
        )
        self._sampled.update((name, int(block.times[-1])) for name in block.channels if name in self._sampled)
        if announced > self._tidied + SECOND:
            self._tidied = announced
            needed = min([announced, *(case.id for case in self._cases if not case.looked)])
            for history in self._histories.values():
                history.forget_before(needed - self._look)
        increasing = bool((block.times[1:] > block.times[:-1]).all())
        for row, name in enumerate(block.channels):
            if name in self._histories:
                self._histories[name].add(
                    block.times, block.values[row], block.quality[row], increasing=increasing
                )
        self._overdue = int(block.times[0]) - self._patience

    def _advance(self) -> list[Result]:
        results: list[Result] = []
        while self._cases:
            case = self._cases[0]
            if case.sighting and case.sighting.time == case.id:
                case.looked = True
            if not case.looked:
                delivered = min((history.newest for history in self._awaited), default=NEVER)
                if max(delivered, self._overdue) <= case.id + self._look:
                    break
                case.looked, case.alarm = True, self._early_alarm(case.id)
                results += [case.alarm] if case.alarm else []
            if case.sighting and not case.alarm:
                case.alarm = _sighted(self._site, case.id, case.sighting)
                results.append(case.alarm)
            if case.event is None:
                break
            results += _closed(case.alarm, case.event)
            self._cases.popleft()
        return results

    def _early_alarm(self, noticed: int) -> Alarm | None:
        end = noticed + self._look
        traces = {
            name: trace
            for name, history in self._histories.items()
            if history in self._awaited
            and (trace := history.trace(noticed - self._look, noticed, end, QUIET_SHARE))
        }
        arrivals = (trace.arrival for trace in traces.values() if trace.arrival is not None)
        capture = Capture(min(arrivals, default=noticed), end, traces, complete=False)
        found = diagnose(self._site, capture)
        return _alarm(noticed, capture, found.source) if found.kind == BURST else None


def _metre(site: Site, sensor: Sensor) -> float | None:
    """A metre of head in the sensor's unit."""
    if sensor.measures not in ("pressure", "head"):
        return None
    return (1.0 if sensor.measures == "head" or sensor.drives else fluid_of(site).weight) / abs(sensor.scale)


def _closed(early: Alarm | None, event: Event) -> list[Alarm]:
    if event.kind == BURST and event.capture:
        alarm = (
            replace(early, detail=_detail(event.source))
            if early
            else _alarm(event.id, event.capture, event.source)
        )
        return [replace(alarm, cleared=event.end)]
    if early:
        detail = f"Its first seconds looked like a burst, but the whole event was judged: {event.kind}."
        return [replace(early, cleared=event.end, detail=detail)]
    return []


def _alarm(event: int, capture: Capture, source: Origin) -> Alarm:
    """On the sensor that saw it first."""
    arrival, name = min((t.arrival, name) for name, t in capture.traces.items() if t.arrival is not None)
    trace = capture.traces[name]
    lowest = int(np.nanargmin(trace.values))
    return Alarm(
        name,
        BURST,
        arrival,
        trace.baseline,
        math.nan,
        trace.unit,
        float(trace.values[lowest]),
        int(trace.times[lowest]),
        priority="critical",
        inferred=True,
        detail=_detail(source),
        event=event,
    )


def _sighted(site: Site, event: int, burst: Sighting) -> Alarm:
    return Alarm(
        burst.sensor,
        BURST,
        burst.time,
        burst.level,
        math.nan,
        site.sensors[burst.sensor].unit,
        burst.lowest,
        burst.time,
        priority="critical",
        inferred=True,
        detail=_detail(burst.source),
        event=event,
    )


def _detail(source: Origin) -> str:
    if source.pipe is None:
        return f"A likely burst. {source.note}"
    return f'A likely burst in "{source.pipe}" at about {source.distance:.0f} m. {source.note}'
