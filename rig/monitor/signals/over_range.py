"""Gives a number to each sample that an instrument or a file reports only as over or under its range.

Such a sample arrives as an infinity. It becomes a clipped reading just beyond the sensor's limit, or at the
end of its range or its last reading if that is further out. So it alarms, and counts in an event as any
clipped sample does. This is done once, where samples come in.
"""

import math
from dataclasses import replace

import numpy as np

from firmware_interface.samples import Block, Quality
from rig.monitor.series import Values
from rig.site.model import Site

BEYOND = 1e-3  # of the limit, or of one unit if that is more


class OverRange:
    def __init__(self, site: Site) -> None:
        signals = {each.name: each.signal for source in site.sources.values() for each in source.channels}
        self._ends: dict[str, tuple[float, float]] = {}
        for name, sensor in site.sensors.items():
            low, high = signals[name].ends if name in signals else (math.nan, math.nan)
            self._ends[name] = np.fmin(low, _beyond(sensor.low, -1)), np.fmax(high, _beyond(sensor.high, 1))
        self._latest: dict[str, float] = {}

    def bounded(self, block: Block) -> Block:
        if not len(block):
            return block
        if np.isfinite(block.values).all():
            self._latest.update(zip(block.channels, block.values[:, -1].tolist(), strict=True))
            return block
        values = np.array([self._bound(*each) for each in zip(block.channels, block.values, strict=True)])
        outside = np.isinf(block.values)
        flags = np.where(np.isnan(values), Quality.CLIPPED | Quality.FAULT, Quality.CLIPPED) * outside
        return replace(block, values=values, quality=block.quality | flags.astype(np.uint8))

    def _bound(self, name: str, values: Values) -> Values:
        """NaN where nothing at all is known to count from."""
        known = np.append(self._latest.get(name, math.nan), values)
        latest = known[np.maximum.accumulate(np.isfinite(known) * np.arange(len(known)))][1:]
        self._latest[name], (low, high) = float(latest[-1]), self._ends[name]
        beyond = np.where(values > 0, np.fmax(latest, high), np.fmin(latest, low))
        return np.where(np.isinf(values), beyond, values)


def _beyond(limit: float | None, way: int) -> float:
    return math.nan if limit is None else limit + way * BEYOND * max(abs(limit), 1.0)
