"""A pipe system, checked as it is made."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver import checks
from solver.arrivals import first_arrivals
from solver.devices.base import Device
from solver.devices.check_valve import CheckValve
from solver.devices.pump import Pump
from solver.errors import ModelError
from solver.fluid import Fluid
from solver.nodes import Node, Reservoir
from solver.pipe import Pipe
from solver.schedule import Schedule
from solver.settings import Input

PROFILE_END_TOLERANCE = 0.01  # m


@dataclass(frozen=True, kw_only=True)
class Network:
    """Nodes have one set of names; pipes and devices share another. Raises ModelError if unsound."""

    nodes: Mapping[str, Node]
    pipes: Mapping[str, Pipe]
    devices: Mapping[str, Device] = field(default_factory=dict)
    fluid: Fluid = field(default_factory=Fluid)

    def __post_init__(self) -> None:
        checks.require(bool(self.pipes), "pipes", "a network needs at least one pipe")
        with checks.within("fluid"):
            self.fluid.check()
        for name, node in self.nodes.items():
            with checks.within("nodes", name):
                node.check()
        for group, name, link in self.links():
            with checks.within(group, name):
                link.check()
                self._check_ends(link)
        for name in self.devices.keys() & self.pipes.keys():
            raise ModelError(("devices", name), "a pipe has this name too")
        self._check_watches()
        self._check_slams()
        self._check_supply()

    def links(self) -> Iterator[tuple[str, str, Pipe | Device]]:
        yield from (("pipes", name, pipe) for name, pipe in self.pipes.items())
        yield from (("devices", name, device) for name, device in self.devices.items())

    def signals(self) -> dict[Input, float | Schedule]:
        """Everything that a schedule or an input can set."""
        owners: list[tuple[str, Node | Device]] = [*self.nodes.items(), *self.devices.items()]
        return {
            Input(signal, name): value for name, owner in owners for signal, value in owner.signals().items()
        }

    def profile(self, pipe_name: str) -> NDArray[np.float64]:
        """The pipe's corners, ends included: distances in row 0 and elevations in row 1."""
        pipe = self.pipes[pipe_name]
        inner = [corner for corner in pipe.profile if 0 < corner[0] < pipe.length * (1 - 1e-9)]
        first, last = self.nodes[pipe.start].elevation, self.nodes[pipe.end].elevation
        return np.array([(0.0, first), *inner, (pipe.length, last)]).T

    def elevation(self, pipe_name: str, distance: ArrayLike) -> NDArray[np.float64]:
        distances, elevations = self.profile(pipe_name)
        return np.asarray(np.interp(np.asarray(distance, dtype=float), distances, elevations))

    def travel_times(self, *origins: str) -> dict[str, float]:
        """The shortest time, s, that a wave needs from any of `origins` to each node it can reach."""
        return first_arrivals((link for _, _, link in self.links()), origins)

    def reservoirs(self) -> list[str]:
        return [name for name, node in self.nodes.items() if isinstance(node, Reservoir)]

    def _check_ends(self, link: Pipe | Device) -> None:
        for key, node in link.ends.items():
            checks.require(node in self.nodes, key, f'there is no node "{node}"')
        checks.require(len(set(link.ends.values())) == len(link.ends), "end", "both ends are the same node")
        if not isinstance(link, Pipe):
            return
        for distance, elevation in link.profile:
            if not 0 < distance < link.length * (1 - 1e-9):
                node = link.end if distance else link.start
                expected = self.nodes[node].elevation
                problem = f'it puts node "{node}" at {elevation:g} m, but its elevation is {expected:g} m'
                checks.require(abs(elevation - expected) <= PROFILE_END_TOLERANCE, "profile", problem)

    def _check_watches(self) -> None:
        signals = self.signals()
        for name, device in self.devices.items():
            for key, watched in device.watches().items():
                if watched not in signals:
                    problem = f'there is no device "{watched.at}" whose {watched.signal} it could follow'
                    raise ModelError(("devices", name, key), problem)

    def _check_slams(self) -> None:
        """A pump's own check valve is ideal, and would hide the slam of one in line with it."""
        meeting = Counter(node for _, _, link in self.links() for node in link.ends.values())
        pumps = {
            node: name
            for name, device in self.devices.items()
            if isinstance(device, Pump) and device.check_valve
            for node in (device.start, device.end)
            if meeting[node] == 2 and not isinstance(self.nodes[node], Reservoir)
        }
        for name, device in self.devices.items():
            if isinstance(device, CheckValve) and device.slam:
                for node in pumps.keys() & device.ends.values():
                    problem = f'would stop the reverse flow before "{name}" could slam. Set it to false'
                    raise ModelError(("devices", pumps[node], "check_valve"), problem)

    def _check_supply(self) -> None:
        checks.require(bool(self.reservoirs()), "nodes", "at least one must be a reservoir, to fix the head")
        supplied = self.travel_times(*self.reservoirs())
        for name in self.nodes:
            if name not in supplied:
                raise ModelError(("nodes", name), "it is cut off: no pipe or device leads to a reservoir")


def wave_period(network: Network) -> float:
    """4L/a, s, along the longest way that a wave can take through the network."""
    longest = max(pipe.travel_time for pipe in network.pipes.values())
    unseen = dict.fromkeys(network.nodes)
    while unseen:
        reached = network.travel_times(next(iter(unseen)))
        far_end = max(reached, key=reached.__getitem__)
        longest = max(longest, *network.travel_times(far_end).values())
        unseen = {name: None for name in unseen if name not in reached}
    return 4 * longest
