"""An emulated wet well, whose level follows what flows in and what the pipes and pumps take."""

import logging

import numpy as np

import solver
from rig.monitor.series import Values
from rig.site.model import WetWell
from solver.schedule import initial_value

log = logging.getLogger(__name__)


class Well:
    """Called with times, it gives its head. Between two updates that changes evenly."""

    def __init__(self, name: str, well: WetWell, network: solver.Network) -> None:
        node = network.nodes[name]
        assert isinstance(node, solver.Reservoir)
        self.inflow: float | None = None  # m3/s, in place of the site's
        self._name, self._well, self._floor = name, well, node.elevation
        self._time, self._head, self._rate = 0.0, initial_value(node.head), 0.0
        self._has_run_dry = False
        self.outlets: list[tuple[solver.Probe, float]] = []  # each with the sign of a flow that leaves
        for _, link_name, link in network.links():
            for end, sign in (("start", 1.0), ("end", -1.0)):
                if link.ends.get(end) == name:
                    along = (end == "end") * link.length if isinstance(link, solver.Pipe) else None
                    self.outlets.append((solver.Probe("flow", link_name, along), sign))

    def __call__(self, seconds: Values) -> Values:
        return np.maximum(self._head + self._rate * (seconds - self._time), self._floor)

    def update(self, now: float, outflow: float) -> None:
        stated = self._well.inflow
        inflow = float(stated.at(now)) if isinstance(stated, solver.Schedule) else stated
        self._head, self._time = float(self(np.array([now]))[0]), now
        self._rate = ((inflow if self.inflow is None else self.inflow) - outflow) / self._well.area
        if self._head <= self._floor and self._rate < 0 and not self._has_run_dry:
            log.warning(
                '"%s" has run dry. The emulated pumps draw no air, so they go on delivering.', self._name
            )
            self._has_run_dry = True
