"""What an operator sees of a data folder's alarms, and does about them, whether or not it is live."""

import json
import sqlite3
import time
import tomllib
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import astuple, dataclass

from firmware_interface.samples import SECOND
from rig.errors import InputError, suggestion
from rig.monitor.alarms.lifecycle import STATES, Shelf, State
from rig.monitor.results import Alarm
from rig.site.policy import RULES
from rig.store import database
from rig.store.alarm_index import CLOSED, OPEN
from rig.store.folder import DataFolder

MONITOR = "monitor"  # the author of what no person did
LONGEST_SHELF = 30 * 86_400  # s
LONGEST_TEXT = 500
SUBJECT_SECTIONS = ("sources", "pipes", "valves", "air_vessels")  # can be shelved before they first alarm

_ACTIONS = f"SELECT {database.ACTION_COLUMNS} FROM alarm_actions"
_SINCE_OLDEST_SHELF = "alarm IS NULL AND id >= (SELECT min(+id) FROM alarm_actions WHERE until > ?)"
# From one name to the next in the index, since DISTINCT would read all of it.
_SENSORS = """
WITH RECURSIVE names(name) AS (
    SELECT min(sensor) FROM alarms
    UNION ALL SELECT (SELECT min(sensor) FROM alarms WHERE sensor > name) FROM names WHERE name IS NOT NULL
) SELECT name FROM names
"""
# Of each alarm: its id, and when it was first logged as raised and as cleared.
_MILESTONES = """
SELECT sensor, rule, min(id), min(logged), min(CASE WHEN cleared IS NOT NULL THEN logged END)
FROM alarm_log GROUP BY time, sensor, rule
"""


@dataclass(frozen=True, slots=True)
class Change:
    """One line of the log."""

    time: int  # by the computer's clock
    by: str
    action: str  # raised, cleared, acknowledged, shelved, unshelved or expired
    sensor: str
    rule: str | None
    alarm: int | None = None  # its id
    until: int | None = None
    note: str = ""


@dataclass(frozen=True, slots=True)
class Entry:
    id: int
    alarm: Alarm
    state: State
    acknowledged: Change | None
    shelf: Shelf | None


