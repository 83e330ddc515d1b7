"""The detector's loop over one channel. Compiled, since each sample's threshold depends on those before it.

A line that is left to itself only repeats its fronts, weaker each time, and its noise stays as it was. So a
front is new if it is several times larger than anything of its own steepness in the recent past.

The steepness is sorted out by scales. Each takes the difference between the means of two adjoining windows,
and its windows are twice as long as those of the scale before. Each remembers its own largest difference.
That one memory holds the noise, a pump's pulsation, a controller's hunting and the ringing of old surges, so
it follows the state of the plant and nothing need be learnt or frozen.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from rig.monitor.series import Times, Values
from rig.monitor.signals.noise import least_surge
from solver.caching import cached_jit

STANDS_OUT = 3.0  # an echo at a closed end is twice its front
FEWEST_STEPS = 64  # in a scale's memory, so that noise alone does not stand out in years
PARTS = 8  # of that memory, which forgets a part at a time
LOUDEST_PART = 1.6  # in noise, over one of the quieter parts
MEDIAN_LAG = 2  # samples
LAG = 4  # steps in two windows: a front is not compared with itself
GRADUAL = 4.0  # s; in a window this long, the least surge is doubled
FIRST_SAMPLES = (
    64  # at least, in which a gross change counts too, as a recording may begin in the surge itself
)

STATE = np.dtype(
    [
        ("recent", "f8", 4),
        ("quantum", "f8"),  # the smallest change yet; 0 before any
        ("first", "f8"),
        ("interval", "f8"),  # s, as it lately is: a logger may not keep its stated rate
        ("count", "i8"),
        ("last", "i8"),  # the time of the last sample
        ("resumed", "i8"),  # the count at the last silence
        ("told", "i8"),  # the count at the last front; 0 before any
    ]
)
SCALE = np.dtype(
    [
        ("means", "f8", 4),  # each of half a window, oldest first
        ("filled", "i8"),  # how many have come since the last silence
        ("waiting", "f8", LAG),  # differences that are too recent for the memory
        ("largest", "f8", PARTS),  # in each part, newest first
        ("bar", "f8"),  # what a new front must stand out of
        ("steps", "i8"),  # remembered so far
        ("parts", "i8"),
        ("part_ends", "i8"),
        ("is_out", "i8"),
    ]
)


class Tuning(NamedTuple):
    metre: float  # of water, in the sensor's unit
    memory: float  # s
    stale: int  # ns


def _scan(
    states: np.ndarray, scales: np.ndarray, tuning: Tuning, times: Times, values: Values, marks: Times
) -> tuple[int, int]:
    """Fills rows of `marks` with a front's time, earliest start, window and direction.

    NaN is no reading. Returns the numbers of samples read and of rows filled.
    """
    state, read, count = states[0], 0, 0
    a, b, c, d = state.recent[0], state.recent[1], state.recent[2], state.recent[3]
    while read < len(times) and count < len(marks):
        time, value = times[read], values[read]
        read += 1
        if np.isnan(value):
            continue
        if not state.count or time - state.last > tuning.stale:
            a = b = c = d = state.first = value  # what changed unseen is no surge
            state.resumed = state.count
            for level in range(len(scales)):
                scales[level].filled = 0
        else:
            state.interval += ((time - state.last) / 1e9 - state.interval) / 256
        state.last, state.count = time, state.count + 1
        change = abs(value - d)
        if change > 0 and (change < state.quantum or state.quantum == 0):
            state.quantum = change
        lower, upper = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        mean = max(min(lower, upper), min(max(lower, upper), value))  # the median of five drops glitches
        a, b, c, d = b, c, d, value
        least = least_surge(mean, tuning.metre)
        if state.quantum <= max(1.1 * tuning.metre, 0.025 * abs(mean)):  # a larger one is a clean step
            least = max(least, 2.5 * state.quantum)

        found, window, direction = False, 2, 1 if mean > state.first else -1
        if state.count < max(FIRST_SAMPLES, tuning.memory / state.interval) and not state.told:
            found = abs(mean - state.first) > max(5 * tuning.metre, 0.25 * abs(state.first))
        for level in range(len(scales) * (state.count - state.resumed > 4)):  # once the median is full
            scale, width = scales[level], 2 << level
            means = scale.means
            means[0], means[1], means[2], means[3] = means[1], means[2], means[3], mean
            scale.filled += 1
            if scale.filled >= 4:
                step = (means[2] + means[3] - means[0] - means[1]) / 2
                seconds = width * state.interval
                is_out = abs(step) > max(_bar(scale), least * (1 + seconds / GRADUAL))
                is_told = state.told and state.count - state.told <= 2 * width + 4  # by a finer scale
                if is_out and not (scale.is_out or is_told or found):
                    found, window, direction = True, width, 1 if step > 0 else -1
                scale.is_out = is_out
                _remember(scale, abs(step), 2 * tuning.memory / seconds)
            if scale.filled % 2:
                break
            mean = (means[2] + means[3]) / 2
        if found:
            spacing = round(state.interval * 1e9)
            marks[count, 0], marks[count, 1] = time, time - (2 * window + MEDIAN_LAG) * spacing
            marks[count, 2], marks[count, 3] = window * spacing, direction
            count, state.told = count + 1, state.count
    state.recent[0], state.recent[1], state.recent[2], state.recent[3] = a, b, c, d
    return read, count


def _bar(scale: np.void) -> float:
    """Higher while the memory is short, since it may by chance hold nothing large."""
    known = scale["steps"] - LAG
    if known < 2 * LAG:
        return np.inf
    return float(STANDS_OUT * scale["bar"] * max(FEWEST_STEPS / known, 1.0) ** 0.5)


def _remember(scale: np.void, size: float, memory: float) -> None:
    """A front counts for `memory` steps. At a wide scale noise needs more, and shows in the quieter parts."""
    steps, largest = scale["steps"], scale["largest"]
    ripe = scale["waiting"][steps % LAG]
    scale["waiting"][steps % LAG] = size
    steps_a_part = max(memory, FEWEST_STEPS) / PARTS
    if steps >= scale["part_ends"]:
        scale["part_ends"], scale["parts"] = steps + int(steps_a_part), min(scale["parts"] + 1, PARTS + 1)
        quiet = _ranked(largest[: max(scale["parts"] - 1, 1)], (scale["parts"] - 1) // 4)
        recent = largest[: int(memory / steps_a_part) + 1]
        scale["bar"] = max(_ranked(recent, len(recent) - 1), LOUDEST_PART * quiet)
        for part in range(PARTS - 1, 0, -1):
            largest[part] = largest[part - 1]
        largest[0] = 0.0
    largest[0], scale["bar"] = max(largest[0], ripe), max(scale["bar"], ripe)
    scale["steps"] = steps + 1


def _ranked(values: Values, rank: int) -> float:
    """What would stand at `rank` if they were sorted, which would need memory."""
    found = -np.inf
    for at in range(len(values)):
        below = 0
        for other in range(len(values)):
            below += values[other] < values[at]
        if below <= rank:
            found = max(found, values[at])
    return found


# The loop allocates nothing, and counting references would take most of its time.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
for _helper in (least_surge, _bar, _remember, _ranked):
    register_jitable(forceinline=True, **_OPTIONS)(_helper)
scan = cached_jit(_scan, **_OPTIONS)
