"""All the channels that pace the twin: when it may start, how far it may step, and on what."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from firmware_interface.samples import Quality
from rig.monitor.estimator.layout import SAMPLES_A_PERIOD, Layout
from rig.monitor.series import Times, Values
from rig.monitor.timing import Timing
from rig.monitor.twin.drives import Doubt, Drive, Imposed, Pacer, Tracked
from rig.site.model import Sensor, Site
from solver.schedule import initial_value

BRIDGED_INTERVALS = 2.5


class Stretch(NamedTuple):
    """Steps over which the doubts do not change."""

    steps: Times
    inputs: Values
    measured: Values
    doubts: tuple[Doubt, ...]
    drives_hold: bool  # one of them is silent


class Inputs:
    """A forward twin needs every drive. A tracking one needs its imposed sensors, or else any one channel."""

    def __init__(self, site: Site, layout: Layout, intervals: Mapping[str, float], timing: Timing) -> None:
        signals = layout.network.signals()
        self._drives = [
            Drive(s, s.drives.signal, timing, initial_value(signals[s.drives]) if layout.tracked else None)
            for s in layout.drives
            if s.drives
        ]
        tracked = [_tracked(sensor, layout, intervals[sensor.name], timing) for sensor in layout.tracked]
        self._feeds = [*self._drives, *tracked]
        self.pacers: list[Pacer] = [*self._feeds]
        if not self._feeds:
            instruments = (sensor for sensor in site.sensors.values() if sensor.role != "virtual")
            self.pacers = [Pacer(min(instruments, key=lambda s: intervals.get(s.name, math.inf)), timing)]
        self._optional = [feed for feed in self._feeds if feed.fallback is not None]
        self._needed = [pacer for pacer in self.pacers if pacer not in self._optional]
        self._lasting = tuple(
            Doubt(Quality.UNTRUSTED, f'"{sensor.name}" is sampled too slowly to show a surge')
            for sensor in layout.tracked
            if sensor.name in layout.slow and layout.is_imposed(sensor)
        )

    @property
    def known_until(self) -> int:
        return min(pacer.known_until for pacer in self.pacers)

    def find_start(self, earliest: int) -> tuple[int, bool]:
        """The time to start at and True or, while that is undecided, the soonest it can be and False."""
        firsts = {pacer: pacer.first_from(earliest) for pacer in self.pacers}
        soonest = {pacer: pacer.heard_until + 1 if at is None else at for pacer, at in firsts.items()}
        ready = max((soonest[pacer] for pacer in self._needed), default=min(soonest.values()))
        awaited = [*self._needed, *(feed for feed in self._optional if soonest[feed] <= ready + feed.grace)]
        start = max(soonest[pacer] for pacer in awaited)
        if any(firsts[pacer] is None for pacer in awaited) or self.known_until < start:
            return ready, False
        return start, True

    def count_alive(self, steps: Times) -> int:
        """How many of `steps` come before a silence too long to step through."""
        if self._needed:
            lost = np.logical_or.reduce([pacer.is_lost(steps) for pacer in self._needed])
        else:
            lost = np.logical_and.reduce([pacer.is_lost(steps) for pacer in self._optional])
        return int(lost.argmax()) if lost.any() else len(steps)

    def stretches(self, steps: Times) -> Iterator[Stretch]:
        values = np.empty((len(self._feeds), len(steps)))
        flags = np.empty(values.shape, np.uint8)
        for row, feed in enumerate(self._feeds):
            values[row], flags[row] = feed.at(steps)
        changes = np.flatnonzero((flags[:, 1:] != flags[:, :-1]).any(axis=0)) + 1
        drives = len(self._drives)
        for first, stop in pairwise((0, *changes.tolist(), len(steps))):
            bits, part = flags[:, first].tolist(), slice(first, stop)
            doubts = (feed.doubt(each) for feed, each in zip(self._feeds, bits, strict=True) if each)
            held = any(each & Quality.STALE for each in bits[:drives])
            yield Stretch(
                steps[part], values[:drives, part], values[drives:, part], (*self._lasting, *doubts), held
            )


def _tracked(sensor: Sensor, layout: Layout, interval: float, timing: Timing) -> Drive:
    if layout.is_imposed(sensor):
        return Imposed(sensor, timing)
    bridge = max(BRIDGED_INTERVALS * interval, layout.period / SAMPLES_A_PERIOD)
    return Tracked(sensor, timing, bridge, layout.tolerance(sensor) if sensor.name in layout.slow else None)
