"""The wave speed from a front's time between two sensors, when it comes from a known pump or valve."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from rig.monitor.trends.signals import Gauge, Passage, Signal
from solver import Network, Probe
from solver.arrivals import Arrival, quickest_ways

SLOWEST, FASTEST = 0.3, 1.3  # of the site's wave speed
WORST_MISFIT = 0.1
CLOCK_SKEW = 0.01  # s, between sensors of different sources
MOST_POINTS = 400
MOST_GAUGES = 6


@dataclass(frozen=True)
class _Place:
    time: float  # s from the source
    pipes: tuple[str, ...]  # that the front runs along to get here
    clear: float  # s until the first echo from further on


def transits(network: Network, source: str, found: list[Gauge]) -> list[Passage]:
    """The best pair of sensors for each run of pipes. `source` is a node."""
    links = ((name, link) for _, name, link in network.links())
    ways = {arrival.node: arrival for arrival in quickest_ways(links, {source: 0.0})}
    seen = [
        (gauge.head, place)
        for gauge in found
        if gauge.head.arrival is not None and (place := _place(network, ways, gauge.probe))
    ]
    seen.sort(key=lambda pair: pair[1].time)
    passages = []
    for (near, here), (far, there) in permutations(seen[:MOST_GAUGES], 2):
        expected, shared = there.time - here.time, len(here.pipes)
        if expected < 10 * max(near.interval, far.interval) or there.pipes[:shared] != here.pipes:
            continue
        if delay := _delay(near, far, expected, 0.8 * min(here.clear, there.clear, 2 * expected)):
            whole = sum(network.pipes[name].travel_time for name in here.pipes)
            pipes = there.pipes[shared if here.time > whole - 1e-9 else shared - 1 :]
            method = f"arrival at {near.sensor.name} and {far.sensor.name}"
            passages.append(Passage(pipes, expected / delay[0], delay[1] / delay[0], method))
    return passages


def _place(network: Network, ways: dict[str, Arrival], probe: Probe) -> _Place | None:
    times = {node: arrival.time for node, arrival in ways.items()}
    if probe.distance is not None:
        pipe = network.pipes[probe.at]
        if pipe.start not in times:
            return None
        entry, leaving = sorted((pipe.start, pipe.end), key=times.__getitem__)
        along = (probe.distance if entry == pipe.start else pipe.length - probe.distance) / pipe.wave_speed
        if not math.isclose(times[leaving] - times[entry], pipe.travel_time):
            return None  # in a loop, where fronts come from both ends
        if 0 < along < pipe.travel_time * (1 - 1e-9):
            way = (*_way(network, ways, entry), probe.at)
            return _Place(times[entry] + along, way, 2 * (pipe.travel_time - along))
        probe = Probe("head", leaving if along else entry)
    if probe.at not in times:
        return None
    way = _way(network, ways, probe.at)
    if way and any(probe.at in device.ends.values() for device in network.devices.values()):
        return None  # a device changes the front's shape
    onward = [p.travel_time for n, p in network.pipes.items() if probe.at in p.ends.values() and n not in way]
    return _Place(times[probe.at], way, 2 * min(onward, default=math.inf))


def _way(network: Network, ways: dict[str, Arrival], node: str) -> tuple[str, ...]:
    """The pipes from the source to `node`."""
    links = []
    while (arrival := ways[node]).before:
        links.append(arrival.link)
        node = arrival.before
    return tuple(name for name in reversed(links) if name in network.pipes)


def _delay(near: Signal, far: Signal, expected: float, clear: float) -> tuple[float, float] | None:
    """The shift that lays one front on the other before any echo, and its error. Their heights may differ."""
    assert near.arrival is not None and far.arrival is not None
    rough, interval = far.arrival - near.arrival, max(near.interval, far.interval)
    if not SLOWEST < expected / max(rough, 1e-9) < 2 * FASTEST or clear < 8 * interval:
        return None
    # A gentle front is noticed late, so only the first part of the clear time is used.
    first, last = max(near.arrival - clear, near.times[0]), near.arrival + 0.8 * clear
    count = min(int((last - first) / interval), MOST_POINTS)
    times = np.linspace(first, last, count)
    width = times[1] - times[0]
    front = near.averaged(times, width)
    front -= front.mean()
    reach = 0.25 * clear + 3 * interval
    shifts = rough + np.linspace(-reach, reach, 401)
    if not near.covers(first, last) or not far.covers(first + rough, last + shifts[-1]) or not front.any():
        return None
    moved = far.averaged(times + shifts[:, None], width)
    moved -= moved.mean(axis=1, keepdims=True)
    sizes = np.maximum((moved**2).sum(axis=1), 1e-300)
    misfits = 1 - (moved @ front) ** 2 / (sizes * (front @ front))
    best = int(misfits.argmin())
    gain = float(moved[best] @ front / (front @ front))
    if not 0 < best < len(shifts) - 1 or misfits[best] > WORST_MISFIT**2 or not 0.2 < gain < 2.5:
        return None
    alike = shifts[misfits <= misfits[best] * (1 + 16 / count) + 1e-12]
    skew = 0.0 if near.sensor.source == far.sensor.source else CLOCK_SKEW + interval
    delay = float(shifts[best])
    error = math.hypot(float(np.ptp(alike)) / 2, interval / 2, shifts[1] - shifts[0], skew, 0.005 * delay)
    return (delay, error) if delay > 0 and SLOWEST < expected / delay < FASTEST else None
