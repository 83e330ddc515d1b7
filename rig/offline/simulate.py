"""Runs a site's model alone, a chunk at a time, and writes its traces, envelope, forces and report."""

import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dashboards.report.render import write_report
from rig.errors import InputError
from rig.monitor.series import Values
from rig.offline.model_run.envelopes import write_envelopes
from rig.offline.model_run.forces import ForceHistories
from rig.offline.model_run.outcome import Outcome
from rig.offline.model_run.plan import make_plan
from rig.offline.model_run.report import build_report
from rig.offline.model_run.traces import CHUNK_VALUES, Outline, Rows
from rig.outputs.forces import FORCES, earlier_forces
from rig.outputs.staging import staged
from rig.outputs.tables import VALUE_FORMAT, write_table
from rig.site.errors import model_errors
from rig.site.model import Sensor, Site
from solver import Network, Schedule, Simulation

FILES = {"traces": "traces.csv", "envelope": "envelope.csv", "report": "report.html"}
_CHUNK_UPDATES = 50_000_000  # of grid points; Ctrl-C is heard only between chunks
_PROGRESS_EVERY = 10.0  # s

log = logging.getLogger(__name__)


def simulate_site(
    site: Site, out: Path, duration: float | None = None, *, with_report: bool = True
) -> Outcome:
    network = site.network
    if network is None:
        raise InputError(
            f"{site.path}: there are no pipes, so there is nothing to simulate. Add [nodes] and [pipes], "
            "or use `surgerig run` or `surgerig replay`, which need no model."
        )
    sensors = list(site.sensors.values())
    with model_errors(site), staged(out, earlier_forces(out)) as scratch:
        plan = make_plan(site, network, duration)
        probes = [each.probe for each in sensors if each.probe]
        forces = ForceHistories(network, site.settings, plan)
        sim = Simulation(network, site.settings, probes=[*probes, *forces.probes])
        outline = Outline(len(sensors), plan)
        headers = ["time [s]", *(f"{sensor.name} [{sensor.unit}]" for sensor in sensors)]
        with (
            write_table(
                scratch / FILES["traces"], headers, ["%.13g"] + [VALUE_FORMAT] * len(sensors)
            ) as table,
            forces.written_to(scratch / FORCES),
        ):
            rows = Rows(table, plan)
            for first_step, values in _chunks(sim, plan.steps, len(sensors) + len(forces.probes)):
                times = (first_step + np.arange(values.shape[1], dtype=np.float64)) * sim.time_step
                readings = _in_sensor_units(values[: len(probes)], times, sensors, network)
                rows.add(first_step, readings)
                outline.add(first_step, readings)
                forces.add(first_step, values[len(probes) :], sim.steady)
        outcome = Outcome(
            site, network, plan, sim.steady, sim.grid, sim.envelope(), outline, sim.warnings, forces
        )
        if with_report:
            write_envelopes(scratch / FILES["envelope"], outcome.envelopes)
            write_report(build_report(outcome), scratch / FILES["report"])
    return outcome


def _chunks(sim: Simulation, steps: int, sensors: int) -> Iterator[tuple[int, Values]]:
    """The probes' values at steps 0 to `steps`, each chunk with the number of its first step."""
    yield 0, sim.read()[:, None]
    size = max(1, min(CHUNK_VALUES // (sensors + 1), _CHUNK_UPDATES // sim.grid.points))
    told = time.monotonic()
    for done in range(0, steps, size):
        if time.monotonic() - told > _PROGRESS_EVERY:
            told = time.monotonic()
            log.info("Simulated %.4g s of %.4g s", sim.time, steps * sim.time_step)
        yield done + 1, sim.advance(min(size, steps - done))


def _in_sensor_units(values: Values, times: Values, sensors: Sequence[Sensor], network: Network) -> Values:
    """A row for each sensor, which is NaN if the model has no value for it."""
    readings = np.full((len(sensors), values.shape[1]), np.nan)
    readings[[row for row, sensor in enumerate(sensors) if sensor.probe]] = values
    for row, sensor in enumerate(sensors):
        if sensor.drives and not sensor.probe:  # without it, the traces could not be replayed
            setting = network.signals()[sensor.drives]
            readings[row] = setting.at(times) if isinstance(setting, Schedule) else setting
    readings -= np.array([sensor.offset for sensor in sensors])[:, None]
    readings /= np.array([sensor.scale for sensor in sensors])[:, None]
    return readings
