"""The changes that one receiver has yet to hear of, read from the data folder in the order they happened.

Three streams are merged: the states of alarms, operators' actions, and the ends of shelves that ran their
time. What each gives depends on the folder alone, so a restart changes nothing.
"""

import heapq
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, get_args

from firmware_interface.samples import Gap
from rig.monitor.results import Alarm
from rig.outputs.notify.incidents import NEARBY, SURGE_RULES, Logged, incident_of, is_news
from rig.outputs.notify.notices import Notice
from rig.outputs.notify.shelves import ShelfHistory
from rig.site.policy import Priority
from rig.store.cursors import Cursor
from rig.store.database import ACTION_COLUMNS, ALARM_COLUMNS
from rig.store.desk import MONITOR, Change
from rig.store.folder import DataFolder, alarm_from_row
from rig.store.records import ALARMS, Position

ACTIONS, EXPIRIES = "actions", "expiries"
REFUSED = "notifications"  # the stream of gaps that records messages a receiver refused
BATCH = 100

_NEWEST = "SELECT (SELECT max(id) FROM alarm_actions), (SELECT max(id) FROM alarm_log)"
_ACTIONS = f"SELECT id, {ACTION_COLUMNS} FROM alarm_actions WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
_STATES = "SELECT id, logged FROM alarm_log WHERE id > ? AND id <= ? ORDER BY id LIMIT ?"
_SAME = "FROM alarm_log WHERE time = ? AND sensor = ? AND rule = ?"
_ACTIVE_AT = """
SELECT max(id) FROM alarm_log WHERE sensor = :sensor AND rule = coalesce(:rule, rule) AND logged <= :time
GROUP BY time, sensor, rule HAVING count(cleared) = 0 ORDER BY min(id)
"""
# The latest state of each alarm about a time, in the order in which they were raised, with when that was.
_NEARBY = f"""
SELECT raised, first, ended, {ALARM_COLUMNS} FROM alarm_log JOIN (
    SELECT min(id) AS first, max(id) AS last, min(logged) AS raised,
    min(CASE WHEN cleared IS NOT NULL THEN id END) AS ended FROM alarm_log
    WHERE time BETWEEN ? AND ? AND id <= ? AND {{}} GROUP BY time, sensor, rule
) ON id = last ORDER BY first
"""


class Step(NamedTuple):
    """Once its notices are told, `stream` has been read up to `position`."""

    time: int
    stream: str
    position: Position
    notices: list[Notice]


class _Row(NamedTuple):
    id: int
    logged: int


class Feed:
    """Gives every change. A `receiver` that the folder has not met starts from now."""

    def __init__(
        self,
        folder: DataFolder,
        receiver: str,
        least: Priority = "low",
        clock: Callable[[], int] = time.time_ns,
    ) -> None:
        self._folder, self._receiver, self._clock = folder, receiver, clock
        priorities = get_args(Priority)
        wanted = ", ".join(map(repr, priorities[priorities.index(least) :]))
        self._wanted = f"priority IN ({wanted}) AND verdict NOT IN ('pending', 'spike')"
        self._cursor = Cursor(folder, f"notify {receiver}")
        if self._cursor[EXPIRIES] == Position():
            self._cursor[EXPIRIES] = Position(clock())
            for stream, table in ((ALARMS, "alarm_log"), (ACTIONS, "alarm_actions")):
                self._cursor[stream] = Position(folder.query(f"SELECT max(id) FROM {table}")[0][0] or 0)
            self.save()

    def unread(self) -> list[Step]:
        now = self._clock()
        # Both tables are read up to one moment, or a change stored meanwhile could overtake an earlier one.
        [(last_action, last_state)] = self._folder.query(_NEWEST)
        actions = self._folder.query(_ACTIONS, (self._cursor[ACTIONS].id, last_action, BATCH))
        states = self._folder.query(_STATES, (self._cursor[ALARMS].id, last_state, BATCH))
        shelves = ShelfHistory(self._folder)
        streams = (
            (Step(row[1], ALARMS, Position(row[0]), self._of_state(_Row(*row), shelves)) for row in states),
            (
                Step(row[1], ACTIONS, Position(row[0]), self._of_action(Change(*row[1:]), shelves))
                for row in actions
            ),
            self._expiries(shelves, now),
        )
        return list(islice(heapq.merge(*streams, key=lambda step: step.time), BATCH))

    def advance(self, step: Step) -> None:
        self._cursor[step.stream] = step.position

    def save(self) -> None:
        # A full disk must not stop the telling; at worst a restart tells some things again.
        with suppress(OSError, sqlite3.Error):
            self._cursor.save()

    def record_refusal(self, notice: Notice, reason: str) -> None:
        [(run,)] = self._folder.query("SELECT max(id) FROM runs")
        change = notice.change
        what = f"{change.sensor} {change.rule} {change.action}: {reason}"
        with suppress(OSError, sqlite3.Error):
            self._cursor.record_gaps(run, REFUSED, [Gap(self._receiver, change.time, change.time, 1, what)])

    def _expiries(self, shelves: ShelfHistory, now: int) -> Iterator[Step]:
        done = self._cursor[EXPIRIES]
        for span in sorted(shelves.spans, key=lambda span: (span.end, span.action)):
            if span.expires and span.end <= now and (span.end, span.action) > (done.id, done.offset):
                change = Change(span.end, MONITOR, "expired", span.sensor, span.rule)
                yield Step(
                    span.end, EXPIRIES, Position(span.end, span.action), self._of_action(change, shelves)
                )

    def _of_state(self, row: _Row, shelves: ShelfHistory) -> list[Notice]:
        """Most states are only a new extreme. A brief alarm may be stored once, as already cleared."""
        alarm, notices = self._alarm(row.id), []
        raised = self._first(alarm, self._wanted)
        if raised == row:
            notices.append(self._notice("raised", row.logged, replace(alarm, cleared=None), shelves))
        if raised is None or alarm.cleared is None:
            return notices
        if self._first(alarm, f"cleared IS NOT NULL AND id >= {raised.id}") == row:
            notices.append(self._notice("cleared", row.logged, alarm, shelves))
        return notices

    def _of_action(self, change: Change, shelves: ShelfHistory) -> list[Notice]:
        if change.alarm is None:
            return [Notice(change)]
        alarm = self._alarm(change.alarm)
        [(then,)] = self._folder.query(f"SELECT max(id) {_SAME} AND logged <= ?", (*_key(alarm), change.time))
        shelved = shelves.free_from(alarm, change.time) > change.time
        return [Notice(change, self._alarm(then or change.alarm), shelved)]

    def _notice(self, action: str, when: int, alarm: Alarm, shelves: ShelfHistory) -> Notice:
        [(number,)] = self._folder.query(f"SELECT min(id) {_SAME}", _key(alarm))
        change = Change(when, MONITOR, action, alarm.sensor, alarm.rule, number)
        return Notice(change, alarm, shelves.free_from(alarm, when) > when)

    def _alarm(self, row: int) -> Alarm:
        return self._folder.alarms_after(Position(row - 1), 1)[0][1]

    def _first(self, alarm: Alarm, condition: str) -> _Row | None:
        rows = self._folder.query(
            f"SELECT id, logged {_SAME} AND {condition} ORDER BY id LIMIT 1", _key(alarm)
        )
        return _Row(*rows[0]) if rows else None


