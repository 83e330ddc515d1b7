"""The new fronts at one pressure or head sensor."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rig.monitor.events import kernel
from rig.monitor.series import Times, Values

WIDEST = 10.0  # s, of a scale's window; a slower change is drift
FEWEST_SCALES = 3


@dataclass(frozen=True, slots=True)
class Detection:
    """Times are ns."""

    sensor: str
    noticed: int
    earliest: int  # at which the front can have begun
    window: int  # of the finest scale at which it stood out: the shorter, the sharper
    direction: int
    may_be_echo: bool  # it is new only if the line is short


class Detector:
    """`metre` is a metre of water in the sensor's unit. `interval` and `memory` are seconds."""

    def __init__(
        self,
        sensor: str,
        metre: float,
        interval: float,
        memory: float,
        stale: int,
        *,
        may_be_echo: bool = False,
    ) -> None:
        self.found: deque[Detection] = deque()  # oldest first; the caller removes them
        self._sensor, self._may_be_echo = sensor, may_be_echo
        self._tuning = kernel.Tuning(float(metre), float(memory), stale)
        self._state = np.zeros(1, kernel.STATE)
        self._state["interval"] = interval
        self._scales = np.zeros(max(int(math.log2(WIDEST / interval)), FEWEST_SCALES), kernel.SCALE)
        self._marks = np.empty((16, 4), np.int64)
        self._scan(np.empty(0, np.int64), np.empty(0))  # compiles now, before any sample waits

    def take(self, times: Times, readings: Values) -> None:
        """The arrays must be contiguous and writeable, or the loop is compiled anew."""
        done = 0
        while done < len(times):
            done += self._scan(times[done:], readings[done:])

    def _scan(self, times: Times, readings: Values) -> int:
        read, count = kernel.scan(self._state, self._scales, self._tuning, times, readings, self._marks)
        for noticed, earliest, window, direction in self._marks[:count].tolist():
            self.found.append(
                Detection(self._sensor, noticed, earliest, window, direction, self._may_be_echo)
            )
        return int(read)
