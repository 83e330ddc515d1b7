"""Joins the disturbances of all sensors into events.

Nothing is decided about a moment until every sensor has delivered its samples up to it, so neither the size
of blocks nor their order matters. A sensor that lags by more than the patience is not waited for.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

from firmware_interface.samples import SECOND, Block
from rig.monitor.diagnosis import diagnose
from rig.monitor.diagnosis.kinds import BURST, Diagnosis
from rig.monitor.events.detector import SLOW, Detector, Disturbance
from rig.monitor.events.features import measure
from rig.monitor.events.history import History
from rig.monitor.events.lookout import Lookout, with_arrivals
from rig.monitor.events.pages import SharedTimes
from rig.monitor.findings.events import Capture, Event, EventStart, Sighting
from rig.monitor.results import Prediction, Result
from rig.monitor.series import FOR_EVER, NEVER
from rig.monitor.stage import Setup
from rig.monitor.timing import Timing, total_rate
from rig.site.model import Sensor, Site

MOST_SAMPLES = 2_000_000  # in one event, over all sensors
LONGEST = 300 * SECOND
LONGEST_CALMS = 10  # the longest event on a line whose swing is slow
APART = 20 * SECOND  # after its start, before a leap in the ringing is taken for another event
APART_CALMS = 4
TRAVEL = 0.002  # of the full stroke or speed
SHORTEST_LEAD = 3 * SECOND
PATIENCE = 60 * SECOND
SLOWEST_INTERVAL = 2.0  # s; a slower sensor cannot follow a surge
_WATER = 9789.0  # N/m3


def events_stage(setup: Setup) -> "Events | None":
    stage = Events(setup.site, setup.intervals, setup.timing)
    return stage if stage.watching else None


def is_predicted(site: Site, sensor: Sensor) -> bool:
    return site.network is not None and sensor.probe is not None and sensor.role != "drive"


@dataclass(slots=True)
class _Open:
    id: int
    begin: int  # of the lead-in
    gradual: bool
    members: list[tuple[History, Disturbance]]
    held: int = NEVER  # open until then, by a valve or pump that is moving
    burst: Sighting | None = None


class Events:
    """The stage that gives an `EventStart` and later an `Event`. It waits for the twin's predictions."""

    def __init__(self, site: Site, intervals: Mapping[str, float], timing: Timing) -> None:
        self._site = site
        sensors = [s for s in site.sensors.values() if s.role != "virtual" and s.name in intervals]
        rate = total_rate(intervals[sensor.name] for sensor in sensors)
        affordable = round(MOST_SAMPLES / max(rate, 1) * SECOND)
        calm = timing.settle * 2 // 3
        self._longest = min(max(LONGEST, LONGEST_CALMS * calm), affordable)
        self._lead = min(max(calm, SHORTEST_LEAD), affordable // 4)
        self._gradual_lead = min(self._lead + round(1.5 * SLOW * SECOND), affordable // 4)
        self._patience = min(PATIENCE, affordable // 2)
        self._calm = min(calm, self._longest // 2)
        self._shared = SharedTimes()
        self._histories = {s.name: self._history(s, intervals[s.name], timing) for s in sensors}
        self._watched = {name: history for name, history in self._histories.items() if history.detector}
        self._movers = [
            (self._histories[sensor.name], TRAVEL / abs(sensor.scale))
            for sensor in sensors
            if sensor.measures in ("position", "speed") and (sensor.probe or sensor.drives)
        ]
        self._lookout = Lookout(site, intervals, self._histories, affordable // 2)
        self._still_ringing: list[tuple[History, Disturbance]] = []  # of an event that the next broke into
        self._open: _Open | None = None
        self._ended = NEVER  # the last event
        self._overdue = NEVER  # samples before this are no longer waited for
        self._tidied = NEVER

    @property
    def watching(self) -> bool:
        return bool(self._watched)

    def take(self, item: Block | Result) -> list[Result]:
        if isinstance(item, Prediction):
            if item.sensor in self._histories:
                self._histories[item.sensor].add_prediction(item.times, item.predicted)
            return self._advance() if self._open or self._lookout.due < FOR_EVER else []
        if not isinstance(item, Block) or not len(item):
            return []
        increasing = bool((item.times[1:] > item.times[:-1]).all())
        for row, name in enumerate(item.channels):
            if name in self._histories:
                self._histories[name].add(
                    item.times, item.values[row], item.quality[row], increasing=increasing
                )
        self._overdue = int(item.times[0]) - self._patience
        return self._advance()

    def finish(self) -> list[Result]:
        self._overdue = FOR_EVER
        return self._advance()

    def _history(self, sensor: Sensor, interval: float, timing: Timing) -> History:
        metre = detector = None
        if sensor.measures in ("pressure", "head"):
            in_metres = sensor.measures == "head" or sensor.drives is not None
            metre = (1.0 if in_metres else _WATER) / abs(sensor.scale)
            if 0 < interval <= SLOWEST_INTERVAL:
                stale = timing.stale_after(sensor)
                detector = Detector(metre, interval, calm=self._calm, longest=self._longest, stale=stale)
        predicted = is_predicted(self._site, sensor)
        return History(sensor.unit, metre, detector, self._shared, predicted=predicted)

    def _advance(self) -> list[Result]:
        results: list[Result] = []
        seen = max(min(history.newest for history in self._watched.values()), self._overdue)
        delivered = max(min(history.complete_until for history in self._histories.values()), self._overdue)
        while True:
            due = self._lookout.due  # nothing later is decided before that search
            if self._open is None and (start := self._begin(min(seen, due))):
                results.append(start)
            elif self._open and (event := self._close(self._open, min(seen, due), min(delivered, due))):
                results.append(event)
            elif delivered <= due:
                break
            elif burst := self._lookout.look():
                results += self._break_in(burst)
        if not self._tidied <= seen < self._tidied + SECOND:
            self._tidied = seen
            needed = self._open.begin if self._open else min(seen, self._lookout.due) - self._gradual_lead
            for history in self._histories.values():
                history.forget_before(min(needed, self._lookout.needs(seen)))
        return results

    def _break_in(self, burst: Sighting) -> list[Result]:
        """Makes an event of a burst that was found in the ringing, unless the detector has begun one."""
        event, time = self._open, burst.time
        if event and event.id > time - self._lookout.reach:
            event.burst = burst
            return [EventStart(event.id, burst.sensor, burst)]
        results: list[Result] = []
        members = event.members if event else []
        if event:
            results.append(self._describe(event, time - self._lookout.reach // 2, complete=False))
        held = max(time + self._calm, self._lookout.due)
        self._open = _Open(time, time - min(self._lead, self._lookout.past), False, members, held, burst)
        self._lookout.began(time)
        return [*results, EventStart(time, burst.sensor, burst)]

    def _next(self, until: int) -> tuple[str, deque[Disturbance]] | None:
        """The sensor and queue of the earliest disturbance that is in no event yet and began by `until`."""
        waiting = [(h.detector.found, name) for name, h in self._watched.items() if h.detector]
        due = [(found[0].began, name, found) for found, name in waiting if found and found[0].began <= until]
        return min(due)[1:] if due else None

    def _begin(self, seen: int) -> EventStart | None:
        while first := self._next(seen):
            name, disturbance = first[0], first[1].popleft()
            if disturbance.began <= self._ended:
                continue  # from a sensor that came too late for its event
            lead = self._gradual_lead if disturbance.gradual else self._lead
            begin = max(disturbance.began - lead, self._ended - self._calm)
            members, self._still_ringing = [(self._watched[name], disturbance), *self._still_ringing], []
            self._open = _Open(disturbance.began, begin, disturbance.gradual, members)
            self._lookout.began(disturbance.began)
            return EventStart(disturbance.began, name)
        return None

    def _close(self, event: _Open, seen: int, delivered: int) -> Event | None:
        limit, calm = event.id + self._longest, self._calm
        while True:
            # A sensor that falls silent in a surge never reports its end.
            ends = (history.newest if each.ended is None else each.ended for history, each in event.members)
            end = min(max([*ends, event.held]), limit)
            if joining := self._next(min(end, seen)):
                name, queue = joining
                began = queue[0].began
                if queue[0].renewed and began > event.id + max(APART, APART_CALMS * calm):
                    if delivered <= began:
                        return None
                    if not self._driven(began - calm):
                        self._still_ringing = [
                            (h, d) for h, d in event.members if (d.ended or FOR_EVER) > began
                        ]
                        return self._describe(event, began - calm // 2, complete=False)
                event.members.append((self._watched[name], queue.popleft()))
            elif delivered <= end:
                return None
            elif end < limit and self._driven(end):
                event.held = end + calm
            else:
                newest = max(history.newest for history in self._histories.values())
                calmed = all(each.ended is not None and not each.cut for _, each in event.members)
                return self._describe(event, min(end, newest), complete=calmed and end < min(limit, newest))

    def _driven(self, time: int) -> bool:
        """Whether a valve or a pump was on its way in the calm time before `time`."""
        return any(history.travels(time - self._calm, time, least) for history, least in self._movers)

    def _capture(self, event: _Open, end: int, complete: bool) -> Capture:
        quiet_share = 1 / 3 if event.gradual else 2 / 3
        traces = {}
        for name, history in self._histories.items():
            if trace := history.trace(event.begin, event.id, end, quiet_share):
                traces[name] = trace
            # All that the next lead-in can need. A long event would otherwise be held twice.
            history.forget_before(min(end - min(self._calm, self._gradual_lead), self._lookout.needs(end)))
        arrivals = (trace.arrival for trace in traces.values() if trace.arrival is not None)
        capture = Capture(min(arrivals, default=event.id), end, traces, complete)
        return with_arrivals(capture, event.burst) if event.burst else capture

    def _describe(self, event: _Open, end: int, *, complete: bool) -> Event:
        self._open, self._ended = None, end
        self._lookout.ended(end)
        capture = self._capture(event, end, complete)
        features = {
            name: found
            for name, trace in capture.traces.items()
            if self._histories[name].metre is not None
            and (found := measure(trace, withheld=self._site.sensors[name].role == "compare"))
        }
        burst = event.burst
        diagnosis = Diagnosis(BURST, burst.evidence, burst.source) if burst else diagnose(self._site, capture)
        return Event(
            id=event.id,
            start=capture.start,
            end=capture.end,
            complete=capture.complete,
            features=features,
            kind=diagnosis.kind,
            evidence=tuple(diagnosis.evidence),
            source=diagnosis.source,
            capture=capture,
            consequences=diagnosis.consequences,
        )
