"""Raw readings to values with their quality, and back again for outputs and emulated devices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_interface.samples import SECOND, Quality

Values = NDArray[np.float64]
Span = tuple[float, float]
UNLIMITED = (-math.inf, math.inf)

# NAMUR NE43, in mA. The margin keeps a current that is on a threshold there, whatever the rounding.
SATURATED = (3.8, 20.5)
FAULTY = (3.6, 21.0)
_MARGIN = 1e-5
OVERLOAD, NOT_A_NUMBER = 9.9e37, 9.91e37  # as SCPI instruments write them
LARGEST = 3.4e38  # no reading is so large, but devices send a float's own ends to say that they have none
_FEWEST_FROZEN = 10  # samples; fewer can be alike by chance, however slowly they come


@dataclass(frozen=True)
class Scaling:
    """The result is raw * gain + offset."""

    gain: float = 1.0
    offset: float = 0.0

    @classmethod
    def between(cls, raw: Span, scaled: Span) -> "Scaling":
        gain = (scaled[1] - scaled[0]) / (raw[1] - raw[0])
        return cls(gain, scaled[0] - gain * raw[0])

    def then(self, other: "Scaling") -> "Scaling":
        return Scaling(self.gain * other.gain, self.offset * other.gain + other.offset)

    def inverse(self) -> "Scaling":
        return Scaling(1 / self.gain, -self.offset / self.gain)


@dataclass(frozen=True)
class Signal:
    """How a raw reading becomes a value in the sensor's unit: scaled, calibrated, then less its zero."""

    scaling: Scaling | None = None  # None if the device gives the sensor's unit itself
    calibration: tuple[Span, ...] = ()  # (scaled, true), both increasing; the end segments run on
    zero: float = 0.0
    range: Span = UNLIMITED  # of the scaled value; at or past either end it is clipped
    milliamps: Scaling | None = None  # from raw to the current of a 4-20 mA loop, judged by NE43
    frozen_after: float | None = None  # s; None for what may rest
    faults: tuple[float, ...] = ()  # raw values by which the device says that it has no reading

    @property
    def ends(self) -> Span:
        """Of its range, in the sensor's unit; NaN where it has none."""
        low, high = _corrected(np.where(np.isfinite(self.range), self.range, np.nan), self).tolist()
        return low, high


class Conditioner:
    """Scales one source's channels and flags them. Keep it from block to block, to find frozen values.

    `limits` are the readings at which each channel's converter clips. `described` turns those readings
    into the raw values that the signals start from, where the device itself says how.
    """

    def __init__(
        self,
        signals: Sequence[Signal],
        limits: Sequence[Span] | None = None,
        described: Sequence[Scaling] | None = None,
    ) -> None:
        rows = []
        self._refined: list[tuple[int, Signal, Scaling | None]] = []
        self._stillness: dict[int, _Stillness] = {}
        for row, signal in enumerate(signals):
            first = described[row] if described else Scaling()
            whole = first.then(signal.scaling or Scaling())
            rows.append((whole.gain, whole.offset, *(limits[row] if limits else UNLIMITED)))
            if (
                signal.calibration
                or signal.zero
                or signal.milliamps
                or signal.faults
                or signal.range != UNLIMITED
            ):
                self._refined.append((row, signal, signal.milliamps and first.then(signal.milliamps)))
            if signal.frozen_after is not None:
                self._stillness[row] = _Stillness(signal.frozen_after)
        self._gain, self._offset, self._low, self._high = np.array(rows, float).reshape(-1, 4).T[:, :, None]

    def apply(
        self,
        raw: NDArray[Any],
        times: NDArray[np.int64] | None = None,
        missing: NDArray[np.bool_] | None = None,
    ) -> tuple[Values, NDArray[np.uint8]]:
        """Takes (channels, n). NaN is MISSING where `missing` says so, and else a FAULT.

        A clipped or frozen value is kept, so that limits still see it. So is an infinity, which is a clipped
        value beyond the range. Without `times`, none is frozen.
        """
        with np.errstate(all="ignore"):
            readings = overloads_as_infinity(np.ascontiguousarray(raw, np.float64))
            values = readings * self._gain + self._offset
            quality = ((readings <= self._low) | (readings >= self._high)) * np.uint8(Quality.CLIPPED)
            for row, signal, to_current in self._refined:
                values[row], clipped = _refine(values[row], readings[row], signal, to_current)
                quality[row] |= clipped * np.uint8(Quality.CLIPPED)
                for fault in signal.faults:  # a user writes a float32's digits, not its exact value
                    is_fault = (readings[row] == fault) | (readings[row] == np.float32(fault))
                    values[row, is_fault], quality[row, is_fault] = np.nan, Quality.FAULT
        faulty = np.isnan(values)
        if faulty.any():
            values[faulty] = np.nan
            quality[faulty] |= np.uint8(Quality.FAULT)
        if missing is not None:
            values[missing], quality[missing] = np.nan, Quality.MISSING
        if times is not None:
            self._mark_frozen(times, values, quality)
        return values, quality

    def _mark_frozen(self, times: NDArray[np.int64], values: Values, quality: NDArray[np.uint8]) -> None:
        if not self._stillness or not len(times):
            return
        latest = int(times.max())
        earliest, last = int(times.min()), int(times[-1])
        moved = (
            (values[:, -1] != values[:, max(len(times) - 2, 0)]) & ~np.isnan(values).any(axis=1)
        ).tolist()
        for row, stillness in self._stillness.items():
            if moved[row] and stillness.too_soon(earliest, latest):
                stillness.restart(values[row, -1], last)
                continue
            known = np.flatnonzero(np.isfinite(values[row]))
            if len(known):
                quality[row, known[stillness.frozen(times[known], values[row, known])]] |= np.uint8(
                    Quality.FROZEN
                )


