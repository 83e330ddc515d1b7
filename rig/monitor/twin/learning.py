"""Chooses the surges that the estimator is given, and hands what it learns to the twin.

Once a surge's echoes are in, it is fitted together with the last few. A new run then goes through the surge
again with the new numbers, and takes over from the old one.

A burst that has been placed and sized goes into the model in the same way. It stays there until a surge fits
better without it.
"""

import logging
import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.cutting import is_quick_to_fit
from rig.monitor.diagnosis.waits import LONGEST_RAMP
from rig.monitor.estimator.fit import AS_BEFORE, FIRST_REST, GOOD_FIT, LONGEST_REST, Estimate, Fit
from rig.monitor.estimator.layout import SAMPLES_A_PERIOD, Layout
from rig.monitor.estimator.model import Hole, Model
from rig.monitor.estimator.pocket import fit_pocket
from rig.monitor.estimator.trial import LAST_FIT, MOST_WITHHELD, Surge, Trials
from rig.monitor.estimator.unknowns import Unknowns
from rig.monitor.findings.twin import MEMORY, AirPocket, Learnt
from rig.monitor.series import NEVER, Values
from rig.monitor.stage import Setup
from rig.monitor.twin.inputs import Stretch
from rig.monitor.twin.run import Run
from rig.monitor.twin.surge_memory import SurgeMemory, Withheld

# In wave periods:
FIRST_FIT = 0.75  # after a move
LONGEST_SURGE = 6  # and a ramp; until then a steeper front or a contact may still come

SURGES, GUESSES = 3, 20  # that are fitted together; and fits that are averaged
WORST_MISFIT = 0.1  # of the swing; a surge that fits worse had some other cause
CHANGED = 3.0  # times the usual misfit, and times what it reaches alone
LONGEST_WAIT, MOST_WAITS = 20.0, 3  # s, for an echo
MOST_WAITING = 250_000  # samples, whose predictions then come all at once
LONGEST_PERIOD = 2**16  # steps, which bounds what is kept

BURST_OPEN = "The twin now runs with the burst open, until a surge shows that it has been mended."
BURST_MENDED = "The last surge fits better without the burst, so the twin takes it to be mended."

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Lesson:
    learnt: Learnt | None  # None if only a burst has opened or been mended
    run: Run | None  # that takes over, if one could be made
    outputs: Values | None  # of its last steps, up to the present


@dataclass(slots=True)
class _Ongoing:
    onset: int  # among the kept steps
    has_had_first_fit: bool = False


