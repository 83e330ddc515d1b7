"""A data folder's rows in the order they were stored, for a forwarder. Each comes with its id."""

import json
from typing import NamedTuple

from firmware_interface.samples import Gap
from rig.monitor.results import Alarm
from rig.store.alarm_index import OPEN
from rig.store.database import ACTION_COLUMNS, ALARM_COLUMNS, GAP_COLUMNS
from rig.store.desk import Change
from rig.store.folder import DataFolder, alarm_from_row

_LATER = "WHERE +run = ? AND id > ? ORDER BY id LIMIT ?"  # the plus keeps SQLite to the order of ids
_STANDING = f"""
SELECT sensor, rule, priority, sum(active), count(*) - count(acknowledged), count(*)
FROM (SELECT last, active, acknowledged FROM alarms WHERE {OPEN}) CROSS JOIN alarm_log ON id = last
GROUP BY sensor, rule, priority
"""


class Standing(NamedTuple):
    """Counts of the alarms of one kind that have not both cleared and been acknowledged."""

    sensor: str
    rule: str
    priority: str
    active: int
    unacknowledged: int
    total: int


def alarm_states(
    folder: DataFolder, run: int, after: int, most: int
) -> list[tuple[int, Alarm, Alarm | None]]:
    """Each with the state of the same alarm that was logged before it, in whichever run."""
    earlier = (
        "SELECT max(id) FROM main.alarm_log AS old INDEXED BY alarms_by_key "
        "WHERE (old.time, old.sensor, old.rule) = (new.time, new.sensor, new.rule) AND old.id < new.id"
    )
    rows = folder.query(
        f"SELECT id, ({earlier}), {ALARM_COLUMNS} FROM alarm_log AS new {_LATER}", (run, after, most)
    )
    before = _logged(folder, [row[1] for row in rows])
    return [(row[0], alarm_from_row(row[2:]), before.get(row[1])) for row in rows]


def actions(folder: DataFolder, after: int, most: int) -> list[tuple[int, Change, Alarm | None, int]]:
    """Each with the alarm that it is about, if any, and the number of earlier actions at the same time."""
    rows = folder.query(
        "SELECT id, (SELECT count(*) FROM alarm_actions WHERE logged = new.logged AND id < new.id), "
        f"{ACTION_COLUMNS} FROM alarm_actions AS new "
        "WHERE id > ? ORDER BY id LIMIT ?",
        (after, most),
    )
    changes = [(row[0], Change(*row[2:]), row[1]) for row in rows]
    about = _logged(folder, [change.alarm for _, change, _ in changes])
    return [(number, change, about.get(change.alarm), repeat) for number, change, repeat in changes]


def gaps(folder: DataFolder, run: int, after: int, most: int) -> list[tuple[int, str, Gap]]:
    rows = folder.query(f"SELECT id, stream, {GAP_COLUMNS} FROM gaps {_LATER}", (run, after, most))
    return [(row[0], row[1], Gap(*row[2:])) for row in rows]


def stream_start(folder: DataFolder, run: int, stream: str) -> tuple[int, int | None] | None:
    """The run's first segment, and the time of the latest sample of earlier runs."""
    [(segment, latest)] = folder.query(
        "SELECT (SELECT min(id) FROM segments WHERE stream = :stream AND run = :run), "
        "(SELECT max(last_time) FROM segments WHERE stream = :stream AND run < :run)",
        {"stream": stream, "run": run},
    )
    return None if segment is None else (segment, latest)


def standing_alarms(folder: DataFolder) -> list[Standing]:
    return [Standing(*row) for row in folder.query(_STANDING)]


def _logged(folder: DataFolder, numbers: list[int | None]) -> dict[int | None, Alarm]:
    wanted = "WHERE id IN (SELECT value FROM json_each(?))"
    query = f"SELECT id, {ALARM_COLUMNS} FROM alarm_log {wanted}"
    rows = folder.query(query, (json.dumps(numbers),)) if any(numbers) else []
    return {row[0]: alarm_from_row(row[1:]) for row in rows}
