"""Surges a day, and the alarms of the rules for plastic pipe."""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any

from firmware_interface.samples import SECOND
from rig.monitor.fatigue.places import Place
from rig.monitor.findings.events import Event, Features
from rig.monitor.results import Alarm
from rig.site.model import Site
from solver.handbook.plastic_rules import judge_peak, judge_range, judge_surges, judge_trough

DAY = 86_400 * SECOND
DAYS_KEPT = 400


def no_surges() -> dict[str, Any]:
    """Days are whole days of the data's own time, as text."""
    return {"total": 0, "days": {}, "busiest": None, "ranges": {}, "alarmed": {}}


class Surges:
    """Each rule alarms at most once a day at a sensor, however often it is broken."""

    def __init__(self, site: Site, places: Mapping[str, Place], saved: Mapping[str, Any] | None) -> None:
        self._site = site
        self._places = places
        self._state = copy.deepcopy(dict(saved)) if saved else no_surges()

    def save(self) -> dict[str, Any]:
        return copy.deepcopy(self._state)

    def add(self, event: Event) -> list[Alarm]:
        day = event.start // DAY
        today = self._count(day)
        alarms: list[Alarm] = []
        for name, seen in event.features.items():
            if (place := self._places.get(name)) and math.isfinite(seen.peak - seen.trough):
                size = (seen.peak - seen.trough) * place.scale
                self._state["ranges"][place.key] = max(size, self._state["ranges"].get(place.key, 0.0))
                alarms += self._breaches(name, place, seen, event)
        plastic = [name for name, place in self._places.items() if is_plastic(place)]
        if plastic and not (verdict := judge_surges(today)).kept:
            alarms.append(
                _alarm(plastic[0], "surges", event, today, verdict.limit or 0, "a day", event.start)
            )
        return [alarm for alarm in alarms if self._has_recurred(alarm, day) and self._is_first(alarm, day)]

    def _count(self, day: int) -> int:
        state, days = self._state, self._state["days"]
        today: int = days.get(str(day), 0) + 1
        days[str(day)] = today
        state["total"] += 1
        if state["busiest"] is None or today > state["busiest"][1]:
            state["busiest"] = [day, today]
        if len(days) > DAYS_KEPT:
            del days[min(days, key=int)]
        return today

    def _breaches(self, name: str, place: Place, seen: Features, event: Event) -> Iterator[Alarm]:
        """Leaves out what the sensor's own high or low alarm has told already."""
        if not is_plastic(place):
            return
        sensor, allowed = self._site.sensors[name], allowed_pressure(place)
        for judge, value, time, told in (
            (judge_peak, seen.peak, seen.peak_time, sensor.high is not None and seen.peak > sensor.high),
            (
                judge_trough,
                seen.trough,
                seen.trough_time,
                sensor.low is not None and seen.trough < sensor.low,
            ),
        ):
            verdict = judge(value * place.scale + place.offset, allowed)
            if verdict.kept is False and verdict.limit is not None and not told:
                yield _alarm(name, verdict.rule, event, value, place.reading(verdict.limit), place.unit, time)
        size = seen.peak - seen.trough
        verdict = judge_range(size * place.scale, allowed)
        if verdict.kept is False and verdict.limit is not None:
            time = max(seen.peak_time, seen.trough_time)
            yield _alarm(name, "range", event, size, verdict.limit / place.scale, place.unit, time)

    def _has_recurred(self, alarm: Alarm, day: int) -> bool:
        """Whether its rule has been broken that day as often as the site asks."""
        key, broken = f"{alarm.rule} {alarm.sensor}", self._state.setdefault("broken", {})
        last_day, count = broken.get(key, (day, 0))
        broken[key] = [day, count + 1 if last_day == day else 1]
        return bool(broken[key][1] >= (self._site.policy(alarm.sensor, alarm.rule).on_events or 1))

    def _is_first(self, alarm: Alarm, day: int) -> bool:
        key = f"{alarm.rule} {alarm.sensor}"
        before, self._state["alarmed"][key] = self._state["alarmed"].get(key), day
        return bool(before != day)


def is_plastic(place: Place) -> bool:
    return any(shell.plastic_rules for shell in place.shells)


def allowed_pressure(place: Place) -> float | None:
    """That of the weakest plastic pipe there."""
    known = [shell.allowed_pressure for shell in place.shells if shell.plastic_rules]
    return min((pressure for pressure in known if pressure is not None), default=None)


def _alarm(sensor: str, rule: str, event: Event, value: float, limit: float, unit: str, time: int) -> Alarm:
    return Alarm(
        sensor=sensor,
        rule=f"plastic-{rule}",
        time=time,
        value=value,
        limit=limit,
        unit=unit,
        extreme=value,
        extreme_time=time,
        cleared=max(event.end, time),
        priority="low",
        event=event.id,
    )
