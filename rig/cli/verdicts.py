"""A plan's results on the console."""

from pathlib import Path

from rig.cli.console import print_json, tell
from rig.procedures.files import results_json
from rig.procedures.results import Outcome, Results
from rig.procedures.wording import check_text


def show_results(results: Results, out: Path, as_json: bool) -> None:
    if as_json:
        print_json({**results_json(results), "out": str(out)})
    else:
        print(*_summary(results), f"Results: {out}", sep="\n", flush=True)
    if results.safe_state == "incomplete":
        tell(results.unsafe_text)


def _summary(results: Results) -> list[str]:
    lines = []
    for result in results.cases:
        lines.append(f"{result.outcome if result.ran else 'not run':8} {result.case.name}")
        for finding in result.findings:
            lines += (f"    {check_text(finding, c)}{'' if c.passed else '  MISSED'}" for c in finding.checks)
            lines += (f"    {finding.sensor}: {problem}" for problem in finding.problems)
        lines += (
            f"    {each}{'  MISSED' if each.outcome == Outcome.FAIL else ''}" for each in result.expectations
        )
        lines += (
            [f"    loop delay: {result.loop_delay}"] if result.loop_delay and results.plan.controller else []
        )
    lines += (f"In {note.during}: {note.text}" for note in results.notes)
    if results.safe_state != "not run":
        lines.append(f"Safe state: {results.safe_state}.")
    return [*lines, f"{results.outcome.upper()}: {results.reason or 'every case passed'}."]
