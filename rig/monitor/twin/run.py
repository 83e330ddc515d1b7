"""One life of the model: from a steady state, through finding the plant's state, until it stops.

A tracking run that finds its sensors still, and where its steady state has them, is trusted almost at once.
Otherwise it absorbs the difference for a settling time. Where equipment is of unknown state, a rival with
that equipment idle runs meanwhile, and the better fit is kept. Only then does tracking become firm, where
it is to be.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

import solver
from firmware_interface.samples import SECOND, Quality
from rig.monitor.estimator.layout import FIRM, Layout
from rig.monitor.estimator.model import Model, Ticks, advance
from rig.monitor.series import NEVER, Times, Values
from rig.monitor.signals.noise import roughness
from rig.monitor.twin.drives import Doubt, has_jumped

WINDOW = 1.0  # s between looks at the envelope
MOST_IN_A_WINDOW = 2**14  # steps
LONGEST_PROOF = 0.5  # s of calm that let a start be trusted, and at most an eighth of a wave period
SLACK, SWING_PERIODS = 0.003, 2  # of a firm track: a share of the swing over so many wave periods
NOISES, NOISE_SAMPLES = 3.5, 1000  # standard deviations, over at most so many steps

STARTING = Doubt(Quality.UNTRUSTED, "it is starting, and has not yet found the state of the line")


@dataclass(slots=True)
class _Candidate:
    simulation: "solver.Simulation"
    steady: Values  # at the tracked sensors
    misfit: float = 0.0  # the worst so far, in tolerances


class Run:
    """The model's first rows of output must be the tracked sensors'."""

    def __init__(self, model: Model, layout: Layout, origin: int, initial: Values, settle: int) -> None:
        simulations = model.start_each_state(origin, initial, layout.maybe_idle)
        tracked, step = layout.tracked, simulations[0].time_step
        self._candidates = [_Candidate(each, each.read()[: len(tracked)]) for each in simulations]
        self.steps = Ticks(origin, step)
        self.window = min(max(round(WINDOW / step), 1), MOST_IN_A_WINDOW)
        self._period = max(round(layout.period / step), 1)
        self._proof = max(round(min(LONGEST_PROOF, layout.period / 8) / step), 1)
        self._settled = max(round(settle / SECOND / step), self._proof + self._period + 1)
        self._settle = settle
        self._taken = 0
        self._is_searching = bool(tracked)
        self._trusted_from = self._settled + self._period if tracked else 0
        self._tolerances = np.array([layout.tolerance(sensor) for sensor in tracked])[:, None]
        self._first_firmness = np.array([layout.first_firmness[sensor.name] for sensor in tracked])
        self._firmness = np.array([layout.firmness[sensor.name] for sensor in tracked])
        self._slow = np.array([s.name in layout.slow and not layout.is_imposed(s) for s in tracked], bool)
        self._offsets = np.zeros(len(tracked))
        self._eased_at = 0
        self._anchor = self.inputs = initial
        self._released_until = NEVER
        self.measured = np.full(len(tracked), np.nan)
        self.simulation = simulations[0]
        goes_firm = (self._firmness > self._first_firmness).any()
        self._firm = model.start(origin, initial.tolist() or None) if goes_firm else None
        self._window_measured: list[Values] = []
        self._extremes: deque[Values] = deque(maxlen=max(SWING_PERIODS * self._period // self.window, 2))

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return (STARTING,) if self._taken < self._trusted_from else ()

    @property
    def room(self) -> int:
        """The most steps that the next `advance` may take."""
        marks = (self._proof, self._settled - self._period, self._settled, self._trusted_from)
        ahead = (mark - self._taken for mark in marks if mark > self._taken)
        return min((self.window - self._taken % self.window, *ahead))

    @property
    def ends_a_window(self) -> bool:
        return self._taken % self.window == 0

    def advance(
        self, steps: Times, inputs: Values, measured: Values, *, drives_hold: bool
    ) -> tuple[list[Values], solver.SimulationError | None]:
        """Gives the outputs in pieces, up to any step that fails."""
        if self._slow.any():
            measured = self._release_slow(steps, inputs, measured)
        if len(measured) and not self._is_searching:
            self.simulation.set_firmness(np.maximum(self._firmness, FIRM * drives_hold).tolist())
        if self._taken < self._eased_at:
            left = np.maximum(self._eased_at - self._taken - np.arange(1, len(steps) + 1), 0)
            measured = measured - self._offsets[:, None] * (left / self._period)
        pieces, failure = advance(self.simulation, inputs, measured)
        self._taken += len(steps)
        self.inputs, self.measured = inputs[:, -1], measured[:, -1]
        self._window_measured.append(measured)
        if self.ends_a_window:
            self._anchor = self.inputs
            self._set_slack()
        if self._is_searching and failure is None:
            self._search(pieces[0], inputs, measured)
        return pieces, failure

    def _set_slack(self) -> None:
        """From the noise and the swing that each firmly tracked sensor has lately shown."""
        measured, self._window_measured = np.concatenate(self._window_measured, axis=1), []
        if self._firm is None or np.isnan(measured).any():
            return
        self._extremes.append(np.array([measured.min(axis=1), measured.max(axis=1)]))
        swing = np.ptp(np.concatenate(self._extremes), axis=0)
        is_firm = self._firmness > self._first_firmness
        noise = NOISES * np.array(
            [
                roughness(row[-NOISE_SAMPLES:]) if firm else 0.0
                for row, firm in zip(measured, is_firm, strict=True)
            ]
        )
        period = self._period * self._firm.time_step
        self._firm.set_slack(SLACK * swing * is_firm, noise, period)

    def _release_slow(self, steps: Times, inputs: Values, measured: Values) -> Values:
        """A sensor too slow to show a surge would flatten the model's, so it is followed only in calm."""
        moving = has_jumped(inputs, self._anchor) | np.isnan(measured[self._slow]).any(axis=0)
        until = np.maximum.accumulate(np.where(moving, steps + self._settle, self._released_until))
        self._released_until = int(until[-1])
        return np.where(self._slow[:, None] & (steps <= until), np.nan, measured)

    def _search(self, outputs: Values, inputs: Values, measured: Values) -> None:
        for candidate in self._candidates[:]:
            if candidate.simulation is not self.simulation:
                pieces, failure = advance(candidate.simulation, inputs, measured)
                if failure is not None:
                    del self._candidates[1:]
                    break
                outputs = pieces[0]
            expected = candidate.steady[:, None] if self._taken <= self._proof else outputs[: len(measured)]
            errors = np.abs(measured - expected) / self._tolerances
            if self._taken <= self._proof and np.isnan(errors[self._slow]).any():
                candidate.misfit = np.inf
            candidate.misfit = float(np.fmax.reduce(errors, axis=None, initial=candidate.misfit))
        best = min(self._candidates, key=lambda candidate: candidate.misfit)
        if self._taken == self._proof and best.misfit < 1:
            self._trusted_from = self._taken
        if self._taken in (self._trusted_from, self._settled):
            self.simulation, self._is_searching = self._firm or best.simulation, False
            if self._firm:
                snapshot = best.simulation.snapshot()
                self._firm.restore(snapshot, keep_controls=True)
            # Easing the last error away over a whole period sets no wave ringing.
            error = np.nan_to_num(measured[:, -1] - best.simulation.read()[: len(measured)])
            self._offsets = error * (self._firmness > self._first_firmness)
            self._eased_at = self._taken + self._period
        elif self._taken == self._settled - self._period:
            for candidate in self._candidates:
                candidate.misfit = 0.0
