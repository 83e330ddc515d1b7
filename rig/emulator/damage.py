"""What faults do to the readings of sensors."""

import math
from dataclasses import replace

import numpy as np

from firmware_interface.samples import SECOND, Block
from firmware_interface.signals import Signal, from_raw
from rig.emulator.faults import Fault
from rig.monitor.series import Values
from rig.site.model import Site

SPIKE_EVERY = 1.0  # s


class Damage:
    """The faults that sensors have now. A sensor may have several kinds at once."""

    def __init__(self, site: Site, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._sensors = {
            channel.name: _Sensor(channel.signal, 1 / source.rate)
            for source in site.sources.values()
            for channel in source.channels
        }

    def begin(self, fault: Fault) -> None:
        self._sensors[fault.target].begin(fault.kind, fault.size)

    def end(self, sensor: str, kind: str | None = None) -> None:
        """Of every kind, if none is given."""
        if sensor in self._sensors:
            faults = self._sensors[sensor].faults
            for each in [kind] if kind else list(faults):
                faults.pop(each, None)

    def apply(self, block: Block) -> Block:
        seconds = block.times / SECOND
        rows = zip(block.channels, block.values, strict=True)
        values = [self._sensors[name].read(row, seconds, self._random) for name, row in rows]
        return replace(block, values=np.array(values))


class _Sensor:
    def __init__(self, signal: Signal, interval: float) -> None:
        self.faults: dict[str, float] = {}
        self._interval = interval
        # A broken loop carries no current. Any other input gives no number.
        loop = signal.milliamps
        self._pulled = float(from_raw(loop.inverse().offset, signal)) if loop else math.nan
        self._last = math.nan
        self._first_spike: float | None = None

    def begin(self, kind: str, size: float) -> None:
        self.faults[kind] = size
        if kind == "spike":
            self._first_spike = None

    def read(self, values: Values, seconds: Values, random: np.random.Generator) -> Values:
        faults = self.faults
        if "offset" in faults:
            values = values + faults["offset"]
        if "noise" in faults:
            values = values + faults["noise"] * random.standard_normal(len(values))
        if "spike" in faults:
            if self._first_spike is None:
                self._first_spike = float(seconds[0])
            # One sample interval wide: a polled device holds it long enough to be seen.
            phase = (seconds - self._first_spike + 1e-7) % max(SPIKE_EVERY, 2 * self._interval)
            values = values + faults["spike"] * (phase < self._interval)
        if "freeze" in faults:
            values = np.full(len(values), values[0] if math.isnan(self._last) else self._last)
        self._last = float(values[-1])
        return np.full(len(values), self._pulled) if "pull" in faults else values
