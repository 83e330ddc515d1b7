"""The SQLite file: its tables, and connections to it."""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from firmware_interface.samples import Gap
from rig.errors import InputError
from rig.monitor.records import Record, Remember, as_json
from rig.monitor.results import Alarm
from rig.store import alarm_index
from rig.store.layout import DATABASE, FORMAT, refuse_newer, sqlite_uri

_TABLES = """
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, started INTEGER NOT NULL, ended INTEGER,
    site_name TEXT NOT NULL, site_text TEXT NOT NULL, channels TEXT NOT NULL
);
CREATE TABLE segments (
    id INTEGER PRIMARY KEY AUTOINCREMENT, run INTEGER NOT NULL, stream TEXT NOT NULL,
    first_time INTEGER, last_time INTEGER, size INTEGER
);
CREATE INDEX segments_by_run ON segments (stream, run, id);
CREATE INDEX segments_by_time ON segments (stream, first_time);
CREATE INDEX segments_by_span ON segments (stream, last_time - first_time);
CREATE INDEX segments_open ON segments (stream) WHERE size IS NULL;
CREATE TABLE alarm_log (
    id INTEGER PRIMARY KEY AUTOINCREMENT, run INTEGER NOT NULL, logged INTEGER NOT NULL,
    sensor TEXT NOT NULL, rule TEXT NOT NULL, time INTEGER NOT NULL, value REAL, threshold REAL,
    unit TEXT NOT NULL, extreme REAL, extreme_time INTEGER NOT NULL, cleared INTEGER,
    priority TEXT NOT NULL, inferred INTEGER NOT NULL, detail TEXT NOT NULL, event INTEGER
);
CREATE INDEX alarms_by_run ON alarm_log (run, time, sensor, rule);
CREATE INDEX alarms_by_key ON alarm_log (time, sensor, rule);
CREATE TABLE alarm_actions (
    id INTEGER PRIMARY KEY AUTOINCREMENT, logged INTEGER NOT NULL, author TEXT NOT NULL, action TEXT NOT NULL,
    sensor TEXT NOT NULL, rule TEXT, alarm INTEGER, until INTEGER, note TEXT NOT NULL
);
CREATE TABLE records (
    id INTEGER PRIMARY KEY AUTOINCREMENT, version INTEGER NOT NULL, run INTEGER NOT NULL, kind TEXT NOT NULL,
    time INTEGER NOT NULL, key TEXT NOT NULL, data TEXT NOT NULL, UNIQUE (kind, key)
);
CREATE INDEX records_by_time ON records (kind, time);
CREATE TABLE memory (key TEXT PRIMARY KEY, version INTEGER NOT NULL, data TEXT NOT NULL);
CREATE TABLE gaps (
    id INTEGER PRIMARY KEY AUTOINCREMENT, run INTEGER NOT NULL, stream TEXT NOT NULL, source TEXT NOT NULL,
    first_time INTEGER NOT NULL, last_time INTEGER NOT NULL, lost INTEGER NOT NULL, reason TEXT NOT NULL
);
CREATE INDEX gaps_by_run ON gaps (run, stream, first_time);
CREATE TABLE cursors (
    consumer TEXT NOT NULL, stream TEXT NOT NULL, id INTEGER NOT NULL, byte INTEGER NOT NULL,
    PRIMARY KEY (consumer, stream)
);
"""
# A folder gains these when it is next recorded into, so a reader cannot count on them.
_DELETED = """
CREATE TABLE IF NOT EXISTS deleted (
    run INTEGER NOT NULL, stream TEXT NOT NULL, segment INTEGER NOT NULL, size INTEGER NOT NULL,
    first_time INTEGER NOT NULL, last_time INTEGER NOT NULL, PRIMARY KEY (run, stream)
)
"""
_SITE_FILES = "CREATE TABLE IF NOT EXISTS site_files (run INTEGER PRIMARY KEY, path BLOB NOT NULL)"
# It gains this column too. Until then a reader is shown a view that has it.
_VERDICT = "ALTER TABLE alarm_log ADD COLUMN verdict TEXT NOT NULL DEFAULT ''"
_WITH_VERDICT = "CREATE TEMP VIEW alarm_log AS SELECT *, '' AS verdict FROM main.alarm_log"
ALARM_COLUMNS = (
    "sensor, rule, time, value, threshold, unit, extreme, extreme_time, cleared, "
    "priority, inferred, detail, event, verdict"
)
ACTION_COLUMNS = "logged, author, action, sensor, rule, alarm, until, note"
GAP_COLUMNS = "source, first_time, last_time, lost, reason"
_BUSY_TIMEOUT = 10.0  # s