class CallOutFeed(Feed):
    """Gives the raising and the clearing of each incident.

    A shelved alarm is raised if and when it outlasts its shelf.
    """

    def _of_state(self, row: _Row, shelves: ShelfHistory) -> list[Notice]:
        notices = super()._of_state(row, shelves)
        if not notices or self._is_held(alarm := self._alarm(row.id), row.logged, shelves):
            return []
        incident = self._incident(alarm, row.id, shelves)
        if not incident:
            return notices
        told = [each for each in incident if self._was_told(each, shelves)]
        is_told = alarm.key in (each.key for each in told)
        actions = {notice.change.action: notice for notice in notices}
        notices = [actions["raised"]] if is_told and "raised" in actions else []
        if "cleared" not in actions:
            return notices
        if alarm.verdict == "withdrawn" and is_told:
            notices.append(actions["cleared"])
        if all(each.cleared is not None for each in incident):
            # One that comes and goes after the rest has cleared ends nothing but itself.
            was_over = "raised" in actions
            ended = (e for e in told if e.verdict != "withdrawn" and (not was_over or e.key == alarm.key))
            notices += [
                replace(self._notice("cleared", row.logged, each, shelves), incident=tuple(incident))
                for each in ended
            ]
        return notices

    def _incident(self, alarm: Alarm, row: int, shelves: ShelfHistory) -> list[Alarm]:
        """Its alarms as they stood at that row of the log. None for an alarm that is about no surge."""
        if alarm.rule not in SURGE_RULES:
            return []
        rows = self._folder.query(
            _NEARBY.format(self._wanted), (alarm.time - NEARBY, alarm.time + NEARBY, row)
        )
        nearby = ((when, Logged(alarm_from_row(state), first, ended)) for when, first, ended, *state in rows)
        heard = [
            each
            for when, each in nearby
            if each.alarm.key == alarm.key or shelves.free_from(each.alarm, when) == when
        ]
        return incident_of(alarm, heard)

    def _was_told(self, alarm: Alarm, shelves: ShelfHistory) -> bool:
        raised = self._first(alarm, self._wanted)
        if raised is None:
            return False
        was_shelved = shelves.free_from(alarm, raised.logged) > raised.logged
        return was_shelved or is_news(self._alarm(raised.id), self._incident(alarm, raised.id, shelves))

    def _of_action(self, change: Change, shelves: ShelfHistory) -> list[Notice]:
        if change.action == "acknowledged":
            return []
        end = change.time
        rows = self._folder.query(_ACTIVE_AT, {"sensor": change.sensor, "rule": change.rule, "time": end})
        return [
            self._notice("raised", end, alarm, shelves)
            for alarm in (self._alarm(row) for (row,) in rows)
            if alarm.verdict != "pending"
            and self._is_held(alarm, end - 1, shelves)
            and not self._is_held(alarm, end, shelves)
        ]

    def _is_held(self, alarm: Alarm, when: int, shelves: ShelfHistory) -> bool:
        """Whether it has been shelved from its raising until `when`."""
        raised = self._first(alarm, self._wanted)
        return raised is not None and shelves.free_from(alarm, raised.logged) > max(when, raised.logged)


def _key(alarm: Alarm) -> tuple[int, str, str]:
    return alarm.time, alarm.sensor, alarm.rule
