"""A limit: one raw sample raises an alarm, and only a stretch of calm ends it.

Calm is counted in whole nanoseconds between neighbouring samples, so sums do not depend on block sizes.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import Quality
from rig.monitor.alarms.extent import Extent
from rig.monitor.results import Alarm
from rig.monitor.series import Flags, Times, Values
from rig.site.policy import Priority

CLIPPED = "the reading was clipped, so the truth may be much further out"
DEADBAND_SLOWNESS = 10  # calm this near the limit counts so many times less, which stops noise chattering


@dataclass(frozen=True, kw_only=True)
class Limit:
    sensor: str
    rule: str
    level: float
    unit: str
    is_upper: bool
    priority: Priority
    deadband: float
    strict: bool  # time inside the deadband does not count as calm at all
    on_delay: int  # that a breach must last without a break
    off_delay: int  # of calm that ends the alarm


class Latch:
    """Watches one limit. `active` is its alarm from the run before."""

    def __init__(self, limit: Limit, active: Alarm | None = None) -> None:
        self._limit = limit
        self._sign = 1.0 if limit.is_upper else -1.0
        self._beyond = np.greater if limit.is_upper else np.less
        self._clear_level = limit.level - self._sign * limit.deadband
        self._clear_after = limit.off_delay
        self._active = active
        self._resumed = active is not None
        self._pending: Alarm | None = None  # the unbroken breach that the last block ended in
        self._calm = 0  # ns since the last breach
        self._last_time = 0
        self._last_was_calm = False

    def ignores(self, worst: float) -> bool:
        """Whether values no worse than this would change nothing."""
        return self._active is None and not self._beyond(worst, self._limit.level)

    def skims(self, extent: Extent) -> bool:
        worst, best = (extent.high, extent.low) if self._limit.is_upper else (extent.low, extent.high)
        level, sign = self._limit.level, self._sign
        if self._active is None:
            is_calm = sign * worst <= sign * level
            self._pending = None if is_calm else self._pending
            return is_calm
        if self._resumed or self._limit.on_delay or extent.first < self._last_time:
            return False
        if sign * best > sign * level and sign * worst <= sign * self._active.extreme:
            self._calm, self._last_time, self._last_was_calm = 0, extent.last, False
            return True
        calm = self._calm + extent.last - (self._last_time if self._last_was_calm else extent.first)
        if sign * worst <= sign * self._clear_level and calm < self._clear_after:
            self._calm, self._last_time, self._last_was_calm = calm, extent.last, True
            return True
        return False

    def watch(self, times: Times, values: Values, quality: Flags) -> list[Alarm]:
        """The new state of each alarm that these samples raise, worsen or clear."""
        breached = self._beyond(values, self._limit.level)
        if self._active is None and not np.count_nonzero(breached):
            self._pending = None
            return []
        calm = self._count_calm(times, values, ~breached & (quality == 0) & ~np.isnan(values))
        breaches = breached.nonzero()[0]
        surges = [breaches]
        if calm[-1] >= self._clear_after:
            pauses = np.diff(calm[breaches], prepend=0)
            surges = np.split(breaches, np.flatnonzero(pauses >= self._clear_after))

        changed = []
        calm_at_breach = 0
        for surge in surges:  # the first, which may be empty, continues any active alarm
            before = self._active
            if before is None and self._limit.on_delay and len(surge):
                surge = self._outlast_delay(times, surge)
            if len(surge):
                if self._resumed:  # a breach in this run is news, even if it is no worse
                    before, self._resumed = None, False
                self._active = self._worsened(self._active, times[surge], values[surge])
                if not self._active.detail and (quality[surge] & np.uint8(Quality.CLIPPED)).any():
                    self._active = replace(self._active, detail=CLIPPED)
                calm_at_breach = int(calm[surge[-1]])
            if self._active is None:
                continue
            alarm = self._active
            if calm[-1] >= calm_at_breach + self._clear_after:
                end = calm.searchsorted(calm_at_breach + self._clear_after)
                alarm, self._active = replace(alarm, cleared=max(int(times[end]), alarm.time)), None
                self._resumed = False
            if alarm is not before:
                changed.append(alarm)
        self._calm = 0 if self._active is None else int(calm[-1]) - calm_at_breach
        if self._limit.on_delay:
            self._hold_pending(times, values, breached)
        return changed

    def _outlast_delay(self, times: Times, surge: NDArray[np.intp]) -> NDArray[np.intp]:
        """The breaches from the start of the first unbroken run that lasts long enough."""
        places = np.arange(len(surge))
        firsts = np.maximum.accumulate(np.where(np.diff(surge, prepend=-2) > 1, places, 0))
        since = times[surge[firsts]]
        pending = self._pending if surge[0] == 0 else None
        if pending:
            since[firsts == 0] = pending.time
        ripe = firsts[times[surge] - since >= self._limit.on_delay]
        if not len(ripe):
            return surge[:0]
        if ripe[0] == 0:
            self._active = pending
        return surge[ripe[0] :]

    def _hold_pending(self, times: Times, values: Values, breached: NDArray[np.bool]) -> None:
        start = int(np.flatnonzero(~breached).max(initial=-1)) + 1
        earlier = None if start else self._pending
        self._pending = self._worsened(earlier, times[start:], values[start:]) if breached[-1] else None

    def _count_calm(self, times: Times, values: Values, is_calm: NDArray[np.bool]) -> Times:
        """The running total of calm at each sample. A stretch counts if both its ends are calm."""
        stretches = np.empty(len(times), np.int64)
        stretches[0], stretches[1:] = int(times[0]) - self._last_time, times[1:] - times[:-1]
        np.maximum(stretches, 0, out=stretches)
        near = self._beyond(values, self._clear_level)
        stretches[near] = 0 if self._limit.strict else stretches[near] // DEADBAND_SLOWNESS
        stretches *= is_calm
        stretches[1:] *= is_calm[:-1]
        if self._active is None or not self._last_was_calm:
            stretches[0] = 0
        self._last_time, self._last_was_calm = int(times[-1]), bool(is_calm[-1])
        stretches[0] += self._calm
        return stretches.cumsum()

    def _worsened(self, alarm: Alarm | None, times: Times, values: Values) -> Alarm:
        worst, limit = (self._sign * values).argmax(), self._limit
        extreme, extreme_time = float(values[worst]), int(times[worst])
        if alarm is None:
            return Alarm(
                sensor=limit.sensor,
                rule=limit.rule,
                time=int(times[0]),
                value=float(values[0]),
                limit=limit.level,
                unit=limit.unit,
                extreme=extreme,
                extreme_time=extreme_time,
                priority=limit.priority,
            )
        if self._beyond(extreme, alarm.extreme):
            return replace(alarm, extreme=extreme, extreme_time=extreme_time)
        return alarm
