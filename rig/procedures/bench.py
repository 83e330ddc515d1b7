"""Sets up all that a plan runs on: its own plant if it has one, the live session, and its files."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from firmware_interface.sources.serial import PortSource
from rig.emulator.virtual_plant import VirtualPlant, virtual_plant
from rig.errors import InputError
from rig.live.checks import rehearse_start
from rig.live.process import prepare
from rig.live.session import open_session
from rig.monitor.results import Alarm
from rig.outputs.page import LOOPBACK
from rig.procedures.command_log import CommandLog
from rig.procedures.conduct import blank_results, conduct
from rig.procedures.files import RESULTS, write_results
from rig.procedures.load import check_armable
from rig.procedures.plan import Inject, Plan
from rig.procedures.results import Halt, Outcome, Results
from rig.procedures.runner import INTERRUPTED, Runner
from rig.store.ownership import DEFAULT_FOLDERS, default_folder


@dataclass(frozen=True)
class Places:
    out: Path
    data: Path
    port: int = 0
    host: str = LOOPBACK
    renamed: bool = False

    @classmethod
    def of(cls, plan: Plan, out: Path | None, data: Path | None) -> "Places":
        """What an emulator made is kept out of the real site's own folder."""
        out = out or Path("surgerig-results", plan.path.stem, time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()))
        return cls(out, data or (out / "data" if plan.plant else default_folder(DEFAULT_FOLDERS, plan.site)))


def is_self_contained(plan: Plan) -> bool:
    """Whether it brings its own plant, and reaches nothing else. An MQTT broker may be a real one."""
    return bool(plan.plant) and all(each.on_free_port() is not each for each in plan.site.sources.values())


def needs_arming(plan: Plan) -> bool:
    return bool(plan.moves or plan.plant) and not is_self_contained(plan)


def open_results(plan: Plan, arm: bool) -> Results:
    """Raises InputError if the plan is to command equipment, and may not."""
    armed = arm or is_self_contained(plan)
    if armed:
        check_armable(plan)
    return blank_results(plan, armed)


async def carry_out(
    results: Results,
    places: Places,
    stop: asyncio.Event,
    started: Callable[[str], None] = lambda _: None,
    announce: Callable[[Alarm], None] = lambda _: None,
    run: Callable[[Runner], Awaitable[None]] = Runner.run,
    faults: tuple[str, ...] = (),
) -> None:
    """Fills in `results`, and writes them. `started` is given the page's address."""
    if needs_arming(results.plan) and not results.armed:
        return await _rehearse(results, places)
    async with AsyncExitStack() as stack:
        if plant := await _own_plant(results.plan, faults, stack):
            results.plan = replace(results.plan, site=plant.site)
        site, data = results.plan.site, places.data
        session = await stack.enter_async_context(
            open_session(site, data, places.port, places.host, renamed=places.renamed)
        )
        results.data = str(data)
        write_results(results, places.out)  # proves the folder, and no earlier pass outlives a power cut
        monitor = await prepare(session.make_monitor, stop)
        if monitor is None:
            results.halts.append(Halt(Outcome.ABORTED, f"{INTERRUPTED}; the test never began"))
        else:
            started(session.url)
            try:
                with closing(CommandLog(places.out / RESULTS, site)) as record:
                    await conduct(results, session, monitor, stop, announce, record, plant, run)
            except Exception as error:
                results.halts.append(Halt(Outcome.ERROR, f"surgerig itself failed: {error!r}"))
        try:
            write_results(results, places.out)
        except (InputError, OSError) as error:  # the state of the rig must still be told
            results.halts.append(Halt(Outcome.ERROR, f"the results could not be written: {error}"))
    return None


async def _rehearse(results: Results, places: Places) -> None:
    check_armable(results.plan)
    await rehearse_start(results.plan.site, places.data, places.port, places.host, renamed=places.renamed)
    results.halts.append(Halt(Outcome.ABORTED, "not armed, so nothing was run or written to equipment"))
    write_results(results, places.out)


async def _own_plant(plan: Plan, faults: tuple[str, ...], stack: AsyncExitStack) -> VirtualPlant | None:
    if plan.plant is None:
        return None
    faults += tuple(dict.fromkeys(step.words for step in plan.steps if isinstance(step, Inject)))
    # A controller may read any of the devices that can be polled, so those keep the site's addresses.
    in_place = [
        name
        for name, source in plan.site.sources.items()
        if plan.controller and _is_for_controller(plan, name)
    ]
    plant = virtual_plant(plan.site, in_place=in_place, faults=faults, max_delay=plan.plant.max_delay)
    return await stack.enter_async_context(plant)


def _is_for_controller(plan: Plan, name: str) -> bool:
    source, outputs = plan.site.sources[name], plan.controller.outputs if plan.controller else ()
    return not isinstance(source, PortSource) or any(each.name in outputs for each in source.outputs)
