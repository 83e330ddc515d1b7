"""Streaming rainflow counting (ASTM E1049, three points) behind a noise gate.

The whole state is the residue, whose last point moves on for as long as the pressure does, and a histogram
of fixed bins. Neither depends on the site file, so a changed curve or unit leaves the counts valid.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from rig.monitor.series import Values

# Stored counts rest on these three.
SMALLEST_RANGE = 100.0  # Pa
BINS_A_DECADE = 100
BINS = 7 * BINS_A_DECADE

LONGEST_RESIDUE = 256
CYCLES, TOTAL, LARGEST = range(3)


@dataclass(frozen=True)
class Bin:
    index: int
    cycles: float
    mean: float  # range, Pa
    largest: float


def bin_edge(index: int) -> float:
    return SMALLEST_RANGE * math.pow(10, index / BINS_A_DECADE)


class Rainflow:
    """Counts pressures in Pa. A reversal of `gate` or less is noise."""

    def __init__(self, gate: float, saved: Mapping[str, Any] | None = None) -> None:
        self._gate = gate
        self._residue = np.zeros(LONGEST_RESIDUE + 1)
        self._depth = 0
        self._bins = np.zeros((BINS, 3))
        self.lowest, self.highest = math.inf, -math.inf
        if saved and saved["extremes"]:
            self.lowest, self.highest = saved["extremes"]
            self._depth = len(saved["residue"])
            self._residue[: self._depth] = saved["residue"]
            for index, *row in saved["bins"]:
                self._bins[index] = row

    @property
    def residue(self) -> list[float]:
        return list(self._residue[: self._depth].tolist())

    def add(self, pressures: Values) -> None:
        """Takes at least one pressure, all finite."""
        before = self.lowest, self.highest
        self.lowest = min(self.lowest, float(pressures.min()))
        self.highest = max(self.highest, float(pressures.max()))
        if not self._depth:
            if self.highest - self.lowest <= self._gate:
                return
            pressures = self._begin(pressures, *before)
        self._depth = compiled()(pressures, self._gate, self._residue, self._depth, self._bins)

    def bins(self) -> list[Bin]:
        """Those that hold cycles, with the open residue as half cycles. The residue itself stays open."""
        bins = self._bins.copy()
        for size in np.abs(np.diff(self.residue)).tolist():
            row = bins[min(max(int(math.log10(size / SMALLEST_RANGE) * BINS_A_DECADE), 0), BINS - 1)]
            row[:] = row[CYCLES] + 0.5, row[TOTAL] + 0.5 * size, max(row[LARGEST], size)
        return [Bin(int(at), cycles, total / cycles, largest) for at, cycles, total, largest in _used(bins)]

    def save(self) -> dict[str, Any]:
        extremes = [self.lowest, self.highest] if self.lowest <= self.highest else None
        return {"extremes": extremes, "residue": self.residue, "bins": _used(self._bins)}

    def _begin(self, pressures: Values, lowest: float, highest: float) -> Values:
        """Starts the residue with the first move that passes the gate, and gives the pressures after it."""
        lows = np.minimum(np.minimum.accumulate(pressures), lowest)
        highs = np.maximum(np.maximum.accumulate(pressures), highest)
        first = int(np.argmax(highs - lows > self._gate))
        low, high = lows[first], highs[first]
        self._residue[:2] = (low, high) if high - pressures[first] < pressures[first] - low else (high, low)
        self._depth = 2
        return pressures[first:]


def _used(bins: Values) -> list[list[float]]:
    return [[index, *bins[index].tolist()] for index in np.flatnonzero(bins[:, CYCLES]).tolist()]


@cache
def compiled() -> Callable[[Values, float, Values, int, Values], int]:
    """Loaded on demand, so that the commands that only read counts never import numba."""
    from solver.caching import cached_jit

    signature = "int64(float64[::1], float64, float64[::1], int64, float64[:, ::1])"
    dispatcher = cached_jit(_count)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    loop: Callable[[Values, float, Values, int, Values], int] = dispatcher
    return loop


def _count(pressures: Values, gate: float, residue: Values, depth: int, bins: Values) -> int:
    for pressure in pressures:
        last = residue[depth - 1]
        onward = pressure - last if last > residue[depth - 2] else last - pressure
        if onward < -gate:
            depth += 1
        elif onward <= 0:
            continue
        residue[depth - 1] = pressure
        while depth >= 3:
            size = abs(residue[depth - 2] - residue[depth - 3])
            # A full residue gives up its smallest swing, so the large ones still close as they should.
            if abs(pressure - residue[depth - 2]) < size and depth <= LONGEST_RESIDUE:
                break
            if depth == 3:
                cycles, depth = 0.5, 2
                residue[0] = residue[1]
            else:
                cycles, depth = 1.0, depth - 2
            residue[depth - 1] = pressure
            index = min(max(int(math.log10(size / SMALLEST_RANGE) * BINS_A_DECADE), 0), BINS - 1)
            bins[index, CYCLES] += cycles
            bins[index, TOTAL] += cycles * size
            bins[index, LARGEST] = max(bins[index, LARGEST], size)
    return depth
