"""When a wave first reaches each node, and by which way."""

import heapq
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import NamedTuple

from solver.devices.base import Device
from solver.pipe import Pipe


class Arrival(NamedTuple):
    time: float  # s
    node: str
    link: str = ""  # by which the wave came, and from which node; both are empty at an origin
    before: str = ""


def quickest_ways(
    links: Iterable[tuple[str, Pipe | Device]], origins: Mapping[str, float], stops: Container[str] = ()
) -> Iterator[Arrival]:
    """In order of arrival. A wave leaves each origin at its own time, and crosses a device at once.

    It reaches `stops` but never leaves them.
    """
    neighbours: dict[str, list[tuple[float, str, str]]] = {}
    for name, link in links:
        ends, time = list(link.ends.values()), link.travel_time if isinstance(link, Pipe) else 0.0
        for here, there in ((ends[0], ends[-1]), (ends[-1], ends[0])):
            if here not in stops:
                neighbours.setdefault(here, []).append((time, there, name))
    reached: set[str] = set()
    front = sorted(Arrival(time, node) for node, time in origins.items())
    while front:
        arrival = heapq.heappop(front)
        if arrival.node not in reached:
            reached.add(arrival.node)
            yield arrival
            for delay, neighbour, name in neighbours.get(arrival.node, ()):
                heapq.heappush(front, Arrival(arrival.time + delay, neighbour, name, arrival.node))


def first_arrivals(
    links: Iterable[Pipe | Device], origins: Iterable[str], stops: Container[str] = ()
) -> dict[str, float]:
    """Seconds from the nearest origin, in order of arrival."""
    ways = quickest_ways((("", link) for link in links), dict.fromkeys(origins, 0.0), stops)
    return {arrival.node: arrival.time for arrival in ways}
