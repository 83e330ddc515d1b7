"""The `mismatch` alarm: one sensor and the twin have disagreed for longer than any surge explains.

A window is several wave periods, so a model that has only slid out of phase has the same mean as the line.
At a tracked sensor the residual is in proportion to the injected flow, so a lasting one of either is caught.
"""

import math
from dataclasses import replace

import numpy as np

from firmware_interface.samples import SECOND, Quality
from rig.monitor.results import Alarm, Prediction
from rig.monitor.series import Flags, Values
from rig.monitor.timing import nanoseconds
from rig.site.model import Sensor
from rig.site.policy import Policy
from solver.caching import cached_jit

SHORTEST_WINDOW, LONGEST_WINDOW = 10 * SECOND, 600 * SECOND
WINDOWS_IN_A_ROW = 2  # that raise the alarm, or clear it, where the site sets no delay
DEADBAND, WIDEST_DEADBAND = 0.2, 0.8  # of the limit; no twin agrees exactly
SWING_SHARE = 0.2  # of the recent swing, by which a sound model may also be out
SWING_MEMORY = 0.7  # from one window to the next


_TOTALS = np.dtype(
    [("good", "i8")]
    + [(name, "f8") for name in ("first", "residuals", "squares", "injected")]
    + [(name, "f8") for name in ("lowest", "highest", "lowest_predicted", "highest_predicted")]
)


@cached_jit
def _add_up(
    totals: np.ndarray, measured: Values, predicted: Values, quality: Flags, injected: Values
) -> None:
    """Strictly in order, so that block sizes change no bit of a sum."""
    total = totals[0]
    for at in range(len(measured)):
        value, expected = measured[at], predicted[at]
        if quality[at] or not math.isfinite(value):
            continue
        if not total.good:
            total.first = value - expected  # squares about it keep their precision
            total.lowest = total.highest = value
            total.lowest_predicted = total.highest_predicted = expected
        residual = value - expected - total.first
        total.good += 1
        total.residuals += residual
        total.squares += residual * residual
        total.injected += injected[at] if len(injected) else 0.0
        total.lowest, total.highest = min(total.lowest, value), max(total.highest, value)
        total.lowest_predicted = min(total.lowest_predicted, expected)
        total.highest_predicted = max(total.highest_predicted, expected)


class _Tally:
    """The good samples of one window."""

    def __init__(self) -> None:
        self.samples, self.tracked = 0, False
        self._totals, none = np.zeros(1, _TOTALS), np.empty(0)
        _add_up(self._totals, none, none, np.empty(0, np.uint8), none)  # compiles before any sample waits

    def add(self, prediction: Prediction, part: slice) -> None:
        self.samples += part.stop - part.start
        self.tracked = prediction.injected is not None
        injected = np.empty(0) if prediction.injected is None else prediction.injected[part]
        columns = (prediction.measured, prediction.predicted, prediction.quality)
        _add_up(self._totals, *(column[part] for column in columns), injected)

    @property
    def good(self) -> int:
        return int(self._totals["good"][0])

    @property
    def swing(self) -> float:
        it = self._totals[0]
        return float(max(it["highest"] - it["lowest"], it["highest_predicted"] - it["lowest_predicted"]))

    def averages(self) -> tuple[float, float, float]:
        """The residual's mean and standard deviation, and the mean injected flow."""
        it = self._totals[0]
        mean, square, injected = (
            float(it[name]) / self.good for name in ("residuals", "squares", "injected")
        )
        return float(it["first"]) + mean, math.sqrt(max(square - mean * mean, 0.0)), injected


class Mismatch:
    """`tolerance` is in the sensor's unit. A twin that is kept `in_phase` is also judged on the waves."""

    def __init__(self, sensor: Sensor, tolerance: float, window: int, *, in_phase: bool) -> None:
        self._sensor, self._tolerance, self._in_phase = sensor, tolerance, in_phase
        self._window = min(max(window, SHORTEST_WINDOW), LONGEST_WINDOW)
        policy = sensor.policies.get("mismatch", Policy())
        self._deadband = policy.deadband
        self._to_raise, self._to_clear = (
            WINDOWS_IN_A_ROW if delay is None else math.ceil(nanoseconds(delay) / self._window)
            for delay in (policy.on_delay, policy.off_delay)
        )
        self._end: int | None = None
        self._tally = _Tally()
        self._swing = 0.0
        self._contrary = 0  # windows in a row that speak against the present state
        self._active: Alarm | None = None

    def watch(self, prediction: Prediction) -> tuple[Prediction, list[Alarm]]:
        """The prediction comes back flagged for as long as the alarm is active."""
        times, flagged, changed, done = prediction.times, prediction, [], 0
        if self._end is None:
            self._end = int(times[0]) + self._window
        while done < len(times):
            if times[done] >= self._end:
                changed += self._judge(int(times[done]))
                self._end = int(times[done]) + self._window
            part = slice(done, int(times.searchsorted(self._end)))
            self._tally.add(prediction, part)
            if self._active:
                flagged = replace(flagged, quality=flagged.quality.copy())
                flagged.quality[part] |= np.uint8(Quality.UNTRUSTED)
            done = part.stop
        return flagged, changed

    def _judge(self, time: int) -> list[Alarm]:
        tally, self._tally = self._tally, _Tally()
        if 2 * tally.good <= tally.samples:
            self._contrary = 0
            return []
        self._swing = max(tally.swing, SWING_MEMORY * self._swing)
        mean, deviation, injected = tally.averages()
        spread = deviation if self._in_phase else 0.0
        limit = self._tolerance + SWING_SHARE * self._swing
        deadband = DEADBAND if self._deadband is None else min(self._deadband / limit, WIDEST_DEADBAND)
        is_out = max(abs(mean), spread) > limit * (1 - deadband if self._active else 1.0)
        self._contrary = self._contrary + 1 if is_out == (self._active is None) else 0
        if self._contrary < (self._to_clear if self._active else self._to_raise):
            return []
        self._contrary = 0
        if self._active:
            cleared, self._active = replace(self._active, cleared=time), None
            return [cleared]
        unit, value = self._sensor.unit, mean if abs(mean) >= spread else spread
        if abs(mean) < spread:
            detail = f"its waves differ from the twin's by {spread:.3g} {unit} RMS: check the wave speed"
        else:
            detail = f"it reads {abs(mean):.3g} {unit} {'above' if mean > 0 else 'below'} the twin"
            if tally.tracked:
                detail += f", which injects {1000 * injected:.3g} L/s to follow it"
            detail += ": a leak, a faulty sensor or a wrong model"
        self._active = Alarm(
            self._sensor.name, "mismatch", time, value, limit, unit, value, time, detail=detail
        )
        return [self._active]
