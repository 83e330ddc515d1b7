"""The line seen from the side: each route's pipes end to end, with heads and limits in metres."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from dashboards.assets import packed
from dashboards.live.routes import Leg, Link, Route, find_routes
from firmware_interface.samples import SECOND
from rig.monitor.findings.twin import Profile
from rig.site.model import Rating, Site
from solver import Network, Pipe

_FIXED = ("distance", "pipe", "vapour", "max_rating", "min_rating")
_MOVING = ("distance", "head", "min_head", "max_head")


class Elevations:
    def __init__(self, site: Site, network: Network) -> None:
        self._site, self._network = site, network
        links = [
            Link(name, ends[0], ends[1], link.length if isinstance(link, Pipe) else 0.0)
            for _, name, link in network.links()
            if len(ends := list(link.ends.values())) == 2
        ]
        self._routes = find_routes(links)
        titles = [f"{route[0].origin} to {route[-1].target}" for route in self._routes]
        counts = Counter(titles)
        self._names = [
            title if counts[title] == 1 else f"{title} by {route[-1].link.name}"
            for title, route in zip(titles, self._routes, strict=True)
        ]

    def describe(self, number: int, profiles: Mapping[str, Profile]) -> dict[str, object]:
        """The first route stands in for one that there is not, as after a change of site file."""
        number = number if 0 <= number < len(self._routes) else 0
        route = self._routes[number]
        starts = np.cumsum([0.0, *(leg.link.length for leg in route)]).tolist()
        seen = [profiles[leg.link.name] for leg in route if leg.link.name in profiles]
        fixed = [self._fixed(leg) for leg in route]
        moving = [_moving(leg, profiles.get(leg.link.name)) for leg in route]
        return {
            "routes": self._names,
            "route": number,
            "pipes": [{"name": leg.link.name, "start": starts[at]} for at, leg in enumerate(route)],
            "length": starts[-1],
            "time": min((each.time / SECOND for each in seen), default=None),
            "trusted": all(each.trusted for each in seen),
            "fixed": dict(zip(_FIXED, _joined(route, starts, fixed), strict=True)),
            "moving": dict(zip(_MOVING, _joined(route, starts, moving), strict=True)),
            "sensors": self._sensors(route, starts),
        }

    def _fixed(self, leg: Leg) -> NDArray[np.float64]:
        fluid, rating = self._network.fluid, self._site.ratings.get(leg.link.name, Rating())
        distance, elevation = self._network.profile(leg.link.name)
        pressures = (rating.max_pressure, rating.min_pressure)
        limits = [elevation + (np.nan if each is None else each / fluid.weight) for each in pressures]
        return np.array([distance, elevation, elevation + fluid.vapour_head, *limits])

    def _sensors(self, route: Route, starts: list[float]) -> list[dict[str, object]]:
        legs = {leg.link.name: (leg, start) for leg, start in zip(route, starts, strict=False)}
        nodes = {leg.origin: start for leg, start in legs.values()}
        nodes |= {leg.target: start + leg.link.length for leg, start in legs.values()}
        found: list[dict[str, object]] = []
        for name, sensor in self._site.sensors.items():
            probe = sensor.probe
            if probe is None or sensor.measures not in ("pressure", "head"):
                continue
            if probe.distance is None and probe.at in nodes:
                place, height = nodes[probe.at], self._network.nodes[probe.at].elevation
            elif probe.distance is not None and probe.at in legs:
                leg, start = legs[probe.at]
                place = start + (probe.distance if leg.forward else leg.link.length - probe.distance)
                height = float(self._network.elevation(probe.at, probe.distance))
            else:
                continue
            found.append({"name": name, "distance": place, "elevation": height, "role": sensor.role})
        return found


def _moving(leg: Leg, profile: Profile | None) -> NDArray[np.float64]:
    if profile is None:
        return np.vstack([[0.0, leg.link.length], np.full((3, 2), np.nan)])
    return np.array([profile.distance, profile.head, profile.min_head, profile.max_head])


def _joined(route: Route, starts: list[float], tables: list[NDArray[np.float64]]) -> list[str]:
    """Row 0 of each table is the distance along its own pipe."""
    parts = []
    for leg, start, table in zip(route, starts, tables, strict=False):
        table[0] = start + (table[0] if leg.forward else leg.link.length - table[0])
        parts.append(table if leg.forward else table[:, ::-1])
    return [packed(row) for row in np.hstack(parts)]
