"""The twin's inputs: measured samples, put onto the model's own steps.

A value is given out only once no later sample can change it, so block sizes cannot matter.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND, Quality
from rig.monitor.series import NEVER, Flags, Series, Times, Values
from rig.monitor.signals.quality import is_exact
from rig.monitor.timing import Timing
from rig.site.model import Sensor

RANGES = {"opening": (0.0, 1.0), "power": (0.0, 1.0), "speed": (0.0, np.inf)}
JUMP = 0.02  # of full scale, or of the value where there is no scale


class Doubt(NamedTuple):
    quality: Quality
    reason: str
    stops_alarms: bool = True


class Pacer:
    """A channel whose sample times tell the twin when to start, how far to step and when to give up."""

    def __init__(self, sensor: Sensor, timing: Timing) -> None:
        self.sensor = sensor
        self.samples = Series()
        self._lost_after = timing.lost_after(sensor)
        self._last = NEVER  # of any sample, good or not
        self._abandoned = NEVER
        self._delay = round(sensor.lag * SECOND)

    def add(self, times: Times, values: Values, quality: Flags) -> None:
        times = times - self._delay
        if times[0] <= self.heard_until:
            late = times.searchsorted(self.heard_until, "right")
            times, values, quality = times[late:], values[late:], quality[late:]
        if len(times):
            self._last = int(times[-1])
            self._keep(times, values, quality)

    def abandon_until(self, time: int) -> None:
        """Stops waiting for samples up to `time`."""
        self._abandoned = max(self._abandoned, time)

    @property
    def heard_until(self) -> int:
        return max(self._last, self._abandoned)

    @property
    def known_until(self) -> int:
        return self.heard_until

    def first_from(self, time: int) -> int | None:
        index = self.samples.times.searchsorted(time)
        return int(self.samples.times[index]) if index < len(self.samples) else None

    def is_lost(self, steps: Times) -> NDArray[np.bool]:
        """Which of `steps` lie in a silence too long to step through."""
        times = self.samples.times
        if not len(times):
            return np.ones(len(steps), bool)
        if int(steps[-1]) - int(times[0]) <= self._lost_after:
            return np.zeros(len(steps), bool)
        return steps - times[np.maximum(times.searchsorted(steps, "right") - 1, 0)] > self._lost_after

    def _keep(self, times: Times, values: Values, quality: Flags) -> None:
        self.samples.append(times, 0.0, 0)


class Drive(Pacer):
    """A sensor that sets a device of the model. Only its good samples are kept, in the solver's units.

    With a `fallback` the twin does not wait for it: that value stands until its first good sample.
    """

    def __init__(self, sensor: Sensor, signal: str, timing: Timing, fallback: float | None = None) -> None:
        super().__init__(sensor, timing)
        self.fallback = fallback
        self.grace = timing.stale_after(sensor)  # that a start waits for it
        self._range = RANGES.get(signal)
        self._stale_after = self.grace
        self._settle = timing.settle
        self._doubted_until = NEVER
        self._first_heard: int | None = None
        # A valve at the end of its travel is where it says it is.
        self._doubtful = np.uint8(0xFF ^ int(Quality.CLIPPED) if signal == "opening" else 0xFF)

    @property
    def known_until(self) -> int:
        last_good = int(self.samples.times[-1]) if len(self.samples) else NEVER
        is_held = self._last - last_good > self._stale_after
        return max(self._last if is_held else last_good, self._abandoned)

    def is_lost(self, steps: Times) -> NDArray[np.bool]:
        lost = super().is_lost(steps)
        lost[: self._count_unheard(steps)] = True
        return lost

    def doubt(self, flags: int) -> Doubt:
        if flags & Quality.STALE:
            return Doubt(Quality(flags), f'its drive "{self.sensor.name}" gives no readings')
        return Doubt(Quality(flags), f'its drive "{self.sensor.name}" is flagged, or jumped after a silence')

    def at(self, steps: Times) -> tuple[Values, Flags]:
        """Linear between samples, but held and flagged through a silence."""
        unheard = self._count_unheard(steps)
        if not unheard:
            return self._interpolate(steps)
        values = np.full(len(steps), self.fallback, float)
        flags = np.full(len(steps), Quality.STALE, np.uint8)
        if unheard < len(steps):
            values[unheard:], flags[unheard:] = self._interpolate(steps[unheard:])
        return values, flags

    def _count_unheard(self, steps: Times) -> int:
        return int(steps.searchsorted(self.samples.times[0])) if len(self.samples) else len(steps)

    def _interpolate(self, steps: Times) -> tuple[Values, Flags]:
        times, values, flags = self.samples.times, self.samples.values, self.samples.flags
        before = times.searchsorted(steps, "right") - 1
        after = np.minimum(before + 1, len(times) - 1)
        start, value = times[before], values[before]
        age, span = steps - start, times[after] - start
        if steps[-1] > times[-1]:
            span = np.where(span == 0, np.maximum(steps, self._last) - start, span)
        held = span > self._stale_after
        share = np.where(held, 0.0, age / np.maximum(span, 1))
        ahead = np.where(held, np.uint8(Quality.STALE), flags[after])
        return value + share * (values[after] - value), flags[before] | ahead * (age > 0)

    def _keep(self, times: Times, values: Values, quality: Flags) -> None:
        if self._first_heard is None:
            self._first_heard = int(times[0])
        good = np.isfinite(values)
        if not good.all():
            times, values, quality = times[good], values[good], quality[good]
            if not len(times):
                return
        values = values * self.sensor.scale + self.sensor.offset
        if self._range:
            values = np.minimum(np.maximum(values, self._range[0]), self._range[1])
        doubtful = (quality & self._doubtful) != 0
        doubtful |= times <= self._doubt_after_jumps(times, values)
        self.samples.append(times, values, doubtful * np.uint8(Quality.UNTRUSTED))

    def _doubt_after_jumps(self, times: Times, values: Values) -> Times | int:
        """Until when each sample is in doubt.

        An input that moved while it was silent jumps on its return, and the model rings with a surge that
        the line never had.
        """
        if len(self.samples):
            last_time, last_value = int(self.samples.times[-1]), float(self.samples.values[-1])
        elif self.fallback is not None and self._first_heard is not None:
            last_time, last_value = self._first_heard, self.fallback
        else:
            last_time, last_value = int(times[0]), float(values[0])
        if times[-1] - last_time <= self.grace:
            return self._doubted_until
        silences = np.diff(times, prepend=last_time)
        jumped = (silences > self.grace) & self._has_moved(values, np.diff(values, prepend=last_value))
        if self.fallback is None:  # after a longer silence the twin starts afresh, with nothing to ring
            jumped &= silences <= self._lost_after
        until: Times = np.maximum.accumulate(
            np.where(jumped, times + self._doubt_after(silences), self._doubted_until)
        )
        self._doubted_until = int(until[-1])
        return until

    def _doubt_after(self, silences: Times) -> Times | int:
        return self._settle

    def _has_moved(self, values: Values, moves: Values) -> NDArray[np.bool]:
        return np.abs(moves) > JUMP * (1.0 if self._range else np.abs(values))


class Imposed(Drive):
    """A tracked sensor that stands in for equipment of unknown state. Without it the twin stops."""

    def __init__(self, sensor: Sensor, timing: Timing) -> None:
        super().__init__(sensor, "", timing)
        self._lost_after = self.grace

    def doubt(self, flags: int) -> Doubt:
        state = "gives no readings" if flags & Quality.STALE else "is flagged"
        return Doubt(Quality(flags), f'the tracked sensor "{self.sensor.name}" {state}')


class Tracked(Drive):
    """A tracked sensor. It is NaN, and the model runs free, wherever a straight line might hide a surge.

    That is across a silence longer than `bridge`, and between samples more than `step` apart in value.
    """

    def __init__(self, sensor: Sensor, timing: Timing, bridge: float, step: float | None) -> None:
        super().__init__(sensor, "", timing, np.nan)
        self._stale_after = min(self.grace, round(min(bridge, 1e8) * SECOND))
        self._step = step

    def doubt(self, flags: int) -> Doubt:
        """A twin without it is as good as one that never had it, so its alarms go on."""
        state = "gives no sound readings" if flags & Quality.STALE else "has only just returned"
        return Doubt(Quality(flags), f'the tracked sensor "{self.sensor.name}" {state}', stops_alarms=False)

    def _keep(self, times: Times, values: Values, quality: Flags) -> None:
        super()._keep(times, np.where(is_exact(values, quality), values, np.nan), quality)

    def _interpolate(self, steps: Times) -> tuple[Values, Flags]:
        values, flags = super()._interpolate(steps)
        values[flags & np.uint8(Quality.STALE) != 0] = np.nan
        if self._step is not None:
            times, known = self.samples.times, self.samples.values
            after = np.minimum(times.searchsorted(steps), len(times) - 1)
            values[np.abs(known[after] - known[times.searchsorted(steps, "right") - 1]) > self._step] = np.nan
        return values, flags

    def _doubt_after(self, silences: Times) -> Times:
        """The model ran free meanwhile, so a short silence left it little to put right."""
        return np.minimum(silences, self._settle)

    def _has_moved(self, values: Values, moves: Values) -> NDArray[np.bool]:
        return np.ones(len(values), bool)


def has_jumped(inputs: Values, anchor: Values) -> NDArray[np.bool]:
    """At each step, whether any of the drives is away from its `anchor`."""
    away = np.abs(inputs - anchor[:, None]) > JUMP * np.maximum(np.abs(anchor[:, None]), 0.1)
    return np.asarray(away.any(axis=0))
