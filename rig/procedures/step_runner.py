"""Does one step at a time, and gathers what the next capture will judge."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from firmware_interface.clock import now
from firmware_interface.errors import LinkError
from rig.emulator.virtual_plant import VirtualPlant
from rig.errors import InputError
from rig.procedures.adjusting import Try, next_setting
from rig.procedures.commander import Commander
from rig.procedures.plan import BEGINS_A_CAPTURE, Adjust, Capture, Inject, Steady, Step, Until
from rig.procedures.results import CaptureResult, CaseResult, Expectation, Halt, Outcome
from rig.procedures.rules import judge_rule, signals_of
from rig.procedures.timeline import Timeline
from rig.procedures.watch import POLL, Watch
from rig.procedures.windows import CaptureWindow, SteadyWindow
from rig.procedures.wording import amount, step_text
from rig.site.model import Move, Site, Wait

CATCH_UP_WITHIN = 15.0  # s, for a capture's last samples and predictions
GENTLY = 2.0  # times as long as its `max_rate` allows, for each move of an adjustment

log = logging.getLogger(__name__)


class NeverCame(Halt):
    """What an `until` waited for."""


@dataclass(frozen=True)
class _Gathering:
    start: int
    windows: list[CaptureWindow]
    timeline: Timeline


class StepRunner:
    def __init__(self, site: Site, watch: Watch, commander: Commander, plant: VirtualPlant | None) -> None:
        self.watch = watch
        self._site, self._commander, self._plant = site, commander, plant

    async def run_case(self, result: CaseResult, *, may_cut_short: bool) -> None:
        """With `may_cut_short`, a wait that times out fails the case, and need not stop the plan."""
        steps = result.case.steps
        gathering = self._gather(steps)
        for index, step in enumerate(steps):
            if isinstance(step, Capture):
                result.captures.append(await self._capture(step, gathering))
            else:
                try:
                    await self.do(step)
                except NeverCame:
                    if not may_cut_short:
                        raise
                    result.others.append(
                        Expectation(step_text(step, self._site), Outcome.FAIL, "it never came about")
                    )
                    if capture := _next_capture(steps[index:]):  # whose rules may show why
                        result.captures.append(await self._capture(capture, gathering))
                    return
            if isinstance(step, BEGINS_A_CAPTURE):
                gathering = self._gather(steps[index + 1 :])

    async def do(self, step: Step) -> None:
        log.info("  %s", step_text(step, self._site))
        try:
            if isinstance(step, Wait):
                await asyncio.sleep(step.seconds)
            elif isinstance(step, Steady):
                await self._await_steady(step)
            elif isinstance(step, Until):
                await self._await_condition(step)
            elif isinstance(step, Inject):
                await self._inject(step)
            elif isinstance(step, Adjust):
                await self._adjust(step)
            elif isinstance(step, Move):
                await self._commander.move(step)
        except LinkError as error:
            assert isinstance(step, Move | Adjust)
            raise Halt(Outcome.ERROR, f'"{step.actuator}" did not acknowledge a command: {error}') from None

    def _gather(self, upcoming: Sequence[Step]) -> _Gathering:
        """Starts now, so that the next capture includes the commands that lead up to it."""
        step, sensors = _next_capture(upcoming) or Capture(0.0, {}), self._site.sensors
        self.watch.timelines = []
        timeline = self.watch.follow({name for rule in step.expect for name in signals_of(rule)})
        windows = [
            CaptureWindow(
                sensors[name], criteria, self._site.sources[str(sensors[name].source)].rate, timeline.start
            )
            for name, criteria in step.judge.items()
        ]
        self.watch.windows = [*windows]
        return _Gathering(timeline.start, windows, timeline)

    async def _capture(self, step: Capture, gathering: _Gathering) -> CaptureResult:
        log.info("  %s", step_text(step, self._site))
        await asyncio.sleep(step.seconds)
        timeline, windows = gathering.timeline, gathering.windows
        timeline.end = now()
        for window in windows:
            window.end = timeline.end
        await wait_until(lambda: timeline.is_complete and all(w.is_complete for w in windows), self._patience)
        findings, rules = [w.judge() for w in windows], [judge_rule(rule, timeline) for rule in step.expect]
        return CaptureResult(gathering.start, timeline.end, findings, rules, timeline.traces)

    @property
    def _patience(self) -> float:
        return CATCH_UP_WITHIN + max(reading.patience for reading in self.watch.readings.values())

    async def _await_steady(self, step: Steady) -> None:
        sensor = self._site.sensors[step.sensor]
        window = SteadyWindow(sensor, step, now())
        self.watch.windows = [window]
        if await wait_until(
            lambda: window.spread is not None and window.spread[0] <= window.spread[1], step.timeout
        ):
            return
        detail = f"it gave no {step.hold:g} s of unbroken, good samples"
        if window.spread:
            detail = "it varies by {}, and may by {}".format(*(amount(v, sensor.unit) for v in window.spread))
        raise Halt(Outcome.ERROR, f'"{step.sensor}" was not steady within {step.timeout:g} s: {detail}')

    async def _await_condition(self, step: Until) -> None:
        timeline = self.watch.follow(step.condition.signals)
        try:
            if not await wait_until(lambda: timeline.has_held(step.condition), step.timeout):
                raise NeverCame(
                    Outcome.ERROR, f'"{step.condition.text}" did not come about in {step.timeout:g} s'
                )
        finally:
            self.watch.timelines.remove(timeline)

    async def _inject(self, step: Inject) -> None:
        assert self._plant is not None
        if step.upsets:
            self.watch.excused.add(step.upsets)
        try:
            await self._plant.inject(step.words)
        except InputError as error:
            raise Halt(Outcome.ERROR, str(error).rstrip(".")) from None

    async def _adjust(self, step: Adjust) -> None:
        actuator, deadline = self._site.actuators[step.actuator], time.monotonic() + step.timeout
        setting: float | None = await self._commander.position(step.actuator)
        tries: list[Try] = []
        while setting is not None and time.monotonic() < deadline:
            travel = abs(setting - tries[-1][0]) if tries else 0.0
            await self._commander.move(
                Move(step.actuator, setting, GENTLY * travel / (actuator.max_rate or math.inf))
            )
            await wait_until(lambda: not self._commander.checks[step.actuator].is_behind, step.timeout)
            await asyncio.sleep(step.settle / 2)
            if math.isnan(reading := await self._mean(step.meter, step.settle / 2)):
                continue
            if abs(reading - step.target) <= step.within.of(step.target):
                return
            tries.append((setting, reading))
            setting = next_setting(tries, step.target, actuator)
        unit = self._site.sensors[step.meter].unit
        why = (
            f"within {step.timeout:g} s" if setting is not None else f'within the bounds of "{actuator.name}"'
        )
        last = (
            f": it read {amount(tries[-1][1], unit)} at {amount(tries[-1][0], actuator.unit)}"
            if tries
            else ""
        )
        raise Halt(
            Outcome.ERROR, f'"{step.meter}" could not be brought to {amount(step.target, unit)} {why}{last}'
        )

    async def _mean(self, sensor: str, seconds: float) -> float:
        timeline = self.watch.follow([sensor])
        try:
            await asyncio.sleep(seconds)
            timeline.end = now()
            return (
                timeline.mean(sensor)
                if await wait_until(lambda: timeline.is_complete, self._patience)
                else math.nan
            )
        finally:
            self.watch.timelines.remove(timeline)


def _next_capture(upcoming: Sequence[Step]) -> Capture | None:
    step = next((step for step in upcoming if isinstance(step, BEGINS_A_CAPTURE)), None)
    return step if isinstance(step, Capture) else None


async def wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        await asyncio.sleep(POLL)
    return True
