"""Gathers the model's steps into windows, and turns each into a history, alarms and the pipes' profiles."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

import solver
from rig.monitor.estimator.layout import Layout
from rig.monitor.findings.twin import History, Profile
from rig.monitor.results import Alarm
from rig.monitor.series import Times, Values
from rig.monitor.twin.band import Band
from rig.monitor.twin.inferred import Inferred, warning_times
from rig.monitor.twin.run import Run

MOST_PLACES = 101


class Survey:
    """`rows` are the model's outputs at `layout.points`. Without `inferred` it raises no alarm."""

    def __init__(self, layout: Layout, rows: slice, inferred: Inferred | None, band: Band) -> None:
        self.band = band
        self._layout, self._rows, self._inferred = layout, rows, inferred
        self._waiting: list[tuple[Times, Values]] = []
        self._trusted = False
        self._extremes: dict[str, tuple[Values, Values]] = {}
        self._unshown = False
        self.profiles: Mapping[str, Profile] = {}

    def add(self, steps: Times, outputs: Values, trusted: bool) -> None:
        """All of a window must be equally trusted."""
        self._waiting.append((steps, outputs))
        self._trusted = trusted

    def close(self, simulation: "solver.Simulation") -> list[History | Alarm]:
        if not self._waiting:
            return []
        times, outputs = (np.concatenate(parts, axis=-1) for parts in zip(*self._waiting, strict=True))
        self._waiting, self._unshown = [], True
        pressures = outputs[self._rows]
        history = History(self._layout.points, times, pressures, self._trusted, self.band.around(pressures))
        envelopes = simulation.envelope() if self._trusted else {}
        simulation.reset_envelope()
        warnings = warning_times(simulation, int(times[-1]), self._layout.blind.devices)
        for pipe, envelope in envelopes.items():
            low, high = self._extremes_at(pipe, envelope.distance)
            self._extremes[pipe] = np.fmin(low, envelope.min_head), np.fmax(high, envelope.max_head)
        if self._inferred is None:
            return [history]
        if not self._trusted:
            self._inferred.pause(times)
            return [history]
        return [history, *self._inferred.look(history, outputs, envelopes, warnings, self.band.is_learnt)]

    def distrust(self) -> None:
        self._trusted = False

    def show(self, run: Run, time: int) -> None:
        """Renews the profiles once a window. The envelope of one trial step is the head line."""
        if not self._unshown:
            return
        simulation, self._unshown = run.simulation, False
        snapshot = simulation.snapshot()
        simulation.reset_envelope()
        with suppress(solver.SimulationError):
            simulation.advance(1, run.inputs[:, None], run.measured[:, None])
            self.profiles = {
                pipe: self._profile(pipe, now, time) for pipe, now in simulation.envelope().items()
            }
        simulation.restore(snapshot)

    def _extremes_at(self, pipe: str, distance: Values) -> tuple[Values, Values]:
        """A new wave speed moves the grid. A point then gets the worse of the old ones either side."""
        low, high = self._extremes.get(pipe) or (np.full(len(distance), np.nan),) * 2
        if len(low) == len(distance):
            return low, high
        among = np.linspace(0, len(low) - 1, len(distance))
        before, after = np.floor(among).astype(int), np.ceil(among).astype(int)
        return np.minimum(low[before], low[after]), np.maximum(high[before], high[after])

    def _profile(self, pipe: str, now: solver.Envelope, time: int) -> Profile:
        count = len(now.distance)
        places = np.linspace(0, count - 1, min(count, MOST_PLACES)).round().astype(int)
        hidden = np.where(self._layout.blind_along(pipe, now.distance), np.nan, 0.0)
        low, high = self._extremes_at(pipe, now.distance)
        return Profile(
            time=time,
            trusted=self._trusted,
            distance=now.distance[places],
            elevation=now.elevation[places],
            head=(now.max_head + hidden)[places],
            min_head=np.fmin.reduceat(low + hidden, places),
            max_head=np.fmax.reduceat(high + hidden, places),
        )
