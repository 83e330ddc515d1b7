"""The `air` alarm: a surge shows a pocket, or waves are slower than when the twin first learnt the line."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import solver
from rig.monitor.diagnosis.learnt_site import learnt_site
from rig.monitor.findings.twin import AirPocket, Learnt
from rig.monitor.results import Alarm
from rig.site.model import Site

AIR = "air"
LESSONS = 3  # whose median is the baseline
IN_A_ROW = 2
ADVICE = "Check the air valves and the summits."


class AirFault:
    def __init__(self, site: Site, kept: Mapping[str, Any]) -> None:
        self._site = site
        self._first: list[float] = list(kept.get("travel_times", ()))
        self._latest: list[float] = []

    def as_memory(self) -> dict[str, Any]:
        return {"travel_times": list(self._first)}

    def judge_pocket(self, pocket: AirPocket, old: Alarm | None) -> Alarm | None:
        now, volume = pocket.time, pocket.volume
        if old and old.unit != "m3":
            return None
        if not volume:
            return old and replace(old, cleared=now)
        place = f' in "{pocket.pipe}" at about {pocket.distance:.0f} m' * pocket.is_placed
        detail = f"A surge fits a pocket of about {volume:.2g} m3 of air{place}. {ADVICE}"
        if old:
            return (
                replace(old, extreme=volume, extreme_time=now, detail=detail)
                if volume > old.extreme
                else None
            )
        return Alarm(pocket.pipe, AIR, now, volume, 0.0, "m3", volume, now, inferred=True, detail=detail)

    def judge(self, lesson: Learnt, old: Alarm | None) -> Alarm | None:
        network = learnt_site(self._site, lesson).network
        assert network is not None
        time = sum(pipe.travel_time for pipe in network.pipes.values())
        if len(self._first) < LESSONS:
            self._first.append(time)
            return None
        self._latest = [*self._latest, time][-IN_A_ROW:]
        usual, limit = float(np.median(self._first)), 100 * self._site.trends.wave_speed_fall
        slower = 100 * (1 - usual / min(self._latest))
        if old and old.unit != "%":
            return None
        if old and slower < limit / 2:
            return replace(old, cleared=lesson.time)
        if len(self._latest) < IN_A_ROW or slower <= (old.extreme if old else limit):
            return None
        volume = _air(network, slower / 100)
        detail = f"Waves are {slower:.0f} % slower than at first, as with {volume:.2g} m3 of air. {ADVICE}"
        if old:
            return replace(old, extreme=slower, extreme_time=lesson.time, detail=detail)
        longest = max(network.pipes, key=lambda name: network.pipes[name].length)
        return Alarm(
            longest, AIR, lesson.time, slower, limit, "%", slower, lesson.time, inferred=True, detail=detail
        )


def _air(network: solver.Network, slower: float) -> float:
    """The volume, m3 at the steady pressure, that makes the pipes so much softer than they were."""
    heads, fluid, volume = solver.steady_state(network).heads, network.fluid, 0.0
    for name, pipe in network.pipes.items():
        above = (heads[pipe.start] + heads[pipe.end]) / 2 - float(network.elevation(name, pipe.length / 2))
        softness = (1 - (1 - slower) ** 2) / (fluid.density * pipe.wave_speed**2)
        volume += pipe.area * pipe.length * softness * (max(above, 0.0) * fluid.weight + fluid.atmosphere)
    return volume
