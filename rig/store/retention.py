"""Deletes the oldest data to keep within the site's [storage] limits.

It removes only files that the index lists, or that have an event's exact name and place.
It has its own thread and connection, so recording does not wait for it.
"""

import logging
import re
import shutil
import sqlite3
import threading
from collections import defaultdict
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

from firmware_interface.samples import SECOND
from rig.site.model import Storage
from rig.store import ages, database
from rig.store.events import capture_path
from rig.store.history import trim_history, trim_status
from rig.store.layout import segment_path

SWEEP_SECONDS = 2.0
RARE_EVERY = 30  # sweeps between those of events and history, which cost more to size up
FREE_SHARE = 0.1  # of a disk: the most that is kept free on a small one
RESERVE_BYTES, RESERVE_SHARE = 32e6, 0.02  # the lesser is left for alarms
_CAPTURE = re.compile(r"(\d+)\.(npz|new)", re.ASCII)
_MARK_DELETED = """
INSERT INTO deleted SELECT run, stream, id, size, first_time, last_time FROM segments
WHERE id = ? AND first_time IS NOT NULL
ON CONFLICT DO UPDATE SET segment = excluded.segment, size = excluded.size,
    first_time = min(first_time, excluded.first_time), last_time = max(last_time, excluded.last_time)
"""
_OLDEST = """
SELECT id, stream, size, last_time FROM segments
WHERE size IS NOT NULL AND (? OR coalesce(last_time, 0) < ?) ORDER BY id LIMIT 1
"""

log = logging.getLogger(__name__)


def has_room(folder: Path) -> bool:
    """Whether samples may be written. The last of a disk is for alarms, so that they are still sent."""
    disk = shutil.disk_usage(folder)
    return disk.free >= min(RESERVE_BYTES, RESERVE_SHARE * disk.total)


class Retention:
    def __init__(self, folder: Path, limits: Storage, run: int) -> None:
        self._run = run
        self._extent: ages.Extent | None = None  # of this run's samples
        self._earlier: list[ages.Extent] | None = None
        self.problem: str | None = None
        self._folder, self._limits = folder, limits
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._work, name="retention", daemon=True)

    def note_samples(self, first: int, last: int) -> None:
        self._extent = ages.Extent(self._extent.first if self._extent else first, last)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def sweep(self, *, everything: bool = True) -> None:
        limits = self._limits
        with closing(database.connect(self._folder, write=True)) as index:
            if self._earlier is None:
                self._earlier = ages.runs_before(index, self._run)
            self._trim_raw(index)
            if everything:
                self._trim_captures()
                trim_status(index, self._cutoff(limits.raw_age))
                if rows := trim_history(index, self._cutoff(limits.history_age), limits.history_size):
                    self._tell(
                        f"the oldest {_counted(rows, 'row')} of history", "history_age or history_size"
                    )

    def _work(self) -> None:
        sweeps, failed = 0, False
        while not self._stop.wait(SWEEP_SECONDS):
            try:
                self.sweep(everything=sweeps % RARE_EVERY == 0)
                # Half, so that the alarm does not come and go as each segment fills.
                low = shutil.disk_usage(self._folder).free < self._wanted_free() / 2
                self.problem = "the disk is nearly full, with no old samples left to delete" if low else None
                sweeps, failed = sweeps + 1, False
            except Exception as error:  # of any kind: if this thread died, the disk would fill
                if failed:  # once may be a reader, which on Windows holds a file
                    self.problem = f"old data cannot be deleted: {error}"
                failed = True

    def _cutoff(self, age: float) -> int:
        return ages.cutoff([*(self._earlier or ()), self._extent], age) if self._extent else 0

    def _wanted_free(self) -> float:
        return min(self._limits.keep_free, FREE_SHARE * shutil.disk_usage(self._folder).total)

    def _trim_raw(self, index: sqlite3.Connection) -> None:
        [(total,)] = index.execute("SELECT total(size) FROM segments")
        short = self._wanted_free() - shutil.disk_usage(self._folder).free
        excess, cutoff = max(total - self._limits.raw_size, short), self._cutoff(self._limits.raw_age)
        deleted: dict[str, list[int]] = defaultdict(list)
        while not self._stop.is_set() and (rows := index.execute(_OLDEST, (excess > 0, cutoff)).fetchall()):
            [(segment, stream, size, last)] = rows
            # The file goes first: on a full disk, that makes the room to note it.
            path = segment_path(self._folder, stream, segment)
            path.unlink(missing_ok=True)
            _remove_if_empty(segment_path(self._folder, stream, max(segment - 1000, 0)).parent, path.parent)
            with index:
                index.execute(_MARK_DELETED, (segment,))
                index.execute("DELETE FROM segments WHERE id = ?", (segment,))
            excess -= size
            if last is not None:
                by_size = "raw_size" if total - self._limits.raw_size > short else "keep_free"
                deleted["raw_age" if last < cutoff else by_size].append(last)
        for limit, ends in deleted.items():
            self._tell(
                f"{_counted(len(ends), 'file')} of samples or predictions up to {_date(max(ends))}", limit
            )

    def _trim_captures(self) -> None:
        captures = []
        for day in (self._folder / "events").glob("[0-9]*"):
            if day.is_dir() and not day.is_symlink():
                for name in (file.name for file in day.iterdir()):
                    match = _CAPTURE.fullmatch(name)
                    if match and capture_path(self._folder, int(match[1])).with_suffix("") == day / match[1]:
                        with suppress(FileNotFoundError):  # a draft that has just been renamed
                            captures.append((int(match[1]), name, (day / name).lstat().st_size))
        excess = sum(size for *_, size in captures) - self._limits.event_size
        cutoff = self._cutoff(self._limits.event_age)
        captures.sort()
        deleted: dict[str, list[int]] = defaultdict(list)
        for event, name, size in captures[:-1]:  # the latest may be being written
            if excess <= 0 and event >= cutoff:
                break
            path = capture_path(self._folder, event).with_name(name)
            path.unlink(missing_ok=True)
            _remove_if_empty(path.parent, capture_path(self._folder, captures[-1][0]).parent)
            excess -= size
            deleted["event_age" if event < cutoff else "event_size"].append(event)
        for limit, events in deleted.items():
            self._tell(f"the samples of {_counted(len(events), 'event')} up to {_date(max(events))}", limit)

    def _tell(self, what: str, limit: str) -> None:
        log.info("Deleted %s from %s, to keep within storage.%s.", what, self._folder, limit)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _date(time: int) -> str:
    return datetime.fromtimestamp(time // SECOND, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def _remove_if_empty(subfolder: Path, in_use: Path) -> None:
    if subfolder != in_use:
        with suppress(OSError):
            subfolder.rmdir()
