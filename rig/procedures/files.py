"""A plan's results, as files and on the console."""

import json
from dataclasses import asdict
from pathlib import Path

from firmware_interface.samples import SECOND
from rig.cli.console import print_json, tell
from rig.cli.summaries import alarms_json
from rig.outputs.listings import utc_text
from rig.outputs.staging import staged
from rig.plain import unknown_as_null
from rig.procedures.command_log import command_json
from rig.procedures.junit import junit_xml
from rig.procedures.results import CaptureResult, Finding, Results
from rig.procedures.wording import check_text

FORMAT = 1
RESULTS = "results.json"


def write_results(results: Results, out: Path) -> None:
    with staged(out) as scratch:
        text = json.dumps(unknown_as_null(_results_json(results)), indent=1, allow_nan=False)
        (scratch / RESULTS).write_text(text + "\n", encoding="utf-8")
        (scratch / "junit.xml").write_text(junit_xml(results), encoding="utf-8")


def show_results(results: Results, out: Path, as_json: bool) -> None:
    if as_json:
        print_json({**_results_json(results), "out": str(out)})
    else:
        print(*_summary(results), f"Results: {out}", sep="\n", flush=True)
    if results.safe_state == "incomplete":
        lines = [
            "THE SAFE STATE WAS NOT REACHED. Make the equipment safe by hand.",
            *results.safe_state_problems,
        ]
        tell("\n  ".join(lines))


def _summary(results: Results) -> list[str]:
    lines = []
    for result in results.cases:
        lines.append(f"{result.outcome if result.ran else 'not run':8} {result.case.name}")
        for finding in (finding for capture in result.captures for finding in capture.findings):
            lines += (f"    {check_text(finding, c)}{'' if c.passed else '  MISSED'}" for c in finding.checks)
            lines += (f"    {finding.sensor}: {problem}" for problem in finding.problems)
    lines += (f"In {note.during}: {note.text}" for note in results.notes)
    if results.safe_state != "not run":
        lines.append(f"Safe state: {results.safe_state}.")
    return [*lines, f"{results.outcome.upper()}: {results.reason or 'every case passed'}."]


def _results_json(results: Results) -> dict[str, object]:
    return {
        "format": FORMAT,
        "plan": results.plan.name,
        "site": results.plan.site.name,
        "outcome": results.outcome,
        "reason": results.reason,
        "armed": results.armed,
        "time": results.started / SECOND,
        "utc": utc_text(results.started),
        "data": results.data,
        "cases": [
            {
                "name": result.case.name,
                "settings": result.case.settings,
                "outcome": result.outcome,
                "reason": result.reason,
                "ran": result.ran,
                "duration_s": result.seconds,
                "captures": [_capture_json(capture) for capture in result.captures],
            }
            for result in results.cases
        ],
        "safe_state": {"status": results.safe_state, "problems": results.safe_state_problems},
        "teardown": results.teardown,
        "notes": [asdict(note) for note in results.notes],
        "alarms": alarms_json(results.alarms),
        # Last, for the command log to add to.
        "commands": [command_json(command, results.plan.site) for command in results.commands],
    }


def _capture_json(capture: CaptureResult) -> dict[str, object]:
    return {
        "start": capture.start / SECOND,
        "end": capture.end / SECOND,
        "utc": utc_text(capture.start),
        "sensors": {finding.sensor: _finding_json(finding) for finding in capture.findings},
    }


def _finding_json(finding: Finding) -> dict[str, object]:
    extremes = ("highest", "lowest", "predicted_highest", "predicted_lowest")
    return {
        "outcome": finding.outcome,
        "unit": finding.unit,
        "samples": finding.samples,
        **{key: getattr(finding, key) for key in extremes},
        "checks": {
            check.criterion: {
                "value": check.value,
                "limit": check.limit,
                "passed": check.passed,
            }
            for check in finding.checks
        },
        "problems": finding.problems,
    }
