"""The moves of one pump or valve, as its contact, speed or position shows them.

The reading is followed in steps of a hundredth of its range. A move is a run of steps one way that goes far
enough. It ends when it stalls or turns back. A controller's small corrections are no move.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.findings.events import Move
from rig.monitor.series import Times, Values
from rig.site.model import Sensor
from solver.caching import cached_jit

STEP = 0.01  # of the range
TURN = 3  # steps back that end a move
LEAST = {"running": 0.5, "position": 0.05, "speed": 0.2}  # of the range
SHORTEST_STALL, LONGEST_STALL = 2 * SECOND, 5 * SECOND
LEAST_RANGE = 20.0  # in its own unit, of a sensor whose range is not known

_STATE = np.dtype(
    [
        ("range", "f8"),
        ("anchor", "f8"),  # the reading at the last step
        ("origin", "f8"),  # and where this run of steps began
        ("stepped", "i8"),  # the time of the last step
        ("pace", "i8"),  # the time that it took
        ("began", "i8"),
        ("direction", "i8"),
        ("is_move", "i8"),
        ("last", "i8"),  # the time of the last reading
        ("is_started", "i8"),
    ]
)


class _Tuning(NamedTuple):
    least: float
    stall: int
    learns_range: bool


def _scan(states: np.ndarray, tuning: _Tuning, times: Times, values: Values, marks: Times) -> tuple[int, int]:
    """Fills rows of `marks` with the time, the start, and the direction of a move or 0 for its end."""
    state, read, count = states[0], 0, 0
    while read < len(times) and count + 2 <= len(marks):
        time, value = times[read], values[read]
        read += 1
        if np.isnan(value):
            continue
        if not state.is_started:
            state.anchor, state.last, state.is_started = value, time, 1
        if tuning.learns_range:
            state.range = max(state.range, abs(value))
        step, gone = STEP * state.range, value - state.anchor
        stall = max(tuning.stall, min(4 * state.pace, LONGEST_STALL))
        if state.direction and (time - state.stepped > stall or gone * state.direction <= -TURN * step):
            if state.is_move:
                marks[count, 0], marks[count, 1], marks[count, 2] = time, state.stepped, 0
                count += 1
            state.direction = state.is_move = 0
        if not state.direction and abs(gone) >= step:
            state.direction, state.origin, state.began = 1 if gone > 0 else -1, state.anchor, state.last
            state.stepped = time - LONGEST_STALL
        if gone * state.direction >= step:
            state.anchor, state.pace, state.stepped = value, time - state.stepped, time
            if not state.is_move and abs(value - state.origin) >= tuning.least * state.range:
                marks[count, 0], marks[count, 1], marks[count, 2] = time, state.began, state.direction
                count, state.is_move = count + 1, 1
        state.last = time
    return read, count


_compiled = cached_jit(_scan)


class MoveFinder:
    def __init__(self, sensor: Sensor, interval: float) -> None:
        self.found: deque[Move] = deque()  # oldest first; the caller removes them
        self._sensor, self._interval = sensor, round(interval * SECOND)
        self._latest: Move | None = None
        is_scaled = bool(sensor.probe or sensor.drives) or sensor.measures == "running" or sensor.unit == "%"
        stall = 0 if sensor.measures == "running" else max(SHORTEST_STALL, 3 * self._interval)
        self._tuning = _Tuning(LEAST[sensor.measures], stall, not is_scaled)
        self._state = np.zeros(1, _STATE)
        self._state["range"] = 1 / abs(sensor.scale) if is_scaled else LEAST_RANGE
        self._marks = np.empty((16, 3), np.int64)
        self._scan(np.empty(0, np.int64), np.empty(0))  # compiles now, before any sample waits

    def take(self, times: Times, readings: Values) -> None:
        done = 0
        while done < len(times):
            done += self._scan(times[done:], readings[done:])

    def _scan(self, times: Times, readings: Values) -> int:
        read, count = _compiled(self._state, self._tuning, times, readings, self._marks)
        sensor = self._sensor
        for time, moment, direction in self._marks[:count].tolist():
            if direction:
                way = direction if sensor.scale > 0 else -direction
                self._latest = Move(sensor.name, moment, time, way, self._interval)
                self.found.append(self._latest)
            elif self._latest:
                self._latest.stopped, self._latest.seen_stopped = moment, time
        return int(read)
