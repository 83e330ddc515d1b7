"""`surgerig condition`: what the pressure has done to the line so far."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.console import JsonOption, WriteSiteOption, print_json, tell
from rig.cli.folders import open_data_folder
from rig.errors import InputError


def condition(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A data folder, as `run` writes it.")],
    as_json: JsonOption = False,
    write_site: WriteSiteOption = None,
) -> None:
    """Show pressure cycles, fatigue damage, surges a day, trends and what the twin has learnt."""
    from rig.cli.fatigue_text import fatigue_lines
    from rig.cli.learnt_text import learnt_json, learnt_lines
    from rig.cli.trends_text import trend_lines, trends_json, unchecked_json, unchecked_lines
    from rig.monitor.fatigue.report import fatigue_report
    from rig.monitor.findings.trends import KIND
    from rig.monitor.findings.twin import LEARNT

    folder = open_data_folder(data)
    memory = folder.memory()
    if write_site:
        from rig.calibration.learnt_values import refuse_existing, write_learnt_site
        from rig.site.load import parse_site

        refuse_existing(write_site)
        if not (runs := folder.runs()):
            raise InputError(f"--write-site: nothing has been recorded in {data} yet.")
        write_learnt_site(parse_site(runs[-1].site_text, write_site), memory, write_site)
        tell(f"Wrote {write_site}")
    report, unchecked = fatigue_report(memory), unchecked_json(memory, dated=True)
    trends = trends_json(folder.records(KIND), dated=True)
    learnt = learnt_json(folder.records(LEARNT), dated=True)
    if as_json:
        print_json({**report, "trends": trends, "unchecked": unchecked, "learnt": learnt})
    else:
        lines = [
            *fatigue_lines(report, histograms=True),
            "",
            *trend_lines(trends),
            *unchecked_lines(unchecked),
            *learnt_lines(learnt),
        ]
        print("\n".join(lines))
