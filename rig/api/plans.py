"""Test plans."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from firmware_interface.samples import SECOND
from rig.api.background import Background
from rig.api.data import Data
from rig.api.given import PathLike
from rig.api.traces import HasTraces, Traces, import_pandas
from rig.errors import InputError
from rig.procedures import results as found
from rig.procedures.bench import Places, carry_out, open_results
from rig.procedures.load import load_plan
from rig.procedures.report import write_plan_report

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class CaseResult(HasTraces):
    """Its traces run from the start of its first capture to the end of its last."""

    name: str
    settings: Mapping[str, object]
    outcome: str
    reason: str
    _case: found.CaseResult = field(repr=False)
    _data: str | None = field(repr=False)

    def _traces(self) -> Traces:
        captures = self._case.captures
        if not captures or self._data is None:
            raise InputError(f'the case "{self.name}" came to no capture: {self.reason}.')
        return Data(self._data)._traces(captures[0].start / SECOND, captures[-1].end / SECOND)


@dataclass(frozen=True, eq=False)
class PlanResult:
    outcome: str  # "pass", "fail", "error" or "aborted"
    reason: str
    safe_state: str  # "not run", "completed" or "incomplete"
    cases: list[CaseResult]
    out: Path  # the folder of results.json, junit.xml and report.html

    def to_pandas(self) -> Any:
        """A row for each judged sensor of each capture, with the settings of its case."""
        extremes = ("unit", "highest", "lowest", "predicted_highest", "predicted_lowest")
        rows = [
            {**case.settings, "case": case.name, "outcome": case.outcome, "sensor": finding.sensor}
            | {key: getattr(finding, key) for key in extremes}
            for case in self.cases
            for finding in case._case.findings
        ]
        return import_pandas().DataFrame(rows)

    def plot(self, case: int = 0) -> Any:
        return self.cases[case].plot()


def run_plan(
    plan: PathLike,
    *,
    arm: bool = False,
    emulate: bool = False,
    site: PathLike | None = None,
    out: PathLike | None = None,
    data: PathLike | None = None,
    port: int = 0,
) -> PlanResult:
    """As `surgerig test`. Without `arm`, nothing is written to real equipment."""
    results = open_results(load_plan(Path(plan), emulate=emulate, site_file=optional_path(site)), arm)
    places = replace(Places.of(results.plan, optional_path(out), optional_path(data)), port=port)
    try:
        Background(lambda stop: carry_out(results, places, stop)).finish()
    finally:
        if results.safe_state == "incomplete":
            log.error(results.unsafe_text)
    write_plan_report(results, places.out)
    cases = [
        CaseResult(c.case.name, c.case.settings, str(c.outcome), c.reason, c, results.data)
        for c in results.cases
    ]
    return PlanResult(str(results.outcome), results.reason, results.safe_state, cases, places.out)


def optional_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)
