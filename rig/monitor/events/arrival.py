"""A trace's level before an event, and the moment at which the first wave reached it."""

import math

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.series import Times, Values

_SLOW_FRONT = 16  # samples
_ROUNDING = 1e-3  # of the least wave: a noise-free trace may rest this far off its baseline
_UNIFORM = 1 / math.sqrt(12)  # the standard deviation of a value anywhere in a unit interval


def level_and_noise(quiet: Values) -> tuple[float, float]:
    """The median, and a standard deviation that glitches do not move and quantisation does not hide."""
    if not len(quiet):
        return math.nan, math.nan
    level = float(np.median(quiet))
    distances = np.abs(quiet - level)
    usual = distances[distances <= 4 * np.quantile(distances, 0.9, method="lower")]
    return level, float(np.sqrt(np.mean(usual**2)))


def first_arrival(
    times: Times, offsets: Values, noise: float, least: float, noticed: int
) -> tuple[int, float, int] | None:
    """The time, its uncertainty in seconds, and the direction of the first wave; None if there was none.

    `offsets` count from the baseline. The wave is the first to pass `least` and the noise at about `noticed`
    or later, and is followed back to its foot.
    """
    bar = max(4 * noise, least)
    skipped = max(int(times.searchsorted(noticed)) - 3, 0)
    sides = (offsets[skipped:] > bar).astype(np.int8) - (offsets[skipped:] < -bar)
    lasting = np.abs(sides[:-2] + sides[1:-1] + sides[2:]) == 3
    if not lasting.any():
        return _faint_arrival(times, offsets, noise, least, noticed)
    seen = skipped + int(lasting.argmax())
    direction = 1 if offsets[seen] > 0 else -1
    rise = direction * offsets[: 2 * seen + 3]  # as far as the fit of the front can reach
    rounding = _ROUNDING * bar
    at_rest = np.flatnonzero(rise[:seen] <= max(2 * noise, rounding))
    if not len(at_rest):
        return None  # it came before the first sample
    foot = int(at_rest[-1])
    if _is_ringing(offsets[:foot], noise, least):
        # The slope of old ringing says nothing of this front, which cannot be followed down into it.
        risen = foot + int(np.argmax(rise[foot:] > bar))
        return (
            int(times[foot] + times[foot + 1]) // 2,
            int(times[risen] - times[foot]) / SECOND / 2,
            direction,
        )
    # A slow front in noise dips back often, so it is fitted from where it last touched the baseline.
    touched = np.flatnonzero(rise[:seen] <= rounding)
    if len(touched) and seen - touched[-1] > _SLOW_FRONT:
        foot = int(touched[-1])
    seconds = (times[foot : len(rise)] - times[foot]) / SECOND
    after, error = _foot_of_front(seconds, rise[foot:], seen - foot, noise, bar)
    return max(int(times[foot]) + round(after * SECOND), int(times[0])), error, direction


def _is_ringing(quiet: Values, noise: float, least: float) -> bool:
    """Whether the noise is mostly slow swings, large enough to be surges themselves."""
    return len(quiet) > _SLOW_FRONT and noise > max(least, 4 * float(np.median(np.abs(np.diff(quiet)))))


def _faint_arrival(
    times: Times, offsets: Values, noise: float, least: float, noticed: int
) -> tuple[int, float, int] | None:
    """A wave that shows only in means of several samples."""
    group = 4
    count = len(times) // group
    if count < 8 or 4 * noise <= least:
        return None
    clipped = np.clip(offsets[: count * group], -5 * noise, 5 * noise)
    means, middles = clipped.reshape(count, group).mean(axis=1), times[group // 2 :: group][:count]
    before = means[middles < noticed]
    _, calmer = level_and_noise(before[: len(before) * 2 // 3])
    if not calmer > 0 or len(before) < 12:
        return None
    return first_arrival(middles, means, calmer, least, noticed)


def _foot_of_front(seconds: Values, rise: Values, seen: int, noise: float, bar: float) -> tuple[float, float]:
    """Extends the front's first part down to the baseline. Sample 0 is the last one at rest."""
    step = float(seconds[1])
    between_samples = step / 2, step * _UNIFORM
    # As far again as it took to stand out, so that the fit stays on the front.
    last = max(2 * seen, 2)
    # Noise can make a slow front stand out all at once. Its further climb shows that it was no leap.
    climb = rise[: seen + 2 * _SLOW_FRONT]
    climbed = int(np.argmax(climb > min(3 * bar, 0.7 * float(climb.max()) - 2 * noise)))
    last = max(last, climbed)
    if (high := np.flatnonzero(rise[: last + 1] > 3 * bar)).size:
        last = max(int(high[0]), 2)
    x, y = seconds[1 : last + 1], rise[1 : last + 1]
    spread = float(np.sum((x - x.mean()) ** 2))
    slope = float(np.sum((x - x.mean()) * y)) / spread
    if seen == 1 and climbed <= 2 and slope * step < 0.7 * rise[1] - 2 * noise:
        return between_samples  # a front sharper than the sampling
    if slope <= 2 * noise / math.sqrt(spread):
        return step / 2, max(float(seconds[seen]) / 2, step * _UNIFORM)
    reach = float(y.mean()) / slope
    foot = min(max(float(x.mean()) - reach, -float(x[-1])), step)
    scatter = noise / slope * math.sqrt(1 / len(x) + reach**2 / spread)
    # A tenth of the reach allows for a front that is not straight.
    return foot, math.hypot(scatter, 0.1 * reach)
