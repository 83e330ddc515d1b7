"""How long the monitor waits for things, from the line's own dynamics. Results are in nanoseconds."""

import math
from collections.abc import Iterable, Mapping

import solver
from firmware_interface.samples import SECOND
from rig.site.model import Sensor, Site

CALM_PERIODS = 3
SHORTEST_CALM = 2.0  # s
RECORDER_CALM = 10.0  # s, where there are no pipes to take a period from
SILENT_INTERVALS = 5
SHORTEST_SILENCE = 1.0  # s
SHORTEST_OUTAGE = 60.0  # s


class Timing:
    def __init__(self, site: Site, intervals: Mapping[str, float]) -> None:
        self._intervals = intervals
        self._clear_after = site.clear_after
        self._calm = RECORDER_CALM
        if site.network is not None:
            swing = max(CALM_PERIODS * solver.wave_period(site.network), _vessel_period(site.network))
            self._calm = max(swing, SHORTEST_CALM)

    @property
    def settle(self) -> int:
        """How long a disturbance of the model is taken to matter."""
        return nanoseconds(self._calm)

    def clear_after(self, sensor: Sensor) -> int:
        """The calm that ends an alarm."""
        if self._clear_after is not None:
            return nanoseconds(self._clear_after)
        return nanoseconds(max(self._calm, self._few_intervals(sensor)))

    def swing_window(self, sensor: Sensor) -> int:
        """Long enough to hold both a peak and its trough."""
        return nanoseconds(max(self._calm, self._few_intervals(sensor)))

    def stale_after(self, sensor: Sensor) -> int:
        """The longest silence that is bridged by interpolation."""
        if sensor.stale_after is not None:
            return nanoseconds(sensor.stale_after)
        return nanoseconds(max(SHORTEST_SILENCE, self._few_intervals(sensor)))

    def recovery(self, sensor: Sensor) -> int:
        """The run of sound readings that ends an alarm on a sensor's health."""
        return nanoseconds(max(SHORTEST_CALM, self._few_intervals(sensor)))

    def lost_after(self, sensor: Sensor) -> int:
        """The longest silence that the twin steps through."""
        return max(nanoseconds(SHORTEST_OUTAGE), 5 * self.settle, 2 * self.stale_after(sensor))

    def _few_intervals(self, sensor: Sensor) -> float:
        interval = self._intervals.get(sensor.name, 0.0)
        return SILENT_INTERVALS * interval if math.isfinite(interval) else 0.0


def _vessel_period(network: solver.Network) -> float:
    """An upper estimate of the slow swing of the water column against air vessels, s; 0 without any."""
    vessels = [device for device in network.devices.values() if isinstance(device, solver.AirVessel)]
    if not vessels:
        return 0.0
    fluid, heads = network.fluid, solver.steady_state(network).heads
    compliance = 0.0
    for vessel in vessels:
        gauge_head = max(heads[vessel.at] - network.nodes[vessel.at].elevation, 0.0)
        gas_head = gauge_head + fluid.atmosphere / fluid.weight
        compliance += (vessel.gas_volume or vessel.volume or 0.0) / (vessel.polytropic_exponent * gas_head)
    inertance = sum(pipe.length / (fluid.gravity * pipe.area) for pipe in network.pipes.values())
    # Half as long again, since a large swing is slower than this linear one.
    return 1.5 * 2 * math.pi * math.sqrt(inertance * compliance)


def total_rate(intervals: Iterable[float]) -> float:
    """Samples a second over all the sensors with these intervals, s."""
    return sum(1 / interval for interval in intervals if interval > 0)


def nanoseconds(seconds: float) -> int:
    return max(round(min(seconds, 1e8) * SECOND), 1)  # three years at most, far inside int64
