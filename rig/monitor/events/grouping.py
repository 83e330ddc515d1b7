"""Which fronts and which moves of equipment belong to one event.

Each move is an event, and so is each new front that no move accounts for. An event also takes in its own
sequels: the same wave at the other sensors, the steeper end of a slow closure, a check valve's slam, and the
contact that opens only at the end of a soft stop.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.consumers import has_consumers
from rig.monitor.diagnosis.aftermath import NEAR_VAPOUR
from rig.monitor.diagnosis.commands import LATENCY, device_of
from rig.monitor.diagnosis.fronts import is_cushioned
from rig.monitor.diagnosis.waits import LONGEST_RAMP, stop_wait
from rig.monitor.events.detector import Detection
from rig.monitor.events.draft import Draft
from rig.monitor.events.history import History
from rig.monitor.events.spans import SHORTEST_MEMORY, Spans
from rig.monitor.findings.events import Move
from rig.monitor.signals.noise import group_means, least_surge, roughness
from rig.monitor.signals.ringing import ringing
from rig.monitor.timing import nanoseconds
from rig.site.model import Site

SHARPER = 16  # times; one wave does not steepen so much on its way from one sensor to another
NEWLY_SHARP = 4  # times; nor at one sensor, or where many small draws cross
SLOWED_BY_AIR = 2  # times; a known move's wave is waited for so much longer than the site's speeds need
_LATENCY = nanoseconds(LATENCY)


class Grouping:
    def __init__(self, site: Site, spans: Spans, histories: Mapping[str, History]) -> None:
        self._site, self._spans, self._histories = site, spans, histories
        self._devices = site.network.devices if site.network else {}
        watched = {device_of(site, sensor) for sensor in site.sensors.values() if sensor.shows_moves}
        unwatched = (device for name, device in self._devices.items() if name not in watched)
        self._has_unseen_causes = (
            site.network is None
            or has_consumers(site.network)
            or any(isinstance(device, solver.Pump | solver.Valve) for device in unwatched)
        )
        self._sharper = NEWLY_SHARP if site.network and has_consumers(site.network) else SHARPER
        self._rung_period = math.inf  # s, as a site with no pipes last showed it

    def is_echo(self, front: Detection, ongoing: Draft | None) -> bool:
        """With no pipes, only the line's own ringing can show that it is too short for so late an echo."""
        if ongoing and self._site.network is None:
            times, values = self._histories[front.sensor].readings(ongoing.id, front.earliest)
            if len(times) > 3:
                found = ringing((times - times[0]) / SECOND, values, roughness(values)).period
                self._rung_period = found if math.isfinite(found) else self._rung_period
        return front.may_be_echo and self._rung_period > SHORTEST_MEMORY / 2

    def home_of_front(self, front: Detection, drafts: Sequence[Draft], ongoing: Draft | None) -> Draft | None:
        reached = (draft for draft in reversed(drafts) if self._is_same_wave(draft, front))
        return next(reached, ongoing if ongoing and self._is_sequel(ongoing, front) else None)

    def home_of_move(self, move: Move, drafts: Sequence[Draft]) -> Draft | None:
        for belongs in (self._is_same_move, self._is_cause, self._ends_soft_stop):
            if found := next((draft for draft in reversed(drafts) if belongs(draft, move)), None):
                return found
        return None

    def is_driven(self, draft: Draft, since: int, now: int) -> bool:
        """Whether equipment was on its way between these times, or has yet to lift its check valve."""
        for move in draft.moves:
            sensor = self._site.sensors[move.sensor]
            until = move.stopped_by(now) if sensor.measures != "running" else move.noticed
            if sensor.measures == "running" and move.direction > 0:
                pump = self._devices.get(device_of(self._site, sensor) or "")
                ramp = pump.start_time if isinstance(pump, solver.Pump) else 0.0
                until += nanoseconds(ramp if draft.fronts else max(ramp, LONGEST_RAMP))
            if until >= since:
                return True
        return False

    def _is_same_wave(self, draft: Draft, front: Detection) -> bool:
        first = draft.first
        reach = self._spans.reach * (SLOWED_BY_AIR if draft.moves else 1)
        if first is None or front.sensor in draft.fronts or front.earliest > first.noticed + reach:
            return False
        is_sharper = first.window >= max(self._sharper * front.window, SECOND // 10)
        return not is_sharper or is_cushioned(self._site.network, self._site.sensors[first.sensor].probe)

    def _is_sequel(self, draft: Draft, front: Detection) -> bool:
        spans, latest = self._spans, draft.latest
        if self.is_driven(draft, front.earliest - spans.reach, front.noticed):
            return True
        if latest is None:
            return draft.sighting is not None and front.earliest < draft.id + spans.period
        since = front.earliest - latest.noticed
        if since <= SECOND // 2:
            return True  # no two moves can be told apart so soon
        own = draft.fronts.get(front.sensor)
        if front.direction < 0 and NEWLY_SHARP * front.window <= (own or latest).window:
            return False  # it may be a burst
        if since <= 2 * latest.window:
            return True
        if not own and front.window > SHARPER * latest.window:
            return True  # too faint there to be noticed in time
        if front.direction > 0 and (
            since < spans.period or not self._has_unseen_causes or self._has_boiled(draft, front)
        ):
            return True
        if since < spans.period and (draft.may_be_echo or front.window > 1.5 * latest.window):
            return True  # the swing back, which shows at a wider scale than the front did
        return self._is_still_going(draft, front)

    def _is_still_going(self, draft: Draft, front: Detection) -> bool:
        """Whether the pressure had never stopped moving that way."""
        own = draft.fronts.get(front.sensor)
        if own is None or own.direction != front.direction:
            return False
        _, values = self._histories[front.sensor].readings(own.earliest, front.earliest)
        if len(values) < 8:
            return True
        levels = front.direction * np.array([part.mean() for part in np.array_split(values, 8)])
        return bool(levels[-1] >= levels.max() and levels[-1] - levels[-3] > 0.1 * (levels[-1] - levels[0]))

    def _has_boiled(self, draft: Draft, front: Detection) -> bool:
        """A cavity collapses at its own time, however long after the cause."""
        for name in draft.fronts:
            sensor, history = self._site.sensors[name], self._histories[name]
            _, values = history.readings(front.earliest - self._spans.period, front.earliest)
            if sensor.vapour is not None and values.min(initial=math.inf) < sensor.vapour + NEAR_VAPOUR * (
                history.metre or 0.0
            ):
                return True
        return False

    def _is_same_move(self, draft: Draft, move: Move) -> bool:
        """Another signal of the same pump, a valve that a trip opens, or a move at the same moment."""
        site = self._site
        name = device_of(site, site.sensors[move.sensor])
        device = self._devices.get(name or "")
        for other in draft.moves:
            own = device_of(site, site.sensors[other.sensor])
            if other.sensor == move.sensor:
                return False
            if abs(other.began - move.began) <= max(other.interval, move.interval) // 2 + SECOND // 10:
                return True
            if isinstance(device, solver.Valve) and own is not None and device.trip_of == own:
                return True
            pumping = {site.sensors[each.sensor].measures for each in (move, other)} == {"running", "speed"}
            if pumping and own == name and other.direction == move.direction:
                return move.began < other.began + stop_wait(site, move.sensor)
        return False

    def _is_cause(self, draft: Draft, move: Move) -> bool:
        """A controller's report trails the pressure, and a slow move is noticed late."""
        first = draft.first
        if first is None or draft.moves or draft.is_outflow:
            return False
        return first.noticed >= move.began - _LATENCY - move.interval

    def _ends_soft_stop(self, draft: Draft, move: Move) -> bool:
        first, sensor = draft.first, self._site.sensors[move.sensor]
        if (
            first is None
            or draft.moves
            or draft.is_outflow
            or sensor.measures != "running"
            or move.direction > 0
        ):
            return False
        could_be = draft.early is None or draft.early.may_be_stop
        return could_be and move.began <= first.noticed + stop_wait(self._site, move.sensor)

    def is_calm(self, draft: Draft, now: int) -> bool:
        """Whether every sensor has stayed within its noise, or a fiftieth of its swing, for the calm time."""
        since, calm = now - self._spans.calm, True
        for name, history in self._histories.items():
            if history.metre is None or not history.watchers:
                continue
            _, values = history.readings(since, now)
            if name not in draft.extremes:
                _, early = history.readings(draft.earliest, since)
                draft.extremes[name] = early.min(initial=math.inf), early.max(initial=-math.inf)
            if len(values) < 4:
                continue
            low, high = draft.extremes[name]
            draft.extremes[name] = low, high = min(low, values.min()), max(high, values.max())
            levels = group_means(values, max(len(values) // 32, 1))
            noise = min(7 * roughness(levels), (high - low) / 3)
            calm &= float(np.ptp(levels)) <= max(
                2 * least_surge(levels[0], history.metre), noise, (high - low) / 50
            )
        latest = max(draft.id, draft.latest.noticed if draft.latest else draft.id)
        return bool(calm) and latest <= since and not self.is_driven(draft, since, now)
