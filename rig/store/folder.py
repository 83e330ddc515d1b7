"""Reads a data folder, whether or not a monitor is recording into it."""

import json
import logging
import math
import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from firmware_interface.samples import Block, Gap
from rig.errors import InputError
from rig.monitor.records import Memory, Record
from rig.monitor.results import Alarm, Prediction
from rig.store import database, layout, pending
from rig.store.alarm_index import OPEN
from rig.store.database import ACTION_COLUMNS, ALARM_COLUMNS, GAP_COLUMNS
from rig.store.records import (
    PREDICTIONS,
    SAMPLES,
    Channel,
    Damage,
    Deleted,
    Position,
    Run,
    block_as_prediction,
)
from rig.store.segments import DamagedSegmentError, read_batches

_EARLIEST, _LATEST = -(2**63), 2**63 - 1
_ACKNOWLEDGEMENT = f"(SELECT json_array({ACTION_COLUMNS}) FROM alarm_actions WHERE id = acknowledged)"
_SEGMENTS_NOTED = 8
_RUNS = "SELECT id, started, ended, site_name, site_text, channels FROM runs"
# No segment spans more than the longest, which bounds the search of the index on both sides.
_SEGMENTS_BY_TIME = """
SELECT id, size FROM segments INDEXED BY segments_by_time
WHERE stream = :stream AND run = :run AND last_time >= :start AND first_time BETWEEN
    :start - (SELECT max(last_time - first_time) FROM segments WHERE stream = :stream) AND :end
UNION ALL
SELECT id, size FROM segments INDEXED BY segments_open WHERE stream = :stream AND run = :run AND size IS NULL
ORDER BY id
"""

log = logging.getLogger(__name__)


class _BatchPlace(NamedTuple):
    offset: int
    stop: int
    first: int  # the times of its samples
    last: int


