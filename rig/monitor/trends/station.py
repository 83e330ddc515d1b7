"""The pipes beyond the pumps, with their air vessels, as a model quick enough to run a hundred times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rig.monitor.estimator.unknowns import stated_gas
from rig.monitor.findings.trends import GAS_VOLUME, Estimate
from rig.monitor.series import Values
from rig.monitor.trends.signals import devices_in, zone
from solver import (
    AirVessel,
    Input,
    Junction,
    Leak,
    Network,
    Pipe,
    Probe,
    Pump,
    Reservoir,
    Settings,
    Simulation,
    SteadyState,
    Valve,
)
from solver.devices.base import Device
from solver.devices.pump_curves import nominal_flow
from solver.schedule import initial_value

REACHES = 24  # along the longest way from the pumps
MOST_STEPS = 20_000
RESOLUTION = 0.01  # of a vessel's stated gas
SIDE_BY_SIDE = 0.05  # of that way: vessels this close act as one


@dataclass(frozen=True, kw_only=True)
class Trial:
    volumes: Values  # m3 of gas in each group of vessels before the stop
    flow: float  # m3/s from the pumps before it
    start: float = 0.0  # s
    duration: float = 1.0  # s for that flow to die
    shape: float = 1.0  # the power of the time left that it falls as
    late_share: float = 0.0  # of that flow, from pumps that stop `lag` seconds after the first
    lag: float = 0.0
    level: float = 0.0  # m, added to every reservoir
    friction: float = 1.0  # these three are factors on the site's values
    wave_speed: float = 1.0
    throttle: float = 1.0


def stations(network: Network, steady: SteadyState) -> Iterator["Station"]:
    """One for each set of pumps that feeds air vessels and a reservoir."""
    pumps = {name: device for name, device in network.devices.items() if isinstance(device, Pump)}
    seen: set[str] = set()
    for pump in pumps.values():
        if pump.end in seen or pump.end in network.reservoirs():
            continue
        nodes = zone(network, pump.end, pumps)
        seen |= nodes
        devices = devices_in(network, nodes, pumps)
        cushioned = any(isinstance(device, AirVessel) for device in devices.values())
        if cushioned and nodes.intersection(network.reservoirs()):
            yield Station(network, steady, pump, nodes, devices)


class Station:
    def __init__(
        self, whole: Network, steady: SteadyState, pump: Pump, nodes: set[str], devices: dict[str, Device]
    ) -> None:
        pipes = {name: pipe for name, pipe in whole.pipes.items() if nodes.issuperset(pipe.ends.values())}
        self._vessels = {name: device for name, device in devices.items() if isinstance(device, AirVessel)}
        # Check and isolating valves between the pumps and the main go with the pumps.
        kept = {end for pipe in pipes.values() for end in pipe.ends.values()}
        kept |= {vessel.at for vessel in self._vessels.values()}
        near_pump = whole.travel_times(pump.end)
        self._inlet = min(sorted(kept - set(whole.reservoirs())), key=near_pump.__getitem__)
        fed, nodes = (
            nodes - set(whole.reservoirs()),
            {node for node in nodes if node in kept or near_pump[node] > 0},
        )
        self.network = Network(
            nodes={name: _at_rest(node) for name, node in whole.nodes.items() if name in nodes},
            pipes={name: _with_factor(pipe, steady, name) for name, pipe in pipes.items()},
            devices={
                name: _held(device)
                for name, device in devices.items()
                if nodes.issuperset(device.ends.values())
            },
            fluid=whole.fluid,
        )
        self.duty = nominal_flow(pump.curve)
        self.pumps = {name for name, one in whole.devices.items() if isinstance(one, Pump) and one.end in fed}
        self._crossing = max(self.network.travel_times(self._inlet).values())
        self._stated_heads = {
            name: self._gas_head(name, steady.heads[v.at]) for name, v in self._vessels.items()
        }
        self._stated = {name: stated_gas(whole, vessel) for name, vessel in self._vessels.items()}
        self._groups = self._side_by_side()
        self.vessels = set(self._vessels)
        self.subjects = ["+".join(group) for group in self._groups]
        self._to_vessel = self.network.travel_times(*(vessel.at for vessel in self._vessels.values()))

    def _side_by_side(self) -> list[list[str]]:
        groups: list[list[str]] = []
        for name, vessel in self._vessels.items():
            times = self.network.travel_times(vessel.at)
            for group in groups:
                if times[self._vessels[group[0]].at] <= SIDE_BY_SIDE * self._crossing:
                    group.append(name)
                    break
            else:
                groups.append([name])
        return groups

    def stated_volumes(self) -> Values:
        return np.array([sum(self._stated[name] for name in group) for group in self._groups])

    def remoteness(self, probe: Probe) -> float:
        """Seconds from the nearest vessel."""
        if probe.distance is None:
            return self._to_vessel[probe.at]
        pipe = self.network.pipes[probe.at]
        along = probe.distance / pipe.wave_speed
        return min(self._to_vessel[pipe.start] + along, self._to_vessel[pipe.end] + pipe.travel_time - along)

    def heads(self, trial: Trial, probes: list[Probe], edges: Values) -> Values:
        """Each probe's mean between each two of `edges`, s."""
        step = max(self._crossing / REACHES, (edges[-1] - edges[0]) / MOST_STEPS) / trial.wave_speed
        simulation = self._simulation(trial, probes, step)
        times = edges[0] + step * np.arange(math.ceil((edges[-1] - edges[0]) / step) + 2)
        # The mean flow over each step, so that the result is smooth in the time of the stop.
        halves = np.append(times - step / 2, times[-1] + step / 2)
        early, late = _to_come(trial, halves), _to_come(trial, halves - trial.lag)
        to_come = early + trial.late_share * (late - early)
        heads = simulation.advance(len(times), [trial.flow * np.diff(to_come) / step])
        areas = np.pad(np.cumsum(heads, axis=1) * step, ((0, 0), (1, 0)))
        return np.array([np.diff(np.interp(edges, halves, area)) for area in areas]) / np.diff(edges)

    def at_stated_pressure(self, trial: Trial, group: int, error: float) -> Estimate:
        """A group's gas, brought by Boyle's law to the site's own steady pressure. `error` is a share."""
        heads = self._simulation(trial, [], self._crossing / REACHES).steady.heads
        names, stated = self._groups[group], float(self.stated_volumes()[group])
        volume = doubt = 0.0
        for name in names:
            squeeze = self._gas_head(name, heads[self._vessels[name].at]) / self._stated_heads[name]
            own = float(trial.volumes[group]) * self._stated[name] / stated * squeeze
            volume += own
            # A compressor may hold the level whatever the pressure, so the correction is itself in doubt.
            doubt += 0.0 if self._vessels[name].gas_volume is None else own * math.log(squeeze) / 2
        spread = math.hypot(volume * error, doubt, RESOLUTION * stated)
        return Estimate(
            GAS_VOLUME, self.subjects[group], volume, spread, "mass oscillation", stated, self._note(names)
        )

    def _note(self, names: list[str]) -> str:
        if len(names) == 1:
            return ""
        least = min(names, key=self._stated.__getitem__)
        share = self._stated[least] / sum(self._stated[name] for name in names)
        return (
            "These vessels swing as one, so this is their total, and it cannot tell if one alone is short: "
            f"a quarter lost from {least} shows as only {share / 4:.1%}. Check each one's level."
        )

    def _simulation(self, trial: Trial, probes: list[Probe], step: float) -> Simulation:
        network = self.network
        devices = dict(network.devices)
        for group, share in zip(self._groups, trial.volumes / self.stated_volumes(), strict=True):
            for name in group:
                vessel, gas = self._vessels[name], float(share * self._stated[name])
                devices[name] = replace(
                    vessel,
                    gas_volume=gas,
                    precharge=None,
                    volume=vessel.volume and max(vessel.volume, 1.01 * gas),
                    inflow_area=vessel.inflow_area and vessel.inflow_area * trial.throttle,
                    outflow_area=vessel.outflow_area and vessel.outflow_area * trial.throttle,
                )
        pipes = {
            name: replace(
                pipe,
                wave_speed=pipe.wave_speed * trial.wave_speed,
                friction_factor=(pipe.friction_factor or 0.0) * trial.friction,
            )
            for name, pipe in network.pipes.items()
        }
        nodes = {
            name: replace(node, head=initial_value(node.head) + trial.level)
            if isinstance(node, Reservoir)
            else node
            for name, node in network.nodes.items()
        }
        return Simulation(
            replace(network, nodes=nodes, pipes=pipes, devices=devices),
            Settings(time_step=step, friction="steady"),
            probes=probes,
            inputs=[Input("demand", self._inlet)],
            initial=[-trial.flow],
            envelopes=False,
        )

    def _gas_head(self, name: str, head: float) -> float:
        vessel, fluid = self._vessels[name], self.network.fluid
        return head - self.network.nodes[vessel.at].elevation - vessel.level + fluid.atmosphere / fluid.weight


def _to_come(trial: Trial, times: Values) -> Values:
    """What a stopping pump has yet to deliver, in seconds of its full flow."""
    left = np.clip(1 - (times - trial.start) / trial.duration, 0, 1)
    dying = trial.duration * left ** (trial.shape + 1) / (trial.shape + 1)
    return np.asarray(dying + np.maximum(trial.start - times, 0))


def _at_rest(node: Junction | Reservoir) -> Junction | Reservoir:
    """A schedule tells of one imagined event, not of this one."""
    if isinstance(node, Reservoir):
        return replace(node, head=initial_value(node.head))
    return replace(node, demand=initial_value(node.demand))


def _held(device: Device) -> Device:
    return (
        replace(device, opening=initial_value(device.opening)) if isinstance(device, Valve | Leak) else device
    )


def _with_factor(pipe: Pipe, steady: SteadyState, name: str) -> Pipe:
    if pipe.friction_factor is not None:
        return pipe
    flowing = abs(steady.flows[name]) > 0.1 * pipe.area
    factor = steady.friction_factors[name] if flowing else 0.02
    return replace(pipe, friction_factor=factor, roughness=None, hazen_williams=None)
