"""The wave speed that best explains a surge's echoes at the tracked sensors.

A trial model has the measured heads imposed on it, so it sends out the very waves that the line did. If they
come back on time, its own equipment gives the measured heads, and it injects no sudden flow. Errors of
friction or of a pump's curve inject flow too, but smoothly, and alike at every speed.

Only a surge that equipment made is used. A burst sends a wave each way, and the one that comes round by the
far end looks like an early echo of the other.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import solver
from firmware_interface.samples import SECOND
from rig.monitor.series import Values
from rig.monitor.twin.drives import has_jumped
from rig.monitor.twin.inputs import Stretch
from rig.monitor.twin.layout import IMPOSED, Layout
from rig.monitor.twin.model import Model

SPACING = 1.03
FACTORS: Values = np.power(SPACING, np.arange(-15, 12))  # on the site's wave speeds: 0.64 to 1.38
FINER = np.array([0.994, 1.0, 1.006])
TRIAL_REACHES = 200  # about, over the whole network
WORST_ADJUSTMENT = 0.005  # of a coarser grid's travel times
MOST_UPDATES = 30_000_000  # of grid points in one trial
MOST_LINKS = 100  # each trial solves a steady state
EDGE_WIDTHS = (1 / 100, 1 / 40, 1 / 16)  # in wave periods: from sharp fronts to those that a vessel rounds
SMOOTHING = 1 / 125  # wave periods; noise that is imposed on a vessel would drown all else in flow
LEAD = 0.125  # wave periods of calm with which a trial begins
TELLING_SHARE = 0.2  # of the most by which neighbours differ; moments with less say nothing of the speed
CLEAR_SHARE = 0.15  # of the middling trial's misfit, that the best must be under
DIP_SHARE, DIP_TRIALS = 0.25, 3  # and of the misfits this many trials either side
SWITCHED_SHARE = 0.25  # of the flow that must be injected if the equipment is left as it was


class Estimate(NamedTuple):
    factor: float  # on the site's wave speeds
    doubt: float  # the change of it that would double the misfit


class SpeedFit:
    def __init__(self, model: Model, layout: Layout) -> None:
        grid = _trial_grid(model.network, model.settings)
        self._model = replace(
            model,
            probes=[track.probe for track in model.tracks],
            tracks=[solver.Track(track.probe, IMPOSED) for track in model.tracks],
        )
        self._points, self._step, self._period = grid.points, grid.time_step, layout.period
        self._idle = layout.maybe_idle
        self._slow = np.array([sensor.name in layout.slow for sensor in layout.tracked])

    def can_afford(self, seconds: float) -> bool:
        network = self._model.network
        updates = self._points * seconds / self._step
        return updates <= MOST_UPDATES and len(network.pipes) + len(network.devices) <= MOST_LINKS

    def estimate(self, heard: Stretch, onset: int, until: int) -> Estimate | None:
        """None if the time from `onset` to `until` does not tell."""
        start = max(onset - round(LEAD * self._period * SECOND), int(heard.steps[0]))
        seconds = np.arange(0, (until - start) / SECOND, self._step)
        if not self.can_afford(seconds[-1]):
            return None
        try:
            flows = np.array([self._flows(heard, start, seconds, factor) for factor in FACTORS])
            edges = self._edges(flows)
            spread = np.abs(np.diff(edges, axis=0)).max(axis=0)
            telling = spread > TELLING_SHARE * spread.max(axis=(-2, -1), keepdims=True)
            misfits = (edges**2 * telling).sum(axis=(-2, -1))
            usual = np.median(misfits, axis=0)
            shares = np.divide(misfits, usual, out=np.ones_like(misfits), where=usual > 0)
            if not _has_moved(heard, start, until):
                shares[~self._has_switched(flows)] = 1.0
            if (dip := _find_dip(misfits, shares)) is None:
                return None
            best, state, width, sides = dip
            curve = misfits[:, state, width]
            near = _lowest(FACTORS[best - 1 : best + 2], curve[best - 1 : best + 2]) * FINER
            finer = self._edges(np.array([self._flows(heard, start, seconds, factor) for factor in near]))
        except (solver.ModelError, solver.SimulationError):
            return None
        fine = (finer**2 * telling)[:, state, width].sum(axis=(-2, -1))
        doubt = DIP_TRIALS * (SPACING - 1) * math.sqrt(fine.min() / sides)
        return Estimate(_lowest(near, fine), doubt)

    def _flows(self, heard: Stretch, start: int, seconds: Values, factor: float) -> Values:
        """Those injected, as (states of the equipment, tracks, `seconds`). Its state in the calm is first."""
        step = self._step / factor  # so every trial has the same reaches
        model = replace(self._model.faster(factor), settings=replace(self._model.settings, time_step=step))
        own = np.arange(1, int(seconds[-1] / step) + 1, dtype=np.float64) * step
        known = (heard.steps - start) / SECOND
        inputs, measured = (_resample(rows, known, own) for rows in (heard.inputs, heard.measured))
        measured = _smoothed(measured, SMOOTHING * self._period / step)
        measured[self._slow] = np.nan
        injected = self._inject(model, start, inputs, measured)
        return np.array([_resample(flows, own, seconds) for flows in injected])

    def _edges(self, flows: Values) -> Values:
        """Sudden changes, as (trials, states, widths, tracks, times)."""
        return np.stack([_slopes(flows, width * self._period / self._step) for width in EDGE_WIDTHS], axis=2)

    def _has_switched(self, flows: Values) -> NDArray[np.bool]:
        """By trial and state: whether it ends up needing far less flow than the state of the calm does."""
        eighth = max(round(self._period / 8 / self._step), 1)
        lately = flows[..., -4 * eighth :].reshape(*flows.shape[:-1], 4, eighth)
        needed = np.abs(lately.mean(axis=-1)).sum(axis=(-2, -1))
        return np.asarray(needed < SWITCHED_SHARE * needed[:, :1])

    def _inject(self, model: Model, start: int, inputs: Values, measured: Values) -> Iterator[Values]:
        """Unmeasured equipment may have changed state, so each is tried from the one that fits the calm."""
        states, count = model.start_each_state(start, inputs[:, 0], self._idle), len(measured)
        states.sort(key=lambda each: np.nansum(np.abs(each.read()[:count] - measured[:, 0])))
        snapshot = states[0].snapshot()
        measured = measured - (measured[:, 0] - states[0].read()[:count])[:, None]
        for simulation in states:
            simulation.restore(snapshot, keep_controls=True)
            yield simulation.advance(inputs.shape[1], inputs, measured)[count:]


def _trial_grid(network: solver.Network, settings: solver.Settings) -> solver.Grid:
    """The coarsest that keeps the travel times and has enough reaches, or else the twin's own."""
    own = solver.make_grid(network, settings)
    times = np.array([pipe.travel_time for pipe in network.pipes.values()])
    reaches = math.ceil(TRIAL_REACHES * times.max() / times.sum())
    while (step := float(times.max()) / reaches) > own.time_step:
        if np.abs(np.rint(times / step) * step - times).sum() < WORST_ADJUSTMENT * times.sum():
            return solver.make_grid(network, replace(settings, time_step=step))
        reaches += 1 + reaches // 50
    return own


