"""Runs a plan on the live session, which records it and shows it on the page."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping

from firmware_interface.clock import now
from firmware_interface.driver import CommandingDriver
from rig.emulator.virtual_plant import VirtualPlant
from rig.live.session import Operator, Session
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from rig.procedures.command_log import CommandLog
from rig.procedures.plan import Plan
from rig.procedures.results import CaseResult, Halt, Outcome, Results
from rig.procedures.runner import Runner
from rig.procedures.watch import Watch


def blank_results(plan: Plan, armed: bool) -> Results:
    return Results(plan, armed, now(), [CaseResult(case) for case in plan.cases])


async def conduct(
    results: Results,
    session: Session,
    monitor: Monitor,
    stop: asyncio.Event,
    announce: Callable[[Alarm], None],
    record: CommandLog | None = None,
    plant: VirtualPlant | None = None,
    run: Callable[[Runner], Awaitable[None]] = Runner.run,
) -> None:
    """Fills in `results`. Setting `stop` aborts the plan, by way of the safe state."""
    watch = Watch(results.plan.site)

    async def job(drivers: Mapping[str, CommandingDriver]) -> None:
        def write(source: str, output: str, value: float) -> Awaitable[None]:
            return drivers[source].write(output, value)

        await run(Runner(results, watch, write, stop, record, plant))

    summary = await session.run(monitor, stop, announce, operator=Operator(watch, job, results.armed))
    told = set(map(str, results.halts))
    results.halts += [Halt(Outcome.ERROR, failure) for failure in summary.failures if failure not in told]
    results.alarms, results.finished = summary.alarms, True
