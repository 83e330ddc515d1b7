"""The wave speed from the period at which a line rings once its pumps or valves have closed it."""

import math
from collections.abc import Collection

import numpy as np

from rig.monitor.signals.ringing import ringing as measure_ringing
from rig.monitor.trends.signals import Gauge, Passage, Signal, devices_in, gauges_in, zone
from solver import Network, Pipe

ELEMENTS = 60
MOST_PIPES = 40
FEWEST_PERIODS = 2
UNEVEN = 0.03  # the most by which periods may differ, as a share
ABOVE_VAPOUR = 2.0  # m; any nearer, and cavities slow the ringing
SLOWEST, FASTEST = 0.3, 1.3  # of the site's wave speed


def ringing(network: Network, node: str, closed: Collection[str], found: list[Gauge]) -> list[Passage]:
    """Only for elastic pipes around `node` with nothing else on them that stores or passes liquid."""
    nodes = zone(network, node, closed)
    pipes = {name: pipe for name, pipe in network.pipes.items() if nodes.issuperset(pipe.ends.values())}
    open_ends = nodes.intersection(network.reservoirs())
    plain = not devices_in(network, nodes, closed) and not any(pipe.creep for pipe in pipes.values())
    inside = gauges_in(network, nodes, found)
    if not (plain and open_ends and inside and 0 < len(pipes) <= MOST_PIPES):
        return []
    expected = _fundamental(list(pipes.values()), open_ends)
    head = max((gauge.head for gauge in inside), key=lambda head: float(np.ptp(head.values)))
    summit = max(float(network.profile(name)[1].max()) for name in pipes)
    period = _period(head, expected, summit + network.fluid.vapour_head + ABOVE_VAPOUR)
    if period is None or not SLOWEST < expected / period[0] < FASTEST:
        return []
    return [
        Passage(tuple(pipes), expected / period[0], period[1] / period[0], f"ringing at {head.sensor.name}")
    ]


def _fundamental(pipes: list[Pipe], open_ends: set[str]) -> float:
    """The longest natural period, by finite elements: 4L/a for one pipe with one end closed."""
    total = sum(pipe.travel_time for pipe in pipes)
    numbers: dict[str | tuple[int, int], int] = {}
    elements = []
    for index, pipe in enumerate(pipes):
        count = math.ceil(ELEMENTS * pipe.travel_time / total)
        points: list[str | tuple[int, int]] = [pipe.start, *((index, k) for k in range(1, count)), pipe.end]
        ends = [numbers.setdefault(point, len(numbers)) for point in points]
        elements += [(ends[k : k + 2], pipe, pipe.length / count) for k in range(count)]
    stiffness, storage = np.zeros((len(numbers), len(numbers))), np.zeros(len(numbers))
    for ends, pipe, length in elements:
        stiffness[np.ix_(ends, ends)] += pipe.area / length * np.array([[1, -1], [-1, 1]])
        storage[ends] += pipe.area * length / pipe.wave_speed**2 / 2
    free = [number for point, number in numbers.items() if point not in open_ends]
    scale = 1 / np.sqrt(storage[free])
    return (
        2 * math.pi / math.sqrt(np.linalg.eigvalsh(stiffness[np.ix_(free, free)] * np.outer(scale, scale))[0])
    )


def _period(head: Signal, expected: float, floor: float) -> tuple[float, float] | None:
    """And its error, from after the last time that the head was below `floor`."""
    step = expected / 100
    if head.interval > expected / 12:
        return None
    times = np.arange(0.0, min(head.times[-1], 200 * expected), step)
    if len(times) < 100 * FEWEST_PERIODS:
        return None
    values = head.averaged(times, max(10 * step, head.interval))
    if len(low := head.times[head.values < floor]):
        values, times = values[times > low[-1] + expected / 2], times[times > low[-1] + expected / 2]
    values, times = values[50:], times[50:]  # the first swing may belong to the move itself
    if len(times) < 100 * FEWEST_PERIODS or not head.covers(times[0], times[-1], expected / 8):
        return None
    period, scatter, _ = measure_ringing(times, values, head.noise)
    if not scatter < UNEVEN * period:
        return None
    return period, math.hypot(scatter, head.interval / FEWEST_PERIODS, 0.005 * period)
