"""Alarms on their way to the database, in a small file that the operating system keeps if the process dies.

A commit waits for the disk, and an append only for the operating system. An alarm is announced once its line
has been appended, so that no kill loses it. That is done on a thread of its own, in case even that hangs.
"""

import json
import math
import sqlite3
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import asdict
from io import FileIO
from pathlib import Path
from typing import NamedTuple

from rig.monitor.records import as_json
from rig.monitor.results import Alarm, AlarmKey
from rig.store import database
from rig.store.backlog import MOST_RECORDS
from rig.store.layout import FORMAT, PENDING, refuse_newer

PATIENCE = 0.25  # s, the longest that an announcement waits for the write
TRIM_BYTES = 16_384


class Noted(NamedTuple):
    run: int
    logged: int
    alarm: Alarm


class PendingAlarms:
    def __init__(self, folder: Path, run: int) -> None:
        """Empties the file, so `restore` comes first."""
        self._path, self._run = folder / PENDING, run
        self._file = FileIO(self._path, "w")
        self._changed = threading.Condition()
        self._lines: deque[bytes] = deque(maxlen=MOST_RECORDS)
        self._seen: dict[tuple[AlarmKey, bool], None] = {}
        self.noted = 0
        self.committed = 0  # what `noted` was before the last commit took its alarms
        self._written = 0
        self._hung_from = math.inf  # unless the write that is under way ends first
        self._actions: deque[tuple[int, float, Callable[[], None]]] = deque()
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="pending alarms", daemon=True)
        self._thread.start()

    def note(self, alarms: Iterable[Alarm]) -> bool:
        """Queues each raising or clearing. False if there was none among them."""
        with self._changed:
            lines = [
                _encode(Noted(self._run, time.time_ns(), each)) for each in alarms if self._is_news(each)
            ]
            if self._closing or not lines:
                return False
            self._lines += lines
            self.noted += len(lines)
            self._changed.notify_all()
        return True

    def once_written(self, action: Callable[[], None]) -> None:
        """Does `action`, in its turn, when all that has been noted is safe from a kill. It must not block."""
        with self._changed:
            self._actions.append((self.noted, time.monotonic() + PATIENCE, action))
            self.release()

    def release(self) -> None:
        """Does the actions that need wait no longer. Only this frees them from a disk that hangs."""
        with self._changed:
            while self._actions:
                number, deadline, action = self._actions[0]
                if number > self._written and time.monotonic() < min(deadline, self._hung_from):
                    break
                self._actions.popleft()
                action()

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        self._file.close()
        if self.committed == self.noted:
            self._path.unlink(missing_ok=True)

    def _is_news(self, alarm: Alarm) -> bool:
        if (state := (alarm.key, alarm.cleared is None)) in self._seen:
            return False
        self._seen[state] = None
        if len(self._seen) > MOST_RECORDS:
            del self._seen[next(iter(self._seen))]
        return True

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines or self._closing)
                if not self._lines:
                    return
                content, number = b"".join(self._lines), self.noted
                self._lines.clear()
                self._hung_from = time.monotonic() + PATIENCE
            with suppress(OSError):  # the writer meets the same disk, and tells of it
                if self.committed >= self._written and self._file.tell() > TRIM_BYTES:
                    self._file.truncate(0)
                    self._file.seek(0)
                self._file.write(content)
            with self._changed:
                self._written, self._hung_from = number, math.inf
                self.release()


def read_pending(folder: Path) -> list[Noted]:
    """A line that is torn was never waited for to its end, and is passed over."""
    try:
        lines = (folder / PENDING).read_bytes().split(b"\n")
    except FileNotFoundError:
        return []
    found = []
    for line in lines:
        checksum, _, text = line.partition(b" ")
        if text and checksum == b"%08x" % zlib.crc32(text):
            entry = json.loads(text)
            refuse_newer(folder / PENDING, entry["format"])
            found.append(Noted(entry["run"], entry["logged"], Alarm(**entry["alarm"])))
    return found


def is_stored(connection: sqlite3.Connection, alarm: Alarm) -> bool:
    row = connection.execute(
        "SELECT 1 FROM alarm_log WHERE time = ? AND sensor = ? AND rule = ? AND (cleared IS NOT NULL OR ?)",
        (alarm.time, alarm.sensor, alarm.rule, alarm.cleared is None),
    )
    return row.fetchone() is not None


def restore(connection: sqlite3.Connection, pending: list[Noted]) -> None:
    """Logs those that the database lacks."""
    with connection:
        for run, logged, alarm in pending:
            if not is_stored(connection, alarm):
                database.insert_alarm(connection, run, alarm, logged)


def _encode(noted: Noted) -> bytes:
    entry = {"format": FORMAT, "run": noted.run, "logged": noted.logged, "alarm": asdict(noted.alarm)}
    text = as_json(entry).encode()
    # The line break comes first, so that a line torn by a full disk does not spoil the next.
    return b"\n%08x %s" % (zlib.crc32(text), text)
