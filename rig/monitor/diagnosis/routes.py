"""How long a wave takes from anywhere in a network to one place, and how well that is known."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from rig.monitor.series import Values
from solver import Network, Probe
from solver.arrivals import quickest_ways

# One standard deviation, for a pipe that states none. The first is shared by all pipes, and the rest of each
# other one is that pipe's own. Plastic changes with its age, warmth and bedding.
WAVE_SPEED_ERROR, NETWORK_SPEED_ERROR, PLASTIC_SPEED_ERROR = 0.02, 0.05, 0.08
FASTEST_PLASTIC = 600.0  # m/s


def speed_errors(network: Network, stated: Mapping[str, float]) -> dict[str, float]:
    usual = NETWORK_SPEED_ERROR if len(network.pipes) > 1 else WAVE_SPEED_ERROR
    return {
        name: stated.get(name, PLASTIC_SPEED_ERROR if pipe.wave_speed < FASTEST_PLASTIC else usual)
        for name, pipe in network.pipes.items()
    }


class Routes:
    """The quickest ways to `target`. A wave crosses a device at once, and never crosses a reservoir.

    A way's doubt is the seconds that it changes by if every wave speed is one standard deviation out.
    """

    def __init__(
        self,
        network: Network,
        target: Probe,
        without: str | None = None,
        uncertainties: Mapping[str, float] | None = None,
    ) -> None:
        self._network, self._target, self._reservoirs = network, target, set(network.reservoirs())
        self._shares = defaultdict(float, speed_errors(network, uncertainties or {}))
        origins, share = {target.at: 0.0}, 0.0
        if target.distance is not None:
            pipe, share = network.pipes[target.at], self._shares[target.at]
            back = target.distance / pipe.wave_speed
            origins = {pipe.start: back, pipe.end: pipe.travel_time - back}
        links = ((name, link) for _, name, link in network.links() if name != without)
        stops = {node for node in self._reservoirs if not self._passes(node)}
        self._times: dict[str, float] = {}
        self._doubts: dict[str, float] = {}
        for time, node, link, before in quickest_ways(links, origins, stops):
            leg = time - self._times.get(before, 0.0)
            self._times[node] = time
            self._doubts[node] = self._doubts[before] + leg * self._shares[link] if before else time * share

    def from_node(self, node: str) -> float:
        return self._times.get(node, math.inf)

    def doubt_from_node(self, node: str) -> float:
        return self._doubts.get(node, 0.0)

    def from_pipe(self, name: str, distances: Values) -> tuple[Values, Values]:
        """The times, and their doubts."""
        pipe, share = self._network.pipes[name], self._shares[name]
        along = distances / pipe.wave_speed
        ways = [
            (
                leg + (self.from_node(n) if self._passes(n) else math.inf),
                leg * share + self.doubt_from_node(n),
            )
            for leg, n in ((along, pipe.start), (pipe.travel_time - along, pipe.end))
        ]
        if self._target.distance is not None and self._target.at == name:
            direct = np.abs(distances - self._target.distance) / pipe.wave_speed
            ways.append((direct, direct * share))
        times, doubts = np.array(ways).swapaxes(0, 1)
        return times.min(axis=0), np.choose(times.argmin(axis=0), doubts)

    def from_probe(self, probe: Probe) -> float:
        if probe.distance is None:
            return self.from_node(probe.at)
        return float(self.from_pipe(probe.at, np.array([probe.distance]))[0][0])

    def _passes(self, node: str) -> bool:
        return node not in self._reservoirs or (self._target.distance is None and node == self._target.at)
