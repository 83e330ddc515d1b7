"""Deletes the database's oldest rows. Active alarms, shelves, runs and counters are never among them."""

import sqlite3

from rig.store.database import used_bytes

ROWS_AT_ONCE = 1_000  # so that the writer never waits long for its turn
_STATUS = "kind IN ('heartbeat', 'survey')"  # records that are only kept to be forwarded
_KINDS = """
WITH RECURSIVE kinds(kind) AS (
    SELECT min(kind) FROM records
    UNION ALL SELECT (SELECT min(kind) FROM records WHERE kind > kinds.kind) FROM kinds WHERE kind IS NOT NULL
) SELECT kind FROM kinds
"""
# The log's last alarm stays, since a reader works out from it the ids of those that are pending.
_OLD_ALARMS = """
SELECT time, sensor, rule, min(id) FROM alarm_log WHERE time < :before GROUP BY time, sensor, rule
HAVING max(cleared) < :before AND max(id) < (SELECT max(id) FROM alarm_log) LIMIT :most
"""
_COUNT = "SELECT count(cleared) + (SELECT count(*) FROM records) + (SELECT count(*) FROM gaps) FROM alarm_log"
_OLDEST_ROWS = """
SELECT max(time) FROM (
    SELECT cleared AS time FROM alarm_log WHERE cleared >= :after
    UNION ALL SELECT time FROM records WHERE time >= :after
    UNION ALL SELECT last_time FROM gaps WHERE last_time >= :after ORDER BY time LIMIT :most
)
"""


def trim_status(index: sqlite3.Connection, before: int) -> None:
    _delete_all(index, "records", f"{_STATUS} AND time < ?", before)


def trim_history(index: sqlite3.Connection, before: int, most_bytes: float) -> int:
    """Gives the number of rows that went. Freed pages are used again, so the file does not shrink."""
    deleted = _delete_before(index, before)
    while used_bytes(index) > most_bytes and (rows := _delete(index, "records", f"{_STATUS} ORDER BY time")):
        deleted += rows
    while (used := used_bytes(index)) > most_bytes:
        [(rows,)] = index.execute(_COUNT)
        most = max(int(rows * (1 - most_bytes / used) / 2), 10)  # half, as rows differ in size
        [(latest,)] = index.execute(_OLDEST_ROWS, {"after": before, "most": most})
        if latest is None:
            break
        before = latest + 1
        deleted += _delete_before(index, before)
    return deleted


def _delete_before(index: sqlite3.Connection, before: int) -> int:
    deleted = _delete_all(index, "records", f"kind IN ({_KINDS}) AND time < ?", before)
    deleted += _delete_all(index, "gaps", "last_time < ?", before)
    while alarms := index.execute(_OLD_ALARMS, {"before": before, "most": ROWS_AT_ONCE}).fetchall():
        with index:
            deleted += index.executemany(
                "DELETE FROM alarm_log WHERE time = ? AND sensor = ? AND rule = ?", (it[:3] for it in alarms)
            ).rowcount
            marks = ", ".join("?" * len(alarms))
            index.execute(f"DELETE FROM alarm_actions WHERE alarm IN ({marks})", [it[3] for it in alarms])
    return deleted


def _delete_all(index: sqlite3.Connection, table: str, which: str, before: int) -> int:
    return sum(iter(lambda: _delete(index, table, which, before), 0))


def _delete(index: sqlite3.Connection, table: str, which: str, *parameters: int) -> int:
    rows = index.execute(f"SELECT id FROM {table} WHERE {which} LIMIT {ROWS_AT_ONCE}", parameters).fetchall()
    with index:
        index.executemany(f"DELETE FROM {table} WHERE id = ?", rows)
    return len(rows)
