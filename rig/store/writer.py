"""Records one run into a data folder, on a thread of its own so that no caller waits for the disk."""

import errno
import json
import logging
import os
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Self

from firmware_interface.samples import Block, Gap
from rig.errors import InputError
from rig.monitor.findings.events import Capture, Event
from rig.monitor.records import Record, Recordable, Remember
from rig.monitor.results import Alarm, Prediction, Result
from rig.site.model import Storage
from rig.store import database, layout
from rig.store.backlog import NOT_STORED, Backlog
from rig.store.coalesce import coalesce
from rig.store.events import write_capture
from rig.store.folder import DataFolder
from rig.store.journal import Journal, recover
from rig.store.pending import PendingAlarms, read_pending, restore
from rig.store.records import PREDICTIONS, SAMPLES, Channel, Run, prediction_as_block
from rig.store.retention import Retention, has_room

FLUSH_SECONDS = 0.25
CLOSE_SECONDS = 30.0
HUNG_SECONDS = 15.0
CALM_SECONDS = 5.0  # without a failure, before the disk counts as working again

log = logging.getLogger(__name__)


class Writer:
    """Creates or continues the folder at `path` and starts a run in it; raises InputError if it cannot.

    From then on nothing raises, and only `keep_up` and `close` block. Trouble shows in `problem` and `lost`,
    and as gaps. Nothing is deleted unless there are `limits`.
    """

    def __init__(
        self,
        path: Path,
        *,
        site_name: str,
        site_text: str,
        channels: Mapping[str, Channel],
        limits: Storage | None = None,
        site_file: Path | None = None,
    ) -> None:
        try:
            with ExitStack() as held:
                held.enter_context(closing(layout.claim(path)))
                if not layout.is_data_folder(path):
                    database.create(path)
                    layout.write_marker(path)
                self._index = held.enter_context(closing(database.connect(path, write=True)))
                database.prepare_to_record(self._index)
                self.folder = DataFolder(path)
                self.damage = recover(path, self._index)  # what a crash tore; already logged
                restore(self._index, read_pending(path))
                self.run = self._begin_run(site_name, site_text, site_file, channels)
                self.pending = PendingAlarms(path, self.run.id)
                self._held = held.pop_all()
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{path}: cannot record into this folder: {_cause(error)}. "
                "Make room if the disk is full, or give another folder for the data."
            ) from error
        self._retention = Retention(path, limits, self.run.id) if limits else None
        self._journals = {
            name: Journal(path, self._index, self.run, name, limits or Storage())
            for name in (SAMPLES, PREDICTIONS)
        }
        self._backlog = Backlog()
        self._failure: str | None = None
        self._failed_at = 0.0
        self._answered = time.monotonic()
        self._closing = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._work, name="store", daemon=True)
        self._thread.start()

    def append(self, item: Block | Gap | Result) -> None:
        """Queues `item`, unless it is a result of a kind that is not stored. Safe from any thread."""
        if isinstance(item, Alarm):
            self.append_alarms([item])
        elif isinstance(item, Gap):
            self._backlog.add_gap(SAMPLES, item)
        elif isinstance(item, Block):
            if item.values.size:
                self._backlog.add_block(SAMPLES, item)
        elif isinstance(item, Prediction):
            if len(item.times):
                self._backlog.add_block(PREDICTIONS, prediction_as_block(item))
        elif isinstance(item, Record | Remember):
            self._backlog.add_note(item)
        elif isinstance(item, Recordable):
            if isinstance(item, Event) and item.capture:
                self._backlog.add_capture(item.id, item.capture)
            self._backlog.add_note(item.as_record())

    def append_alarms(self, alarms: Sequence[Alarm]) -> None:
        """They would outlast a kill once `pending` has written them."""
        for alarm in alarms:
            self._backlog.add_alarm(alarm)
        if self.pending.note(alarms):  # one that has only worsened goes with the samples that show it
            self._wake.set()

    @property
    def problem(self) -> str | None:
        """Why data are not being stored, or soon will not be, in words; None when all is well."""
        if self._failure or self._backlog.overflowing:
            return self._failure or "the disk cannot keep up"
        if not self._closing and time.monotonic() > self._answered + HUNG_SECONDS:
            return "the disk does not answer"
        return self._retention.problem if self._retention else None

    @property
    def lost(self) -> int:
        """Samples that were appended and could not be stored. Gaps that were appended do not count."""
        return self._backlog.lost

    def keep_up(self) -> None:
        """For a caller that is faster than the disk and may wait, unlike a live one."""
        while self._backlog.filling and not self._failure:
            self._wake.set()
            time.sleep(0.005)

    def close(self) -> None:
        """Writes all that is queued and frees the folder. Gives up waiting on a disk that hangs."""
        self._closing = True
        self._wake.set()
        self._thread.join(CLOSE_SECONDS)
        if self._thread.is_alive():
            self._fail("the disk does not answer")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin_run(
        self, site_name: str, site_text: str, file: Path | None, channels: Mapping[str, Channel]
    ) -> Run:
        started = time.time_ns()
        described = json.dumps({name: asdict(channel) for name, channel in channels.items()})
        with self._index:
            added = self._index.execute(
                "INSERT INTO runs (started, site_name, site_text, channels) VALUES (?, ?, ?, ?)",
                (started, site_name, site_text, described),
            )
            if file:
                place = os.fsencode(file.resolve())
                self._index.execute("INSERT INTO site_files VALUES (?, ?)", (added.lastrowid, place))
        return Run(added.lastrowid or 0, started, None, site_name, site_text, dict(channels))

    def _work(self) -> None:
        with self._held:
            if self._retention:
                self._retention.start()
                self._held.callback(self._retention.close)
            while not self._closing:
                self._wake.wait(FLUSH_SECONDS)
                self._flush()
            self._flush()
            for journal in self._journals.values():
                self._attempt(journal.finish)
            self._attempt(self._end_run)
            self._attempt(self.pending.close)

    def _flush(self) -> None:
        self._commit_records()
        if self._backlog.overflowing:
            self._fail("the disk cannot keep up")
        for stream, blocks in self._backlog.take_blocks().items():
            self._attempt(partial(self._write_blocks, stream, blocks))
            self._attempt(self._journals[stream].sync_if_due)
        for event, capture in self._backlog.take_captures().items():
            if not self._attempt(partial(self._write_capture, event, capture)):
                self._backlog.lose_capture(capture, f"{NOT_STORED}: {self._failure}")

    def _write_blocks(self, stream: str, blocks: list[Block]) -> None:
        for batch in coalesce(blocks):
            if not self._attempt(partial(self._write_batch, stream, batch)):
                self._backlog.lose(stream, batch, f"{NOT_STORED}: {self._failure}")
            elif self._failure and time.monotonic() > self._failed_at + CALM_SECONDS:
                self._failure = None
                log.warning("Data are being stored in %s again.", self.folder.path)
            if self._wake.is_set():  # an alarm does not wait behind a backlog of samples
                self._commit_records()

    def _write_batch(self, stream: str, batch: list[Block]) -> None:
        if self._retention:
            self._retention.note_samples(int(batch[0].times[0]), int(batch[-1].times[-1]))
        self._check_room()
        self._journals[stream].write(batch)

    def _write_capture(self, event: int, capture: Capture) -> None:
        self._check_room()
        write_capture(self.folder.path, event, capture)

    def _check_room(self) -> None:
        if not has_room(self.folder.path):
            raise OSError(errno.ENOSPC, "the disk is full")

    def _commit_records(self) -> None:
        self._wake.clear()
        noted = self.pending.noted
        alarms, gaps = self._backlog.take_records()
        if alarms and not self._attempt(partial(self._insert_alarms, alarms)):
            self._backlog.return_records(alarms, [])
        else:
            self.pending.committed = noted
        if gaps and not self._attempt(partial(self._insert_gaps, gaps)):
            self._backlog.return_records([], gaps)
        notes = self._backlog.take_notes()
        if notes and not self._attempt(partial(self._insert_notes, notes)):
            self._backlog.return_notes(notes)

    def _insert_notes(self, notes: list[Record | Remember]) -> None:
        with self._index:
            for note in notes:
                database.insert_note(self._index, self.run.id, note)

    def _insert_alarms(self, alarms: list[Alarm]) -> None:
        with self._index:
            for alarm in alarms:
                database.insert_alarm(self._index, self.run.id, alarm)

    def _insert_gaps(self, gaps: list[tuple[str, Gap]]) -> None:
        with self._index:
            for stream, gap in gaps:
                database.insert_gap(self._index, self.run.id, stream, gap)

    def _end_run(self) -> None:
        self._commit_records()
        with self._index:
            self._index.execute("UPDATE runs SET ended = ? WHERE id = ?", (time.time_ns(), self.run.id))

    def _attempt(self, action: Callable[[], None]) -> bool:
        try:
            action()
        except Exception as error:  # of any kind: if this thread died, nothing more would be stored
            self._fail(_cause(error))
            return False
        finally:
            self._answered = time.monotonic()
        return True

    def _fail(self, cause: str) -> None:
        if self._failure is None:
            log.error("Data are not being stored in %s: %s.", self.folder.path, cause)
        self._failure, self._failed_at = cause, time.monotonic()


def _cause(error: Exception) -> str:
    return error.strerror if isinstance(error, OSError) and error.strerror else str(error) or repr(error)
