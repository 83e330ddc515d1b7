"""The less usual ways in which a data folder is written and read."""

import logging
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.monitor.alarms.lifecycle import Shelf
from rig.monitor.records import Record
from rig.monitor.results import Alarm
from rig.store import backlog, database, history, pending, writer
from rig.store.desk import Desk
from rig.store.records import Position
from tests.support.stored import MILLISECOND, START, open_writer, ramp, record, stored_values
from tests.support.waiting import wait_until

HIGH = Alarm("p", "high", START, 17.0, 16.0, "bar", 17.0, START)


def test_three_sources_in_one_batch_come_back_apart_from_a_new_nested_folder(tmp_path, caplog):
    blocks = [ramp(10 * n, 2, (name,), name) for n, name in enumerate("pqr")]
    with caplog.at_level(logging.INFO):
        folder = record(tmp_path / "a/b", *blocks, p="bar", q="bar", r="bar")
    assert sorted(stored_values(folder)) == [0, 1, 10, 11, 20, 21] and not caplog.records
    assert sorted(stored_values(folder, end=START + 11 * MILLISECOND)) == [0, 1, 10]


def test_a_reader_stays_in_a_segment_that_may_yet_grow(tmp_path):
    with open_writer(tmp_path) as store:
        store.append(ramp(0, 1))
        *_, (_, _, position) = wait_until(lambda: list(store.folder.batches_after("samples", Position())))
        store.append(ramp(5000, 1))
    later = store.folder.batches_after("samples", position)
    assert [block.values[0, 0] for _, blocks, _ in later for block in blocks] == [5000]


def test_an_overflowing_queue_is_a_problem(tmp_path, monkeypatch):
    monkeypatch.setattr(
        backlog.Backlog, "overflowing", property(lambda _: True, lambda *_: None), raising=False
    )
    monkeypatch.setattr(writer, "FLUSH_SECONDS", 0.01)
    with open_writer(tmp_path) as store:
        assert wait_until(lambda: store.problem) == "the disk cannot keep up"


def test_a_small_pending_file_is_not_trimmed_and_a_trimmed_one_has_no_hole(tmp_path, monkeypatch):
    def note(time):
        file.committed, done = file.noted, []
        file.note([replace(HIGH, time=time)])
        file.once_written(lambda: done.append(True))
        wait_until(lambda: done)
        return len(pending.read_pending(tmp_path))

    monkeypatch.setattr(pending, "PATIENCE", 600)
    file = pending.PendingAlarms(tmp_path, 1)
    assert [note(1), note(2)] == [1, 2]
    monkeypatch.setattr(pending, "TRIM_BYTES", 1)
    assert note(3) == 1 and b"\0" not in (tmp_path / "alarms.pending").read_bytes()
    file.close()


def test_a_shelf_is_for_one_sensor_and_outlives_an_acknowledgement(tmp_path):
    desk = Desk(record(tmp_path, HIGH, p="bar", quiet="bar"))
    with pytest.raises(InputError, match=r'no shelf "p". Shelved now: nothing'):
        desk.unshelve("p", None, "Ana")
    for sensor, rule in (("p", "high"), ("quiet", None)):
        desk.shelve(sensor, rule, 600, "Ana")
    desk.acknowledge([1], "Ana")
    assert {shelf.sensor for shelf in desk.shelves()} == {"p", "quiet"}
    shelf = next(shelf for shelf in desk.shelves() if shelf.sensor == "quiet")
    assert isinstance(shelf, Shelf) and not shelf.covers(HIGH, 0)


def test_a_database_that_is_a_little_too_large_loses_only_its_oldest_rows(tmp_path):
    rows = [Record("trend", START + n * SECOND, str(n), "x" * 500) for n in range(1000)]
    folder = record(tmp_path, *rows)
    with closing(database.connect(tmp_path, write=True)) as index:
        deleted = history.trim_history(index, 0, 0.9 * history.used_bytes(index))
    [(left, newest)] = folder.query("SELECT count(*), max(time) FROM records WHERE kind = 'trend'")
    assert 700 < left == 1000 - deleted < 1000 and newest == rows[-1].time


def test_a_folder_from_before_site_files_were_noted_still_tells_its_runs(tmp_path):
    folder = record(tmp_path, HIGH)
    with closing(sqlite3.connect(next(tmp_path.glob("*.sqlite*")))) as index, index:
        index.execute("DROP TABLE IF EXISTS site_files")
    assert folder.site_file(folder.runs()[0]) is None
