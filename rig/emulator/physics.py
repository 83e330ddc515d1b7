"""The emulated pipeline. It differs a little from the site file, as the real one would."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

import solver
from rig.monitor.series import Values

# Signals that leave their schedules: each one's value, in the solver's units, at the given seconds.
Script = Mapping[solver.Input, Callable[[Values], Values]]

WAVE_SPEED = 1.01  # times the site file's
FRICTION = 1.1
ROUGHNESS = 1.5  # which adds about as much friction
HAZEN_WILLIAMS = FRICTION ** (-1 / 1.852)
TIME_STEP = 0.7


class Physics:
    """Gives the probes' values at any time within the stretch that it last stepped through."""

    def __init__(
        self,
        network: solver.Network,
        settings: solver.Settings,
        probes: Sequence[solver.Probe],
        script: Script,
    ) -> None:
        self._script = script
        initial = [float(signal(np.zeros(1))[0]) for signal in script.values()]
        self._simulation = solver.Simulation(
            *as_built(network, settings), probes=probes, inputs=list(script), initial=initial or None
        )
        self._steps = 0
        self._times = np.zeros(1)
        self._values = self._simulation.read()[:, np.newaxis]

    def advance_to(self, seconds: float) -> None:
        step = self._simulation.time_step
        count = max(int(seconds / step) + 1 - self._steps, 0)
        if not count:
            return
        times = np.arange(self._steps + 1, self._steps + 1 + count, dtype=np.float64) * step
        inputs = np.array([signal(times) for signal in self._script.values()]) if self._script else None
        values = self._simulation.advance(count, inputs)
        self._steps += count
        self._times = np.concatenate((self._times[-2:], times))
        self._values = np.concatenate((self._values[:, -2:], values), axis=1)

    def read(self, probe: int, seconds: Values) -> Values:
        return np.asarray(np.interp(seconds, self._times, self._values[probe]))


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
