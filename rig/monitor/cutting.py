"""A network with a junction put into one of its pipes, at which a fault can be tried."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import solver
from solver.schedule import initial_value

PLACES = 12  # about, over all the pipes
MOST_LINKS = 100
SHORTEST = 1e-3  # of the pipe, either side of the cut


@dataclass(frozen=True)
class CutNetwork:
    network: solver.Network
    probes: list[solver.Probe]  # at the same places as before
    node: str
    rest: str  # the pipe from there on

    def with_hole(self, area: float, opening: float | solver.Schedule) -> solver.Network:
        """The hole has the node's name."""
        hole = solver.Leak(at=self.node, effective_area=area, opening=opening)
        return replace(self.network, devices={**self.network.devices, self.node: hole})

    def with_air(self, volume: float) -> solver.Network:
        pocket = solver.AirVessel(at=self.node, gas_volume=volume)
        return replace(self.network, devices={**self.network.devices, self.node: pocket})

    def with_orifice(self, area: float) -> solver.Network:
        network, after = self.network, f"after {self.node}"
        return replace(
            network,
            nodes={**network.nodes, after: network.nodes[self.node]},
            pipes={**network.pipes, self.rest: replace(network.pipes[self.rest], start=after)},
            devices={
                **network.devices,
                after: solver.Orifice(start=self.node, end=after, effective_area=area),
            },
        )

    def with_draw(self, flow: float) -> solver.Network:
        node = self.network.nodes[self.node]
        assert isinstance(node, solver.Junction)
        drawing = replace(node, demand=initial_value(node.demand) + flow)
        return replace(self.network, nodes={**self.network.nodes, self.node: drawing})


def is_quick_to_fit(network: solver.Network) -> bool:
    """A fit solves the steady state and runs the model many times."""
    return len(network.pipes) + len(network.devices) <= MOST_LINKS


def cut(network: solver.Network, probes: Sequence[solver.Probe], place: solver.Probe) -> CutNetwork:
    """The first part of the pipe keeps its name."""
    name, pipe = place.at, network.pipes[place.at]
    share = float(np.clip((place.distance or 0.0) / pipe.length, SHORTEST, 1 - SHORTEST))
    distance = share * pipe.length
    node, rest = f"{name} @ {distance:.6g} m", f"{name} beyond {distance:.6g} m"
    corners = network.profile(name).T[1:-1].tolist()
    first = replace(
        pipe,
        end=node,
        length=distance,
        minor_loss=share * pipe.minor_loss,
        profile=tuple((along, height) for along, height in corners if along < distance),
        bends=(),
    )
    second = replace(
        pipe,
        start=node,
        length=pipe.length - distance,
        minor_loss=(1 - share) * pipe.minor_loss,
        profile=tuple((along - distance, height) for along, height in corners if along > distance),
        bends=(),
    )
    junction = solver.Junction(elevation=float(network.elevation(name, distance)))
    moved = [
        replace(probe, at=rest, distance=min(probe.distance - distance, second.length))
        if probe.at == name and probe.distance is not None and probe.distance > distance
        else probe
        for probe in probes
    ]
    nodes, pipes = {**network.nodes, node: junction}, {**network.pipes, name: first, rest: second}
    return CutNetwork(replace(network, nodes=nodes, pipes=pipes), moved, node, rest)


def places_along(network: solver.Network) -> dict[str, list[float]]:
    """Distances, by pipe, at which to try a fault. They are evenly spread over the longest pipes."""
    lengths = {name: pipe.length for name, pipe in network.pipes.items()}
    longest = sorted(lengths, key=lambda name: -lengths[name])[:PLACES]
    counts = {name: max(round(PLACES * lengths[name] / sum(lengths.values())), 1) for name in longest}
    return {name: [(n + 0.5) * lengths[name] / count for n in range(count)] for name, count in counts.items()}