class Desk:
    """Holds nothing open, and is safe from any thread or process. What it refuses is an InputError."""

    def __init__(self, folder: DataFolder, clock: Callable[[], int] = time.time_ns) -> None:
        self._folder, self._clock = folder, clock

    def entries(self) -> list[Entry]:
        """Every alarm of every run, oldest first."""
        return self._entries("1")

    def open_entries(self, most: int = -1) -> list[Entry]:
        """Those that are not closed, oldest first. Of too many, the active and then the latest stay."""
        return self._entries(f"{OPEN} ORDER BY active DESC, time DESC LIMIT ?", most)

    def closed_entries(self, most: int) -> list[Entry]:
        """The latest, oldest first."""
        return self._entries(f"{CLOSED} ORDER BY time DESC LIMIT ?", most)

    def count_open(self) -> int:
        return int(self._folder.query_alarms(f"SELECT count(*) FROM alarms WHERE {OPEN}")[0][0])

    def shelves(self) -> list[Shelf]:
        """Those in force now, the longest first."""
        now = self._clock()
        shelves, _ = _follow_shelves(self._actions(_SINCE_OLDEST_SHELF, now), now)
        return sorted(shelves, key=lambda shelf: -shelf.until)

    def log(self) -> list[Change]:
        """Every change of state, oldest first."""
        changes = []
        for sensor, rule, number, raised, cleared in self._folder.query_alarms(_MILESTONES):
            changes.append(Change(raised, MONITOR, "raised", sensor, rule, number))
            if cleared is not None:
                changes.append(Change(cleared, MONITOR, "cleared", sensor, rule, number))
        actions = self._actions("1")
        _, expiries = _follow_shelves(actions, self._clock())
        return sorted([*changes, *expiries, *actions], key=lambda change: change.time)

    def acknowledge(self, ids: Iterable[int] | None, by: str, note: str = "") -> list[Change]:
        """None is all that are active or latched. One that was acknowledged before is left as it was."""
        if ids is None:
            found = [entry for entry in self.open_entries() if entry.state in (State.ACTIVE, State.LATCHED)]
            numbers = [entry.id for entry in found]
        else:
            numbers = list(dict.fromkeys(ids))
            found = self._entries("first IN (SELECT value FROM json_each(?))", json.dumps(numbers))
        entries, changes = {entry.id: entry for entry in found}, []
        for number in numbers:
            if number not in entries:
                raise InputError(f"there is no alarm {number}. `surgerig alarms --all` lists their ids.")
            if entries[number].acknowledged is None:
                sensor, rule, _ = entries[number].alarm.key
                changes.append(Change(self._clock(), by, "acknowledged", sensor, rule, number, note=note))
        return self._write(changes)

    def shelve(self, sensor: str, rule: str | None, seconds: float, by: str, note: str = "") -> list[Change]:
        """Replaces any shelf of the same sensor and rule."""
        if not 0 < seconds <= LONGEST_SHELF:
            raise InputError("a shelf must last more than no time and at most 30 days, such as 2h.")
        subjects = self.subjects()
        if sensor not in subjects:
            raise InputError(f'there is no sensor or source "{sensor}". {suggestion(sensor, subjects)}')
        if rule is not None and rule not in RULES:
            rules = [*RULES, *(row[0] for row in self._folder.query("SELECT DISTINCT rule FROM alarms"))]
            if rule not in rules:
                raise InputError(f'there is no rule "{rule}". {suggestion(rule, dict.fromkeys(rules))}')
        now = self._clock()
        return self._write(
            [Change(now, by, "shelved", sensor, rule, None, now + round(seconds * SECOND), note)]
        )

    def unshelve(self, sensor: str, rule: str | None, by: str, note: str = "") -> list[Change]:
        """With no rule, ends all the sensor's shelves."""
        shelves = self.shelves()
        ended = [shelf for shelf in shelves if shelf.sensor == sensor and rule in (None, shelf.rule)]
        if not ended:
            listed = ", ".join(target_text(shelf.sensor, shelf.rule) for shelf in shelves) or "nothing"
            raise InputError(f'there is no shelf "{target_text(sensor, rule)}". Shelved now: {listed}.')
        return self._write(
            [Change(self._clock(), by, "unshelved", sensor, each.rule, note=note) for each in ended]
        )

    def subjects(self) -> list[str]:
        """The names that an alarm may be about."""
        names = [name for (name,) in self._folder.query(_SENSORS) if name is not None]
        if run := self._folder.latest_run():
            names += run.channels
            with suppress(tomllib.TOMLDecodeError):
                site = tomllib.loads(run.site_text)
                names += [name for section in SUBJECT_SECTIONS for name in site.get(section, ())]
        return list(dict.fromkeys(names))

    def _entries(self, which: str, *parameters: object) -> list[Entry]:
        shelves, now, entries = self.shelves(), self._clock(), []
        for number, alarm, seen in self._folder.indexed_alarms(which, parameters):
            shelf = next((shelf for shelf in shelves if shelf.covers(alarm, now)), None)
            state = STATES[alarm.cleared is not None, bool(seen), shelf is not None]
            entries.append(Entry(number, alarm, state, Change(*seen) if seen else None, shelf))
        return entries

    def _actions(self, condition: str, *parameters: object) -> list[Change]:
        rows = self._folder.query(f"{_ACTIONS} WHERE {condition} ORDER BY id", parameters)
        return [Change(*row) for row in rows]

    def _write(self, changes: list[Change]) -> list[Change]:
        for change in changes:
            _check_words(change)
        try:
            with closing(database.connect(self._folder.path, write=True)) as connection, connection:
                connection.executemany(
                    "INSERT INTO alarm_actions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", map(astuple, changes)
                )
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{self._folder.path}: nothing was changed, as it cannot be written to: {error}. "
                "Check its permissions and the free space."
            ) from error
        return changes


def target_text(sensor: str, rule: str | None) -> str:
    return sensor if rule is None else f"{sensor}:{rule}"


def _check_words(change: Change) -> None:
    if change.by.strip().casefold() in ("", MONITOR):
        raise InputError(f'"{change.by}" cannot be the author of a change. Give a person\'s name.')
    for what, text in (("name", change.by), ("note", change.note)):
        if len(text) > LONGEST_TEXT or not text.replace("\N{NO-BREAK SPACE}", " ").isprintable():
            raise InputError(
                f"the {what} must be one line of plain text, of at most {LONGEST_TEXT} characters."
            )


def _follow_shelves(actions: Sequence[Change], now: int) -> tuple[list[Shelf], list[Change]]:
    """The shelves in force at `now`, and the expiry of each that ran its time."""
    shelves: dict[tuple[str, str | None], Shelf] = {}
    expired = []
    for change in actions:
        if change.action == "acknowledged":
            continue
        old = shelves.pop((change.sensor, change.rule), None)
        if old and old.until <= change.time:
            expired.append(old)
        if change.until is not None:
            shelves[change.sensor, change.rule] = Shelf(
                change.sensor, change.rule, change.until, change.by, change.note
            )
    expired += [shelf for shelf in shelves.values() if shelf.until <= now]
    expiries = [Change(shelf.until, MONITOR, "expired", shelf.sensor, shelf.rule) for shelf in expired]
    return [shelf for shelf in shelves.values() if shelf.until > now], expiries