def create(folder: Path) -> None:
    """Makes the tables, all or none, unless they are there."""
    with closing(sqlite3.connect(folder / DATABASE, _BUSY_TIMEOUT)) as connection:
        if not connection.execute("PRAGMA user_version").fetchone()[0]:
            connection.execute("PRAGMA journal_mode = WAL")  # readers and the writer never wait on each other
            connection.executescript(f"BEGIN; {_TABLES} PRAGMA user_version = {FORMAT}; COMMIT;")


def prepare_to_record(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute(_DELETED)
    if not _has_verdicts(connection):
        connection.execute(_VERDICT)
    connection.execute(_SITE_FILES)
    alarm_index.create(connection)


def _has_verdicts(connection: sqlite3.Connection) -> bool:
    return any(column[1] == "verdict" for column in connection.execute("PRAGMA main.table_info(alarm_log)"))


def used_bytes(connection: sqlite3.Connection) -> int:
    pages, free, size = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)


def shadow_alarm_log(connection: sqlite3.Connection) -> None:
    """Gives a connection that only reads a copy of the table, which it may add to."""
    [(definition,)] = connection.execute("SELECT sql FROM sqlite_master WHERE name = 'alarm_log'")
    connection.execute("DROP VIEW IF EXISTS temp.alarm_log")
    connection.execute(definition.replace("CREATE TABLE", "CREATE TEMP TABLE"))
    connection.execute("INSERT INTO temp.alarm_log SELECT * FROM main.alarm_log")
    if not _has_verdicts(connection):
        connection.execute(_VERDICT.replace("alarm_log", "temp.alarm_log"))
    alarm_index.stand_in(connection)


def connect(folder: Path, *, write: bool = False, traceless: bool = False) -> sqlite3.Connection:
    """A `traceless` reader makes no side files in a folder that nothing else has open."""
    path = folder / DATABASE
    if not path.is_file() or not path.stat().st_size:
        raise InputError(f"{path}: is missing or empty. A data folder must be copied whole.")
    options = "mode=rw" if write else "mode=ro"
    is_untouchable = traceless or not os.access(folder, os.W_OK)
    if not write and is_untouchable and not path.with_name(f"{DATABASE}-wal").exists():
        options += "&immutable=1"  # else SQLite fails for want of making its side files
    connection = sqlite3.connect(sqlite_uri(path, options), _BUSY_TIMEOUT, uri=True, check_same_thread=False)
    try:
        refuse_newer(path, connection.execute("PRAGMA user_version").fetchone()[0])
        if not write:
            connection.execute("PRAGMA temp_store = MEMORY")
            if not _has_verdicts(connection):
                connection.execute(_WITH_VERDICT)
            if not alarm_index.exists(connection):
                alarm_index.stand_in(connection)
    except BaseException:
        connection.close()
        raise
    return connection


def insert_alarm(connection: sqlite3.Connection, run: int, alarm: Alarm, logged: int | None = None) -> None:
    # The casts matter: SQLite would store a numpy number as a blob.
    connection.execute(
        f"INSERT INTO alarm_log (run, logged, {ALARM_COLUMNS}) VALUES (?{', ?' * 15})",
        (
            *(run, logged or time.time_ns(), alarm.sensor, alarm.rule, int(alarm.time)),
            *(float(alarm.value), float(alarm.limit), alarm.unit, float(alarm.extreme)),
            *(int(alarm.extreme_time), None if alarm.cleared is None else int(alarm.cleared)),
            *(alarm.priority, bool(alarm.inferred), alarm.detail),
            None if alarm.event is None else int(alarm.event),
            alarm.verdict,
        ),
    )


def insert_note(connection: sqlite3.Connection, run: int, note: Record | Remember) -> None:
    """A replaced record gets a new id, so that a cursor meets it again."""
    data = as_json(note.data)
    if isinstance(note, Remember):
        connection.execute("INSERT OR REPLACE INTO memory VALUES (?, ?, ?)", (note.key, FORMAT, data))
    else:
        connection.execute(
            "INSERT OR REPLACE INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            (FORMAT, run, note.kind, int(note.time), note.key, data),
        )


def insert_gap(connection: sqlite3.Connection, run: int, stream: str, gap: Gap) -> None:
    reason = gap.reason.encode(errors="replace").decode()  # it may quote a device or the system
    connection.execute(
        f"INSERT INTO gaps (run, stream, {GAP_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)",
        (run, stream, gap.source, int(gap.start), int(gap.end), int(gap.lost), reason),
    )
