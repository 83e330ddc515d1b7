"""The twin: steps the model as far as its inputs are known, and sets it beside each sensor.

    drives, tracked sensors -> values at the model's steps -> model -> trace -> values at each sensor's times
                                                                    -> windows -> envelope, inferred alarms

The twin is either running or stopped. It starts, from a steady state, when its inputs have given good
values, and stops when they are silent for very long or the model fails. While it is stopped the trace is NaN.
Each decision rests on sample times alone, never on when a block arrived. The one exception keeps memory
bounded: a channel that falls `MOST_WAITING` samples behind another is no longer waited for.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import solver
from firmware_interface.samples import SECOND, Block, Quality
from rig.monitor.diagnosis import BURST
from rig.monitor.estimator.layout import Layout
from rig.monitor.estimator.model import Model
from rig.monitor.findings.events import Event
from rig.monitor.findings.twin import MEMORY, Profile, Trust
from rig.monitor.records import Remember
from rig.monitor.results import Result
from rig.monitor.series import FOR_EVER, NEVER, Times, Values
from rig.monitor.stage import Setup
from rig.monitor.twin.band import Band
from rig.monitor.twin.comparison import Comparison
from rig.monitor.twin.drives import Doubt, Pacer
from rig.monitor.twin.inferred import Inferred
from rig.monitor.twin.inputs import Inputs, Stretch
from rig.monitor.twin.learning import Learner
from rig.monitor.twin.outputs import Outputs
from rig.monitor.twin.run import WINDOW, Run
from rig.monitor.twin.survey import Survey

MOST_WAITING = 2**20  # samples of one channel
MOST_HISTORY = 2**18  # steps kept for a sensor whose samples are late; then the model pauses
MOST_STEPS = 2**14  # whose inputs are worked out at once
MOST_LEAD_IN = 2**20  # steps from a schedule's zero to a recording's first sample
FIRST_RETRY = SECOND
SLOWEST_RETRY = 60 * SECOND
# A burst is found by a later stage. It enters the model so long after its event, and the twin goes no further
# than a stride before that stage has had its turn. So the size of blocks does not change when it enters.
BURST_LAG, STRIDE = 60 * SECOND, 20 * SECOND
NOTABLE_CHANGE = 0.05  # of the wave speed

OTHER_SPEED = "Waves travel at %.0f %% of the site file's speed. The twin follows; calibrate the site file."
RESTARTED = Doubt(Quality.UNTRUSTED, "it has just started again, from a steady state")

log = logging.getLogger(__name__)


def make_twin(setup: Setup) -> "Twin | None":
    """None where nothing is measured, or nothing could come of the model."""
    site, sensors = setup.site, setup.site.sensors.values()
    measures = any(sensor.role != "virtual" for sensor in sensors)
    if site.network is None or not measures or not any(s.probe or s.drives for s in sensors):
        return None
    return Twin(setup, Layout(site, site.network, setup.intervals))


class Twin:
    def __init__(self, setup: Setup, layout: Layout) -> None:
        site = setup.site
        self._layout, self._settle = layout, setup.timing.settle
        self._inputs = Inputs(site, layout, setup.intervals, setup.timing)
        self._outputs = Outputs(setup, layout)
        inputs = [sensor.drives for sensor in layout.drives if sensor.drives]
        tracks = [solver.Track(s.probe, layout.first_firmness[s.name]) for s in layout.tracked if s.probe]
        model = Model(layout.network, site.settings, self._outputs.probes, inputs, tracks, setup.dated)
        self._time_step = model.start(0, None).time_step  # compiles the kernel before data flow
        model = replace(model, settings=replace(site.settings, time_step=self._time_step))
        self._learner = Learner(setup, model, layout)
        self._is_fed = bool(inputs or tracks)
        # With no input and no schedule the model stands still, and tells nothing of the line.
        infers = self._is_fed or not setup.dated
        inferred = Inferred(site, layout, setup.timing, self._outputs.watched) if infers else None
        self._survey = Survey(layout, self._outputs.point_rows, inferred, Band(site, layout, WINDOW))
        self._channels: list[Pacer | Comparison] = [
            *self._inputs.pacers,
            *self._outputs.measured,
            *self._learner.withheld,
        ]

        self._results: list[Result] = []
        self.is_paused = False
        self._must_look = False  # the learner, before the next step
        self._doubts: tuple[Doubt, ...] | None = None
        self._newest = NEVER
        self._run: Run | None = None
        self._started = self._start_from = self._doubted_until = NEVER
        self._retry = FIRST_RETRY
        self._was_broken = self._has_skipped = self._has_warned = False

    @property
    def profiles(self) -> Mapping[str, Profile]:
        """By pipe, renewed about once a second. Any thread may read it."""
        return self._survey.profiles

    def skip(self) -> None:
        """Blocks are left out before the next, and it starts afresh there instead of stepping through."""
        self._has_skipped = True

    def take(self, item: Block | Result) -> list[Result]:
        """It steps at most `STRIDE` ahead, and then `is_paused`. An empty block makes it go on."""
        if isinstance(item, Event) and item.kind == BURST and item.source.pipe and item.flow:
            place = solver.Probe("pressure", item.source.pipe, item.source.distance)
            self._learner.hear_of_burst(item.end + BURST_LAG, place, item.flow)
        if not isinstance(item, Block):
            return []
        block, self.is_paused = _in_order(item), False
        if self._has_skipped and len(block):
            self._drain()
            self._stop(self._newest + 1, "it fell behind, and skipped samples")
            self._has_skipped, self._was_broken = False, True
        for channel in self._channels:
            if channel.sensor.name in block.channels:
                row = block.channels.index(channel.sensor.name)
                channel.add(block.times, block.values[row], block.quality[row])
                self._newest = max(self._newest, int(block.times[-1]) - round(channel.sensor.lag * SECOND))
        self._catch_up(STRIDE)
        for channel in () if self.is_paused else self._channels:
            if len(channel.samples) > MOST_WAITING:
                log.warning("The twin has stopped waiting for sensors far behind %s.", channel.sensor.name)
                self._abandon_until(int(channel.samples.times[-1 - MOST_WAITING // 2]))
        results, self._results = self._results, []
        return results

    def finish(self) -> list[Result]:
        self._drain()
        self._close_window()
        self._outputs.release()
        results, self._results = [*self._results, *self._outputs.take()], []
        return results

    def _drain(self) -> None:
        if self._newest != NEVER:
            self._abandon_until(self._newest + math.ceil(self._time_step * SECOND) + 1)

    def _abandon_until(self, time: int) -> None:
        for channel in self._channels:
            channel.abandon_until(time)
        self._catch_up()

    def _catch_up(self, stride: int | None = None) -> None:
        moving, trace, limit = True, self._outputs.trace, FOR_EVER
        while moving:
            paused = len(trace) > MOST_HISTORY
            if self._run and stride:
                limit = min(limit, self._outputs.until + max(stride, round(2 * self._time_step * SECOND)))
            moving = not paused and (self._step(self._run, limit) if self._run else self._try_to_start())
            self._results += self._outputs.take()
            moving |= paused and len(trace) <= MOST_HISTORY
        is_at_limit = self._outputs.until + self._time_step * SECOND + 1 > limit
        self.is_paused = bool(self._run) and is_at_limit and limit < self._inputs.known_until
        for pacer in self._inputs.pacers:
            pacer.samples.forget_before(self._outputs.until)
        if self._run:
            self._survey.show(self._run, self._outputs.until)

    def _try_to_start(self) -> bool:
        """Whether anything was decided. The time before the earliest possible start has no prediction."""
        start, is_decided = self._inputs.find_start(self._start_from)
        origin = self._origin(start) if is_decided else start
        self._outputs.leave_blank_until(origin - 1)
        if not is_decided:
            return False
        self._start_from = start + 1
        times = np.array([origin])
        if not self._inputs.count_alive(times):
            return True
        first = next(self._inputs.stretches(times))
        try:
            run = Run(self._learner.model, self._layout, origin, first.inputs[:, 0], self._settle)
        except (solver.ModelError, solver.SimulationError) as error:
            self._fail(start, error)
            return True
        if self._was_broken and not self._layout.tracked:
            self._doubted_until = start + self._settle
        self._run, self._started, self._was_broken = run, start, False
        if recalled := self._learner.recalled:
            self._results.append(replace(recalled, time=origin))
            self._learner.recalled, self._survey.band.is_learnt = None, True
        self._outputs.begin(origin, start, self._time_step)
        self._note_doubts(origin, (*first.doubts, *run.doubts))
        self._record(run, times, run.simulation.read()[:, np.newaxis])
        return True

    def _origin(self, start: int) -> int:
        """Where the steps count from. A model on schedules alone takes the same steps as `simulate`."""
        step = self._time_step * SECOND
        dated = self._learner.model.dated
        if self._is_fed or dated or self._start_from != NEVER or start > MOST_LEAD_IN * step:
            return start
        return min(round(math.floor(start / step) * step), start, 0)

    def _step(self, run: Run, limit: int) -> bool:
        if self._must_look:
            return self._learn(run)
        steps = run.steps.upcoming(min(self._inputs.known_until, limit), MOST_STEPS)
        if not len(steps):
            return False
        alive = self._inputs.count_alive(steps)
        if not alive:
            self._stop(self._outputs.until + 1, "it has stopped, for want of readings")
            return True
        is_broken_off = not all(map(self._follow, self._inputs.stretches(steps[:alive])))
        return is_broken_off or len(steps) == MOST_STEPS or alive < len(steps)

    def _follow(self, stretch: Stretch) -> bool:
        """False if the model failed, or the learner waits for a sensor."""
        done = 0
        while (run := self._run) and done < len(stretch.steps):
            doubted = int(stretch.steps.searchsorted(self._doubted_until, "right"))
            part = slice(done, min(done + run.room, doubted if done < doubted else len(stretch.steps)))
            steps = stretch.steps[part]
            self._note_doubts(int(steps[0]), (*stretch.doubts, *run.doubts))
            pieces, failure = run.advance(
                steps, stretch.inputs[:, part], stretch.measured[:, part], drives_hold=stretch.drives_hold
            )
            for outputs in pieces:
                self._record(run, stretch.steps[done : done + outputs.shape[1]], outputs)
                done += outputs.shape[1]
            if failure is not None:
                if stretch.steps[done] - self._started > SLOWEST_RETRY:
                    self._retry = FIRST_RETRY
                self._survey.distrust()
                self._fail(int(stretch.steps[done]), failure)
                return False
            self._learner.hear(stretch, part)
            if run.ends_a_window:
                self._close_window()
                if not self._learn(run):
                    return False
        return True

    def _learn(self, run: Run) -> bool:
        """False if the learner must wait."""
        self._must_look = not self._learner.is_ready
        if self._must_look:
            return False
        if lesson := self._learner.look(run):
            self._run = lesson.run or run
        if lesson and (learnt := lesson.learnt):
            self._survey.band.is_learnt = True
            self._results += [learnt, Remember(MEMORY, learnt.as_record().data)]
            if abs(learnt.speed_factor - 1) > NOTABLE_CHANGE and not self._has_warned:
                log.warning(OTHER_SPEED, 100 * learnt.speed_factor)
                self._has_warned = True
        self._results += self._learner.pockets
        self._learner.pockets.clear()
        if self._learner.awaits_echo:
            self._outputs.hold()
        else:
            self._outputs.release(lesson.outputs if lesson else None)
        return True

    def _note_doubts(self, time: int, doubts: tuple[Doubt, ...]) -> None:
        if time <= self._doubted_until:
            doubts = (*doubts, RESTARTED)
        if doubts != self._doubts:
            self._close_window()
            self._doubts = doubts
            self._results.append(Trust(time, tuple(dict.fromkeys(doubt.reason for doubt in doubts))))

    def _record(self, run: Run, steps: Times, outputs: Values) -> None:
        doubts = self._doubts or ()
        run.steps.passed += len(steps)
        self._outputs.record(
            steps, outputs, sum({bit for doubt in doubts for bit in doubt.quality}), self._newest
        )
        self._survey.add(steps, outputs, not any(doubt.stops_alarms for doubt in doubts))

    def _close_window(self) -> None:
        if self._run:
            self._results += self._survey.close(self._run.simulation)

    def _stop(self, start_from: int, reason: str) -> None:
        self._note_doubts(self._outputs.until + 1, (Doubt(Quality.MISSING, reason),))
        self._run, self._start_from, self._must_look = None, start_from, False
        self._learner.forget()
        self._outputs.release()

    def _fail(self, time: int, error: Exception) -> None:
        log.warning("The twin failed, and starts again in %d s: %s", self._retry // SECOND, error)
        self._stop(time + self._retry, f"the model failed: {error}")
        self._was_broken, self._retry = True, min(2 * self._retry, SLOWEST_RETRY)


def _in_order(block: Block) -> Block:
    """Without the samples that are not later than one before them."""
    times = block.times
    if (times[1:] > times[:-1]).all():
        return block
    keep = np.append(True, times[1:] > np.maximum.accumulate(times)[:-1])
    return Block(block.source, block.channels, times[keep], block.values[:, keep], block.quality[:, keep])
