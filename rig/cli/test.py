"""`surgerig test`: a test plan, run on a rig."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.console import JsonOption, tell
from rig.cli.folders import DEFAULT_FOLDERS
from rig.cli.live import (
    DEFAULT_HOST,
    DEFAULT_PORT,
    DataOption,
    HostOption,
    PortOption,
    RenamedOption,
    announce,
    leave,
    show_start,
)

if TYPE_CHECKING:
    from rig.procedures.results import Results


def test(
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN", help="The test plan (TOML).")],
    arm: Annotated[
        bool, typer.Option("--arm", help="Command the equipment. Without it, nothing is written to any.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the results here. [default: surgerig-results/PLAN/TIME]"),
    ] = None,
    data: DataOption = None,
    port: PortOption = DEFAULT_PORT,
    host: HostOption = DEFAULT_HOST,
    as_json: JsonOption = False,
    renamed: RenamedOption = False,
) -> None:
    """Run a test plan on a rig: command it, capture, and judge against limits and the model."""
    from rig.live.tuning import tune_process

    tune_process()

    import asyncio
    import time

    from rig.procedures.load import check_armable, load_plan

    plan = load_plan(plan_file)
    if arm:
        check_armable(plan)

    from rig.cli.verdicts import show_results, write_results
    from rig.live.checks import rehearse_start
    from rig.procedures.conduct import blank_results
    from rig.procedures.preview import cautions, preview
    from rig.procedures.results import Halt, Outcome
    from rig.store.ownership import default_folder

    results = blank_results(plan, arm)
    out = out or Path("surgerig-results", plan_file.stem, time.strftime("%Y%m%dT%H%M%SZ", time.gmtime()))
    data = data or default_folder(DEFAULT_FOLDERS, plan.site)
    for caution in cautions(plan):
        tell(f"warning: {caution}")
    if plan.moves and not arm:
        (tell if as_json else print)("\n".join(["With --arm, this plan would run:", *preview(plan), ""]))
        check_armable(plan)
        asyncio.run(rehearse_start(plan.site, data, port, host, renamed=renamed))
        results.halts.append(Halt(Outcome.ABORTED, "not armed, so nothing was run or written to equipment"))
        write_results(results, out)
    else:
        _run(results, out, data, port, host, as_json=as_json, renamed=renamed)
    show_results(results, out, as_json)
    leave(0 if results.outcome == Outcome.PASS else 1)


def _run(
    results: "Results", out: Path, data: Path, port: int, host: str, *, as_json: bool, renamed: bool
) -> None:
    import asyncio
    from contextlib import closing

    from rig.cli.verdicts import RESULTS, write_results
    from rig.errors import InputError
    from rig.live.process import prepare, run_until_stopped
    from rig.live.session import open_session
    from rig.procedures.command_log import CommandLog
    from rig.procedures.conduct import conduct
    from rig.procedures.results import Halt, Outcome
    from rig.procedures.runner import INTERRUPTED

    async def main(stop: asyncio.Event) -> None:
        async with open_session(results.plan.site, data, port, host, renamed=renamed) as session:
            results.data = str(data)
            write_results(results, out)  # proves the folder, and no earlier pass outlives a power cut
            monitor = await prepare(session.make_monitor, stop)
            if monitor is None:
                results.halts.append(Halt(Outcome.ABORTED, f"{INTERRUPTED}; the test never began"))
            else:
                show_start(session.url, data, as_json)
                try:
                    with closing(CommandLog(out / RESULTS, results.plan.site)) as record:
                        await conduct(results, session, monitor, stop, announce, record)
                except Exception as error:
                    results.halts.append(Halt(Outcome.ERROR, f"surgerig itself failed: {error!r}"))
            try:
                write_results(results, out)
            except (InputError, OSError) as error:  # the state of the rig must still be told
                results.halts.append(Halt(Outcome.ERROR, f"the results could not be written: {error}"))

    run_until_stopped(main, must_finish=True)
