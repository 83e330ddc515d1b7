"""How well the data fix each parameter. Everything here is in the search's positions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import correlate

from rig.calibration.evidence import Event
from rig.calibration.search import LAST_PULL
from rig.monitor.series import Values

STRETCHES = 8  # of an event, whose errors are taken to be independent of each other
LEAST_ERROR = 1e-3  # of a sensor's scale; no instrument is better
UNSEEN = 1e3  # the deviation along a direction that changes nothing
ENTANGLED = 0.95  # correlation of one parameter with the best blend of the others


@dataclass(frozen=True, eq=False)
class Spread:
    scatter: Values  # standard deviations from the errors that remain
    grid: Values  # and from the size of the step
    entangled: list[list[int]]  # groups that can stand in for each other

    @property
    def deviation(self) -> Values:
        return np.hypot(self.scatter, self.grid)


def spread(events: Sequence[Event], errors: Values, slopes: Values, finer_errors: Values | None) -> Spread:
    """`finer_errors` are those with half the step."""
    inverse = np.linalg.pinv(
        slopes.T @ slopes + LAST_PULL**2 * np.eye(slopes.shape[1]), 1e-15, hermitian=True
    )
    influence = slopes @ inverse  # how far each error moves each parameter
    series = [(n, event.trial.sensors[name].times) for n, event in enumerate(events) for name in event.scales]
    edges = np.cumsum([len(times) for _, times in series])[:-1]
    by_series = sum(
        max(float(np.mean(part**2)), LEAST_ERROR**2 / len(errors))
        * correlation_length(part)
        * (pull**2).sum(0)
        for part, pull in zip(np.split(errors, edges), np.split(influence, edges), strict=True)
    )
    of_event = np.concatenate([np.full(len(times), n) for n, times in series])
    of_stretch = np.concatenate([n * STRETCHES + _stretch(events[n], times) for n, times in series])
    moves = influence * errors[:, None]
    variance = np.max([np.asarray(by_series), _between(moves, of_stretch), _between(moves, of_event)], axis=0)
    unseen = ((UNSEEN * LAST_PULL**2 * inverse) ** 2).sum(0)
    # A first-order scheme has twice the error that halving its step takes away.
    grid = (
        np.zeros(len(variance)) if finer_errors is None else 2 * np.abs((finer_errors - errors) @ influence)
    )
    return Spread(
        np.sqrt(variance + np.where(unseen > (UNSEEN / 100) ** 2, unseen, 0)), grid, _entangled(slopes)
    )


def correlation_length(errors: Values) -> float:
    """How many samples are worth one independent one. A lasting bias counts as correlation."""
    covariance = correlate(errors, errors, method="fft")[len(errors) - 1 :]
    if covariance[0] <= 0:
        return 1.0
    end = np.argmax(covariance <= 0) or len(covariance)
    return float(2 * covariance[:end].sum() / covariance[0] - 1)


def _stretch(event: Event, times: Values) -> Values:
    return np.clip((times - event.onset) / max(event.duration, 1e-9) * STRETCHES, 0, STRETCHES - 1) // 1


def _between(moves: Values, groups: Values) -> Values:
    """The variance that the disagreement of the groups implies, whatever the correlation within each."""
    sums = np.array([moves[groups == group].sum(0) for group in np.unique(groups)])
    return np.asarray(len(sums) * sums.var(0, ddof=1)) if len(sums) > 1 else np.zeros(moves.shape[1])


def _entangled(slopes: Values) -> list[list[int]]:
    sizes = np.linalg.norm(slopes, axis=0)
    shapes = slopes / np.where(sizes > LAST_PULL / 100, sizes, np.inf)
    inverse = np.linalg.inv(shapes.T @ shapes + np.diag(np.where(sizes > LAST_PULL / 100, 1e-9, 1.0)))
    inflation = np.diag(inverse)
    correlation = np.abs(inverse) / np.sqrt(np.outer(inflation, inflation))
    np.fill_diagonal(correlation, 0)
    groups: list[set[int]] = []
    for index in np.flatnonzero(inflation > 1 / (1 - ENTANGLED**2)):
        group = {int(index), *np.flatnonzero(correlation[index] >= 0.8 * correlation[index].max()).tolist()}
        groups = [*(g for g in groups if not g & group), group.union(*(g for g in groups if g & group))]
    return [sorted(group) for group in groups]
