"""A capture's traces as the estimators need them: good samples only, in SI, in seconds from its start."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rig.monitor.diagnosis.fronts import elevation_of
from rig.monitor.findings.events import Capture, Clocks
from rig.monitor.series import Values
from rig.monitor.signals.noise import median, moving_mean
from rig.monitor.signals.quality import is_exact
from rig.site.model import Sensor, Site
from solver import Network, Probe
from solver.arrivals import first_arrivals
from solver.devices.base import Device

FEWEST_SAMPLES = 10
CLEAR_OF_NOISE = 10  # standard deviations


@dataclass(frozen=True, eq=False)
class Signal:
    sensor: Sensor
    times: Values
    readings: Values
    baseline: float
    noise: float
    arrival: float | None
    conversions: tuple[Callable[[Values], Values], ...] = ()  # in turn, from the readings to the values

    @property
    def values(self) -> Values:
        """Not kept, as a long event would then be held twice."""
        values = self.readings
        for convert in self.conversions:
            values = convert(values)
        return values

    @cached_property
    def interval(self) -> float:
        return median(np.diff(self.times))

    def means(self, edges: Values) -> Values:
        """The mean between each two edges; NaN where there is no sample."""
        cuts = np.searchsorted(self.times, edges)
        sums = np.append(0.0, np.cumsum(self.values))[cuts]
        counts = np.diff(cuts)
        return np.where(counts > 0, np.diff(sums) / np.maximum(counts, 1), np.nan)

    def evenly(self, times: Values) -> Values:
        """At these even times, each the mean over their spacing. NaN in a gap."""
        near = slice(*self.times.searchsorted([times[0] - 2 * self.interval, times[-1] + 2 * self.interval]))
        seconds, spacing = self.times[near], times[1] - times[0]
        if len(seconds) < 2:
            return np.full(len(times), np.nan)
        values = moving_mean(
            replace(self, readings=self.readings[near]).values, round(spacing / self.interval)
        )
        gaps = np.diff(seconds, prepend=-np.inf, append=np.inf)[seconds.searchsorted(times)]
        return np.where(gaps <= 4 * self.interval + spacing, np.interp(times, seconds, values), np.nan)


@dataclass(frozen=True, eq=False)
class Gauge:
    """A pressure or head sensor that saw the event, in metres of head."""

    probe: Probe
    head: Signal


def signals(site: Site, capture: Capture, *quantities: str) -> Iterator[Signal]:
    clocks: Clocks = {}
    for name, trace in capture.traces.items():
        sensor = site.sensors.get(name)
        if sensor is None or sensor.measures not in quantities:
            continue
        good = is_exact(trace.values, trace.quality)
        if good.sum() >= FEWEST_SAMPLES:
            seconds, readings = capture.readings(trace, good, clocks)
            yield Signal(
                sensor,
                seconds,
                readings,
                trace.baseline * sensor.scale + sensor.offset,
                abs(trace.noise * sensor.scale),
                None if trace.arrival is None else (trace.arrival - capture.start) / 1e9,
                (partial(_in_si, sensor),),
            )


def gauges(site: Site, network: Network, capture: Capture) -> list[Gauge]:
    found = []
    for signal in signals(site, capture, "pressure", "head"):
        probe = signal.sensor.probe
        if (
            probe is None
            or signal.sensor.drives
            or (probe.distance is None and probe.at not in network.nodes)
        ):
            continue
        if not np.abs(signal.values - signal.baseline).max() > CLEAR_OF_NOISE * signal.noise:
            continue
        if probe.quantity == "pressure":
            weight, height = network.fluid.weight, elevation_of(network, probe)
            signal = replace(
                signal,
                conversions=(*signal.conversions, partial(_as_head, weight, height)),
                baseline=signal.baseline / weight + height,
                noise=signal.noise / weight,
            )
        found.append(Gauge(replace(probe, quantity="head"), signal))
    return found


def _in_si(sensor: Sensor, readings: Values) -> Values:
    return readings * sensor.scale + sensor.offset


def _as_head(weight: float, height: float, pressures: Values) -> Values:
    return pressures / weight + height


def positions(site: Site, capture: Capture) -> dict[str, Signal]:
    """By valve."""
    return {
        place.at: signal
        for signal in signals(site, capture, "position")
        if (place := signal.sensor.drives or signal.sensor.probe)
    }


def zone(network: Network, node: str, closed: Collection[str]) -> set[str]:
    """The nodes that waves from `node` reach: they pass no `closed` device, and no reservoir."""
    links = (link for _, name, link in network.links() if name not in closed)
    return set(first_arrivals(links, [node], stops=set(network.reservoirs())))


def devices_in(network: Network, nodes: set[str], closed: Collection[str]) -> dict[str, Device]:
    return {
        name: device
        for name, device in network.devices.items()
        if name not in closed and nodes.issuperset(device.ends.values())
    }


def gauges_in(network: Network, nodes: set[str], found: list[Gauge]) -> list[Gauge]:
    def inside(probe: Probe) -> bool:
        if probe.distance is None:
            return probe.at in nodes
        return nodes.issuperset(network.pipes[probe.at].ends.values())

    return [gauge for gauge in found if inside(gauge.probe)]
