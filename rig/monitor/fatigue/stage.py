"""The monitor's stage that counts cycles and surges."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from firmware_interface.samples import Block
from rig.monitor.diagnosis.kinds import DEMAND
from rig.monitor.fatigue.counter import SAVE_EVERY, Counter
from rig.monitor.fatigue.places import PLAN, SURGES, Place, modelled_places, sensor_places
from rig.monitor.fatigue.surges import Surges
from rig.monitor.findings.events import Event
from rig.monitor.findings.twin import History
from rig.monitor.records import Remember
from rig.monitor.results import Result
from rig.monitor.series import Flags, Times, Values
from rig.monitor.stage import Setup
from rig.site.model import Site


def fatigue_stage(setup: Setup) -> "Fatigue | None":
    cycling = setup.site.cycling
    if not cycling.sensors and not cycling.pipes and PLAN not in setup.memory:
        return None
    return Fatigue(setup.site, setup.intervals, setup.memory)


class Tally:
    """One place's counter, carried on from what was remembered of it."""

    def __init__(self, place: Place, interval: float, memory: Mapping[str, Any]) -> None:
        self.place = place
        self._about = {"place": place.save()}
        gate = min(shell.noise_gate for shell in place.shells)
        self._counter = Counter(gate, interval, memory.get(place.key))

    def add(self, times: Times, pressures: Values, quality: Flags) -> list[Remember]:
        states = self._counter.add(times, pressures, quality)
        return [Remember(self.place.key, state | self._about) for state in states]

    def save(self) -> Remember:
        return Remember(self.place.key, self._counter.save() | self._about)


class Fatigue:
    def __init__(self, site: Site, intervals: Mapping[str, float], memory: Mapping[str, Any]) -> None:
        self._site, self._memory = site, dict(memory)
        places = sensor_places(site)
        self._sensors = {name: Tally(at, intervals.get(name, 0.0), memory) for name, at in places.items()}
        self._points: list[Tally] = []
        self._waiting: list[History] = []  # of one window, since each call to a counter has its cost
        self._surges = Surges(site, places, memory.get(SURGES))
        self._begun = False

    def take(self, item: Block | Result) -> list[Result]:
        results: list[Result] = []
        if isinstance(item, Block):
            results += self._begin()
            for row, name in enumerate(item.channels):
                if tally := self._sensors.get(name):
                    pressures = item.values[row] * tally.place.scale + tally.place.offset
                    results += tally.add(item.times, pressures, item.quality[row])
        elif isinstance(item, History) and len(item.times):
            if self._waiting and item.times[0] // SAVE_EVERY != self._waiting[0].times[0] // SAVE_EVERY:
                results += self._count_points()
            if item.trusted:
                self._waiting.append(item)
        elif isinstance(item, Event) and item.kind != DEMAND:  # a consumer's tap is no surge
            results += self._surges.add(item)
            results.append(Remember(SURGES, self._surges.save()))
        return results

    def finish(self) -> list[Result]:
        results: list[Result] = [*self._begin(), *self._count_points()]
        return results + [tally.save() for tally in (*self._sensors.values(), *self._points)]

    def _begin(self) -> Iterator[Remember]:
        if not self._begun:
            self._begun = True
            plan = {
                "sensors": [tally.place.save() for tally in self._sensors.values()],
                "pipes": list(self._site.cycling.pipes),
            }
            yield Remember(PLAN, plan)

    def _count_points(self) -> Iterator[Remember]:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return
        if not self._points:
            places = modelled_places(self._site, waiting[0].points)
            self._points = [Tally(place, 0.0, self._memory) for place in places]
        times = np.concatenate([history.times for history in waiting])
        pressures = np.concatenate([history.pressures for history in waiting], axis=1)
        sound = np.zeros(len(times), np.uint8)
        for tally, row in zip(self._points, pressures, strict=True):
            yield from tally.add(times, np.ascontiguousarray(row), sound)
