"""The line's condition as plain data, from what the monitor remembers. Pressures are in each place's unit."""

import math
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby
from typing import Any

from firmware_interface.samples import SECOND
from rig.monitor.fatigue.damage import miner
from rig.monitor.fatigue.places import CYCLES, PLAN, SURGES, Place, load_place
from rig.monitor.fatigue.rainflow import BINS_A_DECADE, Bin, Rainflow, bin_edge
from rig.monitor.fatigue.surges import DAY, allowed_pressure, is_plastic, no_surges
from solver.handbook.plastic_rules import judge_peak, judge_range, judge_surges, judge_trough

BINS_A_BAR = BINS_A_DECADE // 10  # of the histogram that is shown
WELL_COVERED = 0.95
Entry = dict[str, Any]


def fatigue_report(memory: Mapping[str, Any], *, dated: bool = True) -> dict[str, Any]:
    plan = memory.get(PLAN) or {"sensors": [], "pipes": []}
    surges = memory.get(SURGES) or no_surges()
    records = {key: data for key, data in sorted(memory.items()) if key.startswith(CYCLES)}
    sensors = {
        place.sensor: _entry(place, records.pop(place.key, None), surges)
        for place in map(load_place, plan["sensors"])
    }
    retired: list[Entry] = []
    points: dict[str | None, list[Entry]] = {}
    for record in records.values():
        place = load_place(record["place"])
        (retired if place.sensor else points.setdefault(place.at, [])).append(_entry(place, record, surges))
    pipes = {name: _worst_of_pipe(points.pop(name)) for name in plan["pipes"] if name in points}
    watched = max((entry["watched_s"] for entry in sensors.values()), default=0.0)
    for entry in pipes.values():
        if entry["watched_s"] < WELL_COVERED * watched:
            share = 100 * entry["watched_s"] / watched
            entry["notes"].append(
                f"the model was trusted for only {share:.0f} % of the time, so cycles are missing"
            )
    return {
        "sensors": sensors,
        "pipes": pipes,
        "worst_point": max(pipes.values(), key=_severity, default=None),
        "retired": retired + [_worst_of_pipe(entries) for entries in points.values()],
        "surges": {
            "total": surges["total"],
            "busiest": surges["busiest"] and _day(*surges["busiest"], dated=dated),
            "days": [
                _day(int(day), surges["days"][day], dated=dated) for day in sorted(surges["days"], key=int)
            ],
        },
    }


def _day(day: int, count: int, *, dated: bool) -> Entry:
    when = {"utc": (date(1970, 1, 1) + timedelta(days=day)).isoformat()} if dated else {}
    return {"time": day * DAY / SECOND, **when, "count": count}


def _entry(place: Place, record: Mapping[str, Any] | None, surges: Mapping[str, Any]) -> Entry:
    counted = Rainflow(0.0, record)
    bins = counted.bins()
    extremes = (counted.highest, counted.lowest) if counted.lowest <= counted.highest else None
    where: Entry = {"sensor": place.sensor, "at": place.at}
    return {
        **(where if place.sensor else {"pipe": place.at, "distance_m": place.distance}),
        "unit": place.unit,
        "watched_s": record["watched"] / SECOND if record else 0.0,
        "cycles": math.fsum(row.cycles for row in bins) if extremes else None,
        "largest_range": max((row.largest for row in bins), default=0.0) / place.scale if extremes else None,
        "histogram": _histogram(bins, place.scale),
        **_damage(place, bins, record if extremes else None),
        "plastic_rules": _rules(place, extremes, surges, record["watched"] if record else 0)
        if is_plastic(place)
        else None,
    }


def _histogram(bins: Sequence[Bin], scale: float) -> list[Entry]:
    return [
        {
            "from": bin_edge(bar * BINS_A_BAR) / scale,
            "to": bin_edge((bar + 1) * BINS_A_BAR) / scale,
            "cycles": math.fsum(row.cycles for row in rows),
        }
        for bar, rows in groupby(bins, lambda row: row.index // BINS_A_BAR)
    ]


def _damage(place: Place, bins: Sequence[Bin], record: Mapping[str, Any] | None) -> Entry:
    """Where pipes meet, that of the one that suffers most."""
    unknown = {"damage": None, "damage_with_small_cycles": None, "curve": None}
    if record is None:
        return unknown | {"notes": ["it has had no sound reading"]}
    notes = ["some readings were clipped, so the true ranges may be larger"] if record["clipped"] else []
    judged = [(miner(bins, shell.curve), shell.curve) for shell in place.shells if shell.curve]
    for shell in place.shells:
        if shell.curve is None:
            notes.append(
                f"pipe {shell.pipe} has no fatigue curve" if shell.pipe else "it has no fatigue curve"
            )
    if not judged:
        return unknown | {"notes": notes}
    damage, curve = max(judged, key=lambda pair: (pair[0].used, pair[0].with_small_cycles))
    if damage.beyond_curve:
        notes.append(f"{damage.beyond_curve:g} cycles are too large for the curve, so the damage may be more")
    return {
        "damage": damage.used,
        "damage_with_small_cycles": damage.with_small_cycles,
        "curve": curve.source,
        "notes": notes,
    }


def _rules(
    place: Place, extremes: tuple[float, float] | None, surges: Mapping[str, Any], watched: int
) -> Entry:
    allowed = allowed_pressure(place)
    peak, trough = extremes or (None, None)
    verdicts = [(judge_peak(peak, allowed), place.reading), (judge_trough(trough, allowed), place.reading)]
    if place.sensor:  # surges are told from the instruments
        busiest = surges["busiest"][1] if surges["busiest"] else 0
        size = surges["ranges"].get(place.key)
        verdicts.append((judge_range(size, allowed), lambda pressure: pressure / place.scale))
        # Less than a day can break a limit for a day, but cannot keep it.
        is_told = extremes and (watched >= WELL_COVERED * DAY or not judge_surges(busiest).kept)
        verdicts.append((judge_surges(busiest if is_told else None), lambda pressure: pressure))
    return {
        verdict.rule: {
            "value": None if verdict.value is None else shown(verdict.value),
            "limit": None if verdict.limit is None else shown(verdict.limit),
            "kept": verdict.kept,
        }
        for verdict, shown in verdicts
    }


def _severity(entry: Entry) -> tuple[float, ...]:
    keys = ("damage", "damage_with_small_cycles", "largest_range")
    return tuple(-1.0 if entry[key] is None else entry[key] for key in keys)


def _worst_of_pipe(entries: Sequence[Entry]) -> Entry:
    """The point of most damage, but with each plastic rule from the point that is worst for it."""
    worst = max(entries, key=_severity)
    judged = [entry for entry in entries if entry["plastic_rules"] and entry["cycles"] is not None]
    if not judged:
        return worst
    rules = {}
    for rule, pick in (("peak", max), ("trough", min)):
        values = [entry["plastic_rules"][rule]["value"] for entry in judged]
        point = judged[values.index(pick(values))]
        rules[rule] = point["plastic_rules"][rule] | {"distance_m": point["distance_m"]}
    return worst | {"plastic_rules": rules}
