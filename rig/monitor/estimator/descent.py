"""Least squares with priors and bounds, by Levenberg and Marquardt's method. Every fit descends this way.

scipy's is not used, since it chooses its own points. A model's grid allows only some, and each costs a run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from rig.monitor.series import Values

SHORTENINGS = (1.0, 0.4, 0.1)  # of a step that does not gain


class Tried(Protocol):
    """`cost` is the chi squared of the data and the priors, and `errors` are in standard deviations."""

    @property
    def guess(self) -> Values: ...
    @property
    def errors(self) -> Values: ...
    @property
    def cost(self) -> float: ...


PointT = TypeVar("PointT", bound=Tried)


@dataclass(frozen=True, eq=False)
class Point:
    guess: Values
    errors: Values
    cost: float


@dataclass(frozen=True, eq=False)
class Prior:
    """What is believed of the unknowns before any data."""

    mean: Values
    precision: Values  # the inverse of their covariance
    low: Values
    high: Values
    reach: Values  # the most that each may change in one step

    def cost(self, guess: Values) -> float:
        return float((guess - self.mean) @ self.precision @ (guess - self.mean))

    def point(self, guess: Values, errors: Values) -> Point:
        return Point(guess, errors, float(errors @ errors) + self.cost(guess))


@dataclass(frozen=True, eq=False)
class Descent(Generic[PointT]):
    point: PointT
    slopes: Values  # of the errors, there or one step before
    aim: Values  # where the last step would have led
    is_settled: bool


def descend(
    point: PointT,
    attempt: Callable[[Values], PointT | None],
    slopes_at: Callable[[PointT], Values],
    prior: Prior,
    *,
    rounds: int,
    least_gain: Callable[[float], float],
    shortenings: tuple[float, ...] = SHORTENINGS,
) -> Descent[PointT]:
    """Stops once a round gains less than `least_gain` of its cost. `attempt` gives None for a failed run."""
    for _ in range(rounds):
        slopes = slopes_at(point)
        steps = [*_steps(point, slopes, prior, shortenings)]
        tries = (attempt(np.clip(point.guess + step, prior.low, prior.high)) for step in steps)
        better = next((each for each in tries if each and each.cost < point.cost), point)
        is_settled = point.cost - better.cost <= least_gain(point.cost)
        found, point = Descent(better, slopes, point.guess + steps[0], is_settled), better
        if is_settled:
            break
    return found


def deviations(slopes: Values, prior: Prior) -> Values:
    """One standard deviation of each unknown."""
    return np.asarray(np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes + prior.precision))), float)


def _steps(point: Tried, slopes: Values, prior: Prior, shortenings: tuple[float, ...]) -> list[Values]:
    """An unknown that is at a bound, and would pass it, is left where it is."""
    guess, reach = point.guess, prior.reach
    curvature = (slopes.T @ slopes + prior.precision) * np.outer(reach, reach)
    downhill = -(slopes.T @ point.errors + prior.precision @ (guess - prior.mean)) * reach
    free = ~(((guess <= prior.low) & (downhill < 0)) | ((guess >= prior.high) & (downhill > 0)))
    stiffnesses, directions = np.linalg.eigh(curvature[np.ix_(free, free)])
    stiffest = float(stiffnesses.max(initial=1e-200))
    dampings = stiffest * np.geomspace(1e-14, 1e4, 400)[:, None]
    steps = np.zeros((len(dampings), len(guess)))
    steps[:, free] = (downhill[free] @ directions / (np.abs(stiffnesses) + dampings)) @ directions.T
    lengths = np.abs(steps).max(axis=1)
    return [steps[np.argmax(lengths <= share * min(lengths[0], 1.0))] * reach for share in shortenings]
