"""Fits the station's numbers to some surges, from the best start that a coarse scan finds."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.estimator.descent import Prior, descend, deviations
from rig.monitor.estimator.trial import Surge, Trials
from rig.monitor.estimator.unknowns import OF_SENSORS, Unknowns
from rig.monitor.findings import twin as learnt
from rig.monitor.series import Values

SCAN_STEP, FASTEST = math.log(1.07), math.log(1.35)  # of the wave speed
SCANNED_GAS = (0.001, 0.004, 0.012)
INDEPENDENT_POINTS = 60  # in one sensor's trace of a surge: what a model leaves over is smooth
STEADY_ERROR = 0.4  # m, by which levels that nothing measures may differ from one surge to the next
LEAST_ERROR = 0.001  # of the swing
GOOD_FIT, SLOW = 0.01, 0.9  # of the swing and of the stated speed; a worse or slower fit may need gas
AS_BEFORE = 1.5  # times the usual misfit; a surge that fits within this has nothing new to tell
MOST_ROUNDS, LONGEST_STEP = 8, 15  # that in the steps by which the slopes were found
LEAST_GAIN = 1.0  # in a round, of the cost, which is a chi squared
FIRST_REST, LONGEST_REST = 10 * SECOND, 600 * SECOND  # between surges that are fitted, as that costs time
FAILURES = (solver.ModelError, solver.SimulationError)

Runs = list[tuple[Values, Values]]


@dataclass(frozen=True, eq=False)
class Estimate:
    guess: Values
    errors: Values  # one standard deviation
    misfit: float  # RMS in the latest surge, as a share of its swing


@dataclass(frozen=True, eq=False)
class _Point:
    guess: Values
    runs: Runs
    residuals: Values
    spreads: Values  # of the residuals: each trace is weighed by how well it can be fitted
    cost: float
    misfit: float

    @property
    def errors(self) -> Values:
        return self.residuals / self.spreads


class Fit:
    def __init__(self, unknowns: Unknowns, trials: Trials, surges: Sequence[Surge]) -> None:
        self._unknowns, self._trials, self._surges = unknowns, trials, surges
        precision, reach = (
            np.asarray(np.linalg.inv(unknowns.covariance), float),
            LONGEST_STEP * unknowns.steps,
        )
        self._prior = Prior(unknowns.prior, precision, unknowns.low, unknowns.high, reach)
        self._swings = [trials.swing(surge) for surge in surges]

    def misfit(self, guess: Values) -> float:
        point = self._try(guess)
        return point.misfit if point else math.inf

    def solve(self, start: Values, *, scan: bool) -> Estimate | None:
        """None if the model cannot be run."""
        first = self._scan(start, None) if scan else self._try(start)
        best = self._descend(first)
        is_odd = best is None or best[0].misfit > GOOD_FIT or best[0].guess[0] < math.log(SLOW)
        if scan and is_odd and self._may_find_gas(start):
            starts = filter(None, (self._scan(start, gas) for gas in SCANNED_GAS))
            other = self._descend(min(starts, key=lambda point: point.cost, default=None))
            best = other if other and (best is None or other[0].cost < best[0].cost) else best
        return best[1] if best else None

    def _may_find_gas(self, guess: Values) -> bool:
        number = self._unknowns.number(learnt.FREE_GAS)
        return number is not None and self._unknowns.all[number].value(guess[number]) < SCANNED_GAS[0]

    def _scan(self, start: Values, gas: float | None) -> _Point | None:
        unknowns, points = self._unknowns, []
        speeds = SCAN_STEP * np.arange(round(0.75 * unknowns.low[0] / SCAN_STEP), FASTEST / SCAN_STEP)
        # Gas slows the waves, so with it only the faster pipes are tried.
        for speed in speeds if gas is None else speeds[-7::2]:
            guess = start.copy()
            guess[unknowns.speeds] += speed - start[0]
            if gas and (number := unknowns.number(learnt.FREE_GAS)) is not None:
                guess[number] = unknowns.all[number].change(gas)
            points.append(self._try(guess))
        return min(filter(None, points), key=lambda point: point.cost, default=None)

    def _descend(self, point: _Point | None) -> tuple[_Point, Estimate] | None:
        if point is None:
            return None
        with suppress(*FAILURES):
            found = descend(
                point,
                self._try,
                self._slopes,
                self._prior,
                rounds=MOST_ROUNDS,
                least_gain=lambda _: LEAST_GAIN,
            )
            point, aim = found.point, found.aim
            # The grid rounds the speeds of all pipes but the longest, which the last step does not.
            guess, others = point.guess.copy(), self._unknowns.speeds[1:]
            if np.allclose(self._trials.on_grid(aim)[others] - aim[0], guess[others] - guess[0]):
                guess = np.clip(aim, self._unknowns.low, self._unknowns.high) if others else guess
            return point, Estimate(guess, deviations(found.slopes, self._prior), point.misfit)
        return None

    def _slopes(self, point: _Point) -> Values:
        moves, changes = [], []
        for guess, is_rerun in self._neighbours(point.guess):
            runs = self._run(guess) if is_rerun else point.runs
            moves.append(guess - point.guess)
            changes.append(self._residuals(guess, runs)[0] - point.residuals)
        return np.linalg.solve(np.array(moves), np.array(changes)).T / point.spreads[:, None]

    def _neighbours(self, guess: Values) -> Iterator[tuple[Values, bool]]:
        """One for each unknown, and whether the model must be run again for it."""
        unknowns = self._unknowns
        for number, unknown in enumerate(unknowns.all):
            near = guess.copy()
            near[unknowns.speeds if number == 0 else number] += unknowns.steps[number]
            if number in unknowns.speeds[1:]:
                near = self._trials.on_grid(guess, extra_reach=number)
            is_idle = (
                unknown.quantity == learnt.FREE_GAS and unknown.value(guess[number]) < SCANNED_GAS[0] / 100
            )
            yield near, unknown.quantity not in OF_SENSORS and not is_idle

    def _run(self, guess: Values) -> Runs:
        return [self._trials.run(surge, guess) for surge in self._surges]

    def _try(self, guess: Values) -> _Point | None:
        unknowns = self._unknowns
        guess = self._trials.on_grid(np.clip(guess, unknowns.low, unknowns.high))
        try:
            runs = self._run(guess)
        except FAILURES:
            return None
        residuals, spreads, cost, misfit = self._residuals(guess, runs)
        return _Point(guess, runs, residuals, spreads, cost + self._prior.cost(guess), misfit)

    def _residuals(self, guess: Values, runs: Runs) -> tuple[Values, Values, float, float]:
        """With their spreads, their cost, and the last surge's misfit."""
        residuals, spreads, cost, misfit = [], [], 0.0, 0.0
        for surge, swing, run in zip(self._surges, self._swings, runs, strict=True):
            steady, traces = self._trials.errors(surge, guess, run)
            steady, misfit = steady[np.isfinite(steady)], 0.0
            residuals.append(steady)
            spreads.append(np.full(len(steady), STEADY_ERROR))
            cost += float(steady @ steady) / STEADY_ERROR**2
            for errors in (trace[np.isfinite(trace)] for trace in traces):
                if len(errors):
                    count = min(len(errors), INDEPENDENT_POINTS)
                    rms = math.hypot(math.sqrt(np.mean(errors**2)), LEAST_ERROR * swing)
                    residuals.append(errors)
                    spreads.append(np.full(len(errors), rms * math.sqrt(len(errors) / count)))
                    cost, misfit = cost + 2 * count * math.log(rms), max(misfit, rms / swing)
        return np.concatenate(residuals), np.concatenate(spreads), cost, misfit
