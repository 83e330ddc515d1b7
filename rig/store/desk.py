"""What an operator sees of a data folder's alarms, and does about them, whether or not it is live."""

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
from rig.store.folder import DataFolder

MONITOR = "monitor"  # the author of what no person did
LONGEST_SHELF = 30 * 86_400  # s
LONGEST_TEXT = 500
SUBJECT_SECTIONS = ("sources", "pipes", "valves", "air_vessels")  # can be shelved before they first alarm

_ACTIONS = f"SELECT {database.ACTION_COLUMNS} FROM alarm_actions"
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
        shelves, now, seen = self.shelves(), self._clock(), self._acknowledgements()
        entries = []
        for number, alarm in self._folder.numbered_alarms():
            shelf = next((shelf for shelf in shelves if shelf.covers(alarm, now)), None)
            state = STATES[alarm.cleared is not None, number in seen, shelf is not None]
            entries.append(Entry(number, alarm, state, seen.get(number), shelf))
        return entries

    def shelves(self) -> list[Shelf]:
        """Those in force now, the longest first."""
        now = self._clock()
        shelves, _ = _follow_shelves(self._actions("action != 'acknowledged'"), now)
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
        entries = {entry.id: entry for entry in self.entries()}
        if ids is None:
            ids = [entry.id for entry in entries.values() if entry.state in (State.ACTIVE, State.LATCHED)]
        changes = []
        for number in dict.fromkeys(ids):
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
        rules = dict.fromkeys([*RULES, *self._logged("rule")])
        if rule is not None and rule not in rules:
            raise InputError(f'there is no rule "{rule}". {suggestion(rule, rules)}')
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
        names = self._logged("sensor")
        for run in self._folder.runs()[-1:]:
            names += run.channels
            with suppress(tomllib.TOMLDecodeError):
                site = tomllib.loads(run.site_text)
                names += [name for section in SUBJECT_SECTIONS for name in site.get(section, ())]
        return list(dict.fromkeys(names))

    def _logged(self, column: str) -> list[str]:
        return [row[0] for row in self._folder.query(f"SELECT DISTINCT {column} FROM alarm_log")]

    def _acknowledgements(self) -> dict[int | None, Change]:
        return {change.alarm: change for change in reversed(self._actions("action = 'acknowledged'"))}

    def _actions(self, condition: str) -> list[Change]:
        return [Change(*row) for row in self._folder.query(f"{_ACTIONS} WHERE {condition} ORDER BY id")]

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
