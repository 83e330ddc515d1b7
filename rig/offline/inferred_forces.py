"""Forces on straight runs during a recording, inferred from the twin.

They have a twin of their own, with virtual sensors along each run. So they come from every step whatever
the site's `output_step`, and those sensors stay out of the alarms, events and traces.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND, Block, Quality
from rig.monitor.results import Prediction, Result
from rig.monitor.signals.cleaning import Cleaner
from rig.monitor.stage import Setup
from rig.monitor.timing import Timing
from rig.monitor.twin.twin import Twin, make_twin
from rig.outputs.forces import KILONEWTON, ForcePeaks, coarse_grid_warnings
from rig.outputs.tables import VALUE_FORMAT, TableWriter, write_table
from rig.site.errors import model_errors
from rig.site.model import Sensor, Site
from solver import Network, make_grid
from solver.forces import RunForces

_MOST_VALUES = 2_000_000  # of the virtual sensors, from one call of the twin


class InferredForces:
    """Call `begin`, `add` and `finish` for each run of the recording."""

    def __init__(self, site: Site, network: Network, *, dated: bool) -> None:
        grid = make_grid(network, site.settings)
        self._forces = RunForces(network, grid)
        self._virtual = [  # no sensor of the site's has a line break in its name
            Sensor(
                name=f"force\n{row}", measures=probe.quantity, unit="", role="virtual", column="", probe=probe
            )
            for row, probe in enumerate(self._forces.probes)
        ]
        kept = {name: sensor for name, sensor in site.sensors.items() if sensor.role != "virtual"}
        self._site = replace(site, output_step=None, sensors=kept | {s.name: s for s in self._virtual})
        self._dated = dated
        self._is_fed = any(sensor.role in ("drive", "track") for sensor in kept.values())
        self._stride = max(1, round((site.output_step or 0.0) / grid.time_step))
        self._longest_call = _MOST_VALUES / len(self._virtual) * grid.time_step * SECOND
        self._twin: Twin | None = None
        self._table: TableWriter | None = None
        self._steps = 0
        self._known = np.zeros(len(self._forces.runs), np.int64)
        self.peaks = [ForcePeaks(run, *[math.nan] * 4) for run in self._forces.runs]

    @property
    def known_shares(self) -> list[float]:
        """Of the twin's steps, for each run."""
        return [count / max(self._steps, 1) for count in self._known.tolist()]

    @property
    def warnings(self) -> list[str]:
        warnings = coarse_grid_warnings(self._forces)
        if not self._is_fed:
            result = "are not known" if self._dated else "come from the site's schedules, not the recording"
            warnings.append(f'No sensor drives the twin or has role = "track", so the forces {result}.')
        if (self._is_fed or not self._dated) and (least := min(self.known_shares)) < 1:
            warnings.append(
                f"Forces are blank for up to {100 * (1 - least):.3g} % of the time, where the twin is "
                "starting, blind or in doubt. Their peaks leave that time out."
            )
        return warnings

    @contextmanager
    def written_to(self, path: Path) -> Iterator[None]:
        headers = ["time [s]", *(f"{run.name} inferred [kN]" for run in self._forces.runs)]
        formats = ["%.6f" if self._dated else "%.15g", *[VALUE_FORMAT] * len(self._forces.runs)]
        with write_table(path, headers, formats) as self._table:
            yield

    def begin(self, intervals: Mapping[str, float]) -> None:
        if self._is_fed or not self._dated:  # else the model stands still, whatever the line does
            with model_errors(self._site):
                self._cleaner = Cleaner(self._site, intervals)
                intervals = self._cleaner.intervals
                timing = Timing(self._site, intervals)
                self._twin = make_twin(Setup(self._site, intervals, timing, self._dated, {}))

    def add(self, block: Block) -> None:
        if self._twin and len(block):
            calls = np.maximum.accumulate(block.times - block.times[0]) // self._longest_call
            starts = [0, *(np.flatnonzero(np.diff(calls)) + 1).tolist()]
            for start, end in zip(starts, [*starts[1:], len(block)], strict=True):
                for cleaned in self._cleaner.take(block[start:end])[0]:
                    self._take(self._twin.take(cleaned))

    def finish(self) -> None:
        if self._twin:
            for cleaned in self._cleaner.finish()[0]:
                self._take(self._twin.take(cleaned))
            self._take(self._twin.finish())

    def _take(self, results: Iterable[Result]) -> None:
        found: dict[str, list[Prediction]] = {sensor.name: [] for sensor in self._virtual}
        for result in results:
            if isinstance(result, Prediction) and result.sensor in found:
                found[result.sensor].append(result)
        for predictions in zip(*found.values(), strict=True):  # virtual sensors all keep the same times
            values = np.array([each.predicted for each in predictions])
            for row, sensor, each in zip(values, self._virtual, predictions, strict=True):
                if sensor.measures == "head":  # a flow may be flagged as rough, but adds little to a force
                    row[each.quality != Quality.GOOD] = np.nan
            self._keep(predictions[0].times / SECOND, self._forces.of(values))

    def _keep(self, times: NDArray[np.float64], forces: NDArray[np.float64]) -> None:
        if self._table:
            rows = slice(-self._steps % self._stride, None, self._stride)
            self._table.write(np.vstack((times[rows], forces[:, rows] / KILONEWTON)))
        self._steps += len(times)
        known = np.count_nonzero(~np.isnan(forces), axis=1)
        self._known += known
        for index in np.flatnonzero(known):
            peaks, force = self.peaks[index], forces[index]
            top, bottom = np.nanargmax(force), np.nanargmin(force)
            if not force[top] <= peaks.highest:
                peaks = replace(peaks, highest=float(force[top]), highest_time=float(times[top]))
            if not force[bottom] >= peaks.lowest:
                peaks = replace(peaks, lowest=float(force[bottom]), lowest_time=float(times[bottom]))
            self.peaks[index] = peaks


def inferred_forces(site: Site, *, dated: bool) -> InferredForces | None:
    """None for a site with no bends."""
    if site.network is None or not any(pipe.bends for pipe in site.network.pipes.values()):
        return None
    return InferredForces(site, site.network, dated=dated)