def _has_moved(heard: Stretch, start: int, until: int) -> bool:
    inputs = heard.inputs[:, (heard.steps >= start) & (heard.steps <= until)]
    return bool(has_jumped(inputs, inputs[:, 0]).any())


def _find_dip(misfits: Values, shares: Values) -> tuple[int, int, int, float] | None:
    """Its trial, state and width, and the misfit at its sides. The narrowest edges are the least biased."""
    for width in range(len(EDGE_WIDTHS)):
        best, state = map(int, np.unravel_index(shares[..., width].argmin(), shares.shape[:2]))
        curve = misfits[:, state, width]
        sides = float(curve.take([best - DIP_TRIALS, best + DIP_TRIALS], mode="clip").min())
        if shares[best, state, width] <= CLEAR_SHARE and curve[best] < DIP_SHARE * sides:
            return best, state, width, sides
    return None


def _bell(width: float) -> tuple[Values, Values]:
    """Offsets in steps, and the weights there."""
    reach = math.ceil(3 * width)
    offsets = np.arange(-reach, reach + 1, dtype=np.float64)
    weights = np.exp(-0.5 * (offsets / width) ** 2)
    return offsets, weights / weights.sum()


def _smoothed(rows: Values, width: float) -> Values:
    _, weights = _bell(width)
    padded = np.pad(rows, ((0, 0), (len(weights) // 2,) * 2), "edge")
    return np.apply_along_axis(np.convolve, -1, padded, weights, "valid")


def _slopes(rows: Values, width: float) -> Values:
    """Zero near the ends, where they are not known."""
    offsets, weights = _bell(width)
    slopes, reach = np.zeros_like(rows), len(offsets) // 2
    slopes[..., reach:-reach] = np.apply_along_axis(np.convolve, -1, rows, offsets * weights, "valid")
    return slopes


def _resample(rows: Values, known: Values, wanted: Values) -> Values:
    return np.array([np.interp(wanted, known, row) for row in rows]).reshape(len(rows), len(wanted))


def _lowest(factors: Values, misfits: Values) -> float:
    """Where a parabola through three trials is lowest, between the outer two."""
    curvature, slope, _ = np.polyfit(factors - factors[1], misfits, 2)
    if curvature <= 0:
        return float(factors[misfits.argmin()])
    return float(np.clip(factors[1] - slope / (2 * curvature), factors[0], factors[2]))