class DataFolder:
    """Holds nothing open, and is safe from any thread. Raises InputError if `path` cannot be read.

    Reading goes on past a damaged segment; each one met is logged as a warning and added to `damage`.
    """

    def __init__(self, path: Path, *, traceless: bool = False) -> None:
        layout.check_marker(path)
        self._traceless = traceless
        self.path = path
        self.damage: list[Damage] = []
        self._batch_places: dict[int, list[_BatchPlace]] = {}  # by segment; replaced whole, for other threads
        self.query("SELECT id FROM runs LIMIT 1")

    @property
    def live(self) -> bool:
        """Whether a monitor is recording now."""
        return layout.is_claimed(self.path)

    def runs(self) -> list[Run]:
        """Oldest first."""
        return [_run(*row) for row in self.query(f"{_RUNS} ORDER BY id")]

    def run(self, number: int) -> Run:
        return _run(*self.query(f"{_RUNS} WHERE id = ?", (number,))[0])

    def latest_run(self) -> Run | None:
        return next((_run(*row) for row in self.query(f"{_RUNS} ORDER BY id DESC LIMIT 1")), None)

    def site_file(self, run: Run) -> Path | None:
        """Where it lay, if that was noted."""
        rows = self._has("site_files") and self.query("SELECT path FROM site_files WHERE run = ?", (run.id,))
        return Path(os.fsdecode(rows[0][0])) if rows else None

    def blocks(self, run: Run, start: int | None = None, end: int | None = None) -> Iterator[Block]:
        """The run's samples with `start` <= time < `end`, as written: each channel's in its own order."""
        return self._read(SAMPLES, run, start, end)

    def predictions(self, run: Run, start: int | None = None, end: int | None = None) -> Iterator[Prediction]:
        return map(block_as_prediction, self._read(PREDICTIONS, run, start, end))

    def alarms(self, run: Run) -> list[Alarm]:
        """The latest state of each alarm, in the order of their times."""
        rows = self.query_alarms(
            f"SELECT max(id), {ALARM_COLUMNS} FROM alarm_log WHERE run = ? "
            "GROUP BY time, sensor, rule ORDER BY time, sensor, rule",
            (run.id,),
        )
        return [alarm_from_row(row[1:]) for row in rows]

    def numbered_alarms(self, *, active: bool = False) -> list[tuple[int, Alarm]]:
        """The id and latest state of each alarm of all runs, or of each that is `active`, oldest first."""
        found = self.indexed_alarms(f"{OPEN} AND active = 1" if active else "1")
        return [(number, alarm) for number, alarm, _ in found]

    def indexed_alarms(
        self, which: str, parameters: Sequence[Any] = ()
    ) -> list[tuple[int, Alarm, list[Any]]]:
        """Those that a condition on the table `alarms` picks, oldest first, each with its acknowledgement."""
        rows = self.query_alarms(
            f"SELECT first, {_ACKNOWLEDGEMENT}, {ALARM_COLUMNS} FROM "
            f"(SELECT first, last, acknowledged FROM alarms WHERE {which}) "
            "CROSS JOIN alarm_log ON id = last ORDER BY time, sensor, rule",
            parameters,
        )
        return [(row[0], alarm_from_row(row[2:]), json.loads(row[1] or "[]")) for row in rows]

    def gaps(self, run: Run, stream: str = SAMPLES) -> list[Gap]:
        rows = self.query(
            f"SELECT {GAP_COLUMNS} FROM gaps WHERE run = ? AND stream = ? ORDER BY first_time, id",
            (run.id, stream),
        )
        return [Gap(*row) for row in rows]

    def alarms_after(self, position: Position, most: int) -> list[tuple[int, Alarm, Position]]:
        """Logged states of alarms, each with its run's id and the position after it."""
        rows = self.query(
            f"SELECT id, run, {ALARM_COLUMNS} FROM alarm_log WHERE id > ? ORDER BY id LIMIT ?",
            (position.id, most),
        )
        return [(row[1], alarm_from_row(row[2:]), Position(row[0])) for row in rows]

    def records(self, kind: str, start: int = _EARLIEST, end: int = _LATEST) -> list[Record]:
        """Of all runs, with `start` <= time < `end`, oldest first."""
        rows = self.query(
            "SELECT kind, time, key, version, data FROM records "
            "WHERE kind = ? AND time >= ? AND time < ? ORDER BY time, key",
            (kind, int(start), int(end)),
        )
        return [Record(row[0], row[1], row[2], self._decode(*row[3:])) for row in rows]

    def records_after(
        self, position: Position, most: int, run: int | None = None
    ) -> list[tuple[int, Record, Position]]:
        """Records of every kind as they were stored, each with its run's id and the position after it."""
        rows = self.query(
            "SELECT id, run, kind, time, key, version, data FROM records "
            "WHERE id > ? AND run = coalesce(?, run) ORDER BY id LIMIT ?",
            (position.id, run, most),
        )
        return [
            (row[1], Record(row[2], row[3], row[4], self._decode(*row[5:])), Position(row[0])) for row in rows
        ]

    def memory(self) -> Memory:
        """What the next run starts from."""
        rows = self.query("SELECT key, version, data FROM memory")
        return {key: self._decode(version, data) for key, version, data in rows}

    def batches_after(self, stream: str, position: Position) -> Iterator[tuple[int, list[Block], Position]]:
        """Batches across all runs, each with its run's id and the position after it."""
        while rows := self.query(
            "SELECT id, run, size FROM segments NOT INDEXED WHERE id >= ? AND stream = ? ORDER BY id LIMIT 1",
            (position.id, stream),
        ):
            [(segment, run, size)] = rows
            offset = position.offset if segment == position.id else 0
            for blocks, after in self._batches(stream, segment, size, offset):
                yield run, blocks, Position(segment, after)
            if size is None:
                return  # it may yet grow
            position = Position(segment + 1)
            yield run, [], position

    def query(self, sql: str, parameters: Sequence[Any] | dict[str, Any] = ()) -> list[Any]:
        with self._connect() as connection:
            return connection.execute(sql, parameters).fetchall()

    def query_alarms(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        """Sees `alarm_log` as the next start will leave it, with what a killed monitor left pending."""
        with self._connect() as connection:
            noted = pending.read_pending(self.path)
            if noted and not self.live and not all(pending.is_stored(connection, it.alarm) for it in noted):
                database.shadow_alarm_log(connection)
                pending.restore(connection, noted)
            return connection.execute(sql, parameters).fetchall()

    def deleted(self) -> dict[tuple[int, str], Deleted]:
        """By run and stream."""
        if not self._has("deleted"):
            return {}
        return {(row[0], row[1]): Deleted(*row[2:]) for row in self.query("SELECT * FROM deleted")}

    def _has(self, table: str) -> bool:
        return bool(self.query("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)))

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(database.connect(self.path, traceless=self._traceless)) as connection:
                yield connection
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{self.path / layout.DATABASE}: cannot be read: {error}. "
                "Check its permissions and that the disk is not full; if it is damaged, restore a copy."
            ) from error

    def _decode(self, version: int, data: str) -> Any:
        layout.refuse_newer(self.path / layout.DATABASE, version)
        return json.loads(data)

    def _read(self, stream: str, run: Run, start: int | None, end: int | None) -> Iterator[Block]:
        whole = start is None and end is None
        start, end = _EARLIEST if start is None else int(start), _LATEST if end is None else int(end)
        every = "SELECT id, size FROM segments WHERE stream = :stream AND run = :run ORDER BY id"
        wanted = {"stream": stream, "run": run.id, "start": start, "end": end}
        for segment, size in self.query(every if whole else _SEGMENTS_BY_TIME, wanted):
            for block in self._blocks_about(stream, segment, size, start, end):
                first, last = np.searchsorted(block.times, (start, end))
                if first < last:
                    yield block[first:last]

    def _blocks_about(
        self, stream: str, segment: int, size: int | None, start: int, end: int
    ) -> Iterator[Block]:
        """It notes where each batch lies, since a forwarder asks for one short stretch after another."""
        known = list(self._batch_places.get(segment, ()))
        if wanted := [place for place in known if place.first < end and place.last >= start]:
            for blocks, _ in self._batches(stream, segment, wanted[-1].stop, wanted[0].offset, only=True):
                yield from blocks
        offset = known[-1].stop if known else 0
        for blocks, stop in self._batches(stream, segment, size, offset):
            first, last = min(int(b.times.min()) for b in blocks), max(int(b.times.max()) for b in blocks)
            known.append(_BatchPlace(offset, stop, first, last))
            offset = stop
            yield from blocks
        self._batch_places = dict([*self._batch_places.items(), (segment, known)][-_SEGMENTS_NOTED:])

    def _batches(
        self, stream: str, segment: int, size: int | None, offset: int = 0, *, only: bool = False
    ) -> Iterator[tuple[list[Block], int]]:
        # Asked before reading: the monitor may finish its write and stop while we read.
        growing = size is None and self.live
        try:
            yield from read_batches(layout.segment_path(self.path, stream, segment), offset, size, only=only)
        except DamagedSegmentError as error:
            damage = error.damage
            if not self.query("SELECT 1 FROM segments WHERE id = ?", (segment,)):
                damage = replace(damage, problem="reached the [storage] limits and was deleted meanwhile")
            elif growing and error.ends_early:
                return
            if damage not in self.damage:
                self.damage.append(damage)
                log.warning("%s", damage)


def _run(number: int, started: int, ended: int | None, name: str, text: str, described: str) -> Run:
    channels = {key: Channel(**about) for key, about in json.loads(described).items()}
    return Run(number, started, ended, name, text, channels)


def alarm_from_row(row: Sequence[Any]) -> Alarm:
    sensor, rule, time, value, limit, unit, extreme, extreme_time, cleared, priority, inferred, *rest = row
    # SQLite stores NaN as NULL.
    value, limit, extreme = (math.nan if number is None else number for number in (value, limit, extreme))
    return Alarm(
        sensor,
        rule,
        time,
        value,
        limit,
        unit,
        extreme,
        extreme_time,
        cleared,
        priority,
        bool(inferred),
        *rest,
    )
