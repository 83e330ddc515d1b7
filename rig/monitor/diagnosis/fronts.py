"""Pressure traces as metres of head, and the first wave in each."""

import math
from dataclasses import dataclass

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.findings.events import Capture, Clocks
from rig.monitor.series import Values
from rig.site.model import Sensor, Site
from solver import Fluid, Network, Probe

WINDOW = 2.0  # s after its arrival in which a front is measured
BODY = 0.4  # of its height: under a half, as a closed end soon doubles a step
SHARP = 0.08  # s to reach that
CALM = 3.0  # times the swing before it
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

    @property
    def name(self) -> str:
        return self.sensor.name

    @property
    def change(self) -> Values:
        """Metres of head above the baseline. Not kept, as a long event would then be held twice."""
        return (self.readings - self.rest) * self.metres

    def smoothed(self) -> Values:
        """The median of each three samples, which keeps a step and drops a spike."""
        padded = np.pad(self.change, 1, mode="edge")
        before, after = padded[:-2], padded[2:]
        return np.clip(padded[1:-1], np.minimum(before, after), np.maximum(before, after))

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
    unrest: float  # m, the largest swing just before

    @property
    def reached(self) -> float:
        """When the wave was really there: `arrival` is as the sensor stamped it."""
        return self.arrival - self.gauge.sensor.delay

    @property
    def sharp(self) -> bool:
        return self.rise <= max(SHARP, 2 * self.gauge.interval)

    @property
    def clear(self) -> bool:
        """Whether it stands well out of whatever went before."""
        return self.height >= CALM * self.unrest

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


def cushioned(network: Network, gauge: Gauge) -> bool:
    """Whether it is at a vessel, tank or reservoir, which takes up a wave."""
    probe = gauge.sensor.probe
    stores = [device.ends["at"] for device in network.devices.values() if device.stores_liquid]
    return probe is not None and probe.distance is None and probe.at in (*stores, *network.reservoirs())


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
        sensor, known = site.sensors[name], np.isfinite(trace.values)
        if sensor.measures not in ("pressure", "head") or known.sum() < 4 or math.isnan(trace.baseline):
            continue
        quantity = sensor.probe.quantity if sensor.probe else sensor.measures
        metres = sensor.scale / (fluid_of(site).weight if quantity == "pressure" else 1.0)
        times, readings = capture.readings(trace, known, clocks)
        baseline = trace.baseline * sensor.scale + sensor.offset
        interval = float(np.median(np.diff(times)))
        noise = trace.noise * metres
        gauges.append(Gauge(sensor, times, readings, trace.baseline, metres, baseline, noise, interval))
    return gauges


def fronts_of(gauges: list[Gauge], capture: Capture) -> list[Front]:
    """Those at sensors that have a place in the model, earliest first."""
    fronts = []
    for gauge in gauges:
        trace = capture.traces[gauge.name]
        if trace.arrival is None or not trace.direction or gauge.sensor.probe is None:
            continue
        arrival = (trace.arrival - capture.start) / SECOND
        error = float(np.fmax(trace.arrival_error, gauge.interval / math.sqrt(12)))
        smooth = gauge.smoothed()
        if (leap := _leap(gauge, trace.direction * smooth, arrival)) > arrival + 2 * gauge.interval:
            arrival, error = leap, gauge.interval / 2
        inside = (gauge.times >= arrival) & (gauge.times <= arrival + max(WINDOW, 4 * gauge.interval))
        if not inside.any():
            continue
        since, wave = gauge.times[inside] - arrival, trace.direction * smooth[inside]
        height = float(wave.max())
        before = smooth[gauge.times < min(arrival, 0.0) - gauge.interval]
        fronts.append(
            Front(
                gauge,
                gauge.sensor.probe,
                arrival,
                error=error,
                blur=float(since[np.argmax(wave >= min(CLEAR * gauge.noise, height))]),
                direction=trace.direction,
                height=height,
                rise=float(since[np.argmax(wave >= BODY * height)]),
                unrest=float(np.abs(before).max()) if len(before) else math.inf,
            )
        )
    return sorted(fronts, key=lambda front: front.reached)


def _leap(gauge: Gauge, wave: Values, arrival: float) -> float:
    """The last moment at rest, if the wave then leaps from it: such a front cannot have begun any earlier."""
    first = int(gauge.times.searchsorted(arrival))
    loud = first + np.flatnonzero(wave[first:] > 2 * gauge.noise)
    if len(loud) and loud[0] > first and wave[loud[0] : loud[0] + 2].max() > 4 * CLEAR * gauge.noise:
        return float(gauge.times[loud[0] - 1])
    return arrival
