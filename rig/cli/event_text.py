"""Events as the commands print them. `dated` says that times count from 1970 UTC."""

import math
from collections.abc import Sequence

from firmware_interface.samples import SECOND
from rig.monitor.findings.events import UNKNOWN, Event, Origin, flow_text
from rig.outputs.alarm_text import time_text, value_text
from rig.plain import table_lines

_HEADINGS = ("sensor", "unit", "before", "peak", "trough", "rise time", "period", "damping", "model error")


def event_lines(events: Sequence[Event], *, dated: bool = True, detailed: bool = False) -> list[str]:
    """A count, then a line for each event, or if `detailed` a paragraph."""
    if not events:
        return ["No events."]
    lines = ["1 event:" if len(events) == 1 else f"{len(events)} events:"]
    for event in events:
        length = f"{'' if event.complete else 'at least '}{(event.end - event.start) / SECOND:.3g} s"
        kinds = " with ".join((event.kind, *event.consequences))
        kinds += "" if event.flow is None else f" of about {flow_text(event.flow)}"
        line = f"{time_text(event.start, dated=dated)}  {kinds}, {length}. {_place(event.source)}"
        if detailed:
            notes = filter(None, (*event.evidence, event.source.pipe and event.source.note))
            details = [f"id {event.id}", *_table(event), *(f"- {note}" for note in notes)]
            lines += ["", line, *(f"  {detail}" for detail in details)]
        else:
            lines.append(f"  {line}")
    return lines


def _place(source: Origin) -> str:
    if source.pipe is None or source.distance is None:
        return source.note or f"Source {UNKNOWN}."
    place = f"Source {source.pipe} @ {source.distance:.0f} m"
    if source.low is None or source.high is None or source.low == source.high:
        return f"{place}."
    return f"{place} ({source.low:.0f} to {source.high:.0f} m)."


def _table(event: Event) -> list[str]:
    def figure(value: float, unit: str) -> str:
        return f"{value:.3g} {unit}" if math.isfinite(value) else UNKNOWN

    rows: list[tuple[str, ...]] = [_HEADINGS]
    for name, seen in event.features.items():
        levels = (seen.baseline, seen.peak, seen.trough)
        rows.append(
            (
                f"{name} (clipped)" if seen.clipped else name,
                seen.unit,
                *(value_text(level, "") if math.isfinite(level) else UNKNOWN for level in levels),
                *(figure(seconds, "s") for seconds in (seen.rise_time, seen.period)),
                *(figure(100 * share, "%") for share in (seen.damping, seen.model_error)),
            )
        )
    return table_lines(rows, right_from=2)
