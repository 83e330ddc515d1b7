"""Time: the host's steady UTC, and the mapping of a device's own clock onto it.

A sample cannot arrive before it was taken, and delays only ever add. So `arrival - device time`, plotted
against device time, lies on or above a line whose height is the offset and whose slope is the drift.
That lower envelope is fitted to the promptest arrival of each second.
"""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND

WINDOW = 120  # seconds of history: long enough to find the drift, short enough to follow temperature
MAX_DRIFT = 0.02  # an RC oscillator's error; a steeper envelope is a backlog draining
SETTLING = SECOND  # time constant of corrections
STARTING = 7  # seconds of history before which corrections are quick, and a slight slope is chance
JITTER = 30_000_000  # ns; over the arrivals in a second, this bounds how late the promptest is by chance
ADRIFT = SECOND // 4  # arrivals this late for as long as ADRIFT_FOR mean that the device's clock paused
ADRIFT_FOR = 5 * SECOND

_UTC_OFFSET = time.time_ns() - time.perf_counter_ns()


def now() -> int:
    """UTC nanoseconds. The system clock is read once, at import, so a later step of it changes nothing."""
    return time.perf_counter_ns() + _UTC_OFFSET


def unwrap(count: int, expected: int, bits: int = 32) -> int:
    """The number nearest to `expected` that a counter of this width shows as `count`."""
    half = 1 << (bits - 1)
    return expected + (count - expected + half) % (2 * half) - half


class DeviceClock:
    """One boot's clock. Everything is in nanoseconds, and device times are already unwrapped."""

    def __init__(self, after: int | None = None) -> None:
        self._after = after  # the last time given out, perhaps by the previous boot's clock
        self._promptest: deque[tuple[int, int]] = deque(maxlen=WINDOW)  # (device time, offset)
        self._line: tuple[int, int] | None = None  # a point on the envelope
        self._drift = 0.0
        self._began = self._second = self._arrivals = 0
        self._applied: tuple[int, int] | None = None  # (device time, offset) of the last time given out
        self._late_since: int | None = None

    def observe(self, device: int, arrival: int) -> None:
        offset = arrival - device
        self._forget_if_adrift(device, arrival)
        points = self._promptest
        if not points:
            self._began, self._arrivals = device, 0
        self._arrivals += 1
        second = (device - self._began) // SECOND
        if not points or second != self._second:
            self._second = second
            self._fit()
            points.append((device, offset))
        elif offset - points[-1][1] < self._drift * (device - points[-1][0]):
            points[-1] = (device, offset)
        if self._line is None or offset < self._envelope(device):
            self._line = (device, offset)

    def to_utc(self, device: NDArray[np.int64]) -> NDArray[np.int64]:
        """Maps increasing device times, later than any before, to increasing UTC. Observe them first."""
        first, last = int(device[0]), int(device[-1])
        if self._applied is None:
            offset = self._envelope(first)
            if self._after is not None:
                offset = max(offset, self._after + 1 - first)
            self._applied = (first, offset)
        since, offset = self._applied
        elapsed = last - since
        # Corrections are spread over time, since a step would look like a jump in the signal.
        drifted = self._drift * elapsed
        error = self._envelope(last) - offset - drifted
        settling = SETTLING if len(self._promptest) > STARTING else SETTLING / 10
        change = max(drifted + error * min(1.0, elapsed / settling), -elapsed / 2)
        times = device + offset + ((device - since) * (change / max(elapsed, 1))).astype(np.int64)
        self._after = int(times[-1])
        self._applied = (last, self._after - last)
        return times

    def _envelope(self, device: int) -> int:
        assert self._line is not None
        return self._line[1] + round(self._drift * (device - self._line[0]))

    def _forget_if_adrift(self, device: int, arrival: int) -> None:
        if self._line is None or arrival - device - self._envelope(device) < ADRIFT:
            self._late_since = None
        elif self._late_since is None:
            self._late_since = arrival
        elif arrival - self._late_since > ADRIFT_FOR:
            self._promptest.clear()
            self._line = self._applied = self._late_since = None

    def _fit(self) -> None:
        if len(self._promptest) < 3:
            return
        slope = _envelope_slope(self._promptest)
        seconds = len(self._promptest)
        rise = abs(slope) * (self._promptest[-1][0] - self._promptest[0][0])
        if abs(slope) <= MAX_DRIFT and (seconds > STARTING or rise > JITTER * seconds / self._arrivals):
            self._drift = slope
        x0, y0 = self._promptest[0]
        self._line = min(self._promptest, key=lambda point: point[1] - y0 - self._drift * (point[0] - x0))


def _envelope_slope(points: Sequence[tuple[int, int]]) -> float:
    """Of the line under all points that is closest to them: the lower hull's edge below their mean."""
    hull: list[tuple[int, int]] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = sum(x for x, _ in points) // len(points)
    edge = next(index for index in range(1, len(hull)) if hull[index][0] >= middle)
    (x0, y0), (x1, y1) = hull[edge - 1 : edge + 1]
    return (y1 - y0) / (x1 - x0)


class StampClock:
    """Maps the times that a device puts on single values. Unlike a stream's, they come in no strict order."""

    def __init__(self) -> None:
        self._clock = DeviceClock()
        self._newest: int | None = None
        self._offset = self._advanced_at = 0

    def offset(self, newest: int, arrival: int) -> int:
        """What to add to the stamps in a message, of which `newest` is the latest."""
        if self._newest is not None:
            went_back = newest < self._newest - ADRIFT and arrival - self._advanced_at > SECOND
            if went_back or newest + self._offset > arrival + SECOND:  # the device's clock was set
                self._clock, self._newest = DeviceClock(), None
        if self._newest is None or newest > self._newest:
            self._clock.observe(newest, arrival)
            self._offset = int(self._clock.to_utc(np.array([newest]))[0]) - newest
            self._newest, self._advanced_at = newest, arrival
        return self._offset


def in_order(times: NDArray[np.int64], last: int, arrival: int, interval: float) -> NDArray[np.int64]:
    """Times that increase from `last`. Any that would not are put an interval apart, where there is room."""
    if (np.diff(times, prepend=last) > 0).all():
        return times
    step = max(min(round(interval), (arrival - last) // len(times)), 1000)
    steps = step * np.arange(1, len(times) + 1)
    ordered: NDArray[np.int64] = np.maximum.accumulate(np.maximum(times - steps, last)) + steps
    return ordered
