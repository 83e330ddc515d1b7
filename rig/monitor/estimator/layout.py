"""What the twin can know of a site: how it follows each tracked sensor, and where it is blind."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

import solver
from rig.monitor.consumers import has_consumers
from rig.monitor.series import Values
from rig.monitor.timing import total_rate
from rig.site.model import Sensor, Site
from rig.site.tracking import Spot, tracked_spot

MATCHED = 1.0  # the firmness that absorbs waves of error
FIRM = 300.0  # beside equipment that the model follows only roughly
AT_A_VESSEL = 10.0  # times as firm; a matched pull would take minutes to fill the vessel
IMPOSED = 1000.0  # beside equipment of which it knows nothing
SAMPLES_A_PERIOD = 20  # the fewest that show a surge's shape
BESIDE_A_PUMP, BESIDE_A_VALVE = 0.5, 0.15  # of the pipes' length, between it and the tracked sensors
FRICTION_ERROR, PRESSURE_ERROR, LEAST_HEAD_ERROR, FLOW_ERROR = 0.5, 0.03, 1.0, 0.25
DEMAND_ERROR = 0.4
POINTS_A_PIPE, MOST_POINTS = 7, 64


@dataclass
class Side:
    """All that lies between some equipment and the tracked sensors or reservoirs around it."""

    nodes: set[str] = field(default_factory=set)
    devices: set[str] = field(default_factory=set)
    stretches: set[tuple[str, float, float]] = field(default_factory=set)  # of pipe, ends excluded
    bounds: set[str] = field(default_factory=set)  # the tracked sensors at its edge


class Layout:
    def __init__(self, site: Site, network: solver.Network, intervals: Mapping[str, float]) -> None:
        self.network = network
        self.period = solver.wave_period(network)
        self.rate = total_rate(intervals.values())
        sensors = site.sensors.values()
        self.drives = site.drives
        self.tracked = [s for s in sensors if s.role == "track" and s.probe and s.name in intervals]
        self.slow = {s.name for s in self.tracked if intervals[s.name] > self.period / SAMPLES_A_PERIOD}
        grid = solver.make_grid(network, site.settings)
        self._spots: dict[Spot, str] = {
            tracked_spot(s.probe, network, grid): s.name for s in self.tracked if s.probe
        }
        self.firmness = {sensor.name: MATCHED for sensor in self.tracked}
        self.unknown: list[str] = []  # pumps and valves that only a tracked pressure tells of
        self.maybe_idle: list[str] = []  # those, and pumps whose contact may be on while they lift nothing
        self.has_unseen_pump = False
        self.blind = Side()
        self._weigh_equipment()
        stores = {end for d in network.devices.values() if d.stores_liquid for end in d.ends.values()}
        self.first_firmness = {
            name: AT_A_VESSEL if distance is None and at in stores else MATCHED
            for (at, distance), name in self._spots.items()
        }
        for name, first in self.first_firmness.items():
            is_firm = self.firmness[name] == FIRM
            self.firmness[name] = FIRM * first if is_firm else max(self.firmness[name], first)
        self.head_error, self._flow_error = _expected_errors(network)
        self.points = self._choose_points()

    def tolerance(self, sensor: Sensor) -> float:
        """How far, in the solver's units, a sound model may be from a steady reading."""
        errors = {"head": self.head_error, "pressure": self.head_error * self.network.fluid.weight}
        quantity = sensor.probe.quantity if sensor.probe else ""
        return {**errors, "flow": self._flow_error}.get(quantity, math.inf)

    def is_imposed(self, sensor: Sensor) -> bool:
        return self.firmness.get(sensor.name) == IMPOSED

    def is_blind(self, sensor: Sensor) -> bool:
        probe = sensor.probe
        if probe is None or sensor in self.tracked:
            return False
        if probe.distance is not None:
            return bool(self.blind_along(probe.at, np.array([probe.distance]))[0])
        if probe.at in self.network.nodes and probe.at not in self.network.devices:
            return probe.at in self.blind.nodes
        return probe.at in self.blind.devices

    def is_rough(self, sensor: Sensor) -> bool:
        """A flow that only follows from an imposed pressure is as wrong as the friction, or worse."""
        return bool(self.unknown) and sensor.measures == "flow"

    def blind_along(self, pipe: str, distances: Values) -> NDArray[np.bool]:
        blind = np.zeros(len(distances), bool)
        for name, low, high in self.blind.stretches:
            if name == pipe:
                blind |= (distances > low + 1e-6) & (distances < high - 1e-6)
        return blind

    def _weigh_equipment(self) -> None:
        driven = {sensor.drives for sensor in self.drives}
        total = sum(pipe.length for pipe in self.network.pipes.values())
        for name, device in self.network.devices.items():
            is_pump = isinstance(device, solver.Pump)
            if not (is_pump or (isinstance(device, solver.Valve) and device.trip_of is None)):
                continue
            if solver.Input("speed" if is_pump else "opening", name) in driven:
                continue
            has_contact = solver.Input("power", name) in driven
            side = self._side_of(name)
            length = sum(
                min(high, self.network.pipes[pipe].length) - max(low, 0) for pipe, low, high in side.stretches
            )
            if not side.bounds or length > total * (BESIDE_A_PUMP if is_pump else BESIDE_A_VALVE):
                self.has_unseen_pump |= is_pump and not has_contact
                continue
            for sensor in side.bounds:
                self.firmness[sensor] = max(self.firmness[sensor], FIRM if has_contact else IMPOSED)
            self.maybe_idle.append(name)
            if not has_contact:
                self.unknown.append(name)
                self.blind.nodes |= side.nodes
                self.blind.devices |= side.devices
                self.blind.stretches |= side.stretches

    def _side_of(self, device: str) -> Side:
        network, side = self.network, Side(devices={device})
        front = list(network.devices[device].ends.values())
        while front and self._spots:
            node = front.pop()
            if sensor := self._spots.get((node, None)):
                side.bounds.add(sensor)
            elif node not in side.nodes and not isinstance(network.nodes[node], solver.Reservoir):
                side.nodes.add(node)
                for _, name, link in network.links():
                    if node in link.ends.values():
                        front += self._cross(side, name, node)
        return side

    def _cross(self, side: Side, link: str, node: str) -> list[str]:
        """Adds the link to `side` up to any tracked sensor, and gives the nodes that it leads to."""
        pipe = self.network.pipes.get(link)
        if pipe is None:
            side.devices.add(link)
            return list(self.network.devices[link].ends.values())
        inside = sorted(distance for at, distance in self._spots if at == link and distance is not None)
        if inside:
            stop = inside[0] if node == pipe.start else inside[-1]
            side.bounds.add(self._spots[link, stop])
            side.stretches.add((link, -math.inf, stop) if node == pipe.start else (link, stop, math.inf))
            return []
        low = 0.0 if (pipe.start, None) in self._spots else -math.inf
        side.stretches.add((link, low, pipe.length if (pipe.end, None) in self._spots else math.inf))
        return [pipe.start, pipe.end]

    def _choose_points(self) -> tuple[tuple[str, float], ...]:
        pipes = self.network.pipes
        longest = sorted(pipes, key=lambda name: -pipes[name].length)[:MOST_POINTS]
        count = min(POINTS_A_PIPE, MOST_POINTS // len(longest))
        shares = np.linspace(0, 1, count) if count > 2 else (np.arange(count) + 0.5) / count
        # Fatigue is remembered by a point's place in this order, so the even ones stay first.
        along = {name: np.append(shares * pipes[name].length, self._crest_and_dip(name)) for name in longest}
        return tuple((name, float(d)) for name, at in along.items() for d in at[~self.blind_along(name, at)])

    def _crest_and_dip(self, pipe: str) -> list[float]:
        """Those that lie between the ends."""
        distances, elevations = self.network.profile(pipe)
        corners = (int(elevations.argmax()), int(elevations.argmin()))
        ends = elevations[[0, -1]]
        return [float(distances[corner]) for corner in corners if elevations[corner] not in ends]


def _expected_errors(network: solver.Network) -> tuple[float, float]:
    """In head and in flow, judged with everything running and open, whatever the site starts from."""
    devices = dict(network.devices)
    for name, device in devices.items():
        if isinstance(device, solver.Pump):
            devices[name] = replace(device, speed=1.0)
        elif isinstance(device, solver.Valve):
            devices[name] = replace(device, opening=1.0)
    steady = None
    with suppress(solver.ModelError):
        steady = solver.steady_state(replace(network, devices=devices))
    steady = steady or solver.steady_state(network)
    heads = steady.heads
    friction = sum(abs(heads[pipe.start] - heads[pipe.end]) for pipe in network.pipes.values())
    friction = min(friction, max(heads.values()) - min(heads.values()))
    pressure = max(heads[name] - node.elevation for name, node in network.nodes.items())
    flow = max(abs(steady.flows[name]) for name in network.pipes)
    # Consumers come and go unseen, and friction goes as the square of what they draw.
    flow_error = FLOW_ERROR + DEMAND_ERROR * has_consumers(network)
    friction_error = FRICTION_ERROR + ((1 + DEMAND_ERROR) ** 2 - 1) * has_consumers(network)
    head_error = max(friction_error * friction + PRESSURE_ERROR * pressure, LEAST_HEAD_ERROR)
    return head_error, flow_error * flow or math.inf
