"""The period and the damping of a trace that rings."""

import math
from typing import NamedTuple

import numpy as np

from rig.monitor.series import Values

FEWEST_SAMPLES_A_PERIOD = 4
STEADY = 0.01  # growth from one cycle to the next that is only an error of the measurement


class Ringing(NamedTuple):
    """NaN for what the trace does not show."""

    period: float = math.nan  # s
    scatter: float = math.nan  # s, of its cycles
    damping: float = math.nan  # as a share of critical damping; never negative


def ringing(seconds: Values, values: Values, noise: float) -> Ringing:
    """From the crossings of the level about which the trace rings."""
    tail = values[len(values) // 2 :]
    centre = float(np.average(tail, weights=np.hanning(len(tail) + 2)[1:-1]))
    offsets = values - centre
    band = max(4 * noise, 0.025 * float(np.ptp(values)))
    outside = np.flatnonzero(np.abs(offsets) > band)
    above = offsets > 0
    turns = outside[1:][above[outside[1:]] != above[outside[:-1]]]
    changes = np.flatnonzero(above[1:] != above[:-1])
    before = changes[changes.searchsorted(turns) - 1]  # the last crossing ahead of each turn
    share = offsets[before] / (offsets[before] - offsets[before + 1])
    crossings = seconds[before] + share * (seconds[before + 1] - seconds[before])
    if len(crossings) < 3 or np.median(before[2:] - before[:-2]) < FEWEST_SAMPLES_A_PERIOD:
        return Ringing()
    cycles = crossings[2:] - crossings[:-2]
    period = float(np.median(cycles))
    regular = np.abs(cycles - period) < 0.25 * period
    if 2 * regular.sum() <= len(cycles):
        return Ringing()
    period = float(cycles[regular].mean())
    error = float(cycles[regular].std())
    if regular.sum() < 2:
        return Ringing(period)
    # The area of a whole cycle decays as its peaks do, and averages out noise and an error in the centre.
    area = np.interp(crossings, seconds, np.cumsum(np.abs(offsets) * np.gradient(seconds)))
    areas = (area[2:] - area[:-2])[regular]
    decrement = -period * float(np.polyfit(crossings[:-2][regular], np.log(areas), 1, w=areas)[0])
    if decrement < -STEADY:  # a line cannot ring louder by itself, so something still drives it
        return Ringing(period, error)
    return Ringing(period, error, max(decrement, 0.0) / math.hypot(2 * math.pi, decrement))
