"""Rules on how a reading changes: its rate, and its swing. Each derives a signal for a latch to watch."""

from abc import ABC, abstractmethod

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.alarms.extent import Extent
from rig.monitor.alarms.limits import Latch
from rig.monitor.results import Alarm
from rig.monitor.series import Flags, Times, Values
from rig.monitor.signals.quality import is_reading

SLICES = 16  # of a swing's window, which moves on by one at a time


class Derived(ABC):
    """The signal is unknown at a sample that is no reading, or is not later than the one before."""

    def __init__(self, latch: Latch) -> None:
        self._latch = latch
        self._latest = int(np.iinfo(np.int64).min)

    def skims(self, extent: Extent) -> bool:
        return False

    def watch(self, times: Times, values: Values, quality: Flags) -> list[Alarm]:
        newest = np.maximum.accumulate(np.append(self._latest, times))
        self._latest = int(newest[-1])
        sound = (times > newest[:-1]) & is_reading(values, quality)
        if sound.all():
            return self._latch.watch(times, self._derive(times, values), quality)
        signal = np.full(len(times), np.nan)
        if sound.any():
            signal[sound] = self._derive(times[sound], values[sound])
        return self._latch.watch(times, signal, quality)

    @abstractmethod
    def _derive(self, times: Times, values: Values) -> Values: ...


class Rate(Derived):
    """The change a second, up or down, since the last sample that is at least `window` older."""

    def __init__(self, latch: Latch, window: int) -> None:
        super().__init__(latch)
        self._window = window
        self._times: Times = np.empty(0, np.int64)
        self._values: Values = np.empty(0)

    def _derive(self, times: Times, values: Values) -> Values:
        all_times, all_values = np.append(self._times, times), np.append(self._values, values)
        older = np.searchsorted(all_times, times - self._window, side="right") - 1
        oldest = max(int(older[-1]), 0)
        self._times, self._values = all_times[oldest:], all_values[oldest:]
        seconds = np.where(older < 0, np.nan, (times - all_times[older]) / SECOND)
        rates: Values = np.abs(values - all_values[older]) / seconds
        return rates


class Swing(Derived):
    """The highest reading less the lowest, over `window` and up to one slice more."""

    def __init__(self, latch: Latch, window: int) -> None:
        super().__init__(latch)
        self._slice = max(window // SLICES, 1)
        # One made-up sample for each recent slice's highest value, and one for its lowest.
        self._slices: Times = np.empty(0, np.int64)
        self._values: Values = np.empty(0)

    def _derive(self, times: Times, values: Values) -> Values:
        slices, known = np.append(self._slices, times // self._slice), np.append(self._values, values)
        starts = np.flatnonzero(np.diff(slices, prepend=slices[0] - 1))
        numbers = slices[starts]
        highs, lows = np.maximum.reduceat(known, starts), np.minimum.reduceat(known, starts)
        self._slices = np.repeat(numbers[-SLICES - 1 :], 2)
        self._values = np.column_stack((highs, lows))[-SLICES - 1 :].ravel()
        if self._latch.ignores(highs.max() - lows.min()):
            return np.zeros(len(times))

        earlier = np.arange(len(numbers))[:, None] - np.arange(1, SLICES + 1)
        counts = (earlier >= 0) & (numbers[:, None] - numbers[earlier.clip(0)] <= SLICES)
        place = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(known)))

        def highest(signal: Values, of_slices: Values) -> Values:
            before = np.where(counts, of_slices[earlier.clip(0)], -np.inf).max(axis=1)
            # Complex numbers sort by their real part first, so this maximum starts afresh in each slice.
            so_far: Values = np.maximum(np.maximum.accumulate(place + 1j * signal).imag, before[place])
            return so_far

        return (highest(known, highs) + highest(-known, -lows))[-len(times) :]
