"""Chooses the estimates that an event allows."""

import math
from functools import cached_property

import numpy as np

from rig.monitor.diagnosis import kinds
from rig.monitor.findings.events import UNKNOWN, Capture
from rig.monitor.findings.trends import Estimate, Untold
from rig.monitor.trends.closing import closing_time
from rig.monitor.trends.gas import gas_volumes, nearest_gauges, untold
from rig.monitor.trends.signals import Gauge, Signal, gauges, positions, signals
from rig.monitor.trends.station import Station, stations
from rig.monitor.trends.wave_speed import WaveSpeeds
from rig.site.model import Site
from solver import AirVessel, ModelError, steady_state

STOPS = (kinds.PUMP_STOP, kinds.PUMP_TRIP, kinds.SLAM)
MOVED = 0.02  # of a valve's stroke or a pump's rated speed


class Estimator:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._wave_speeds = WaveSpeeds(site, site.network) if site.network else None

    @property
    def vessels(self) -> dict[str, str | None]:
        """Every vessel, alone or in its group, and why no stop can tell its gas, if that is so."""
        devices = self._site.network.devices if self._site.network else {}
        checked = {name for station in self._stations for name in station.vessels}
        return {subject: None for station in self._stations for subject in station.subjects} | {
            name: "no pump feeds it and a reservoir beyond, so no stop makes the line swing against it"
            for name, device in devices.items()
            if isinstance(device, AirVessel) and name not in checked
        }

    def estimate(self, kind: str, capture: Capture) -> list[Estimate | Untold]:
        if capture.joined_late:
            missed = self._stations if kind in STOPS else []
            return [each for station in missed for each in untold(station, "its start was not seen")]
        site, network = self._site, self._site.network
        valves = positions(site, capture)
        found: list[Estimate | Untold] = [
            estimate
            for name, position in valves.items()
            if (estimate := closing_time(name, position, site.trends.closing_times.get(name)))
        ]
        if network is None:
            return found
        heads = gauges(site, network, capture)
        pumps = self._pump_signals(capture)
        for station in self._stations:
            found += _of_vessels(station, kind, heads, valves, pumps)
        speed = self._wave_speeds.estimate(kind, capture) if self._wave_speeds else None
        return [*found, speed] if speed else found

    @cached_property
    def _stations(self) -> list[Station]:
        network = self._site.network
        if network is None or not any(isinstance(device, AirVessel) for device in network.devices.values()):
            return []
        try:
            return list(stations(network, steady_state(network)))
        except ModelError:  # what is left without the pumps is no network of its own
            return []

    def _pump_signals(self, capture: Capture) -> list[tuple[str, Signal]]:
        return [
            (place.at, signal)
            for signal in signals(self._site, capture, "running", "speed")
            if (place := signal.sensor.drives or signal.sensor.probe)
        ]


def _of_vessels(
    station: Station,
    kind: str,
    heads: list[Gauge],
    valves: dict[str, Signal],
    pumps: list[tuple[str, Signal]],
) -> list[Estimate | Untold]:
    """An event that may have been a stop gives a volume, or the reason why not."""
    own = [signal for name, signal in pumps if name in station.pumps]
    signalled = any(_falls(signal) for signal in own)
    all_signalled = station.pumps <= {name for name, _ in pumps}
    is_stop = signalled or (
        not all_signalled
        and (kind in STOPS or (kind == UNKNOWN and _falls_first(nearest_gauges(station, heads))))
    )
    until = _idle_until(station, pumps)
    if kind.startswith("valve") or any(
        _moved(valves[name]) for name in valves.keys() & station.network.devices
    ):
        answers = untold(station, "a valve moved during it")
    elif kind in (kinds.BURST, kinds.PUMP_START):
        answers = untold(station, f"it was part of a {kind.replace('-', ' ')}")
    elif until <= 0:
        answers = untold(station, "a pump kept running")
    else:
        answers = gas_volumes(station, heads, until)
    return [answer for answer in answers if is_stop or isinstance(answer, Estimate)]


def _falls(signal: Signal) -> bool:
    on = signal.values > 0.5
    return bool((on[:-1] & ~on[1:]).any())


def _falls_first(found: list[Gauge]) -> bool:
    if not found:
        return False
    change = found[0].head.values - found[0].head.baseline
    return bool(change[(np.abs(change) >= 0.5 * np.abs(change).max()).argmax()] < 0)


def _idle_until(station: Station, pumps: list[tuple[str, Signal]]) -> float:
    """When one of its pumps is known to run again, s; 0 if one never stopped."""
    until = math.inf
    for name in station.pumps:
        # A pump runs only while all of its signals say so.
        restarts = [_restart(signal) for pump, signal in pumps if pump == name]
        until = min(until, max(restarts, default=math.inf))
    return until


def _restart(signal: Signal) -> float:
    stopped = signal.values <= 0.5
    if not stopped.any():
        return 0.0
    after = slice(int(stopped.argmax()), None)
    rising = signal.values[after] > np.minimum.accumulate(signal.values[after]) + 0.1
    return float(signal.times[after][rising.argmax()]) - 2 * signal.interval if rising.any() else math.inf


def _moved(signal: Signal) -> bool:
    return float(np.ptp(signal.values)) > MOVED
