"""The fatigue report, as lines for people."""

from collections.abc import Iterator, Mapping
from typing import Any

from rig.outputs.alarm_text import value_text

VERDICTS = {True: "kept", False: "BROKEN", None: "cannot be judged"}
DAYS_SHOWN = 7


def fatigue_lines(report: Mapping[str, Any], *, histograms: bool) -> list[str]:
    lines: list[str] = []
    pipes = sorted(report["pipes"].values(), key=lambda entry: entry is not report["worst_point"])
    for heading, entries in (
        ("Fatigue at the sensors (a damage of 1 is the whole life):", list(report["sensors"].values())),
        ("Fatigue in the model, at each pipe's worst point (inferred):", pipes),
        ("No longer in the site file, or moved:", report["retired"]),
    ):
        if entries:
            lines += [heading, *(line for entry in entries for line in _place(entry, histograms)), ""]
    return [*lines, *_surges(report["surges"])]


def _place(entry: Mapping[str, Any], histogram: bool) -> Iterator[str]:
    unit = entry["unit"]
    if "pipe" in entry:
        name = f"{entry['pipe']} @ {entry['distance_m']:.5g} m"
    else:
        name = f"{entry['sensor']} ({entry['at']})" if entry["at"] else entry["sensor"]
    facts = ["damage unknown" if entry["damage"] is None else f"damage {entry['damage']:.3g}"]
    if entry["cycles"] is not None:
        facts.append(f"{entry['cycles']:.10g} cycles in {_duration(entry['watched_s'])}")
    if entry["cycles"]:
        facts.append(f"largest range {value_text(entry['largest_range'], unit)}")
    yield f"  {name}: {', '.join(facts)}"
    if entry["curve"]:
        yield f"    curve: {entry['curve']}"
    yield from (f"    note: {note}" for note in entry["notes"])
    for rule, verdict in (entry["plastic_rules"] or {}).items():
        value, limit = (
            "unknown" if number is None else value_text(number, "a day" if rule == "surges" else unit)
            for number in (verdict["value"], verdict["limit"])
        )
        where = f" at {verdict['distance_m']:.5g} m" if "distance_m" in verdict else ""
        why = " from less than a day" if rule == "surges" and verdict["kept"] is None else ""
        yield f"    plastic pipe, {rule}: {value}{where}, limit {limit}: {VERDICTS[verdict['kept']]}{why}"
    for bar in entry["histogram"] if histogram else ():
        yield f"    {bar['from']:>9.4g} to {bar['to']:<9.4g} {unit} {bar['cycles']:>12.1f}"


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.4g} s"


def _surges(surges: Mapping[str, Any]) -> Iterator[str]:
    def when(day: Mapping[str, Any]) -> str:
        return str(day.get("utc") or f"day {day['time'] / 86_400 + 1:.0f}")

    if not surges["total"]:
        yield "No surges."
        return
    busiest = surges["busiest"]
    yield f"Surges: {surges['total']} in all; the most was {busiest['count']}, on {when(busiest)}."
    if len(surges["days"]) > 1:
        yield from (f"  {when(day)}  {day['count']}" for day in surges["days"][-DAYS_SHOWN:])
