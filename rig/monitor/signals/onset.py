"""When a front began.

The trace about a front is taken to be a straight line, to which the front adds a ramp that may level off.
Every start and end of that ramp is fitted by least squares. The onset is the mean of the starts, each weighed
by its likelihood, and their spread is its error. So a front that is sharper than the sampling falls between
two samples, and a faint or rounded one gets the wide error that it deserves.
"""

import math
from dataclasses import dataclass

import numpy as np

from rig.monitor.series import Values
from rig.monitor.signals.noise import group_means

MOST_POINTS = 160  # more samples are averaged in groups
KNOTS = 48  # tried about the likely start, and as many about the likely end
FEWEST_FOR_A_SLOPE = 16  # samples before the front


@dataclass(frozen=True, slots=True)
class Onset:
    time: float  # s
    error: float  # s, about one standard deviation
    direction: int  # 1 up, -1 down


def first_departure(offsets: Values, bar: float) -> int | None:
    """The first sample that is further than `bar` from zero: a hint of where to fit."""
    beyond = np.abs(offsets) > bar
    return int(beyond.argmax()) if beyond.any() else None


def fit_onset(
    seconds: Values, values: Values, earliest: float, noticed: float, direction: int
) -> Onset | None:
    """Of a front that began from `earliest` to `noticed`. Give it some calm and the front's first part."""
    group = math.ceil(len(values) / MOST_POINTS)
    if len(values) < 3 or seconds[0] >= noticed:
        return None
    origin = float(seconds[0])
    times, rise = group_means(seconds - origin, group), group_means(direction * (values - values[0]), group)
    latest, step = noticed - origin, float(np.median(np.diff(times)))
    sloping = times.searchsorted(latest) > FEWEST_FOR_A_SLOPE
    trend = np.linalg.qr(np.vander(times, 1 + int(sloping)))[0]
    rise = rise - trend @ (trend.T @ rise)

    soonest = max(earliest - origin - step, 0.0)
    starts, ends = times[(times >= soonest) & (times <= latest)], times[1:]
    if not len(starts):
        return None
    misfits, _ = _misfits(times, rise, trend, starts, ends)
    if not np.isfinite(misfits).any():
        return None
    weights = _likelihoods(times, rise, trend, starts, ends)
    starts, ends = (_about(knots, weights.sum(axis=axis), step) for knots, axis in ((starts, 1), (ends, 0)))
    starts = starts[(starts >= soonest) & (starts <= latest)]
    weights = _likelihoods(times, rise, trend, starts, ends)
    chances = weights.sum(axis=1)
    onset = float(chances @ starts)
    spread = math.sqrt(chances @ (starts - onset) ** 2)
    # A real front is not straight, which shifts the fit by a small share of its length.
    curved = 0.05 * (float(weights.sum(axis=0) @ ends) - onset)
    return Onset(origin + onset, math.hypot(spread, curved), direction)


def _about(knots: Values, chances: Values, step: float) -> Values:
    """Finer knots, over the likely ones."""
    likely = knots[chances > 1e-3 * chances.max()]
    return np.linspace(likely[0] - step, likely[-1] + step, KNOTS)


def _misfits(
    times: Values, rise: Values, trend: Values, starts: Values, ends: Values
) -> tuple[Values, Values]:
    """The sum of squares for each start and end, and what the best pair leaves over.

    A ramp is the difference of two hinges, so all the pairs come from a few products.
    """
    first, last = (np.maximum(times[:, None] - knots, 0) for knots in (starts, ends))
    first, last = (hinges - trend @ (trend.T @ hinges) for hinges in (first, last))
    match = (rise @ first)[:, None] - rise @ last
    energy = (first**2).sum(axis=0)[:, None] + (last**2).sum(axis=0) - 2 * first.T @ last
    length = ends - starts[:, None]
    valid = (length > 1e-5 * times[-1]) & (match > 0) & (energy > 1e-3 * length**2)
    misfits = np.where(valid, rise @ rise - match**2 / np.where(valid, energy, 1.0), np.inf)
    start, end = np.unravel_index(misfits.argmin(), misfits.shape)
    gain = match[start, end] / energy[start, end] if valid.any() else 0.0
    return misfits, rise - gain * (first[:, start] - last[:, end])


def _likelihoods(times: Values, rise: Values, trend: Values, starts: Values, ends: Values) -> Values:
    misfits, left = _misfits(times, rise, trend, starts, ends)
    if not np.isfinite(misfits).any():
        return np.full(misfits.shape, 1 / misfits.size)
    variance = max(float(np.mean(left**2)), 1e-5 * float(np.ptp(rise)) ** 2)
    # Turbulence and old ringing make neighbours alike, so that they count as fewer samples.
    alike = float(np.clip(np.mean(left[1:] * left[:-1]) / variance, 0.0, 0.9))
    weights = np.exp((misfits.min() - misfits) / (2 * variance) * (1 - alike) / (1 + alike))
    return np.asarray(weights / weights.sum())
