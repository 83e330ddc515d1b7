"""Runs a plan's cases, then the safe state if anything went wrong, and then always the teardown."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

from firmware_interface.clock import now
from firmware_interface.errors import LinkError
from rig.procedures.command_log import CommandLog
from rig.procedures.commander import Commander, Write
from rig.procedures.plan import Capture, Steady, Step
from rig.procedures.results import CaptureResult, CaseResult, Halt, Outcome, Results, worst
from rig.procedures.safe_state import make_safe
from rig.procedures.watch import POLL, Watch
from rig.procedures.windows import CaptureWindow, SteadyWindow
from rig.procedures.wording import amount, shortcomings, step_text
from rig.site.model import Move, Wait

CONNECT_WITHIN = 10.0  # s, beyond a sensor's own patience
CATCH_UP_WITHIN = 15.0  # s, for a capture's last samples and predictions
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
    ) -> None:
        self._results = results
        self._site = results.plan.site
        self._watch = watch
        self._stop = stop
        self._commander = Commander(results, watch, write, record)
        self._teardown = list(results.plan.teardown)  # what is left of it

    async def run(self) -> None:
        jobs = self._watch.keep_looking(self._commander.check_feedback), self._heed_stop()
        helpers = [*map(asyncio.create_task, jobs)]
        try:
            halt = await self._guarded(self._connect())
            if halt and not self._watch.breached:
                self._results.halts.append(Halt(halt.outcome, f"{halt}; the test never began"))
                return
            halt = halt or await self._guarded(self._run_cases()) or await self._guarded(self._tear_down())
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

    async def _connect(self) -> None:
        watch = self._watch

        def absent() -> list[str]:
            sensors = [f'sensor "{name}"' for name, reading in watch.readings.items() if not reading.is_live]
            return [f'source "{name}" ({why.rstrip(".")})' for name, why in watch.down.items()] + sensors

        patience = CONNECT_WITHIN + max(reading.patience for reading in watch.readings.values())
        if not await _until(lambda: not absent(), patience):
            raise Halt(Outcome.ERROR, f"no good reading within {patience:g} s from {', '.join(absent())}")
        watch.guarding = True

    async def _run_cases(self) -> None:
        for number, result in enumerate(self._results.cases, start=1):
            log.info("Case %d of %d: %s", number, len(self._results.cases), result.case.name)
            self._commander.during, began = result.case.name, time.monotonic()
            result.ran, result.reason = True, ""
            try:
                await self._run_case(result)
                await self._await_feedback()
            finally:
                result.seconds = time.monotonic() - began
                self._watch.windows = []
            findings = [finding for capture in result.captures for finding in capture.findings]
            result.outcome = worst(finding.outcome for finding in findings)
            result.reason = "; ".join(text for finding in findings for text in shortcomings(finding))
            log.info("  %s", result.outcome)

    async def _run_case(self, result: CaseResult) -> None:
        steps = result.case.steps
        start, windows = self._open_capture(steps)
        for index, step in enumerate(steps):
            if isinstance(step, Capture):
                result.captures.append(await self._capture(step, start, windows))
            else:
                await self._do(step)
            if isinstance(step, Capture | Steady):
                start, windows = self._open_capture(steps[index + 1 :])

    def _open_capture(self, upcoming: Sequence[Step]) -> tuple[int, list[CaptureWindow]]:
        """Starts gathering for the next capture, so that it includes the commands that lead up to it."""
        start, windows = now(), []
        step = next((step for step in upcoming if isinstance(step, Capture | Steady)), None)
        for name, criteria in step.judge.items() if isinstance(step, Capture) else ():
            sensor = self._site.sensors[name]
            windows.append(
                CaptureWindow(sensor, criteria, self._site.sources[str(sensor.source)].rate, start)
            )
        self._watch.windows = [*windows]
        return start, windows

    async def _capture(self, step: Capture, start: int, windows: list[CaptureWindow]) -> CaptureResult:
        log.info("  %s", step_text(step, self._site))
        await asyncio.sleep(step.seconds)
        end = now()
        for window in windows:
            window.end = end
        patience = CATCH_UP_WITHIN + max(reading.patience for reading in self._watch.readings.values())
        await _until(lambda: all(window.is_complete for window in windows), patience)
        return CaptureResult(start, end, [window.judge() for window in windows])

    async def _do(self, step: Step) -> None:
        log.info("  %s", step_text(step, self._site))
        if isinstance(step, Wait):
            await asyncio.sleep(step.seconds)
        elif isinstance(step, Steady):
            await self._await_steady(step)
        elif isinstance(step, Move):
            try:
                await self._commander.move(step)
            except LinkError as error:
                raise Halt(
                    Outcome.ERROR, f'"{step.actuator}" did not acknowledge a command: {error}'
                ) from None

    async def _await_steady(self, step: Steady) -> None:
        sensor = self._site.sensors[step.sensor]
        window = SteadyWindow(sensor, step, now())
        self._watch.windows = [window]
        if await _until(
            lambda: window.spread is not None and window.spread[0] <= window.spread[1], step.timeout
        ):
            return
        detail = f"it gave no {step.hold:g} s of unbroken, good samples"
        if window.spread:
            detail = "it varies by {}, and may by {}".format(*(amount(v, sensor.unit) for v in window.spread))
        raise Halt(Outcome.ERROR, f'"{step.sensor}" was not steady within {step.timeout:g} s: {detail}')

    async def _tear_down(self) -> None:
        self._commander.during = "teardown"
        if self._teardown:
            log.info("Teardown")
        while self._teardown:
            await self._do(self._teardown[0])
            del self._teardown[0]
        await self._await_feedback()
        self._results.teardown = "completed"

    async def _await_feedback(self) -> None:
        """Nothing has passed until each actuator is seen to follow. One that does not stops the test."""
        await _until(lambda: not any(each.is_behind for each in self._commander.checks.values()), math.inf)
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
        if results.armed and safe_state:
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
                await self._do(step)
            except Exception as error:
                self._results.teardown = "incomplete"
                self._results.halts.append(Halt(Outcome.ERROR, f"in the teardown, {_as_halt(error)}"))


def _as_halt(error: BaseException) -> Halt:
    return error if isinstance(error, Halt) else Halt(Outcome.ERROR, f"surgerig itself failed: {error!r}")


async def _until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        await asyncio.sleep(POLL)
    return True