def overloads_as_infinity(values: Values) -> Values:
    if not np.fmax.reduce(sizes := np.abs(values), axis=None, initial=0.0) > OVERLOAD / 2:
        return values
    overload, unknown = (np.isclose(sizes, code, rtol=1e-4) for code in (OVERLOAD, NOT_A_NUMBER))
    unknown |= (sizes > LARGEST) & np.isfinite(sizes)
    return np.where(overload, np.copysign(np.inf, values), np.where(unknown, np.nan, values))


def to_raw(values: ArrayLike, signal: Signal) -> Values:
    """What a device is sent to command these values, or what an ideal one reads at them."""
    scaled = np.asarray(values, np.float64) + signal.zero
    if signal.calibration:
        scaled = _along(scaled, [(true, shown) for shown, true in signal.calibration])
    return scaled if signal.scaling is None else (scaled - signal.scaling.offset) / signal.scaling.gain


def from_raw(raw: ArrayLike, signal: Signal) -> Values:
    """The inverse of `to_raw`, with no judgement of quality."""
    scaling = signal.scaling or Scaling()
    return _corrected(np.asarray(raw, np.float64) * scaling.gain + scaling.offset, signal)


def _refine(
    scaled: Values, readings: Values, signal: Signal, to_current: Scaling | None
) -> tuple[Values, NDArray[np.bool_]]:
    low, high = signal.range
    margin = 1e-7 * max((abs(end) for end in signal.range if math.isfinite(end)), default=0.0)
    clipped = (scaled <= low + margin) | (scaled >= high - margin)
    values = _corrected(scaled, signal)
    if to_current:
        current = readings * to_current.gain + to_current.offset
        clipped |= (current <= SATURATED[0] + _MARGIN) | (current >= SATURATED[1] - _MARGIN)
        values[(current <= FAULTY[0] + _MARGIN) | (current >= FAULTY[1] - _MARGIN)] = np.nan
    return values, clipped


def _corrected(scaled: Values, signal: Signal) -> Values:
    return (_along(scaled, signal.calibration) if signal.calibration else scaled) - signal.zero


def _along(values: Values, points: Sequence[Span]) -> Values:
    """Straight between the points and on past the ends: holding there would cut off a peak."""
    given, meant = np.array(points).T
    segment = np.clip(np.searchsorted(given, values) - 1, 0, len(given) - 2)
    result: Values = meant[segment] + (values - given[segment]) * (np.diff(meant) / np.diff(given))[segment]
    return result


class _Stillness:
    """How long one channel has held exactly the same value."""

    def __init__(self, frozen_after: float) -> None:
        self._patience = round(frozen_after * SECOND)
        self._value = math.nan
        self._since = 0
        self._repeats = 0

    def too_soon(self, earliest: int, latest: int) -> bool:
        """Whether no sample between these times can be frozen, whatever its value."""
        return latest - min(self._since, earliest) < self._patience

    def restart(self, value: float, time: int) -> None:
        """At a sample that differs from the one before."""
        self._value, self._since, self._repeats = value, time, 0

    def frozen(self, times: NDArray[np.int64], values: Values) -> NDArray[np.bool_]:
        index = np.arange(len(values))
        changed = values != np.concatenate(([self._value], values[:-1]))
        began = np.maximum.accumulate(np.where(changed, index, -1 - self._repeats))
        since = np.where(began < 0, self._since, times[np.maximum(began, 0)])
        self._value, self._since, self._repeats = values[-1], since[-1], index[-1] - began[-1]
        return (times - since >= self._patience) & (index - began >= _FEWEST_FROZEN)
