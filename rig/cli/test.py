"""`surgerig test`: a test plan, run on a rig."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.console import JsonOption, tell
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


def test(
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN", help="The test plan (TOML).")],
    arm: Annotated[
        bool, typer.Option("--arm", help="Command the equipment. Without it, nothing is written to any.")
    ] = False,
    emulate: Annotated[
        bool,
        typer.Option("--emulate", help="Run it on the emulator, in place of the rig. It needs no --arm."),
    ] = False,
    site: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use this site file, and not the plan's own.")
    ] = None,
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

    from dataclasses import replace

    from rig.procedures.load import load_plan

    plan = load_plan(plan_file, emulate=emulate, site_file=site)

    from rig.cli.verdicts import show_results
    from rig.live.process import run_until_stopped
    from rig.procedures.bench import Places, carry_out, needs_arming, open_results
    from rig.procedures.preview import cautions, preview
    from rig.procedures.report import write_plan_report

    results = open_results(plan, arm)
    places = replace(Places.of(plan, out, data), port=port, host=host, renamed=renamed)
    for caution in cautions(plan):
        tell(f"warning: {caution}")
    if needs_arming(plan) and not arm:
        (tell if as_json else print)("\n".join(["With --arm, this plan would run:", *preview(plan), ""]))

    def started(url: str) -> None:
        show_start(url, places.data, as_json)

    run_until_stopped(lambda stop: carry_out(results, places, stop, started, announce), must_finish=True)
    show_results(results, places.out, as_json)
    write_plan_report(results, places.out)
    leave(0 if results.outcome == "pass" else 1)
