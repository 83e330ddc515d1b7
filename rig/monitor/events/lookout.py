"""When to search a ringing line for a burst: from an event's start until the line is calm."""

import math
from collections.abc import Container, Mapping
from dataclasses import replace

from firmware_interface.samples import SECOND
from rig.monitor.diagnosis.ringing_burst import BurstSearch
from rig.monitor.events.history import History
from rig.monitor.findings.events import Capture, Sighting
from rig.monitor.series import FOR_EVER, NEVER
from rig.site.model import Site

AFTERMATH = 1800 * SECOND  # after an event's end, for a line that never calms


class Lookout:
    """`affordable` is the most that one search may read, ns; a site that needs more is not searched."""

    def __init__(
        self, site: Site, intervals: Mapping[str, float], histories: Mapping[str, History], affordable: int
    ) -> None:
        self._histories = histories
        search = BurstSearch(site, site.network, intervals) if site.network else None
        self._search = (
            search if search and search.sensors and search.past + search.ahead <= affordable else None
        )
        self.reach = search.reach if search else 0  # the longest that a wave takes to a sensor
        self.past = (
            self._search.past if self._search else 0
        )  # before a burst that is found, samples are still held
        self._next = FOR_EVER  # the start of the next stride
        self._ended = NEVER  # the last event; FOR_EVER while one is open

    @property
    def due(self) -> int:
        """The time up to which the next search needs samples."""
        return min(self._next + self._search.ahead, FOR_EVER) if self._search else FOR_EVER

    def needs(self, seen: int) -> int:
        """The earliest time that a search may yet read."""
        return min(self._next, seen) - self.past if self._search else FOR_EVER

    def began(self, time: int) -> None:
        if self._search and self._next == FOR_EVER:
            self._next = time + self.reach + SECOND  # the first fronts are for the diagnosis to judge
        self._ended = FOR_EVER

    def ended(self, time: int) -> None:
        self._ended = time

    def look(self) -> Sighting | None:
        """Makes the search that is due."""
        assert self._search is not None
        search, start = self._search, self._next
        if len(search.sensors) > len(search.scouts) and search.only_rings(self._capture(search.scouts)):
            rings, burst = True, None
        else:
            equipment = (name for name, history in self._histories.items() if history.metre is None)
            rings, burst = search.search(self._capture({*search.sensors, *equipment}))
        self._next = burst.time + self._search.past if burst else start + self._search.stride
        if start > self._ended and not burst and (not rings or start > self._ended + AFTERMATH):
            self._next = FOR_EVER
        return burst

    def _capture(self, names: Container[str]) -> Capture:
        traces = {
            name: trace
            for name, history in self._histories.items()
            if name in names and (trace := history.trace(self._next - self.past, NEVER, self.due))
        }
        return Capture(self._next, self.due, traces, complete=False)


def with_arrivals(capture: Capture, burst: Sighting) -> Capture:
    """The first arrivals in ringing are those that the search found."""
    traces = dict(capture.traces)
    for name, trace in traces.items():
        arrival, error = burst.arrivals.get(name, (None, math.nan))
        traces[name] = replace(trace, arrival=arrival, arrival_error=error, direction=-(arrival is not None))
    traces[burst.sensor] = replace(traces[burst.sensor], baseline=burst.level)
    return replace(capture, start=burst.time, traces=traces)
