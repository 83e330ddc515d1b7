"""A plan's results for people: each capture beside the model, and the campaign as a whole."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dashboards.report.document import Chart, Gallery, Line, Notice, Report, Section, Table
from dashboards.report.render import write_report
from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.outputs.listings import utc_text
from rig.outputs.staging import staged
from rig.procedures.campaign import Recorded, Surge, campaign_sections, recorded, surges_of
from rig.procedures.files import REPORT
from rig.procedures.results import CaptureResult, CaseResult, Outcome, Results
from rig.procedures.wording import check_text
from rig.site.model import Site
from rig.validation.assess import assess
from rig.validation.charts import thinned
from rig.validation.report import cause_text

MOST_DRAWN, MOST_EXPLAINED = 50, 3  # cases; those that did not pass come first

log = logging.getLogger(__name__)


def write_plan_report(results: Results, out: Path) -> None:
    """The verdict is already written, and must not be lost to a failure here."""
    if not any(case.captures for case in results.cases):
        return
    try:
        with staged(out) as scratch:
            write_report(_report(results), scratch / REPORT)
    except (InputError, OSError) as error:
        log.warning("warning: %s was not written: %s", REPORT, error)


def _report(results: Results) -> Report:
    plan, details = results.plan, []
    surges: list[Surge] = []
    worst_first = sorted(results.cases, key=lambda case: case.outcome == Outcome.PASS)
    for place, case in enumerate(each for each in worst_first if each.captures):
        records = [recorded(plan.site, Path(results.data or ""), capture) for capture in case.captures]
        for number, (capture, record) in enumerate(zip(case.captures, records, strict=True), start=1):
            surges += surges_of(plan.site, case.case, number, capture, record)
        if place < MOST_DRAWN:
            details.append(_case(plan.site, case, records, explain=place < MOST_EXPLAINED))
    where = "the emulator" if plan.plant else "the rig"
    subtitle = (
        f"{plan.site.name}, run on {where} at {utc_text(results.started // SECOND * SECOND, short=True)}"
    )
    sections = [_verdict(results), *campaign_sections(plan, surges), *details]
    return Report(f"{plan.name}: {results.outcome.upper()}", subtitle, sections)


def _verdict(results: Results) -> Section:
    reason = results.reason or "every case passed"
    notices = [Notice(f"{reason[0].upper()}{reason[1:]}.", is_warning=results.outcome != Outcome.PASS)]
    notices += [Notice(results.unsafe_text, is_warning=True)] if results.safe_state == "incomplete" else []
    rows = [(case.case.name, str(case.outcome), case.reason) for case in results.cases]
    notes = [f"In {note.during}: {note.text}." for note in results.notes]
    return Section("Verdict", [*notices, Table(("case", "outcome", "reason"), rows), *notes])


def _case(site: Site, case: CaseResult, records: list[Recorded | None], *, explain: bool) -> Section:
    rows = [
        (check_text(f, check), "pass" if check.passed else "FAIL")
        for f in case.findings
        for check in f.checks
    ]
    rows += [
        (f"{finding.sensor}: {problem}", "ERROR") for finding in case.findings for problem in finding.problems
    ]
    rows += [
        (str(each), "pass" if each.outcome == Outcome.PASS else each.outcome.upper())
        for each in case.expectations
    ]
    pairs = list(zip(case.captures, records, strict=True))
    charts = [chart for capture, record in pairs for chart in _charts(site, capture, record)]
    causes = [
        cause for capture, record in pairs if explain and record for cause in _causes(site, capture, record)
    ]
    delay = [f"The emulator's loop delay: {case.loop_delay}."] if case.loop_delay else []
    gallery = [Gallery(charts)] if charts else []
    return Section(
        f"{case.case.name}: {case.outcome}", [*causes, Table(("check", "result"), rows), *gallery, *delay]
    )


def _causes(site: Site, capture: CaptureResult, record: Recorded) -> Iterator[Notice]:
    checks = (check for finding in capture.findings for check in finding.checks)
    if record.predicted and any(check.criterion.endswith("_error") and not check.passed for check in checks):
        for place, cause in enumerate(assess(site, record.trial).causes):
            yield Notice(f"{'Also possible' if place else 'Likely cause'}. {cause_text(cause)}")


def _charts(site: Site, capture: CaptureResult, record: Recorded | None) -> Iterator[Chart]:
    for finding in capture.findings:
        if record and (measured := record.trial.sensors.get(finding.sensor)):
            seconds = measured.times - record.lead
            lines = [thinned("measured", seconds, measured.values, "first")]
            if finding.sensor in record.predicted:
                lines.append(thinned("model", seconds, record.predicted[finding.sensor], "second"))
            limits = (check for check in finding.checks if check.criterion in ("high", "low"))
            lines += (
                Line(each.criterion, seconds[[0, -1]], np.full(2, each.limit), "limit") for each in limits
            )
            yield Chart(
                finding.sensor, "time [s]", f"{site.sensors[finding.sensor].measures} [{finding.unit}]", lines
            )
    for name, (times, values) in sorted(capture.traces.items()):
        corners = (np.append(times, capture.end).repeat(2)[1:-1] - capture.start) / SECOND
        unit = (site.sensors.get(name) or site.actuators[name]).unit
        yield Chart(
            name,
            "time [s]",
            "on or off" if unit == "1" else unit,
            [thinned(name, corners, values.repeat(2), "first")],
        )
