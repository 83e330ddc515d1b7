"""A study's table and report."""

import csv
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from dashboards.report.document import Chart, Gallery, Line, Notice, Report, Section, Style, Table
from dashboards.report.render import write_report
from rig.offline.model_run.outcome import pressure_unit
from rig.offline.sweep.cases import Case, Span
from rig.offline.sweep.running import judged_sensors
from rig.offline.sweep.study import Setting, Study
from rig.outputs.tables import VALUE_FORMAT, inert
from rig.plain import a_few
from rig.site.model import Rating

FILES = {"table": "sweep.csv", "report": "report.html"}
_MOST_CHARTS = 200
_UNKNOWN = Span(math.nan, math.nan, None, None)


def write_files(study: Study, folder: Path) -> None:
    table = case_table(study)
    with (folder / FILES["table"]).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            [
                inert(cell) if isinstance(cell, str) else "" if cell is None else VALUE_FORMAT % cell
                for cell in row
            ]
            for row in (table.headers, *table.rows)
        )
    findings = [
        Notice(study.conclusion, is_warning=not study.having("meets")),
        *(Notice(text, is_warning=True) for text in study.warnings),
    ]
    subtitle = (
        f"Sweep of {study.site.path.name}. These are a model's figures, with no margin for its errors. "
        "Pressures are gauge unless marked."
    )
    charts = Gallery(list(islice(_charts(study), _MOST_CHARTS)))
    sections = [
        Section("Findings", findings),
        Section("Extremes", ["The lines join the cases; values between them were not simulated.", charts]),
        Section("Cases", [table]),
    ]
    if not charts.charts:
        del sections[1]
    write_report(Report(study.site.name, subtitle, sections), folder / FILES["report"])


def case_table(study: Study) -> Table:
    unit, size = pressure_unit(study.site)
    vessels = list(dict.fromkeys(name for case in study.cases.values() for name in case.most_gas))
    headers = [
        *(knob.label for knob in study.knobs),
        *("verdict", f"min pressure [{unit}]", f"max pressure [{unit}]"),
        *(f"{name} most gas [m3]" for name in vessels),
        *("duration [s]", "reasons"),
    ]

    def row(setting: Setting, case: Case) -> list[str | float | None]:
        pressures = [None if math.isnan(each) else each / size for each in (case.lowest, case.highest)]
        gas = [case.most_gas.get(name) for name in vessels]
        return [*setting, case.verdict, *pressures, *gas, case.duration, " ".join(case.reasons)]

    return Table(headers, [row(*each) for each in study.cases.items()])


def _charts(study: Study) -> Iterator[Chart]:
    """Against each knob in turn, for each setting of the others. Pipes of one rating share a chart."""
    site = study.site
    assert site.network is not None
    unit, size = pressure_unit(study.site)
    groups: dict[Rating | None, list[str]] = {}
    for name in site.network.pipes:
        groups.setdefault(site.ratings.get(name), []).append(name)
    for knob, held, values, cases in _slices(study):
        for names in groups.values():
            spans = [_widest([case.pipes.get(name, _UNKNOWN) for name in names]) for case in cases]
            lines = _lines(study, values, spans, size)
            lines.append(
                Line("vapour", np.array(values), np.array([c.vapour for c in cases]) / size, "vapour")
            )
            yield Chart(f"Along {a_few(names)}{held}", knob, f"pressure [{unit}]", lines)
        for sensor in judged_sensors(site):
            lines = _lines(study, values, [case.sensors.get(sensor.name, _UNKNOWN) for case in cases], 1.0)
            yield Chart(f"Sensor {sensor.name}{held}", knob, f"{sensor.measures} [{sensor.unit}]", lines)


def _slices(study: Study) -> Iterator[tuple[str, str, list[float], list[Case]]]:
    for axis, knob in enumerate(study.knobs):
        slices: dict[str, dict[float, Case]] = {}
        for setting, case in study.cases.items():
            others = (pair for pair in zip(study.knobs, setting, strict=True) if pair[0] != knob)
            held = "".join(f", {other.key} = {other.shown(value)}" for other, value in others)
            slices.setdefault(held, {})[setting[axis]] = case
        yield from (
            (knob.label, held, [*each], [*each.values()]) for held, each in slices.items() if len(each) > 1
        )


def _widest(spans: Sequence[Span]) -> Span:
    lowest, highest = min(span.lowest for span in spans), max(span.highest for span in spans)
    lows = [span.low_limit for span in spans if span.low_limit is not None]
    highs = [span.high_limit for span in spans if span.high_limit is not None]
    return Span(lowest, highest, max(lows, default=None), min(highs, default=None))


def _lines(study: Study, values: Sequence[float], spans: Sequence[Span], size: float) -> list[Line]:
    lowest, highest, low_limit, high_limit = table = np.array(spans, dtype=float).T / size
    drawn: list[tuple[str, Style]] = [("highest", "first"), ("lowest", "second")]
    drawn += [("high limit", "limit"), ("low limit", "limit")]
    lines = [
        Line(name, np.array(values), y, style)
        for (name, style), y in zip(drawn, (highest, lowest, high_limit, low_limit), strict=True)
        if np.isfinite(y).any()
    ]
    if study.smallest is not None:
        across = np.array([np.nanmin(table), np.nanmax(table)])
        lines.append(Line("smallest that meets", np.full(2, study.smallest), across, "reference"))
    return lines
