"""The site's hydraulic model on the data's time axis, from one steady state until it stops."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.cutting import CutNetwork, cut
from rig.monitor.series import Times, Values

SimulationT = TypeVar("SimulationT", bound=solver.Simulation)


class Ticks:
    """Evenly spaced times. Each is worked out from its number, so rounding never builds up."""

    def __init__(self, origin: int, seconds: float) -> None:
        self._origin = origin
        self._spacing = seconds * SECOND
        self.passed = 0

    def upcoming(self, until: int, most: int | None = None) -> Times:
        stop = int((until - self._origin) / self._spacing) + 2
        if most is not None:
            stop = min(stop, self.passed + most)
        numbers = np.arange(self.passed, max(stop, self.passed))
        times: Times = self._origin + np.rint(numbers * self._spacing).astype(np.int64)
        return times[: times.searchsorted(until, "right")]


@dataclass(frozen=True, slots=True)
class Hole:
    place: solver.Probe
    area: float


class _Holed(solver.Simulation):
    """Gives the envelope of the pipe that the hole has cut in two as that of one pipe."""

    parts: tuple[str, str]

    def envelope(self) -> dict[str, solver.Envelope]:
        envelopes = super().envelope()
        if envelopes:
            first, rest = envelopes[self.parts[0]], envelopes.pop(self.parts[1])
            rest = replace(rest, distance=rest.distance + first.distance[-1])
            joined = (np.append(getattr(first, f.name), getattr(rest, f.name)[1:]) for f in fields(first))
            envelopes[self.parts[0]] = solver.Envelope(*joined)
        return envelopes


@dataclass(frozen=True, slots=True)
class Model:
    network: solver.Network
    settings: solver.Settings
    probes: Sequence[solver.Probe]
    inputs: Sequence[solver.Input]
    tracks: Sequence[solver.Track]
    dated: bool
    hole: Hole | None = None  # of a burst that is still open

    def cut_at(self, place: solver.Probe) -> tuple["Model", CutNetwork]:
        """With a junction at the nearest grid point, so that the pipe's travel time stays as it is."""
        assert self.settings.time_step
        pipe = self.network.pipes[place.at]
        reaches = max(round(pipe.travel_time / self.settings.time_step), 2)
        point = min(max(round((place.distance or 0.0) / pipe.length * reaches), 1), reaches - 1)
        others = [*(track.probe for track in self.tracks), *([self.hole.place] if self.hole else [])]
        line = cut(
            self.network, [*self.probes, *others], replace(place, distance=point * pipe.length / reaches)
        )
        moved = line.probes[len(self.probes) :]
        tracks = [replace(track, probe=probe) for track, probe in zip(self.tracks, moved, strict=False)]
        hole = self.hole and replace(self.hole, place=moved[-1])
        probes = line.probes[: len(self.probes)]
        return replace(self, network=line.network, probes=probes, tracks=tracks, hole=hole), line

    def start(
        self, time: int, initial: Sequence[float] | None, idle: Sequence[str] = ()
    ) -> "solver.Simulation":
        """A simulation at rest at `time` on the data's axis. The `idle` pumps and valves are off or shut."""
        nodes = {name: self._retime(node, time) for name, node in self.network.nodes.items()}
        devices = {name: self._retime_device(name, time) for name in self.network.devices}
        for name in idle:
            off = {"speed": 0.0, "trip": None} if isinstance(devices[name], solver.Pump) else {"opening": 0.0}
            devices[name] = replace(devices[name], **off)
        model = replace(self, network=replace(self.network, nodes=nodes, devices=devices))
        if self.hole is None:
            return model._build(solver.Simulation, initial)
        model, line = model.cut_at(self.hole.place)
        simulation = replace(model, network=line.with_hole(self.hole.area, 1.0))._build(_Holed, initial)
        simulation.parts = self.hole.place.at, line.rest
        return simulation

    def _build(self, kind: type[SimulationT], initial: Sequence[float] | None) -> SimulationT:
        return kind(
            self.network,
            self.settings,
            probes=self.probes,
            inputs=self.inputs,
            initial=initial,
            tracks=self.tracks,
        )

    def start_each_state(
        self, time: int, inputs: Values, maybe_idle: Sequence[str]
    ) -> list["solver.Simulation"]:
        """With the equipment working and then, if that has a steady state, with `maybe_idle` idle."""
        initial = inputs.tolist() or None
        simulations = [self.start(time, initial)]
        if maybe_idle:
            with suppress(solver.ModelError, solver.SimulationError):
                simulations.append(self.start(time, initial, idle=maybe_idle))
        return simulations

    def _retime_device(self, name: str, time: int) -> Any:
        device = self._retime(self.network.devices[name], time)
        if isinstance(device, solver.Valve) and device.trip_of is not None:
            return self._retime_bypass(device, device.trip_of, time)
        if not isinstance(device, solver.Pump) or device.trip is None:
            return device
        if self.dated or any(solver.Input(signal, name) in self.inputs for signal in ("speed", "power")):
            return replace(device, trip=None)
        trip = device.trip - time / SECOND
        return replace(device, trip=trip) if trip >= 0 else replace(device, trip=None, speed=0.0)

    def _retime_bypass(self, valve: solver.Valve, pump_name: str, time: int) -> solver.Valve:
        """Where the model's pump loses its scheduled trip, the valve still opens on time."""
        pump = self.network.devices[pump_name]
        assert isinstance(pump, solver.Pump)
        if pump.trip is None or self.dated or solver.Input("power", pump_name) in self.inputs:
            return valve
        if self._retime_device(pump_name, time).trip is not None:
            return valve
        trip = pump.trip - time / SECOND
        usual = valve.opening
        usual = usual if isinstance(usual, solver.Schedule) else solver.Schedule(((trip, usual),))
        points = (
            *(point for point in usual.points if point[0] < trip),
            (trip, float(usual.at(trip))),
            (trip, valve.after_trip[0][1]),
            *((trip + delay, opening) for delay, opening in valve.after_trip),
        )
        return replace(valve, opening=solver.Schedule(points), trip_of=None, after_trip=())

    def _retime(self, part: Any, time: int) -> Any:
        """A schedule counts a recording's own seconds. A date is on no schedule, so there it holds."""
        changes: dict[str, float | solver.Schedule] = {}
        for field in fields(part):
            schedule = getattr(part, field.name)
            if not isinstance(schedule, solver.Schedule):
                continue
            if self.dated:
                changes[field.name] = float(schedule.at(0.0))
            else:
                changes[field.name] = solver.Schedule(
                    tuple((t - time / SECOND, v) for t, v in schedule.points)
                )
        return replace(part, **changes)


def advance(
    simulation: "solver.Simulation", inputs: Values, measured: Values
) -> tuple[list[Values], solver.SimulationError | None]:
    """Takes a step for each column of `inputs`; gives the outputs in pieces, up to any step that fails.

    The failing step is found by halving, so that it is the same one whatever the block size.
    """
    steps = inputs.shape[1]
    snapshot = simulation.snapshot()
    try:
        return [simulation.advance(steps, inputs, measured)], None
    except solver.SimulationError as error:
        if steps == 1:
            return [], error
    simulation.restore(snapshot)
    pieces, failure = advance(simulation, inputs[:, : steps // 2], measured[:, : steps // 2])
    if failure is None:
        rest, failure = advance(simulation, inputs[:, steps // 2 :], measured[:, steps // 2 :])
        pieces += rest
    return pieces, failure
