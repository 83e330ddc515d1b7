"""What a plan's captures show together: the surge against the flow, and the scatter of repeats."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dashboards.report.document import Chart, Gallery, Line, Section, Table
from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.live.checks import sample_rates
from rig.monitor.series import Values
from rig.procedures.plan import Case, Plan, title_of
from rig.procedures.results import CaptureResult
from rig.site.model import Sensor, Site
from rig.store.folder import DataFolder
from rig.validation.forward import predict, steady_flow
from rig.validation.trial import Trial, gather_trial
from solver.handbook import joukowsky_pressure

LEAD = 0.25  # s before a capture, which give the level and the flow that it began from
NOTABLE_SPREAD = 1.1  # of the flows; with less, they are one flow

Row = list[str | float | None]


@dataclass(frozen=True)
class Recorded:
    trial: Trial
    lead: float  # s from its first sample to the capture's start
    predicted: Mapping[str, Values]  # by the forward model; empty if there is none, or it cannot be run

    def before(self, sensor: str) -> float:
        each = self.trial.sensors[sensor]
        return float(each.values[: max(int(each.times.searchsorted(self.lead)), 1)].mean())


@dataclass(frozen=True)
class Surge:
    """One pressure sensor in one capture, in its unit. The first three say what it is a repeat of."""

    sensor: str
    settings: str
    capture: int
    flow: float  # m3/s before it
    measured: float  # from the level before, to the extreme on the side that it first went
    predicted: float
    joukowsky: float


def recorded(site: Site, data: Path, capture: CaptureResult) -> Recorded | None:
    if not capture.findings:
        return None
    folder, intervals = DataFolder(data), {name: 1 / rate for name, rate in sample_rates(site).items()}
    blocks = folder.blocks(folder.runs()[-1], capture.start - round(LEAD * SECOND), capture.end)
    try:
        trial = gather_trial(site, "the capture", blocks, intervals, dated=True)
    except InputError:  # too long to hold
        return None
    predicted = {}
    with suppress(InputError):
        predicted = predict(site, trial)
    return Recorded(trial, (capture.start - trial.origin) / SECOND, predicted)


def surges_of(
    site: Site, case: Case, number: int, capture: CaptureResult, record: Recorded | None
) -> Iterator[Surge]:
    settings = title_of(case.settings)
    for finding in capture.findings:
        sensor = site.sensors[finding.sensor]
        if record and not finding.problems and sensor.measures in ("pressure", "head"):
            change = record.trial.sensors[sensor.name].values - record.before(sensor.name)
            side = np.sign(change[np.argmax(np.abs(change) >= np.abs(change).max() / 2)])
            model, flow = record.predicted.get(sensor.name, np.full(1, math.nan)), _flow(site, record)
            sizes = (float((side * each).max()) for each in (change, model - model[0]))
            yield Surge(
                sensor.name, settings, number, flow, next(sizes), next(sizes), _joukowsky(site, sensor, flow)
            )


def campaign_sections(plan: Plan, surges: Sequence[Surge]) -> Iterator[Section]:
    site, order = (
        plan.site,
        [title_of(case.settings) for case in plan.cases],
    )
    surges = sorted(surges, key=lambda each: order.index(each.settings))
    own = {name: [each for each in surges if each.sensor == name] for name in site.sensors}
    charts = [chart for name, each in own.items() if (chart := _against_flow(site, site.sensors[name], each))]
    if charts:
        text = (
            "The surge counts from the pressure before it. Joukowsky's is for stopping the flow at once. "
            "A slow closure gives less, and a line with much friction gives more."
        )
        yield Section("Surge against flow", [text, Gallery(charts)])
    if rows := [row for name, each in own.items() for row in _rows(site, site.sensors[name], each)]:
        headers = ("sensor", "case", "runs", f"flow [{_flow_unit(site)[0]}]", "surge", "standard deviation")
        table = Table((*headers, "least", "greatest", "model", "Joukowsky"), rows)
        yield Section(
            "Surges and their scatter", ["Each figure is the mean over the runs of one case.", table]
        )


def _meter(site: Site) -> Sensor | None:
    return next((s for s in site.sensors.values() if s.measures == "flow" and s.role != "virtual"), None)


def _flow_unit(site: Site) -> tuple[str, float]:
    return (meter.unit, meter.scale) if (meter := _meter(site)) else ("L/s", 0.001)


def _flow(site: Site, record: Recorded) -> float:
    """The first meter's, or else the model's."""
    if (meter := _meter(site)) and meter.name in record.trial.sensors:
        return abs(record.before(meter.name) * meter.scale + meter.offset)
    return steady_flow(site, record.trial) if record.predicted else math.nan


def _joukowsky(site: Site, sensor: Sensor, flow: float) -> float:
    """In the longest pipe that the sensor is on."""
    network, probe = site.network, sensor.probe
    if network is None or probe is None or not flow > 0:
        return math.nan
    at_node = [pipe for pipe in network.pipes.values() if probe.at in pipe.ends.values()]
    pipes = [network.pipes[probe.at]] if probe.distance is not None else at_node
    pipe = max(pipes or network.pipes.values(), key=lambda each: each.length)
    pascals = joukowsky_pressure(network.fluid, pipe.wave_speed, flow / pipe.area)
    return pascals / abs(sensor.scale) / (network.fluid.weight if probe.quantity == "head" else 1.0)


def _against_flow(site: Site, sensor: Sensor, surges: Sequence[Surge]) -> Chart | None:
    unit, size = _flow_unit(site)
    known = sorted((each for each in surges if each.flow > 0), key=lambda each: each.flow)
    if not known or known[-1].flow < NOTABLE_SPREAD * known[0].flow:
        return None
    flows, measured, predicted, joukowsky = np.array(
        [(s.flow / size, s.measured, s.predicted, s.joukowsky) for s in known]
    ).T
    lines = [
        Line("Joukowsky", np.array([0.0, flows[-1]]), np.array([0.0, joukowsky[-1]]), "reference"),
        Line("model", flows, predicted, "second"),
        Line("measured", flows, measured, "first", as_points=True),
    ]
    return Chart(sensor.name, f"flow [{unit}]", f"surge [{sensor.unit}]", lines)


def _rows(site: Site, sensor: Sensor, surges: Sequence[Surge]) -> Iterator[Row]:
    has_several = any(each.capture > 1 for each in surges)
    for settings, number in dict.fromkeys((each.settings, each.capture) for each in surges):
        runs = [each for each in surges if (each.settings, each.capture) == (settings, number)]
        flow, measured, predicted, joukowsky = np.array(
            [(s.flow, s.measured, s.predicted, s.joukowsky) for s in runs]
        ).T
        name = ", ".join(filter(None, (settings, f"capture {number}" if has_several else "")))
        scatter = float(measured.std(ddof=1)) if len(runs) > 1 else None
        yield [
            *(
                f"{sensor.name} [{sensor.unit}]",
                name or "-",
                len(runs),
                float(flow.mean()) / _flow_unit(site)[1],
            ),
            *(float(measured.mean()), scatter, float(measured.min()), float(measured.max())),
            *(float(predicted.mean()), float(joukowsky.mean())),
        ]
