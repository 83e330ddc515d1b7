"""Fits the solver to the mass oscillation after the pumps stop.

The pumps are replaced by an inflow that dies away, in one step or two. Its size, timing and shape are fitted,
as are the friction, the wave speed and the tank's level, so none need be known, and no contact is needed.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rig.monitor.estimator.descent import Point, Prior, descend, deviations
from rig.monitor.estimator.unknowns import PRIORS
from rig.monitor.findings.twin import FRICTION
from rig.monitor.series import Values
from rig.monitor.trends.signals import Gauge
from rig.monitor.trends.station import Station, Trial

BINS = 160
MOST_ROUNDS = 14  # of the fit, each of a run of the solver for each unknown
LONGEST_STEP, NUDGE = 0.3, 0.004
REBOUND = 0.6  # of the fall, that must be regained before the swing tells its period
LEAST_ERROR = 0.02  # for all that the model leaves out
LEAST_STAGED_ERROR = 0.04  # which also leaves out that the last pump's flow follows the head
INDEPENDENT_BINS = 12  # a misfit is smooth, so its bins are far from independent
LOOSE = {
    FRICTION: PRIORS[FRICTION][0],
    "wave_speed": 0.05,
    "shape": 0.7,
    "throttle": 0.3,
}  # of each one's logarithm
FREE = 2.0  # the same, for the others
USUAL_MISFIT = 0.01  # of the swing
SHARES = (0.4, 0.7, 1.1)  # of the stated gas, that a search tries
MOST_GUESSES = 2
LATE_SHARE = 0.6  # the pump that runs on delivers more than its half


@dataclass(frozen=True)
class Swing:
    rebound: float  # s from the event's start until REBOUND of the fall has been regained
    depth: float  # m


@dataclass(frozen=True)
class Fitted:
    trial: Trial
    misfit: float
    errors: Values  # of each volume, as a share


def first_swing(times: Values, heads: Values, baseline: float) -> Swing | None:
    """None unless the head first falls, and then comes back."""
    fall = (baseline - heads)[times >= 0]
    times = times[times >= 0]
    if not len(fall):
        return None
    deepest = np.maximum.accumulate(fall)
    back = np.flatnonzero((deepest > 0.5 * deepest[-1]) & (fall < (1 - REBOUND) * deepest))
    if deepest[-1] <= 0 or not len(back):
        return None
    depth, trough = float(deepest[back[0]]), int(fall[: back[0]].argmax())
    if not trough or -fall[:trough].min() > 0.25 * depth:
        return None
    return Swing(float(times[back[0]]), depth)


class SwingFit:
    """The unknowns are logarithms about a guess, or shares of the swing, so one step suits them all."""

    def __init__(self, station: Station, gauges: list[Gauge], swing: Swing, until: float) -> None:
        self._station, self._swing, self._gauges = station, swing, gauges
        lead = gauges[0].head
        first, last = (
            max(lead.times[0], -0.5 * swing.rebound),
            min(lead.times[-1], until, 3.5 * swing.rebound),
        )
        self._edges = np.linspace(first, last, BINS + 1)
        self._measured = np.array([gauge.head.means(self._edges) for gauge in gauges])
        self._known = np.isfinite(self._measured)
        self._loose = np.array(list(LOOSE.values()))

    def has_readings(self) -> bool:
        expected = np.ptp(self._edges) / self._gauges[0].head.interval
        return bool(self._known[0].sum() >= min(0.25 * BINS, 0.8 * expected))

    def scaled_guess(self) -> Trial:
        """The period goes as the root of the volume, and the depth as the flow over that root."""
        swing, lead, station = self._swing, self._gauges[0], self._station
        edges = np.linspace(-0.01, 4, 400) * swing.rebound
        guess = Trial(volumes=station.stated_volumes(), flow=station.duty, duration=0.1 * swing.rebound)
        for _ in range(4):
            heads = self._station.heads(guess, [lead.probe], edges)[0]
            own = first_swing(edges[1:], heads, heads[0])
            stretch = float(np.clip(swing.rebound / own.rebound, 0.4, 2.5)) if own else 0.4
            deepen = float(np.clip(swing.depth / own.depth, 0.3, 3)) if own else 1.0
            guess = replace(
                guess,
                volumes=guess.volumes * stretch**2,
                flow=guess.flow * stretch * deepen,
                level=guess.level + lead.head.baseline - heads[0],
            )
        return guess

    def searched_guesses(self, lags: tuple[float, ...]) -> list[Trial]:
        """For each lag the best of a few volumes, with a flow of about the right depth. Best first.

        A lag is the share of the rebound time until a second stop, or 0 for none.
        """
        station, lead, rebound = self._station, self._gauges[0], self._swing.rebound
        known = self._known[0]
        measured = self._measured[0][known] - self._measured[0][known].mean()
        tried = []
        for share, lag in product(SHARES, lags):
            guess = Trial(
                volumes=share * station.stated_volumes(),
                flow=station.duty * (1 / LATE_SHARE if lag else 1),
                duration=0.05 * rebound,
                late_share=LATE_SHARE if lag else 0.0,
                lag=lag * rebound,
            )
            heads = station.heads(guess, [lead.probe], self._edges)[0]
            own = heads[known] - heads[known].mean()
            gain = float(np.clip(own @ measured / (own @ own), 0.3, 3))
            guess = replace(guess, flow=guess.flow * gain)
            tried.append((float(np.std(gain * own - measured)), guess))
        by_lag: dict[float, Trial] = {}
        for _, guess in sorted(tried, key=lambda pair: pair[0]):
            by_lag.setdefault(guess.lag, guess)
        return [self._levelled(guess) for guess in list(by_lag.values())[:MOST_GUESSES]]

    def solve(self, guess: Trial) -> Fitted:
        count = len(guess.volumes)
        low = [-2.0] * count + [-2.0, self._edges[0] / self._swing.rebound - 1e-6, -4.0]
        high = [2.0] * count + [2.0, 0.5, 3.0]
        if guess.lag:
            low, high = [*low, -1.5, -1.0], [*high, 0.4, 0.5]
        low, high = [*low, *(-3 * self._loose)], [*high, *(3 * self._loose)]
        loose = np.append(np.full(len(low) - len(LOOSE), FREE), self._loose)
        reach = np.full(len(low), LONGEST_STEP)
        prior = Prior(np.zeros(len(low)), np.diag(loose**-2), np.array(low), np.array(high), reach)
        start = np.zeros(len(low))
        start[count + 1] = max(low[count + 1] / 2, -0.01)

        def attempt(unknowns: Values) -> Point:
            return prior.point(unknowns, self._residuals(guess, unknowns) / USUAL_MISFIT)

        def slopes_at(point: Point) -> Values:
            moves = NUDGE * np.eye(len(start))
            return np.array([attempt(point.guess + move).errors - point.errors for move in moves]).T / NUDGE

        found = descend(
            attempt(start), attempt, slopes_at, prior, rounds=MOST_ROUNDS, least_gain=lambda cost: cost / 100
        )
        misfit = USUAL_MISFIT * math.sqrt(found.point.errors @ found.point.errors / INDEPENDENT_BINS)
        spreads = deviations(found.slopes * USUAL_MISFIT / max(misfit, 0.3 * USUAL_MISFIT), prior)
        errors = np.hypot(spreads[:count], LEAST_STAGED_ERROR if guess.lag else LEAST_ERROR)
        return Fitted(self._levelled(self._trial(guess, found.point.guess)), misfit, errors)

    def _levelled(self, trial: Trial) -> Trial:
        """With the tank at the level that gives the measured head before the stop."""
        lead = self._gauges[0]
        shift = lead.head.baseline - float(self._station.heads(trial, [lead.probe], self._edges[:2])[0, 0])
        return replace(trial, level=trial.level + shift)

    def _trial(self, guess: Trial, unknowns: Values) -> Trial:
        count = len(guess.volumes)
        flow, start, duration, *second = unknowns[count : -len(LOOSE)]
        share, lag = second or (0.0, 0.0)
        return Trial(
            level=guess.level,
            volumes=guess.volumes * np.exp(unknowns[:count]),
            flow=guess.flow * math.exp(flow),
            start=start * self._swing.rebound,
            duration=guess.duration * math.exp(duration),
            late_share=guess.late_share * math.exp(share),
            lag=guess.lag * math.exp(lag),
            **dict(zip(LOOSE, np.exp(unknowns[-len(LOOSE) :]).tolist(), strict=True)),
        )

    def _residuals(self, guess: Trial, unknowns: Values) -> Values:
        heads = self._station.heads(
            self._trial(guess, unknowns), [gauge.probe for gauge in self._gauges], self._edges
        )
        error = heads - self._measured
        # Each sensor's own mean is left out, which takes care of its zero and of the tank's level.
        error -= (np.nansum(error, axis=1) / np.maximum(self._known.sum(axis=1), 1))[:, None]
        scale = np.ptp(self._measured[0][self._known[0]]) * math.sqrt(self._known.sum() / INDEPENDENT_BINS)
        return np.asarray(error[self._known] / scale)
