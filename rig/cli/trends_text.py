"""The history of each trend, as JSON and as lines for people."""

from collections.abc import Iterable, Mapping
from typing import Any

from rig.monitor.findings.trends import MEMORY
from rig.monitor.records import Memory, Record
from rig.outputs.alarm_text import time_text
from rig.outputs.listings import utc_text

SHOWN = 5  # of each history, in text
_LATEST = ("quantity", "subject", "unit", "value", "error", "baseline", "basis", "drifting")


def trends_json(records: Iterable[Record], *, dated: bool) -> list[dict[str, Any]]:
    """One entry a quantity and subject: its latest state, and its history. `records` are oldest first."""
    series: dict[tuple[str, str], dict[str, Any]] = {}
    for record in records:
        data = record.data
        entry = series.setdefault((data["quantity"], data["subject"]), {})
        entry.update({key: data[key] for key in _LATEST}, note=data.get("note", ""))
        entry.setdefault("history", []).append(
            _when(record.time, dated) | {key: data[key] for key in ("value", "error", "method")}
        )
    return [series[key] for key in sorted(series)]


def unchecked_json(memory: Memory, *, dated: bool) -> list[dict[str, Any]]:
    """The vessels whose gas the latest pump stop, if there was one, did not tell."""
    return [
        {"subject": subject, "stops": data["stops"], "reason": data["reason"]}
        | ({"time": None} if data["time"] is None else _when(data["time"], dated))
        for subject, data in sorted(memory.get(MEMORY, {}).get("unchecked", {}).items())
    ]


def unchecked_lines(unchecked: list[dict[str, Any]]) -> list[str]:
    lines = []
    for entry in unchecked:
        why = entry["reason"]
        if stops := entry["stops"]:
            when = time_text(round(entry["time"] * 1e9), dated="utc" in entry)
            which = "the last pump stop" if stops == 1 else f"the last {stops} pump stops, the latest"
            why = f"no volume came of {which} at {when}: {why}"
        lines.append(f"Cannot tell the gas in {entry['subject']}: {why}. Check its level.")
    return lines


def _when(time: int, dated: bool) -> dict[str, Any]:
    return {"time": time / 1e9} | ({"utc": utc_text(time)} if dated else {})


def trend_lines(trends: list[dict[str, Any]]) -> list[str]:
    if not trends:
        return ["No event has given a wave speed, a gas volume or a closing time."]
    lines = ["Trends (+/- one standard deviation):"]
    for entry in trends:
        unit, history = entry["unit"], entry["history"]
        lines.append(f"  {entry['subject']}, {entry['quantity'].replace('_', ' ')}: {_standing(entry)}")
        if entry["note"]:
            lines.append(f"    {entry['note']}")
        if len(history) > SHOWN:
            lines.append(f"    the last {SHOWN} of {len(history)}:")
        for point in history[-SHOWN:]:
            when = time_text(round(point["time"] * 1e9), dated="utc" in point)
            lines.append(
                f"    {when}  {point['value']:.4g} +/- {point['error']:.2g} {unit}  {point['method']}"
            )
    return lines


def _standing(entry: Mapping[str, Any]) -> str:
    value = f"{entry['value']:.4g} {entry['unit']}"
    if entry["baseline"] is None:
        return f"{value}; its first events are still setting the baseline"
    change = 100 * (entry["value"] / entry["baseline"] - 1)
    against = f"{change:+.1f} % on {entry['baseline']:.4g} {entry['unit']} ({entry['basis']})"
    return f"{value}, {against}{': DRIFTING' if entry['drifting'] else ''}"
