"""What the twin has learnt of the station, as `condition` and `replay` give it."""

from collections.abc import Sequence
from typing import Any

from firmware_interface.samples import SECOND
from rig.monitor.findings.twin import UNITS
from rig.monitor.records import Record
from rig.outputs.listings import utc_text
from rig.plain import table_lines

Entry = dict[str, Any]
_FIGURES = ("value", "low", "high")


def learnt_json(records: Sequence[Record], *, dated: bool) -> list[Entry]:
    """The latest of each value, in SI, with its history."""
    entries: dict[tuple[str, str], Entry] = {}
    for record in records:
        when = {"time": record.time / SECOND, **({"utc": utc_text(record.time)} if dated else {})}
        for value in record.data["values"]:
            key = value["quantity"], value["subject"]
            history = entries[key]["history"] if key in entries else []
            history.append(when | {name: value[name] for name in _FIGURES})
            entries[key] = {**value, "unit": UNITS.get(value["quantity"], "1"), "history": history}
    latest = {
        (value["quantity"], value["subject"]) for record in records[-1:] for value in record.data["values"]
    }
    return [entry for key, entry in entries.items() if key in latest]


def learnt_lines(entries: Sequence[Entry]) -> list[str]:
    if not entries:
        return []
    rows: list[tuple[str, ...]] = [
        ("quantity", "of", "unit", "site file", "first learnt", "now", "from", "to")
    ]
    for entry in entries:
        figures = (entry["stated"], entry["history"][0]["value"], *(entry[name] for name in _FIGURES))
        names = entry["quantity"].replace("_", " "), entry["subject"] or "the line", entry["unit"]
        rows.append((*names, *(f"{figure:.4g}" for figure in figures)))
    return [
        "",
        "Learnt by the twin from pump and valve moves, with likely ranges:",
        *table_lines(rows, right_from=3),
    ]
