"""Alarms, times and values in words. `dated` says that times count from 1970 UTC."""

import math

from firmware_interface.samples import SECOND
from rig.monitor.alarms.health import MEANINGS
from rig.monitor.results import Alarm
from rig.outputs.listings import utc_text

VERDICTS = {
    "spike": ", an electrical spike",
    "withdrawn": ", WITHDRAWN",
    "possible": ", possible but not sure",
}


def time_text(time: int, *, dated: bool = True) -> str:
    return utc_text(time) if dated else f"{time / SECOND:.10g} s"


def value_text(value: float, unit: str) -> str:
    number = f"{value:.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:.5g}"
    return number if unit in ("", "1") else f"{number} {unit}"


def alarm_line(alarm: Alarm, *, dated: bool = True) -> str:
    parts = [alarm.detail or MEANINGS.get(alarm.rule, "")]
    if not math.isnan(alarm.limit):
        parts.insert(
            0, f"reached {value_text(alarm.extreme, alarm.unit)}, limit {value_text(alarm.limit, alarm.unit)}"
        )
    if alarm.cleared is not None:
        parts.append(f"cleared after {(alarm.cleared - alarm.time) / SECOND:.4g} s")
    what = "; ".join(part.rstrip(".") for part in parts if part)
    marks = (
        f"{alarm.priority} priority{', inferred' if alarm.inferred else ''}{VERDICTS.get(alarm.verdict, '')}"
    )
    return f"{time_text(alarm.time, dated=dated)}  {alarm.sensor} {alarm.rule}: {what} ({marks})"
