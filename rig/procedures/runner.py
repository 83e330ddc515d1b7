"""Runs a plan's cases, then the safe state if anything went wrong, and then always the teardown."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Coroutine
from typing import Any

from firmware_interface.clock import now
from rig.emulator.loop_delay import LoopDelay
from rig.emulator.virtual_plant import VirtualPlant
from rig.procedures.command_log import CommandLog
from rig.procedures.commander import Commander, Write
from rig.procedures.results import CaseResult, Expectation, Halt, Outcome, Results, worst
from rig.procedures.safe_state import make_safe
from rig.procedures.step_runner import StepRunner, wait_until
from rig.procedures.watch import Watch
from rig.procedures.wording import shortcomings, step_text
from rig.site.model import Move

CONNECT_WITHIN = 10.0  # s, beyond a sensor's own patience
AFTER_A_RESET = 100_000_000  # ns; an earlier reading may be of the plant as it was
INTERRUPTED = "stopped by Ctrl-C or a signal"

log = logging.getLogger(__name__)


class Runner:
    def __init__(
        self,
        results: Results,
        watch: Watch,
        write: Write,
        stop: asyncio.Event,
        record: CommandLog | None = None,
        plant: VirtualPlant | None = None,
    ) -> None:
        self._results = results
        self._site = results.plan.site
        self._watch = watch
        self._stop = stop
        self._commander = Commander(results, watch, write, record)
        self._plant, self._plan = plant, results.plan
        self.steps = StepRunner(self._site, watch, self._commander, plant)
        self._teardown = list(results.plan.teardown)  # what is left of it

    async def run(self, instead: Callable[[], Coroutine[Any, Any, None]] | None = None) -> None:
        """`instead` takes the place of the cases, for a program that gives its steps one at a time."""
        jobs = self._watch.keep_looking(self._look), self._heed_stop()
        helpers = [*map(asyncio.create_task, jobs)]
        try:
            halt = await self._guarded(self._begin())
            if halt and not self._watch.breached:
                self._results.halts.append(Halt(halt.outcome, f"{halt}; the test never began"))
                return
            halt = (
                halt
                or await self._guarded((instead or self._run_cases)())
                or await self._guarded(self._tear_down())
            )
            if halt:
                await self._wind_up(halt)
        finally:
            for task in helpers:
                task.cancel()
            await asyncio.wait(helpers)

    async def _heed_stop(self) -> None:
        await self._stop.wait()
        self._watch.trip(Outcome.ABORTED, INTERRUPTED)

    async def _guarded(self, work: Coroutine[Any, Any, None]) -> Halt | None:
        """Does `work` until it ends, or there is a reason to stop."""
        working, halted = asyncio.create_task(work), asyncio.create_task(self._watch.halted.wait())
        try:
            await asyncio.wait((working, halted), return_when=asyncio.FIRST_COMPLETED)
        finally:
            working.cancel()
            halted.cancel()
            await asyncio.wait((working, halted))
        error = None if working.cancelled() else working.exception()
        if error is not None:
            halt = _as_halt(error)
            self._watch.trip(halt.outcome, str(halt))
        return self._watch.halt

    def _look(self, passed: float) -> None:
        self._commander.check_feedback(passed)
        if self._plant and self._plant.failure:
            self._watch.trip(Outcome.ERROR, f"the emulator failed: {self._plant.failure}")
        controller = self._plan.controller
        most = (
            controller.silent_for if controller and self._watch.guarding and not self._watch.excused else None
        )
        if most and math.inf > self._watch.controller_silent_for > most:
            self._watch.trip(Outcome.ERROR, f"the controller has written nothing for {most:g} s")

    async def _begin(self) -> None:
        watch, controller = self._watch, self._plan.controller
        if self._plant and controller:
            watch.outputs = dict.fromkeys(controller.outputs, math.nan)
            self._plant.listen(watch.written)
        await self._connect()
        if controller and controller.silent_for:
            sources = (
                s
                for s in self._site.sources.values()
                if {*controller.outputs} & {*s.names, *(o.name for o in s.outputs)}
            )
            where = ", ".join(source.address for source in sources)
            log.info("Waiting for the controller to write to %s", where)
            if not await wait_until(lambda: watch.writes > 0, controller.connects_within):
                raise Halt(
                    Outcome.ERROR, f"no controller wrote to {where} within {controller.connects_within:g} s"
                )

    async def _connect(self, since: int = 0) -> None:
        watch = self._watch

        def absent() -> list[str]:
            sensors = [
                f'sensor "{name}"'
                for name, reading in watch.readings.items()
                if not reading.is_live or reading.time < since
            ]
            return [f'source "{name}" ({why.rstrip(".")})' for name, why in watch.down.items()] + sensors

        patience = CONNECT_WITHIN + max(reading.patience for reading in watch.readings.values())
        if not await wait_until(lambda: not absent(), patience):
            raise Halt(Outcome.ERROR, f"no good reading within {patience:g} s from {', '.join(absent())}")
        watch.guarding = True

    async def _run_cases(self) -> None:
        for number, result in enumerate(self._results.cases, start=1):
            log.info("Case %d of %d: %s", number, len(self._results.cases), result.case.name)
            self._commander.during, began = result.case.name, time.monotonic()
            result.ran, result.reason = True, ""
            try:
                await self.prepare_plant(is_first=number == 1)
                writes = self._watch.writes
                await self.steps.run_case(result, may_cut_short=self._watch.breaches is not None)
                await self._await_feedback()
                await self._judge_plant(result, self._watch.writes - writes)
            finally:
                result.seconds = time.monotonic() - began
                self._watch.windows, self._watch.timelines = [], []
            missed = [each for each in result.expectations if each.outcome != Outcome.PASS]
            result.outcome = worst(
                [e.outcome for e in result.findings] + [e.outcome for e in result.expectations]
            )
            reasons = (*(text for each in result.findings for text in shortcomings(each)), *map(str, missed))
            result.reason = "; ".join(reasons)
            log.info("  %s", result.outcome)

    async def prepare_plant(self, *, is_first: bool) -> None:
        """The first case always has a fresh plant, as the site's schedules ran while the monitor started."""
        watch, plant, settings = self._watch, self._plant, self._plan.plant
        if plant is None or settings is None:
            return
        if is_first or settings.reset:
            watch.guarding = False
            await plant.reset()
            self._commander.forget()
            watch.excused.clear()
            watch.outputs |= {
                name: it for name, it in (await plant.settings()).items() if name in watch.outputs
            }
            await self._connect(since=now() + AFTER_A_RESET)
            watch.controller_silent_for = 0.0 if watch.writes else math.inf
        if settings.reset:
            watch.breaches = {}
        await plant.take_delays()

    async def _judge_plant(self, result: CaseResult, writes: int) -> None:
        for name, found in (self._watch.breaches or {}).items():
            result.others.append(Expectation(f"{name} within its limits", Outcome.FAIL, found))
        if self._plan.controller and not writes:
            result.others.append(Expectation("a controller is connected", Outcome.ERROR, "it wrote nothing"))
        if self._plant:
            result.loop_delay = delay = await self._plant.take_delays()
            if delay.overruns:
                result.others.append(
                    Expectation("the emulator keeps to real time", Outcome.ERROR, _void(delay))
                )

    async def require_real_time(self) -> None:
        if self._plant and (delay := await self._plant.take_delays()).overruns:
            raise Halt(Outcome.ERROR, f"the emulator did not keep to real time: {_void(delay)}")

    async def _tear_down(self) -> None:
        self._commander.during = "teardown"
        if self._teardown:
            log.info("Teardown")
        while self._teardown:
            await self.steps.do(self._teardown[0])
            del self._teardown[0]
        await self._await_feedback()
        self._results.teardown = "completed"

    async def _await_feedback(self) -> None:
        """Nothing has passed until each actuator is seen to follow. One that does not stops the test."""
        await wait_until(
            lambda: not any(each.is_behind for each in self._commander.checks.values()), math.inf
        )
        if self._watch.halt:
            raise self._watch.halt

    async def _wind_up(self, halt: Halt) -> None:
        """Nothing interrupts this."""
        results, safe_state = self._results, self._site.safe_state
        results.halts.append(halt)
        for case in results.cases:
            if case.ran and case.outcome == Outcome.ABORTED:
                case.outcome, case.reason = halt.outcome, str(halt)
        log.warning("Stopping: %s.", halt)
        held: set[str] = set()
        if results.armed and safe_state and not self._plan.controller:  # which has the equipment in hand
            log.warning("Going to the safe state. Ctrl-C does not interrupt this.")
            self._commander.during, results.safe_state = "safe state", "incomplete"
            results.safe_state_problems = await make_safe(
                self._site, safe_state, self._commander, self._watch
            )
            if not results.safe_state_problems:
                results.safe_state = "completed"
            held = {step.actuator for step in safe_state.steps if isinstance(step, Move)}
        await self._tear_down_after_halt(held)

    async def _tear_down_after_halt(self, held: set[str]) -> None:
        """It goes on past a step that fails, and must not undo the safe state."""
        self._commander.during, self._results.teardown = "teardown", "completed"
        if self._teardown:
            log.info("Teardown")
        for step in self._teardown:
            if isinstance(step, Move) and step.actuator in held:
                self._commander.note(
                    "skipped", f"{step_text(step, self._site)}: left in the safe state instead"
                )
                continue
            try:
                await self.steps.do(step)
            except Exception as error:
                self._results.teardown = "incomplete"
                self._results.halts.append(Halt(Outcome.ERROR, f"in the teardown, {_as_halt(error)}"))


def _void(delay: LoopDelay) -> str:
    return f"it fell {delay.worst:.3g} s behind, and may by {delay.allowed:g} s, so the verdict is void"


def _as_halt(error: BaseException) -> Halt:
    return error if isinstance(error, Halt) else Halt(Outcome.ERROR, f"surgerig itself failed: {error!r}")
