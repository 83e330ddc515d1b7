"""What counts as an ordinary draw on a network that has consumers."""

import statistics

import solver
from rig.site.model import Site
from rig.site.policy import Policy
from solver.schedule import initial_value

FASTEST_TAP = 0.2  # s to open
SUDDEN_SHARE = 1 / 3  # of the least burst, for a flow that starts faster than that


def has_consumers(network: solver.Network) -> bool:
    return bool(_demands(network))


def is_ordinary_draw(site: Site, network: solver.Network, flow: float, opening: float) -> bool:
    """One consumer is taken to draw less than a typical junction does in all. `opening` is in seconds."""
    if not (demands := _demands(network)):
        return False
    if (stated := site.policies.get("burst", Policy()).min_flow) is not None:
        return flow < stated
    return flow < statistics.median(demands) * (SUDDEN_SHARE if opening < FASTEST_TAP else 1.0)


def _demands(network: solver.Network) -> list[float]:
    settings = (value for signal, value in network.signals().items() if signal.signal in ("demand", "draw"))
    return [flow for flow in map(initial_value, settings) if flow > 0]
