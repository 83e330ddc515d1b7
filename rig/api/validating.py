"""The model against measurements."""

import json
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from dashboards.report.render import write_report
from firmware_interface.samples import SECOND
from rig.api.given import PathLike, SiteLike, paths_of, site_of
from rig.api.traces import PREDICTED, Traces
from rig.outputs.staging import staged
from rig.plain import unknown_as_null
from rig.recordings.recording import ReadOptions
from rig.validation.assess import validate_recordings
from rig.validation.outcome import Validation
from rig.validation.report import build_report, cause_text
from rig.validation.results import as_data, junit_xml
from rig.validation.tracking import run_model
from rig.validation.trial import expand, load_trials

REPORT, RESULTS, JUNIT = "report.html", "validation.json", "junit.xml"


@dataclass(frozen=True)
class SensorScore:
    role: str
    unit: str
    verdict: str | None  # None if it does not count
    peak_measured: float
    peak_predicted: float
    trough_measured: float
    trough_predicted: float
    nse: float


@dataclass(frozen=True, eq=False)
class ValidationResult:
    verdict: str  # "pass" or "fail"
    reasons: list[str]
    causes: list[str]  # the likeliest first, for each recording in turn
    sensors: Mapping[str, SensorScore]
    _validation: Validation = field(repr=False)
    _inputs: tuple[list[Path], ReadOptions | None, Mapping[str, str] | None] = field(repr=False)

    def to_pandas(self, recording: int = 0) -> Any:
        """Each sensor of one recording, and "NAME predicted" beside it."""
        return self._traces(recording).to_pandas()

    def plot(self, recording: int = 0) -> Any:
        return self._traces(recording).plot()

    def _traces(self, number: int) -> Traces:
        """It is read and run again, since a batch of recordings would not fit in memory."""
        site, (paths, options, given_units) = self._validation.site, self._inputs
        trial = load_trials(site, [expand(paths)[number]], options, given_units)[0]
        predicted, series, units = run_model(site, trial, {}).values, {}, {}
        for name, each in trial.sensors.items():
            times = trial.origin + np.rint(each.times * SECOND).astype(np.int64)
            series[name], units[name] = (times, each.values), site.sensors[name].unit
            if name in predicted and site.sensors[name].role != "drive":
                series[name + PREDICTED], units[name + PREDICTED] = (times, predicted[name]), units[name]
        return Traces(series, units, trial.dated)


def validate(
    site: SiteLike,
    recording: PathLike | Iterable[PathLike],
    *,
    out: PathLike | None = None,
    options: ReadOptions | None = None,
    units: Mapping[str, str] | None = None,
    jobs: int | None = 1,
    dask: str | None = None,
) -> ValidationResult:
    """With `out`, it writes the report there. More `jobs` than one are other processes."""
    paths = paths_of(recording)
    with nullcontext() if out is None else staged(Path(out)) as scratch:
        validation = validate_recordings(site_of(site), paths, options, units, jobs=jobs, dask=dask)
        data = as_data(validation)
        if scratch:
            write_report(build_report(validation), scratch / REPORT)
            (scratch / RESULTS).write_text(json.dumps(unknown_as_null(data), indent=2), encoding="utf-8")
            (scratch / JUNIT).write_text(junit_xml(validation), encoding="utf-8")
    return ValidationResult(
        validation.verdict,
        data["reasons"],
        [cause_text(cause) for each in validation.assessments for cause in each.causes],
        {
            name: SensorScore(*(each[key.name] for key in fields(SensorScore)))
            for name, each in data["sensors"].items()
        },
        validation,
        (paths, options, units),
    )
