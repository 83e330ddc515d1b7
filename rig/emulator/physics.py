"""The emulated pipeline. It differs a little from the site file, as the real one would."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

import solver
from rig.emulator.wells import Well
from rig.monitor.estimator.model import Model
from rig.monitor.series import Values
from rig.site.model import Site
from solver.schedule import initial_value

Course = Callable[[Values], Values]  # a signal's values, in the solver's units, at the given seconds
Script = Mapping[solver.Input, Course]  # of the signals that leave their schedules

WAVE_SPEED = 1.01  # times the site file's
FRICTION = 1.1
ROUGHNESS = 1.5  # which adds about as much friction
HAZEN_WILLIAMS = FRICTION ** (-1 / 1.852)
TIME_STEP = 0.7
WELL_UPDATE = 0.05  # s


@dataclass(frozen=True)
class Burst:
    flow: float  # m3/s at the starting pressure, when it is wide open
    opening: Course


class Physics:
    """Gives the probes' values at any time within the stretch that it last stepped through."""

    def __init__(
        self,
        site: Site,
        probes: Sequence[solver.Probe],
        script: Script,
        wells: Mapping[str, Well],
        bursts: Mapping[solver.Probe, Burst],
    ) -> None:
        assert site.network is not None
        self._script: dict[solver.Input, Course] = {
            **script,
            **{solver.Input("head", name): well for name, well in wells.items()},
        }
        self._wells, self._first_outlet = list(wells.values()), len(probes)
        outlets = [probe for well in self._wells for probe, _ in well.outlets]
        network, settings = as_built(site.network, site.settings)
        model = Model(network, settings, [*probes, *outlets], [], [], dated=False)
        self._simulation = self._start(self._with_holes(model, bursts) if bursts else model)
        self._steps, self._steps_an_update = 0, math.ceil(WELL_UPDATE / self._simulation.time_step)
        self._times = np.zeros(1)
        self._values = self._simulation.read()[:, np.newaxis]

    def advance_to(self, seconds: float) -> None:
        step = self._simulation.time_step
        last, times, values = int(seconds / step) + 1, [self._times[-2:]], [self._values[:, -2:]]
        if last <= self._steps:
            return
        while self._steps < last:
            since = self._steps % self._steps_an_update
            if not since:
                self._update_wells()
            count = min(last - self._steps, self._steps_an_update - since if self._wells else last)
            times.append(np.arange(self._steps + 1, self._steps + 1 + count, dtype=np.float64) * step)
            inputs = (
                np.array([signal(times[-1]) for signal in self._script.values()]) if self._script else None
            )
            values.append(self._simulation.advance(count, inputs))
            self._steps += count
        self._times, self._values = np.concatenate(times), np.concatenate(values, axis=1)

    def read(self, probe: int, seconds: Values) -> Values:
        return np.asarray(np.interp(seconds, self._times, self._values[probe]))

    def _start(self, model: Model) -> solver.Simulation:
        initial = [float(signal(np.zeros(1))[0]) for signal in self._script.values()]
        return solver.Simulation(
            model.network,
            model.settings,
            probes=model.probes,
            inputs=list(self._script),
            initial=initial or None,
            envelopes=False,
        )

    def _with_holes(self, model: Model, bursts: Mapping[solver.Probe, Burst]) -> Model:
        """The places of the bursts go along as the last probes, since each cut renames a part of its pipe."""
        count, fluid = len(model.probes), model.network.fluid
        model = replace(model, probes=[*model.probes, *bursts])
        whole = self._start(model)
        model = replace(model, settings=replace(model.settings, time_step=whole.time_step))
        for row, burst in enumerate(bursts.values(), start=count):
            node = model.probes[row].at
            if model.probes[row].distance is not None:
                model, line = model.cut_at(model.probes[row])
                node = line.node
            jet = math.sqrt(2 * max(float(whole.read()[row]), fluid.weight) / fluid.density)
            hole, name = solver.Leak(at=node, effective_area=burst.flow / jet), f"burst {row} at {node}"
            model = replace(
                model, network=replace(model.network, devices={**model.network.devices, name: hole})
            )
            self._script[solver.Input("opening", name)] = burst.opening
        return model

    def _update_wells(self) -> None:
        flows = iter(self._simulation.read()[self._first_outlet :].tolist())
        for well in self._wells:
            well.update(self._simulation.time, sum(sign * next(flows) for _, sign in well.outlets))


def following(setting: float | solver.Schedule) -> Course:
    if not isinstance(setting, solver.Schedule):
        return lambda seconds: np.full(len(seconds), float(setting))
    return lambda seconds: np.where(seconds > 0, setting.at(seconds), initial_value(setting))


def as_built(network: solver.Network, settings: solver.Settings) -> tuple[solver.Network, solver.Settings]:
    """Faster waves, more friction and another grid, so that the twin is never scored against itself."""
    step = solver.make_grid(network, settings).time_step * TIME_STEP
    network = replace(network, pipes={name: _worn(pipe) for name, pipe in network.pipes.items()})
    finer = replace(settings, time_step=step)
    try:
        solver.make_grid(network, finer)
    except solver.ModelError:  # the site's own grid is at the edge of what the solver accepts
        finer = replace(settings, time_step=None)
    return network, finer


def _worn(pipe: solver.Pipe) -> solver.Pipe:
    return replace(
        pipe,
        wave_speed=pipe.wave_speed * WAVE_SPEED,
        friction_factor=pipe.friction_factor and pipe.friction_factor * FRICTION,
        hazen_williams=pipe.hazen_williams and pipe.hazen_williams * HAZEN_WILLIAMS,
        roughness=pipe.roughness and min(pipe.roughness * ROUGHNESS, pipe.diameter / 5),
    )
