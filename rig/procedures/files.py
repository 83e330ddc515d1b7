"""A plan's results, as JSON and JUnit XML."""

import json
from dataclasses import asdict
from pathlib import Path

from firmware_interface.samples import SECOND
from rig.outputs.listings import alarms_json, utc_text
from rig.outputs.staging import staged
from rig.plain import unknown_as_null
from rig.procedures.command_log import command_json
from rig.procedures.junit import junit_xml
from rig.procedures.results import CaptureResult, Finding, Results

FORMAT = 1
RESULTS, REPORT = "results.json", "report.html"


def write_results(results: Results, out: Path) -> None:
    with staged(out, [out / REPORT]) as scratch:
        text = json.dumps(unknown_as_null(results_json(results)), indent=1, allow_nan=False)
        (scratch / RESULTS).write_text(text + "\n", encoding="utf-8")
        (scratch / "junit.xml").write_text(junit_xml(results), encoding="utf-8")


def results_json(results: Results) -> dict[str, object]:
    return {
        "format": FORMAT,
        "plan": results.plan.name,
        "site": results.plan.site.name,
        "outcome": results.outcome,
        "reason": results.reason,
        "armed": results.armed,
        "emulated": results.plan.plant is not None,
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
                "expectations": [asdict(each) for each in result.expectations],
                "loop_delay_s": result.loop_delay and asdict(result.loop_delay),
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
