"""How each fault, and each harmless change, moves the sensors of a steady line."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

import solver
from rig.monitor.consumers import has_consumers
from rig.monitor.cutting import cut, places_along
from rig.monitor.series import Values
from rig.site.model import Sensor
from solver.schedule import initial_value

LEAK, BLOCKAGE = "leak", "blockage"
SUPPLY, DELIVERY, DEMAND, PUMP, SENSOR = "supply", "delivery", "demand", "pump", "sensor"
NO_FLOW = 1e-7  # m3/s
NUDGE = 0.05  # of a cause's usual size, by which its effect is found
LEVEL_CHANGE, SENSOR_CHANGE = 1.5, 3.0  # usual sizes, in metres or in tenths of the line's flow
DEMAND_CHANGE, PUMP_CHANGE, FAULT_CHANGE = 0.5, 0.1, 0.2  # and as shares


@dataclass(frozen=True, slots=True)
class Cause:
    kind: str
    subject: str = ""
    distance: float = 0.0  # m along the pipe, for a fault


class SteadyLine:
    """Readings are in metres of head, or in tenths of `flow`. The last one is the flow through the line."""

    def __init__(self, network: solver.Network, drives: Sequence[Sensor], sensors: Sequence[Sensor]) -> None:
        self._network = network
        self._inputs = [sensor.drives for sensor in drives if sensor.drives]
        self._probes = [sensor.probe for sensor in sensors if sensor.probe]
        working = {"speed": 1.0, "power": 1.0, "opening": 1.0}
        usual = [working.get(each.signal, initial_value(network.signals()[each])) for each in self._inputs]
        self.usual = np.array(usual)
        steady = self._start(network, self._probes, usual).steady
        self.flow = max(abs(steady.flows[name]) for name in network.pipes)  # m3/s, with everything working
        if self.flow < NO_FLOW:
            raise solver.ModelError(("pipes",), "nothing flows, so no fault can show")
        units = {"pressure": network.fluid.weight, "flow": self.flow / 10}
        self.units = np.array([units.get(probe.quantity, 1.0) for probe in self._probes])
        self.is_flow = np.array([probe.quantity == "flow" for probe in self._probes])
        self._head = max(np.ptp([*steady.heads.values()]) / 4, 1.0)  # m, that a blockage must be set against
        self.causes = [*self._causes(), *(Cause(SENSOR, sensor.name) for sensor in sensors)]
        self._roundings = [
            {"head": 2.0, "demand": self.flow / 10, "draw": self.flow / 10}.get(i.signal, 0.05)
            for i in self._inputs
        ]
        self.readings = lru_cache(64)(self._readings)
        self._patterns = lru_cache(128)(self._work_out)

    def patterns(self, settings: Values) -> Values:
        """As (causes, readings), for each cause at its usual size. Raises ModelError."""
        return self._patterns(tuple((np.round(settings / self._roundings) * self._roundings).tolist()))

    def _readings(self, settings: tuple[float, ...]) -> Values:
        return self._read(self._network, self._probes, settings)

    def _work_out(self, settings: tuple[float, ...]) -> Values:
        base, sensors = self.readings(settings), len(self._probes)
        nudged = [self._read(*self._nudged(cause), settings) for cause in self.causes[:-sensors]]
        return np.concatenate(((nudged - base) / NUDGE, SENSOR_CHANGE * np.eye(sensors, sensors + 1)))

    def _causes(self) -> Iterator[Cause]:
        network = self._network
        for name, distances in places_along(network).items():
            yield from (Cause(kind, name, distance) for distance in distances for kind in (LEAK, BLOCKAGE))
        for name in network.reservoirs():
            if solver.Input("head", name) not in self._inputs:
                feeds = any(link.ends.get("start") == name for _, _, link in network.links())
                yield Cause(SUPPLY if feeds else DELIVERY, name)
        yield from (
            Cause(PUMP, name) for name, each in network.devices.items() if isinstance(each, solver.Pump)
        )
        if has_consumers(network):
            yield Cause(DEMAND)

    def _nudged(self, cause: Cause) -> tuple[solver.Network, Sequence[solver.Probe]]:
        network, name = self._network, cause.subject
        if cause.kind in (LEAK, BLOCKAGE):
            line = cut(network, self._probes, solver.Probe("head", name, cause.distance))
            if cause.kind == LEAK:
                return line.with_draw(NUDGE * FAULT_CHANGE * self.flow), line.probes
            jet = math.sqrt(2 * network.fluid.gravity * NUDGE * self._head)
            return line.with_orifice(self.flow / jet), line.probes
        nodes, devices = dict(network.nodes), dict(network.devices)
        if isinstance(pump := devices.get(name), solver.Pump) and cause.kind == PUMP:
            worn = tuple((flow, head * (1 - NUDGE * PUMP_CHANGE)) for flow, head in pump.curve)
            devices[name] = replace(pump, curve=worn)
        elif isinstance(reservoir := nodes.get(name), solver.Reservoir):
            nodes[name] = replace(reservoir, head=initial_value(reservoir.head) + NUDGE * LEVEL_CHANGE)
        else:
            more = 1 + NUDGE * DEMAND_CHANGE
            for key, node in nodes.items():
                if isinstance(node, solver.Junction):
                    nodes[key] = replace(node, demand=more * initial_value(node.demand))
            for key, device in devices.items():
                if isinstance(device, solver.PressureDemand):
                    devices[key] = replace(device, draw=more * initial_value(device.draw))
        return replace(network, nodes=nodes, devices=devices), self._probes

    def _read(
        self, network: solver.Network, probes: Sequence[solver.Probe], settings: Sequence[float]
    ) -> Values:
        model = self._start(network, probes, settings)
        through = max(abs(model.steady.flows[name]) for name in network.pipes)
        return np.append(model.read() / self.units, through / self.flow)

    def _start(
        self, network: solver.Network, probes: Sequence[solver.Probe], settings: Sequence[float]
    ) -> solver.Simulation:
        step = max(pipe.travel_time for pipe in network.pipes.values()) / 50
        plain = solver.Settings(time_step=step, cavitation="none")
        return solver.Simulation(
            network, plain, probes=probes, inputs=self._inputs, initial=settings, envelopes=False
        )
