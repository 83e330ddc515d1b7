"""Alarms as the commands print them.

`dated` says that times count from 1970 UTC. Otherwise they are a recording's own seconds.
"""

from collections.abc import Iterable

from rig.monitor.alarms.ledger import in_order
from rig.monitor.results import Alarm
from rig.outputs.alarm_text import alarm_line, time_text


def counted(alarms: int) -> str:
    return "1 alarm:" if alarms == 1 else f"{alarms} alarms:"


def by_event(rows: Iterable[tuple[Alarm, str]], *, dated: bool = True) -> list[str]:
    """Each alarm's line, indented, with those of one event under a heading."""
    groups: dict[object, list[str]] = {}
    for alarm, line in rows:
        if alarm.event is None:
            groups[alarm.key] = [f"  {line}"]
        else:
            heading = f"  Event at {time_text(alarm.event, dated=dated)}:"
            groups.setdefault(alarm.event, [heading]).append(f"    {line}")
    return [line for group in groups.values() for line in group]


def alarm_lines(alarms: Iterable[Alarm], *, dated: bool = True) -> list[str]:
    """A count, then one line for each alarm in order of time."""
    rows = [(alarm, alarm_line(alarm, dated=dated)) for alarm in in_order(alarms)]
    return [counted(len(rows)), *by_event(rows, dated=dated)] if rows else ["No alarms."]
