"""Learns the line's wave speed from surges that start in a calm.

Once a surge's echoes are in, it fits the speed. If that has moved, a new run goes through the surge again at
the new speed, and takes over from the old one.
"""

import math
from dataclasses import dataclass

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.series import NEVER, Values
from rig.monitor.twin.drives import has_jumped
from rig.monitor.twin.inputs import Stretch
from rig.monitor.twin.layout import Layout
from rig.monitor.twin.model import Model
from rig.monitor.twin.run import Run
from rig.monitor.twin.speed_fit import Estimate, SpeedFit
from rig.monitor.twin.surge_memory import SurgeMemory

# In wave periods:
FIRST_FIT, LAST_FIT = 0.75, 2.25  # after a front
BETWEEN_FITS = 0.5
LONGEST_SURGE = 8  # in which a steeper front may still come, as when a check valve ends a slow stop

LEAST_CHANGE = 0.002  # of the speed
FIRST_REST, LONGEST_REST = 10 * SECOND, 600 * SECOND  # between surges that are asked; fits cost time
LONGEST_WAIT, MOST_WAITS = 10.0, 3  # s, for an echo
MOST_WAITING = 250_000  # samples, whose predictions then come all at once
LONGEST_PERIOD = 2**16  # steps, which bounds what is kept


@dataclass(frozen=True, slots=True)
class Successor:
    run: Run
    outputs: Values  # of its last steps, up to the present


@dataclass(slots=True)
class _Surge:
    onset: int  # among the kept steps
    fitted_until: int = 0
    has_told: bool = False


class Learner:
    """Hears each step's inputs, and looks at the end of each window. `model` is the best that is known."""

    def __init__(self, model: Model, layout: Layout, time_step: float, settle: int, *, learns: bool) -> None:
        self.model = self._site_model = model
        self.awaits_echo = False  # of a sharp front, while the speed is unproven
        self._layout, self._settle = layout, settle
        self._memory = SurgeMemory(layout, time_step)
        can_hear = len(layout.slow) < len(layout.tracked) and self._memory.period <= LONGEST_PERIOD
        fit = SpeedFit(model, layout) if learns and can_hear else None
        self._fit = fit if fit and fit.can_afford(LAST_FIT * layout.period) else None
        wait = FIRST_FIT * layout.period
        self._waits_left = MOST_WAITS if wait <= LONGEST_WAIT and wait * layout.rate <= MOST_WAITING else 0
        self._doubt = math.inf  # of the present speed
        self._surge: _Surge | None = None
        self._rests_until, self._rest = NEVER, FIRST_REST

    def forget(self) -> None:
        self._memory.forget()
        self._surge, self.awaits_echo = None, False

    def hear(self, stretch: Stretch, part: slice) -> None:
        if self._fit:
            self._memory.hear(stretch, part)

    def look(self, run: Run) -> Successor | None:
        if self._fit is None or not self._memory.is_sound:
            self.forget()
            return None
        heard = self._memory.heard
        may_begin = self._surge is None and heard.steps[-1] > self._rests_until
        if may_begin and (onset := self._memory.find_onset()) is not None:
            self._surge = _Surge(onset)
        estimate = self._follow(self._surge, self._fit, heard) if self._surge else None
        if self._surge is None:
            self._memory.slide(run.window)
        if estimate is None:
            return None
        self._waits_left, change = 0, abs(estimate.factor / self.model.speed_factor - 1)
        if estimate.doubt > max(self._doubt, change / 2):  # a faint surge does not overrule a clear one
            return None
        self._doubt = estimate.doubt
        return self._succeed(run, heard, estimate.factor) if change > LEAST_CHANGE else None

    def _follow(self, surge: _Surge, fit: SpeedFit, heard: Stretch) -> Estimate | None:
        """Makes a fit where one is due."""
        period, now, front = self._memory.period, len(heard.steps) - 1, self._memory.find_front()
        first, last = (max(front.step, surge.onset) + round(each * period) for each in (FIRST_FIT, LAST_FIT))
        is_over = now > surge.onset + LONGEST_SURGE * period
        # A burst is sharp too. It teaches nothing, and its alarm should not wait.
        has_cause = bool(self._layout.unknown or has_jumped(heard.inputs, heard.inputs[:, 0]).any())
        may_wait, awaited = self._waits_left > 0 and has_cause and not is_over, self.awaits_echo
        self.awaits_echo = may_wait and front.is_sharp and now < first
        self._waits_left -= awaited and not self.awaits_echo
        is_proven = self._doubt < math.inf and not surge.has_told  # by an earlier surge, so there is no hurry
        estimate, due = None, last if now >= last or is_proven else first
        if now >= due > surge.fitted_until + BETWEEN_FITS * period:
            surge.fitted_until = min(now, last)
            estimate = fit.estimate(heard, *heard.steps[[surge.onset, surge.fitted_until]].tolist())
            surge.has_told |= estimate is not None
        if is_over or (now >= last and surge.has_told):
            self._rest = LONGEST_REST if surge.has_told else min(2 * self._rest, LONGEST_REST)
            self._surge, self._rests_until = None, int(heard.steps[-1]) + self._rest
        return estimate

    def _succeed(self, old: Run, heard: Stretch, factor: float) -> Successor | None:
        model = self._site_model.faster(factor)
        origin = int(heard.steps[0]) - round(old.simulation.time_step * SECOND)
        try:
            run = Run(model, self._layout, origin, heard.inputs[:, 0], self._settle)
        except (solver.ModelError, solver.SimulationError):
            return None
        outputs, done = [], 0
        while done < len(heard.steps):
            part = slice(done, done := done + run.room)
            pieces, failure = run.advance(
                heard.steps[part], heard.inputs[:, part], heard.measured[:, part], drives_hold=False
            )
            if failure is not None:
                return None
            outputs += pieces
        if run.doubts and not old.doubts:
            return None
        self.model, run.steps = model, old.steps
        run.simulation.reset_envelope()
        run.simulation.take_warnings()
        return Successor(run, np.concatenate(outputs, axis=1))
