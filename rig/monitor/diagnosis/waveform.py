"""Lays what a cause would do in the model over what the sensors saw, and says how badly it fits.

Each trace is averaged in bins that widen with the time since its front. So the shape of the front and the
timing of the echoes both count, and a small error of wave speed does not. The model's error is taken to grow
with the wave. The size of the cause, the moment at which it began and a factor on the wave speeds are free.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rig.monitor.diagnosis.fronts import Front, Gauge
from rig.monitor.diagnosis.location import CLOCK_ERROR
from rig.monitor.series import Values
from rig.monitor.signals.noise import roughness

MOST_GAUGES = 6
EDGES = np.linspace(-0.375, 1, 23) * np.abs(np.linspace(-0.375, 1, 23))  # as shares of the span
SHIFTS = np.linspace(-0.5, 0.5, 5)  # of the time that the front takes to rise
MODEL_ERROR = 0.05  # of the wave so far
KNOWN_SPEED = 0.015  # the bins hide so small an error
INDEPENDENT_BINS = 8  # a misfit is smooth, so most of its bins add nothing


@dataclass(frozen=True)
class Waves:
    """Metres of head that each variant of a cause adds, as (variants, gauges, steps)."""

    heads: Values
    step: float
    arrivals: Values  # s, as (variants, gauges)


@dataclass(frozen=True)
class Match:
    """For each variant, at the start and the wave speed that suit it best."""

    costs: Values  # chi squared
    sizes: Values  # the factor on its heads
    misfits: Values  # at the sensor that moved most, as a share of its wave, both weighted


@dataclass(frozen=True)
class _Bins:
    edges: Values  # (2, bins): seconds from the front that they are timed by, and end at
    heads: Values
    weights: Values
    timed_by: int  # that front's gauge


class Waveform:
    """The first `span` seconds of a wave. A gauge that noticed no front shows how small it was there."""

    def __init__(
        self, fronts: Sequence[Front], gauges: Sequence[Gauge], span: float, speed_error: float = 0.0
    ) -> None:
        heard = {front.gauge: front for front in sorted(fronts, key=lambda front: -front.height)}
        is_noisy = any(roughness(gauge.readings) for gauge in heard)
        placed = (gauge for gauge in gauges if gauge.sensor.probe and not gauge.sensor.drives)
        silent = (gauge for gauge in placed if np.ptp(gauge.readings) or not is_noisy)  # else it is frozen
        self.gauges = [*dict.fromkeys((*heard, *silent))]
        if speed_error:  # many rivals are then tried, so a few gauges must do: the first, and some spread out
            self.gauges = [
                self.gauges[row] for row in np.unique(np.linspace(0, len(self.gauges) - 1, 3).astype(int))
            ]
        del self.gauges[MOST_GAUGES:]
        self.lead, self.span = heard[self.gauges[0]], span
        self._speeds = (
            np.linspace(-2, 2, 9) if speed_error > KNOWN_SPEED else np.zeros(1)
        )  # standard deviations
        self._speed_error = speed_error
        binned = (self._binned(row, heard.get(gauge)) for row, gauge in enumerate(self.gauges))
        self._bins = {row: bins for row, bins in enumerate(binned) if bins}

    def match(self, waves: Waves) -> Match:
        count, lead = len(waves.heads), self.lead
        shifts = SHIFTS * (lead.rise + lead.gauge.interval + waves.step)
        speeds = np.exp(self._speeds * self._speed_error)
        sums = []
        for row, bins in self._bins.items():
            since = speeds[:, None, None, None] * bins.edges + shifts[:, None, None]
            modelled = self._means(waves, row, bins.timed_by, since).reshape(count, -1, len(bins.heads))
            sums.append((modelled @ (bins.weights * bins.heads), modelled**2 @ bins.weights))
        if not sums:
            return Match(np.zeros(count), np.zeros(count), np.full(count, math.nan))
        shared, energy = np.sum(sums, axis=0)
        sizes = np.maximum(shared, 0.0) / np.maximum(energy, 1e-30)
        costs = np.repeat(self._speeds**2, len(SHIFTS)) + np.zeros((count, 1))
        squares = []
        for bins, (shared, energy) in zip(self._bins.values(), sums, strict=True):
            total = bins.weights @ bins.heads**2
            left = np.maximum(total - 2 * sizes * shared + sizes**2 * energy, 0.0)
            costs += INDEPENDENT_BINS * len(bins.heads) / len(EDGES) * np.log1p(left / len(bins.heads))
            squares.append(left / max(total, 1e-30))
        best = np.arange(count), costs.argmin(axis=1)
        return Match(costs[best], sizes[best], np.sqrt(squares[0][best]))

    def _means(self, waves: Waves, row: int, timed_by: int, since: Values) -> Values:
        """`since` is (..., 2, bins), and the result (variants, ..., bins)."""
        heads = waves.heads[:, row]
        if damping := self.gauges[row].sensor.damping:
            from scipy.signal import lfilter  # slow to import, and most sites state no damping

            kept = math.exp(-waves.step / damping)
            heads = np.asarray(lfilter([1 - kept], [1, -kept], heads))
        areas = np.pad(np.cumsum(heads, axis=1) * waves.step, ((0, 0), (1, 0)))
        known = np.arange(areas.shape[1]) * waves.step
        starts = np.nan_to_num(waves.arrivals[:, timed_by], posinf=0.0)
        ends = np.array([np.interp(at + since, known, area) for at, area in zip(starts, areas, strict=True)])
        return np.asarray(np.diff(ends, axis=-2) / np.diff(since, axis=-2))[..., 0, :]

    def _binned(self, row: int, front: Front | None) -> _Bins | None:
        """A gauge whose own front is too gentle to time is timed by the lead's, and its bins are wider."""
        gauge, lead = self.gauges[row], self.lead
        timer = front if front and (front is lead or front.abrupt) else lead
        unsure = 0.0 if timer is front else CLOCK_ERROR + self.span * MODEL_ERROR
        edges = self.span * np.array([EDGES[:-1], EDGES[1:]]) + [[-unsure], [unsure]]
        edges += np.array([[-1], [1]]) * max(gauge.interval, gauge.smoothing / 2)
        cuts = gauge.times.searchsorted(edges + timer.reached + gauge.sensor.delay)
        counts, first = np.diff(cuts, axis=0)[0], int(cuts.min())
        known = counts * gauge.interval > 0.6 * np.diff(edges, axis=0)[0]
        if known.sum() < 3:
            return None
        totals = np.append(0.0, np.cumsum(gauge.readings[first : cuts.max()] - gauge.rest)) * gauge.metres
        heads = np.diff(totals[cuts[:, known] - first], axis=0)[0] / counts[known]
        so_far = np.maximum.accumulate(np.abs(np.append(heads[1:], heads[-1])))
        least = lead.height / (10 if timer is front else 3)
        # Where the head changes fast, a small error of timing is a large one of head.
        spreads = (MODEL_ERROR * np.maximum(so_far, least), np.gradient(heads) / 4, gauge.noise / 2)
        weights = 1 / sum(spread**2 for spread in spreads)
        return _Bins(edges[:, known], heads, np.asarray(weights), row if timer is front else 0)