class Learner:
    """Hears each step's inputs, and looks at the end of each window. `model` is the best that is known."""

    def __init__(self, setup: Setup, model: Model, layout: Layout) -> None:
        assert model.settings.time_step
        self.model, self._time_step = model, model.settings.time_step
        self.awaits_echo = False  # of a sharp front, while nothing has been learnt
        self.pockets: list[AirPocket] = []  # the caller removes them
        self.recalled: Learnt | None = None
        self._layout, self._settle = layout, setup.timing.settle
        fast = (
            sensor
            for sensor in setup.site.sensors.values()
            if sensor.role == "compare" and sensor.probe and sensor.probe.quantity in ("pressure", "head")
            if 0 < setup.intervals.get(sensor.name, 0) <= layout.period / SAMPLES_A_PERIOD
            if not layout.is_blind(sensor)
        )
        withheld = list(fast)[:MOST_WITHHELD]
        self._unknowns = Unknowns(setup.site, layout.tracked, withheld)
        self._trials = Trials(model, layout, self._unknowns, withheld)
        self._learns = setup.learns and self._can_learn()
        intervals = [setup.intervals[sensor.name] for sensor in withheld]
        pairs = zip(withheld, intervals, strict=True) if self._learns else ()
        self.withheld = [
            Withheld(sensor, setup.timing, interval, layout.period) for sensor, interval in pairs
        ]
        self._memory = SurgeMemory(layout, self._time_step, self.withheld)
        wait = FIRST_FIT * layout.period
        self._waits_left = MOST_WAITS if wait <= LONGEST_WAIT and wait * layout.rate <= MOST_WAITING else 0
        self._surges: deque[Surge] = deque(maxlen=SURGES)
        self._guesses: deque[Values] = deque(maxlen=GUESSES)
        self._estimate: Estimate | None = None
        self._ongoing: _Ongoing | None = None
        self._rests_until, self._rest = NEVER, FIRST_REST
        self._next_hole: tuple[int, Hole | None] | None = None  # and the time from which it is due
        kept = setup.memory.get(MEMORY)
        if self._learns and kept and self._unknowns.recall(kept["values"]):
            errors = np.sqrt(np.diag(self._unknowns.covariance)) / 4
            self.recalled = self._adopt(NEVER, Estimate(self._unknowns.prior, errors, kept["misfit"]))

    @property
    def is_ready(self) -> bool:
        """Whether it can look. In a surge it needs the withheld sensors too, up to the present."""
        steps = self._memory.heard.steps
        return not (self._is_due() and any(each.known_until < steps[-1] for each in self.withheld))

    def forget(self) -> None:
        self._memory.forget()
        self._ongoing, self.awaits_echo = None, False

    def hear(self, stretch: Stretch, part: slice) -> None:
        if self._learns:
            self._memory.hear(stretch, part)

    def hear_of_burst(self, due: int, place: solver.Probe, flow: float) -> None:
        model = replace(self.model, probes=[place], inputs=(), tracks=(), hole=None)
        with suppress(solver.ModelError, solver.SimulationError):
            fluid, pressure = model.network.fluid, float(model.start(0, None).read()[0])
            self._next_hole = (
                due,
                Hole(place, flow / math.sqrt(2 * max(pressure, fluid.weight) / fluid.density)),
            )

    def look(self, run: Run) -> Lesson | None:
        memory = self._memory
        if not self._learns or not memory.is_sound:
            self.forget()
            return None
        heard = memory.heard
        estimate = self._follow(self._ongoing) if self._ongoing else None
        may_begin = self._ongoing is None and heard.steps[-1] > self._rests_until
        if may_begin and (onset := memory.find_onset()) is not None:
            self._ongoing = _Ongoing(onset)
        self._note_waiting()
        if self._ongoing is None:
            memory.slide(run.window)
        if estimate is None:
            return self._change_hole(run, heard) if self._ongoing is None else None
        learnt = self._adopt(int(heard.steps[-1]), estimate)
        return Lesson(learnt, *self._succeed(self.model, run, heard))

    def _change_hole(self, run: Run, heard: Stretch) -> Lesson | None:
        if self._next_hole is None or heard.steps[-1] < self._next_hole[0]:
            return None
        hole = self._next_hole[1]
        model = replace(self.model, hole=hole)
        successor, outputs = self._succeed(model, run, heard)
        if successor is None:  # the line is not yet calm
            self._next_hole = int(heard.steps[-1]) + round(self._layout.period * SECOND), hole
            return None
        self.model, self._next_hole = model, None
        log.warning(BURST_OPEN if hole else BURST_MENDED)
        return Lesson(None, successor, outputs)

    def _can_learn(self) -> bool:
        layout = self._layout
        can_hear = bool(layout.tracked) and not layout.slow
        return (
            can_hear
            and layout.period <= LONGEST_PERIOD * self._time_step
            and is_quick_to_fit(layout.network)
            and self._trials.is_affordable(LAST_FIT * layout.period)
        )

    def _schedule(self, ongoing: _Ongoing) -> tuple[int, int, int]:
        """The kept steps at which the move was over, and at which the first and the last fit are due."""
        memory = self._memory
        moved = memory.moved_until(max(memory.find_front().step, ongoing.onset))
        return moved, moved + round(FIRST_FIT * memory.period), moved + round(LAST_FIT * memory.period)

    def _has_cause(self) -> bool:
        """A burst is no lesson: the wave that it sends to the far end comes back like an early echo."""
        return bool(self._layout.unknown) or self._memory.has_moved

    def _is_due(self) -> bool:
        if self._ongoing is None or not self._has_cause():
            return False
        _, first, last = self._schedule(self._ongoing)
        is_hurried = self._estimate is None and not self._ongoing.has_had_first_fit
        return len(self._memory.heard.steps) > (first if is_hurried else last)

    def _note_waiting(self) -> None:
        awaited, ongoing = self.awaits_echo, self._ongoing
        may_wait = (
            bool(ongoing and not ongoing.has_had_first_fit)
            and self._estimate is None
            and self._waits_left > 0
        )
        self.awaits_echo = may_wait and self._has_cause() and self._memory.find_front().is_sharp
        self._waits_left -= awaited and not self.awaits_echo

    def _follow(self, ongoing: _Ongoing) -> Estimate | None:
        """Makes a fit where one is due."""
        memory, estimate = self._memory, None
        now, (moved, _, last) = len(memory.heard.steps) - 1, self._schedule(ongoing)
        is_over = now > ongoing.onset + LONGEST_SURGE * memory.period + LONGEST_RAMP / self._time_step
        if self._is_due():
            ongoing.has_had_first_fit, is_over = True, is_over or now >= last
            estimate = self._fit(ongoing.onset, moved, min(now, last), keep=is_over)
        if is_over:
            is_learning = estimate is not None and len(self._surges) < SURGES
            self._rest = FIRST_REST if is_learning else min(4 * self._rest, LONGEST_REST)
            self._ongoing, self._rests_until = None, int(memory.heard.steps[-1]) + self._rest
        return estimate

    def _fit(self, onset: int, moved: int, until: int, *, keep: bool) -> Estimate | None:
        guess = self._estimate.guess if self._estimate else self._unknowns.prior
        # Equipment that nothing measures has stopped or started, unless a drive shows another cause.
        switches = [(1.0, 0.0), (0.0, 1.0)] if self._layout.unknown else []
        stays = [(1.0, 1.0), (0.0, 0.0)] if self._layout.unknown else [(1.0, 1.0)]
        rivals = {shares: self._memory.surge(onset, moved, until, shares) for shares in (*switches, *stays)}
        misfits = {shares: self._misfit(surge, guess) for shares, surge in rivals.items()}
        shares = min(misfits, key=misfits.__getitem__)
        surge = rivals[shares]
        if hole := self.model.hole:
            if (holed := self._misfit(replace(surge, hole=hole), guess)) < misfits[shares]:
                surge, misfits[shares] = replace(surge, hole=hole), holed
            elif self._memory.has_moved or shares in switches:
                self._next_hole = self._next_hole or (NEVER, None)
        if shares in stays and not self._memory.has_moved:
            return None
        is_known = misfits[shares] < AS_BEFORE * self._usual_misfit
        if keep and self._has_air(surge, guess, misfits[shares]):
            return None
        if is_known and len(self._surges) == SURGES:
            return None
        scan = not is_known and not (self._estimate and misfits[shares] < WORST_MISFIT / 4)
        found = Fit(self._unknowns, self._trials, [*self._surges, surge][-SURGES:]).solve(guess, scan=scan)
        if self._surges and not is_known and (found is None or found.misfit > CHANGED * self._usual_misfit):
            alone = Fit(self._unknowns, self._trials, [surge]).solve(guess, scan=True)
            if alone and alone.misfit < min(WORST_MISFIT, found.misfit / CHANGED if found else WORST_MISFIT):
                found = alone  # the plant has changed, so the older surges no longer tell of it
                self._surges.clear()
                self._guesses.clear()
        worst = (
            np.clip(CHANGED * self._usual_misfit, WORST_MISFIT / 2, WORST_MISFIT)
            if self._estimate
            else WORST_MISFIT
        )
        if found is None or found.misfit > worst:
            return None
        if keep:
            self._surges.append(surge)
            self._guesses.append(found.guess)
            return replace(found, guess=self._unknowns.with_usual_shares(self._guesses))
        return found

    def _has_air(self, surge: Surge, guess: Values, misfit: float) -> bool:
        """A fault is told, and not learnt."""
        now = int(self._memory.heard.steps[-1])
        if self._estimate is None:
            return False
        if misfit < max(CHANGED * self._usual_misfit, GOOD_FIT):
            self.pockets.append(AirPocket(now))
            return False
        pocket = fit_pocket(self._unknowns, self._trials, surge, guess)
        if has_air := pocket.misfit < min(misfit / CHANGED, WORST_MISFIT):
            self.pockets.append(
                replace(pocket, time=now, is_placed=pocket.misfit < max(2 * self._usual_misfit, GOOD_FIT / 2))
            )
        return has_air

    @property
    def _usual_misfit(self) -> float:
        return self._estimate.misfit if self._estimate else 0.0

    def _misfit(self, surge: Surge, guess: Values) -> float:
        return Fit(self._unknowns, self._trials, [surge]).misfit(guess)

    def _adopt(self, time: int, estimate: Estimate) -> Learnt:
        self._estimate = estimate
        network, settings = self._unknowns.network(estimate.guess), self._unknowns.settings(estimate.guess)
        self.model = replace(
            self.model, network=network, settings=replace(settings, time_step=self._time_step)
        )
        values = self._unknowns.described(estimate.guess, estimate.errors)
        return Learnt(time, values, estimate.misfit, network, settings)

    def _succeed(self, model: Model, old: Run, heard: Stretch) -> tuple[Run, Values] | tuple[None, None]:
        origin = int(heard.steps[0]) - round(self._time_step * SECOND)
        try:
            run = Run(model, self._layout, origin, heard.inputs[:, 0], self._settle)
        except (solver.ModelError, solver.SimulationError):
            return None, None
        outputs, done = [], 0
        while done < len(heard.steps):
            part = slice(done, done := done + run.room)
            pieces, failure = run.advance(
                heard.steps[part], heard.inputs[:, part], heard.measured[:, part], drives_hold=False
            )
            if failure is not None:
                return None, None
            outputs += pieces
        if run.doubts and not old.doubts:
            return None, None
        run.steps = old.steps
        run.simulation.reset_envelope()
        run.simulation.take_warnings()
        return run, np.concatenate(outputs, axis=1)
