"""`surgerig inspect`: what is in a recording."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.console import JsonOption, print_json, tell
from rig.cli.reading import reads_recordings
from rig.errors import InputError
from rig.plain import table_lines

if TYPE_CHECKING:
    from rig.recordings.recording import ReadOptions


@reads_recordings
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a data folder.")],
    as_json: JsonOption = False,
    *,
    options: "ReadOptions",
) -> None:
    """List a recording's channels, with their units, rates and extremes. It needs no site."""
    report = describe(file, options)
    for note in report["notes"]:
        tell(f"note: {note}")
    if as_json:
        print_json(report)
    else:
        print("\n".join(_as_text(report)))


def describe(path: Path, options: "ReadOptions") -> dict[str, Any]:
    from firmware_interface.samples import SECOND
    from rig.outputs.listings import utc_text
    from rig.recordings.contents import read_contents
    from rig.recordings.formats import open_recording

    recording = open_recording(path, options)
    contents, findings = read_contents(recording), recording.findings
    if contents.span is None:
        raise InputError(f"{path}: it holds no samples.")
    start = contents.span[0]
    notes = findings.notes_and_losses()
    if contents.text_columns:
        notes.append(f"Columns of text, which are not channels: {', '.join(contents.text_columns)}.")
    if beyond := sum(channel.over_range for channel in contents.channels):
        notes.append(f"Samples that are over or under the range, and in no figure here: {beyond}.")
    if disorder := max((channel.out_of_order for channel in contents.channels), default=0):
        notes.append(f"Samples whose time repeats or goes back: {disorder}.")
    return {
        "duration_s": contents.duration,
        "start": start / SECOND,
        **({"utc": utc_text(start // 1000 * 1000, short=True)} if recording.dated else {}),
        "channels": [
            {
                "name": channel.name,
                "label": channel.label,
                "unit": channel.unit,
                "count": channel.count,
                "min": channel.low,
                "max": channel.high,
                "rate_hz": 1 / channel.interval if channel.count > 1 and channel.interval > 0 else None,
                "missing": channel.missing,
                "over_range": channel.over_range,
                "out_of_order": channel.out_of_order,
            }
            for channel in contents.channels
        ],
        "dropped_rows": findings.dropped_rows.count,
        "unreadable_cells": findings.unreadable_cells.count,
        "notes": notes,
    }


def _as_text(report: dict[str, Any]) -> list[str]:
    names = [channel["name"] for channel in report["channels"]]
    rows: list[tuple[str, ...]] = [("channel", "unit", "samples", "missing", "rate, Hz", "lowest", "highest")]
    for channel in report["channels"]:
        rows.append(
            (
                channel["name" if names.count(channel["name"]) == 1 else "label"],
                channel["unit"] or "-",
                str(channel["count"]),
                str(channel["missing"]),
                f"{channel['rate_hz']:.6g}" if channel["rate_hz"] else "-",
                *(f"{channel[key]:.7g}" if channel["count"] else "-" for key in ("min", "max")),
            )
        )
    start = report.get("utc") or f"{report['start']:.10g} s"
    return [f"{report['duration_s']:.10g} s, from {start}", "", *table_lines(rows, right_from=2)]
