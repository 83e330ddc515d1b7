"""Whether a wave's first echo clears the pump or valve beside a lone sensor.

The wave runs on to the end of the line and comes back. The nearer its source is to that end, the sooner the
echo follows.
"""

import math

import numpy as np

from rig.monitor.diagnosis.fronts import Front
from rig.monitor.diagnosis.routes import Routes
from solver import Network, Pipe

LOUD = 0.3  # of the first front: a smaller step is no echo
SAME_BORE = 1.3  # a larger ratio of impedances has an echo of its own
SURELY = 4.0  # standard deviations
MIRRORED = (0.5, 1.5)  # of the first front, for its echo from a reservoir


def early_echo(network: Network, front: Front, route: Routes) -> str | None:
    """In words, if a reservoir cancelled the wave too soon for it to have begun at the sensor's own end."""
    at = front.probe.at
    if front.probe.distance is not None or len(_pipes_at(network, at)) != 1:
        return None
    others = [n for n in network.nodes if 0 < route.from_node(n) < math.inf and _pipes_at(network, n)]
    if (end := _plain_end(network, others)) is None or end not in network.reservoirs():
        return None
    due = 2 * route.from_node(end)
    latest = due - 2 * SURELY * route.doubt_from_node(end) - front.rise - 2 * front.gauge.interval
    for delay, share in _later_fronts(front, latest)[:1]:
        if delay < latest and MIRRORED[0] <= -share <= MIRRORED[1]:
            return (
                f'Its echo from "{end}" took {delay:.2f} s, where a wave from "{at}" needs {due:.2f} s. '
                f"That points to about {100 * (1 - delay / due):.0f} % of the way there."
            )
    return None


def _plain_end(network: Network, nodes: list[str]) -> str | None:
    """The far end, if these nodes are one run of pipe in which nothing else reflects."""
    ends = [node for node in nodes if len(_pipes_at(network, node)) == 1]
    fitted = {node for device in network.devices.values() for node in device.ends.values()}
    fitted.update(network.reservoirs())
    for node in set(nodes) - set(ends[:1]):
        impedances = [pipe.wave_speed / pipe.area for pipe in _pipes_at(network, node)]
        if len(impedances) != 2 or node in fitted or max(impedances) > SAME_BORE * min(impedances):
            return None
    return ends[0] if ends else None


def _pipes_at(network: Network, node: str) -> list[Pipe]:
    return [pipe for pipe in network.pipes.values() if node in (pipe.start, pipe.end)]


def _later_fronts(front: Front, latest: float) -> list[tuple[float, float]]:
    """For each later step, the seconds from the first, middle to middle, and its size as a share of it."""
    gauge = front.gauge
    width = max(round(2.5 * front.rise / gauge.interval), 3)
    first = int(gauge.times.searchsorted(front.arrival)) - 2 * width
    stop = int(gauge.times.searchsorted(front.arrival + latest)) + 5 * width
    if latest <= 0 or first < 0 or stop > len(gauge.times):
        return []
    total = np.cumsum(gauge.smoothed()[first:stop]) / width
    steps = total[2 * width :] - 2 * total[width:-width] + total[: -2 * width]
    times = gauge.times[first:stop][: len(steps)]
    bar = max(LOUD * float(np.abs(steps[: 2 * width]).max()), 6 * gauge.noise * math.sqrt(2 / width))
    sides = np.sign(steps) * (np.abs(steps) > bar)
    fronts = [
        (float(np.average(times[run], weights=np.abs(steps[run]) - bar)), float(steps[run].sum()))
        for run in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(sides)) + 1)
        if np.abs(steps[run]).max() > 1.2 * bar  # or noise on a front's flank would be another front
    ]
    return [(middle - fronts[0][0], size / fronts[0][1]) for middle, size in fronts[1:]]
