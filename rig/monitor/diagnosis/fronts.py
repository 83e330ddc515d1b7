"""Pressure traces as metres of head, and the first wave in each."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.diagnosis.waits import window_of
from rig.monitor.findings.events import Capture, Clocks
from rig.monitor.series import Values
from rig.monitor.signals.noise import median, median_of_three, moving_mean
from rig.monitor.signals.quality import is_reading
from rig.site.model import Sensor, Site
from solver import Fluid, Network, Probe

BODY = 0.4  # of its height: under a half, as a closed end soon doubles a step
SHARP = 0.08  # s to reach that
ABRUPT = 0.3  # of the window in which it is measured, to reach that; a steady ramp takes 0.4
CLEAR = 5.0  # times the noise


@dataclass(frozen=True, eq=False)
class Gauge:
    """One pressure or head sensor. Times are seconds from the event's start."""

    sensor: Sensor
    times: Values
    readings: Values  # in the sensor's unit, as is `rest`
    rest: float
    metres: float  # of head in that unit
    baseline: float  # in the unit of the sensor's probe
    noise: float  # m
    interval: float
    smoothing: float = 0.0  # s

    @property
    def name(self) -> str:
        return self.sensor.name

    @property
    def change(self) -> Values:
        """Metres of head above the baseline. Not kept, as a long event would then be held twice."""
        return (self.readings - self.rest) * self.metres

    def smoothed(self) -> Values:
        """Keeps a step and drops a glitch."""
        return median_of_three(self.change)

    def covers(self, first: float, last: float) -> bool:
        """Whether it has readings all through that time."""
        inner = self.times[(self.times > first) & (self.times < last)]
        return bool(np.diff(inner, prepend=first, append=last).max() <= max(4 * self.interval, 0.1))

    def settled(self) -> float:
        """The level, m, about which the second half of the event swings."""
        late = self.change[self.times >= self.times[-1] / 2]
        return float(np.average(late, weights=np.hanning(len(late) + 2)[1:-1])) if len(late) else math.nan


@dataclass(frozen=True, eq=False)
class Front:
    gauge: Gauge
    probe: Probe
    arrival: float
    error: float  # s, one standard deviation
    blur: float  # s from the arrival until it was well clear of the noise
    direction: int
    height: float  # m
    rise: float  # s from the arrival to `BODY` of the height
    window: float  # s after the arrival in which it is measured

    @property
    def reached(self) -> float:
        """When the wave was really there: `arrival` is as the sensor stamped it."""
        return self.arrival - self.gauge.sensor.delay

    @property
    def sharp(self) -> bool:
        return self.rise <= max(SHARP + self.gauge.sensor.damping, 2 * self.gauge.interval)

    @property
    def abrupt(self) -> bool:
        return self.rise <= max(ABRUPT * self.window, 2 * self.gauge.interval)

    def told(self, first: "Front") -> str:
        way, pace = "rose" if self.direction > 0 else "fell", "sharply" if self.sharp else "gradually"
        lag = self.reached - first.reached
        later = f", {lag:.3f} s after the first wave" if lag >= 0.0005 else ""
        return f'At "{self.gauge.name}" the head {way} {pace} by {self.height:.3g} m{later}.'


def fluid_of(site: Site) -> Fluid:
    return site.network.fluid if site.network else Fluid()


def elevation_of(network: Network, probe: Probe) -> float:
    if probe.distance is None:
        return network.nodes[probe.at].elevation
    return float(network.elevation(probe.at, probe.distance))


def is_cushioned(network: Network | None, probe: Probe | None) -> bool:
    """Whether it is at a vessel, tank or reservoir, which takes up a wave."""
    if network is None or probe is None or probe.distance is not None:
        return False
    stores = [device.ends["at"] for device in network.devices.values() if device.stores_liquid]
    return probe.at in (*stores, *network.reservoirs())


def pressure_head(site: Site, gauge: Gauge) -> float:
    """The baseline in metres above the atmosphere; NaN for a head whose elevation is not known."""
    probe = gauge.sensor.probe
    if (probe.quantity if probe else gauge.sensor.measures) == "pressure":
        return gauge.baseline / fluid_of(site).weight
    return gauge.baseline - elevation_of(site.network, probe) if probe and site.network else math.nan


def gauges_of(site: Site, capture: Capture) -> list[Gauge]:
    gauges = []
    clocks: Clocks = {}
    for name, trace in capture.traces.items():
        sensor, known = site.sensors[name], is_reading(trace.values, trace.quality)
        if sensor.measures not in ("pressure", "head") or known.sum() < 4 or math.isnan(trace.baseline):
            continue
        quantity = sensor.probe.quantity if sensor.probe else sensor.measures
        metres = sensor.scale / (fluid_of(site).weight if quantity == "pressure" else 1.0)
        times, readings = capture.readings(trace, known, clocks)
        baseline = trace.baseline * sensor.scale + sensor.offset
        interval = median(np.diff(times))
        noise = trace.noise * metres
        gauges.append(
            Gauge(sensor, times, readings, trace.baseline, metres, baseline, noise, interval, trace.smoothing)
        )
    return gauges


def fronts_of(site: Site, gauges: list[Gauge], capture: Capture) -> list[Front]:
    """Those at sensors that have a place in the model and do not drive it, earliest first."""
    fronts, longest = [], window_of(site)
    for gauge in gauges:
        trace, probe = capture.traces[gauge.name], gauge.sensor.probe
        if trace.arrival is None or not trace.direction or probe is None or gauge.sensor.drives:
            continue
        arrival, window = (trace.arrival - capture.start) / SECOND, max(longest, 4 * gauge.interval)
        first, stop = gauge.times.searchsorted([arrival, arrival + window]).tolist()
        size = round(gauge.smoothing / gauge.interval)
        if first >= stop:
            continue
        change = (gauge.readings[max(first - size, 0) : stop] - gauge.rest) * gauge.metres
        wave = trace.direction * moving_mean(median_of_three(change), size)[first - stop :]
        since, height = gauge.times[first:stop] - arrival, float(wave.max())
        if height <= 0:
            continue
        fronts.append(
            Front(
                gauge,
                probe,
                arrival,
                error=trace.arrival_error,
                blur=float(since[np.argmax(wave >= min(CLEAR * gauge.noise, BODY * height))]),
                direction=trace.direction,
                height=height,
                rise=float(since[np.argmax(wave >= BODY * height)]),
                window=window,
            )
        )
    return sorted(fronts, key=lambda front: front.reached)
