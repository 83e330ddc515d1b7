"""A rig that a program commands step by step. Its steps and its safe state are those of a test plan."""

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from firmware_interface.clock import now
from rig.api.background import Background
from rig.api.given import Duration, PathLike, SiteLike, seconds_of, site_of
from rig.api.plans import optional_path
from rig.api.traces import Traces, of_blocks
from rig.emulator.loop_delay import MAX_DELAY_WITHOUT_CONTROLLER
from rig.errors import InputError
from rig.procedures.bench import Places, carry_out, open_results
from rig.procedures.conditions import Scope, instrument
from rig.procedures.load import check_armable
from rig.procedures.plan import BEGINS_A_CAPTURE, Adjust, Case, Plan, PlantSettings, Step
from rig.procedures.results import Halt, Outcome, Results
from rig.procedures.runner import Runner
from rig.procedures.step_runner import CATCH_UP_WITHIN
from rig.procedures.steps import read_steps
from rig.site.errors import Problems
from rig.site.model import Move
from rig.site.tables import TableReader
from rig.store.folder import DataFolder
from solver import Fluid

log = logging.getLogger(__name__)


class RigError(Exception):
    """The rig was stopped, and has been through its safe state. The text says why, and how that went."""


class Rig:
    """Each method is the step of a test plan that has the same name, and returns when that is done."""

    def __init__(self, results: Results, places: Places, faults: tuple[str, ...]) -> None:
        self._results, self._places, self.site = results, places, results.plan.site
        self._steps: asyncio.Queue[tuple[Step, Future[None]] | None] = asyncio.Queue()
        self._runner: Future[Runner] = Future()
        self._has_told = False
        self._work = Background(lambda stop: carry_out(results, places, stop, run=self._serve, faults=faults))
        self._await(self._runner)
        self._since = now()

    def set(self, actuator: str, to: str) -> None:
        self._do(set=actuator, to=to)

    def ramp(self, actuator: str, to: str, over: Duration) -> None:
        self._do(ramp=actuator, to=to, over=_text(over))

    def start(self, actuator: str) -> None:
        self._do(start=actuator)

    def stop(self, actuator: str) -> None:
        self._do(stop=actuator)

    def open(self, actuator: str) -> None:
        self._do(open=actuator)

    def close(self, actuator: str) -> None:
        self._do(close=actuator)

    def wait(self, duration: Duration) -> None:
        self._do(wait=_text(duration))

    def until(self, condition: str, timeout: Duration = 60) -> None:
        self._do(until=condition, timeout=_text(timeout))

    def steady(self, sensor: str, within: str = "2 %", hold: Duration = 1, timeout: Duration = 60) -> None:
        self._do(steady=sensor, within=within, timeout=_text(timeout), **{"for": _text(hold)})

    def adjust(
        self,
        actuator: str,
        meter: str,
        to: str,
        within: str = "2 %",
        settle: Duration = 1,
        timeout: Duration = 60,
    ) -> None:
        self._do(
            adjust=actuator, meter=meter, to=to, within=within, settle=_text(settle), timeout=_text(timeout)
        )

    def inject(self, fault: str) -> None:
        self._do(inject=fault)

    def read(self, sensor: str) -> float:
        """Its latest reading, in its own unit. NaN if it has none."""
        name = instrument(sensor, self.site).name
        self._await(self._runner)
        reading = self._runner.result().steps.watch.readings[name]
        return reading.value if reading.is_live else float("nan")

    def capture(self, duration: Duration) -> Traces:
        """Every sensor since the last `steady`, `adjust` or `capture`, and for this much longer."""
        self.wait(duration)
        start, self._since, folder = self._since, now(), DataFolder(self._places.data)
        run, deadline = folder.runs()[-1], time.monotonic() + CATCH_UP_WITHIN
        units = {name: each.unit for name, each in self.site.sensors.items() if each.role != "virtual"}
        while units.keys() - {name for block in folder.blocks(run, self._since) for name in block.channels}:
            if time.monotonic() > deadline:
                break
            self.wait(0.05)
        if lost := [gap for gap in folder.gaps(run) if gap.end > start and gap.start < self._since]:
            log.warning(
                "Samples of %s were lost in this capture, so a peak may have been missed.", lost[0].source
            )
        return of_blocks(folder.blocks(run, start, self._since), units)

    def _do(self, **keys: Any) -> None:
        site, plan = self.site, self._results.plan
        problems, fluid = (
            Problems(site.path.with_name(f"{next(iter(keys))}()"), ""),
            site.network.fluid if site.network else Fluid(),
        )
        steps = read_steps(
            [keys], "steps", Scope(site, fluid, plan.plant is not None), TableReader(problems, fluid)
        )
        problems.raise_if_any()
        if isinstance(steps[0], Move | Adjust):
            if not self._results.armed:
                raise InputError("the rig is not armed, so nothing was written. Open it with arm=True.")
            check_armable(replace(plan, cases=(Case("", {}, steps),)))
        done: Future[None] = Future()
        self._send((steps[0], done))
        self._await(done)
        if isinstance(steps[0], BEGINS_A_CAPTURE):
            self._since = now()

    def _send(self, request: tuple[Step, Future[None]] | None) -> None:
        with suppress(RuntimeError):  # it has ended
            self._work.loop.call_soon_threadsafe(self._steps.put_nowait, request)

    def _await(self, done: Future[Any]) -> None:
        self._work.wait_for(done)
        if self._work.outcome.done():
            self._has_told = True
            self._work.finish()
            raise self._error()

    async def _serve(self, runner: Runner) -> None:
        async def obey() -> None:
            await runner.prepare_plant(is_first=True)
            self._runner.set_result(runner)
            while request := await self._steps.get():
                await runner.steps.do(request[0])
                request[1].set_result(None)
            await runner.require_real_time()
            finished = Halt(Outcome.PASS, "the program has finished with the rig")
            if self._results.commands:
                raise finished
            self._results.halts.append(finished)

        await runner.run(obey)

    def _finish(self, *, quietly: bool) -> None:
        self._send(None)
        self._work.finish()
        has_failed = any(halt.outcome != Outcome.PASS for halt in self._results.halts) and not quietly
        if (has_failed or self._results.safe_state == "incomplete") and not self._has_told:
            raise self._error()

    def _error(self) -> RigError:
        results = self._results
        safe = (
            results.unsafe_text
            if results.safe_state == "incomplete"
            else f"Safe state: {results.safe_state}."
        )
        return RigError(f"{results.reason}. {safe}")


@contextmanager
def open_rig(
    site: SiteLike,
    *,
    arm: bool = False,
    emulate: bool = False,
    bursts: Iterable[str] = (),
    max_delay: Duration = MAX_DELAY_WITHOUT_CONTROLLER,
    out: PathLike | None = None,
    data: PathLike | None = None,
    port: int = 0,
) -> Iterator[Rig]:
    """Monitors and records the rig while the block lasts. However that ends, a commanded rig is made safe.

    `bursts` are the words of those that may be injected into the emulator.
    """
    site = site_of(site)
    plant = PlantSettings(reset=False, max_delay=seconds_of(max_delay)) if emulate else None
    plan = Plan("a program", site.path, site, (), (), plant)
    places = replace(Places.of(plan, optional_path(out), optional_path(data)), port=port)
    rig = Rig(open_results(plan, arm), places, tuple(bursts))
    try:
        yield rig
    except BaseException:
        rig._work.stop()
        rig._finish(quietly=True)
        raise
    rig._finish(quietly=False)


def _text(duration: Duration) -> str:
    return f"{seconds_of(duration)!r} s"
