"""Finding the best fit without locking on to the wrong cycle.

Over many cycles the misfit has a valley wherever the model is a whole cycle out. Over the first it has one.
So whatever moves the waves in time is scanned on a short window, which then grows to the whole event. A
second start comes from scanning a longer window, for events so slow that their first cycle says little.
Collapsing cavities pit the misfit with small hollows, and there the descent is repeated in long strides.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rig.calibration.misfit import Misfit
from rig.calibration.parameters import wave_period
from rig.monitor.estimator.descent import Point, Prior, descend
from rig.monitor.series import Values

FIRST_WINDOW = 1.0  # wave periods
GROWTH = 4.0
SCAN_POINTS = (15, 45)  # on the first window, and on the second
# Pulls to the start. The early one holds what a short window cannot see, the last what nothing can.
EARLY_PULL, LAST_PULL = 0.02, 1e-4
SAME_VALLEY = 0.01
MOST_STEPS, LONGEST_STEP = 40, 0.5
SHORTENINGS = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003)
STRIDES = (100.0, 30.0, 10.0)


def best_fit(misfit: Misfit) -> tuple[Misfit, Values, bool]:
    """The misfit with a stride that suits it, the best positions, and whether the last descent settled."""
    fits = [_descend(misfit, start, rough=False) for start in _starts(replace(misfit, anchors=None))]
    best, settled = _least(misfit, fits)
    if not misfit.is_jagged(best):
        return misfit, best, settled
    for positions in (best, np.zeros(len(best))):
        for stride in STRIDES:
            fits.append(_descend(replace(misfit, stride=stride), positions, rough=False))
            positions = fits[-1][0]
    return replace(misfit, stride=STRIDES[1]), *_least(misfit, fits)


def _least(misfit: Misfit, fits: list[tuple[Values, bool]]) -> tuple[Values, bool]:
    return fits[int(np.argmin(misfit.costs(positions for positions, _ in fits)))]


def _starts(misfit: Misfit) -> list[Values]:
    timing = np.array([each.timing for each in misfit.parameters])
    starts = [np.zeros(len(timing))]
    duration = max(event.duration for event in misfit.events)
    window, scans = FIRST_WINDOW * wave_period(misfit.site), list(SCAN_POINTS)
    while timing.any():
        part, whole = misfit.first(window), window * 1.5 >= duration
        if whole:
            part, scans = misfit, scans[-1:]
        if scans:
            found = _scan(part, np.zeros(len(timing)), scans.pop(0))
            starts = [*starts, found] if whole or not scans else [found]
        if whole:
            break
        starts = _distinct([_descend(part, start, rough=True)[0] for start in starts], timing)
        window *= GROWTH
    return starts


def _distinct(starts: list[Values], timing: NDArray[np.bool]) -> list[Values]:
    first, *others = starts
    return [first, *(other for other in others if np.abs(other - first)[timing].max() > SAME_VALLEY)]


def _scan(misfit: Misfit, best: Values, points: int) -> Values:
    """All wave speeds together, and then each timing parameter alone, from bound to bound."""
    low, high = misfit.bounds
    parameters = misfit.parameters
    speeds = [n for n, each in enumerate(parameters) if each.field == "wave_speed"]
    lines = [[n] for n, each in enumerate(parameters) if each.timing and [n] != speeds]
    shifts = [line for line in lines if parameters[line[0]].span is not None]
    for line in ([*shifts, speeds] if speeds else []) + lines:
        least, most = low[line].min(), high[line].max()
        places = np.linspace(least, most, points)
        if most - least > 2 and line in shifts:  # a wide range of delays is also looked at closely
            places = np.concatenate((places, best[line[0]] + np.linspace(-0.5, 0.5, points)))
        candidates = np.tile(best, (len(places) + 1, 1))
        candidates[1:, line] = places[:, None]
        candidates = np.clip(candidates, low, high)
        costs = np.array(misfit.costs(candidates))
        if costs.min() < 0.98 * costs[0]:
            best = candidates[np.argmin(costs)]
    return best


def _descend(misfit: Misfit, start: Values, *, rough: bool) -> tuple[Values, bool]:
    low, high = misfit.bounds
    pulls = np.array([EARLY_PULL if rough and not each.timing else LAST_PULL for each in misfit.parameters])
    prior = Prior(np.zeros(len(start)), np.diag(pulls**2), low, high, np.full(len(start), LONGEST_STEP))

    def attempt(positions: Values) -> Point | None:
        return None if (errors := misfit.errors(positions)) is None else prior.point(positions, errors)

    if (first := attempt(np.clip(start, low, high))) is None:
        return start, False
    found = descend(
        first,
        attempt,
        lambda point: misfit.slopes(point.guess, point.errors),
        prior,
        rounds=MOST_STEPS // 4 if rough else MOST_STEPS,
        least_gain=lambda cost: cost * (1e-2 if rough else 1e-5 * misfit.stride),
        shortenings=SHORTENINGS,
    )
    return found.point.guess, found.is_settled
