"""The detector's loop over one channel. Compiled, since each sample's threshold depends on those before it.

A median of five removes glitches. Three averages of it (itself, over 50 ms and over 1 s) are each compared
with a slower one, and a surge begins when a difference stands out of its usual size. Learning stops
meanwhile. The surge ends when the signal has stayed in a narrow band for the calm time. What ringing is
left then counts as noise, so that it cannot begin another. A leap far out of the recent ringing renews it.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from firmware_interface.samples import Quality
from rig.monitor.series import Flags, Times, Values
from solver.caching import cached_jit

SUDDEN, GRADUAL, RENEWED, ENDED, CUT = range(5)  # what a mark says
UNUSABLE = int(Quality.MISSING | Quality.STALE | Quality.FAULT)

STANDS_OUT = (13.0, 9.0)  # mean absolute deviations, of the median and of the quick average
WARM_UP = 10  # samples before the noise means anything
RUNG_DOWN = 0.02  # of the surge's swing

STATE = np.dtype(
    [
        ("recent", "f8", 4),
        ("averages", "f8", 3),  # quick, middle, slow
        ("noise", "f8", 2),  # of the median and of the quick average, about the middle one
        ("low", "f8", 2),  # the band that those two have kept since `loud`
        ("high", "f8", 2),
        ("floors", "f8", 3),  # the extremes in this calm time of a surge, and in the two before it
        ("ceilings", "f8", 3),
        ("turned", "i8"),  # when those last moved on
        ("quantum", "f8"),  # the smallest change yet; 0 before any
        ("level", "f8"),  # before the surge
        ("swing", "f8"),
        ("learnt", "i8"),  # samples
        ("last", "i8"),
        ("began", "i8"),
        ("loud", "i8"),
        ("calm", "i8"),  # ns that will end this surge; 0 when there is none
        ("running", "i8"),
    ]
)


class Tuning(NamedTuple):
    metre: float  # of water, in the sensor's unit
    quick: float  # the weights of a new sample in the averages
    middle: float
    slow: float
    learning: float
    calm: int  # ns
    gradual_calm: int
    longest: int
    stale: int


def least_surge(level: float, metre: float) -> float:
    """Less than this is no surge, however quiet the sensor."""
    return max(0.2 * metre, 0.003 * min(abs(level), 100 * metre))


def _scan(
    states: np.ndarray, tuning: Tuning, times: Times, values: Values, quality: Flags, marks: Times
) -> tuple[int, int]:
    """Fills rows of `marks` with (time, what). Returns the numbers of samples read and of rows filled."""
    state, count = states[0], 0
    a, b, c, d = state.recent[0], state.recent[1], state.recent[2], state.recent[3]
    quick, middle, slow = state.averages[0], state.averages[1], state.averages[2]
    read = 0
    while read < len(times) and count + 2 <= len(marks):
        time, value, flags = times[read], values[read], quality[read]
        read += 1
        if state.calm and time > min(state.loud + state.calm, state.began + tuning.longest):
            end = min(state.loud + state.calm, state.began + tuning.longest)
            marks[count, 0], marks[count, 1] = end, ENDED if end == state.loud + state.calm else CUT
            count += 1
            for scale in range(2):
                ringing = state.high[scale] - state.low[scale]
                state.noise[scale] = max(state.noise[scale], 1.3 * ringing / STANDS_OUT[scale])
            state.learnt = max(state.learnt, int(1 / tuning.learning))
            middle = slow = (state.high[1] + state.low[1]) / 2
            state.calm = 0
        if flags & UNUSABLE or not abs(value) < 1e30:
            continue
        if not state.running or time - state.last > tuning.stale:
            a = b = c = d = quick = middle = slow = value  # what changed unseen is no surge
            state.running = 1
        state.last = time
        change = abs(value - d)
        if change > 0 and (change < state.quantum or state.quantum == 0):
            state.quantum = change
        lower, upper = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        median = max(min(lower, upper), min(max(lower, upper), value))
        a, b, c, d = b, c, d, value
        quick += tuning.quick * (median - quick)
        middle += tuning.middle * (quick - middle)
        slow += tuning.slow * (middle - slow)

        level = abs(state.level if state.calm else slow)
        least = least_surge(level, tuning.metre)
        if state.quantum <= max(1.1 * tuning.metre, 0.025 * level):  # a larger one is a clean step
            least = max(least, 2.5 * state.quantum)
        sharp_bar, smooth_bar = STANDS_OUT[0] * state.noise[0], STANDS_OUT[1] * state.noise[1]

        if state.calm:
            state.swing = max(state.swing, abs(median - state.level))
            if time - state.turned > state.calm:
                state.floors[2], state.floors[1], state.floors[0] = state.floors[1], state.floors[0], median
                state.ceilings[2], state.ceilings[1] = state.ceilings[1], state.ceilings[0]
                state.ceilings[0], state.turned = median, time
            state.floors[0], state.ceilings[0] = min(state.floors[0], median), max(state.ceilings[0], median)
            floor, ceiling = min(state.floors[1], state.floors[2]), max(state.ceilings[1], state.ceilings[2])
            if max(median - ceiling, floor - median) > max(0.75 * (ceiling - floor), sharp_bar, 3 * least):
                marks[count, 0], marks[count, 1] = time, RENEWED
                count += 1
                state.began = state.loud = time
                state.floors[:], state.ceilings[:] = -np.inf, np.inf
            least = max(least, RUNG_DOWN * state.swing)
            state.low[0], state.high[0] = min(state.low[0], median), max(state.high[0], median)
            state.low[1], state.high[1] = min(state.low[1], quick), max(state.high[1], quick)
            wide = state.high[0] - state.low[0] > max(1.5 * sharp_bar, least)
            if wide or state.high[1] - state.low[1] > max(1.5 * smooth_bar, least):
                state.loud = time
                if time < state.began + tuning.longest - state.calm:  # else measure what a cut will leave
                    state.low[0] = state.high[0] = median
                    state.low[1] = state.high[1] = quick
            continue

        sharp, smooth = abs(median - middle), abs(quick - middle)
        weight = tuning.learning
        if state.learnt * weight < 1:
            # The noise is still ill known, and a recording may begin in the surge itself.
            gross = max(5 * tuning.metre, 0.25 * level)
            doubt = 1 + 20 / (state.learnt + 1)
            sharp_bar = gross if state.learnt < WARM_UP else min(doubt * sharp_bar, gross)
            smooth_bar = max(doubt * smooth_bar, sharp_bar if state.learnt * tuning.middle < 1 else 0.0)
            weight = 1 / (state.learnt + 1)
        sudden = sharp > max(sharp_bar, least) or smooth > max(smooth_bar, least)
        if sudden or abs(middle - slow) > max(smooth_bar, 5 * least_surge(level, tuning.metre), least):
            marks[count, 0], marks[count, 1] = time, SUDDEN if sudden else GRADUAL
            count += 1
            state.calm = tuning.calm if sudden else tuning.gradual_calm
            state.began = state.loud = time
            state.level, state.swing, state.turned = slow, 0.0, time
            state.floors[:], state.ceilings[:] = -np.inf, np.inf
            state.low[0] = state.high[0] = median
            state.low[1] = state.high[1] = quick
        else:
            if state.learnt < WARM_UP:  # the median may by chance not have moved yet
                sharp = max(sharp, min(change, least) / 3)
            if state.learnt * tuning.middle > 2:  # or the foot of a gentle surge would raise its own bar
                sharp = min(sharp, 4 * state.noise[0] + least / 50)
                smooth = min(smooth, 4 * state.noise[1] + least / 50)
            state.noise[0] += weight * (sharp - state.noise[0])
            state.noise[1] += weight * (smooth - state.noise[1])
            state.learnt += 1
    state.recent[0], state.recent[1], state.recent[2], state.recent[3] = a, b, c, d
    state.averages[0], state.averages[1], state.averages[2] = quick, middle, slow
    return read, count


register_jitable(least_surge)
scan = cached_jit(_scan)
