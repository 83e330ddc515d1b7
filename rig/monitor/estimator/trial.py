"""One run of a coarse model through a recorded surge, and how far it is from the measurements."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

import solver
from rig.monitor.estimator.layout import IMPOSED, Layout
from rig.monitor.estimator.model import Hole, Model
from rig.monitor.estimator.unknowns import Unknowns
from rig.monitor.findings import twin as learnt
from rig.monitor.series import Values
from rig.monitor.signals.damping import Damping
from rig.monitor.signals.noise import moving_mean
from rig.site.model import Sensor

REACHES = 100  # about, over the whole network
FEWEST_REACHES = 12  # in a pipe that has a wave speed of its own
POINTS_A_PERIOD = 60  # at which the heads are compared, each the mean over twice their spacing
MOST_UPDATES = 5_000_000  # of grid points in one trial
MOST_WITHHELD = 3
# In wave periods:
LEAD, LAST_FIT = 0.25, 2.25  # of calm before a move, and of surge after it
BEFORE_THE_ECHO = 0.35  # equipment has this long to finish a move that nothing measures
FINEST = 1 / 400  # between the samples that are fitted


@dataclass(frozen=True, eq=False)
class Surge:
    """Times are seconds from `start`, in the calm. Sensors are the tracked ones, then the withheld."""

    start: int
    seconds: Values
    inputs: Mapping[solver.Input, Values]
    readings: Values  # (sensors, seconds), in the solver's units; NaN where there is none
    onset: float
    unmeasured_until: float  # from the onset until then, equipment moved in a way that nothing measured
    hole: Hole | None = None


class Trials:
    def __init__(self, model: Model, layout: Layout, unknowns: Unknowns, withheld: Sequence[Sensor]) -> None:
        self._unknowns, self._sensors = unknowns, [*layout.tracked, *withheld]
        probes = [sensor.probe for sensor in self._sensors if sensor.probe]
        self._model = replace(model, probes=probes)
        self._pocket: learnt.AirPocket | None = None
        self._soft = [track.firmness for track in model.tracks]
        self._firm = [IMPOSED] * len(self._soft) if layout.maybe_idle else self._soft
        weight = model.network.fluid.weight
        self._metres = np.array([1 / weight if probe.quantity == "pressure" else 1.0 for probe in probes])[
            :, None
        ]
        self._spacing = layout.period / POINTS_A_PERIOD
        pipes = model.network.pipes
        self._times = np.array(
            [pipes[unknowns.all[number].subject].travel_time for number in unknowns.speeds]
        )
        total = sum(pipe.travel_time for pipe in pipes.values())
        step = min(total / REACHES, self._times.min() / FEWEST_REACHES)
        self._reaches = math.ceil(self._times[0] / max(step, model.settings.time_step or 0.0))
        self._updates_a_second = total * (self._reaches / self._times[0]) ** 2

    def is_affordable(self, seconds: float) -> bool:
        return bool(self._updates_a_second * seconds <= MOST_UPDATES)

    def with_pocket(self, pocket: learnt.AirPocket) -> "Trials":
        trials = copy(self)
        trials._pocket = pocket
        return trials

    def on_grid(self, guess: Values, extra_reach: int | None = None) -> Values:
        """With each pipe's speed moved to a whole number of reaches. The step suits the longest pipe's."""
        speeds, snapped = self._unknowns.speeds, guess.copy()
        step = self._times[0] / math.exp(guess[0]) / self._reaches
        reaches = np.maximum(np.rint(self._times / np.exp(guess[speeds]) / step), 1)
        if extra_reach is not None:
            reaches[extra_reach] += 1
        # A surge tells the whole travel time far better than each pipe's, so rounding must not change it.
        step = (self._times / np.exp(guess[speeds])).sum() / reaches.sum()
        snapped[speeds] = np.log(self._times / reaches / step)
        return snapped

    def run(self, surge: Surge, guess: Values) -> tuple[Values, Values]:
        """Seconds, and what each sensor would read. Raises ModelError or SimulationError."""
        network, unknowns = self._unknowns.network(guess), self._unknowns
        step = network.pipes[unknowns.all[0].subject].travel_time / self._reaches
        settings = replace(unknowns.settings(guess), time_step=step)
        model = replace(
            self._model, network=network, settings=settings, inputs=list(surge.inputs), hole=surge.hole
        )
        if pocket := self._pocket:
            model, line = model.cut_at(solver.Probe("head", pocket.pipe, pocket.distance))
            model = replace(model, network=line.with_air(pocket.volume))
        seconds = np.arange(math.ceil(surge.seconds[-1] / step) + 1) * step
        inputs = _resampled([*surge.inputs.values()], surge.seconds, seconds)
        simulation = model.start(surge.start, inputs[:, 0].tolist() or None)
        rest, tracks = simulation.read(), len(self._soft)
        # An error in the steady state is judged apart, and must set no wave going.
        changes = surge.readings[:tracks] - self._levels(surge)[:tracks]
        measured = _resampled(changes, surge.seconds, seconds) + rest[:tracks, None]
        edges = seconds.searchsorted([surge.onset, surge.unmeasured_until]).clip(1).tolist()
        pieces = [rest[:, None]]
        for part, (first, stop) in enumerate(pairwise((1, *edges, len(seconds)))):
            simulation.set_firmness(self._firm if part == 1 else self._soft)
            pieces.append(simulation.advance(stop - first, inputs[:, first:stop], measured[:, first:stop]))
        readings = np.concatenate(pieces, axis=1)[: len(self._sensors)]
        for row, sensor in enumerate(self._sensors):
            if row >= tracks and sensor.damping:
                readings[row] = Damping(sensor.damping, step).apply(readings[row])
        return seconds, readings

    def errors(self, surge: Surge, guess: Values, run: tuple[Values, Values]) -> tuple[Values, Values]:
        """In metres: each sensor's error in the calm, and (sensors, points) of those in its changes since.

        NaN where a sensor has nothing to say.
        """
        seconds, modelled = run
        levels, change = self._levels(surge), self._unknowns.change
        offsets = [change(guess, learnt.OFFSET, sensor.name) for sensor in self._sensors]
        steady = ((levels - modelled[:, :1]) * self._metres)[:, 0] - offsets
        late = [change(guess, learnt.CLOCK, sensor.name) for sensor in self._sensors]
        expected = [
            np.interp(surge.seconds - lag, seconds, row - row[0])
            for lag, row in zip(late, modelled, strict=True)
        ]
        errors = (surge.readings - levels - expected) * self._metres
        is_firm = (surge.seconds >= surge.onset) & (surge.seconds < surge.unmeasured_until)
        errors[: len(self._soft), is_firm] = np.nan
        size = max(round(self._spacing / surge.seconds[1]), 1)
        known = np.array([moving_mean(row, 2 * size)[::size] for row in np.isfinite(errors).astype(float)])
        means = np.array([moving_mean(row, 2 * size)[::size] for row in np.nan_to_num(errors)])
        return steady, np.where(known > 0.99, means, np.nan)

    def swing(self, surge: Surge) -> float:
        """Metres, at the tracked sensors."""
        tracks = len(self._soft)
        return float(np.nanmax(np.abs(surge.readings - self._levels(surge))[:tracks] * self._metres[:tracks]))

    def _levels(self, surge: Surge) -> Values:
        calm = surge.readings[:, surge.seconds <= 0.8 * surge.onset]
        count = np.isfinite(calm).sum(axis=1, keepdims=True)
        return np.where(count > 0, np.nansum(calm, axis=1, keepdims=True) / np.maximum(count, 1), np.nan)


def _resampled(rows: Sequence[Values] | Values, known: Values, wanted: Values) -> Values:
    return np.array([np.interp(wanted, known, row) for row in rows]).reshape(len(rows), len(wanted))
