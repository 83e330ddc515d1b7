"""The table `alarms`: one row for each alarm in the log, so that the open ones are found without reading it.

Triggers keep it true whichever release writes to the folder. A folder gains it when it is next recorded into,
and until then a reader is shown a view with the same rows.
"""

import sqlite3

OPEN = "(active OR acknowledged IS NULL)"  # spelt as in the indexes, or SQLite would not use them
CLOSED = "(NOT active AND acknowledged IS NOT NULL)"

_FROM_THE_LOG = """
SELECT first, last, time, sensor, rule, cleared IS NULL AS active, acknowledged FROM alarm_log
JOIN (SELECT min(id) AS first, max(id) AS last FROM alarm_log GROUP BY time, sensor, rule) ON id = last
LEFT JOIN (SELECT alarm, min(id) AS acknowledged FROM alarm_actions GROUP BY alarm) ON alarm = first
"""
_CREATE = f"""
BEGIN IMMEDIATE;
CREATE TABLE alarms (
    first INTEGER PRIMARY KEY, last INTEGER NOT NULL, time INTEGER NOT NULL, sensor TEXT NOT NULL,
    rule TEXT NOT NULL, active INTEGER NOT NULL, acknowledged INTEGER, UNIQUE (sensor, rule, time)
);
CREATE INDEX alarms_open ON alarms (active, time) WHERE {OPEN};
CREATE INDEX alarms_closed ON alarms (time) WHERE {CLOSED};
CREATE INDEX actions_by_alarm ON alarm_actions (alarm);
CREATE INDEX actions_by_time ON alarm_actions (logged);
CREATE INDEX actions_by_end ON alarm_actions (until) WHERE until IS NOT NULL;
INSERT INTO alarms {_FROM_THE_LOG};
CREATE TRIGGER alarm_logged AFTER INSERT ON alarm_log BEGIN
    INSERT INTO alarms VALUES (
        new.id, new.id, new.time, new.sensor, new.rule, new.cleared IS NULL,
        (SELECT min(id) FROM alarm_actions WHERE alarm = new.id)
    ) ON CONFLICT (sensor, rule, time) DO UPDATE SET last = excluded.last, active = excluded.active;
END;
CREATE TRIGGER alarm_acknowledged AFTER INSERT ON alarm_actions BEGIN
    UPDATE alarms SET acknowledged = new.id WHERE first = new.alarm AND acknowledged IS NULL;
END;
CREATE TRIGGER alarm_deleted AFTER DELETE ON alarm_log BEGIN
    DELETE FROM alarms WHERE first = old.id;
END;
COMMIT;
"""


def exists(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("SELECT 1 FROM main.sqlite_master WHERE name = 'alarms'").fetchone())


def create(connection: sqlite3.Connection) -> None:
    if not exists(connection):
        connection.executescript(_CREATE)


def stand_in(connection: sqlite3.Connection) -> None:
    """For a connection that only reads."""
    connection.execute(f"CREATE TEMP VIEW IF NOT EXISTS alarms AS {_FROM_THE_LOG}")
