"""What is forced to the disk and when, and what the index says of it."""

import os
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from io import FileIO
from types import SimpleNamespace

import numpy as np
import pytest

from firmware_interface.samples import Gap
from rig.errors import InputError
from rig.monitor.findings.events import Capture, Event, Origin, Trace
from rig.monitor.records import Record, Remember
from rig.monitor.results import Alarm
from rig.site.model import Storage
from rig.store import backlog, database, events, journal, layout, pending, retention, writer
from rig.store.cursors import Cursor
from rig.store.records import Position
from tests.support.stored import MILLISECOND, START, open_writer, ramp, record, stored_values
from tests.support.waiting import wait_until

HIGH = Alarm("p", "high", START, 17.0, 16.0, "bar", 17.0, START)


@pytest.fixture
def synced(monkeypatch):
    """The size of each file as it was forced to the disk."""
    sizes = []
    monkeypatch.setattr(os, "fsync", lambda number: sizes.append(os.fstat(number).st_size))
    return sizes


@pytest.fixture
def bench(tmp_path, monkeypatch):
    folder, clock = record(tmp_path), SimpleNamespace(now=journal.time.monotonic())
    monkeypatch.setattr(journal, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with closing(database.connect(tmp_path, write=True)) as index:

        def journal_with(**limits):
            return journal.Journal(tmp_path, index, folder.runs()[0], "samples", Storage(**limits))

        yield SimpleNamespace(folder=folder, clock=clock, journal=journal_with)


def test_samples_are_forced_to_the_disk_every_two_seconds_and_at_the_end(bench, synced):
    samples, counts = bench.journal(), []
    for passed, writes in ((0, True), (3, False), (3, False), (0, True), (1.9, True), (0.2, False)):
        bench.clock.now += passed
        if writes:
            samples.write([ramp(len(counts), 1)])
        samples.sync_if_due()
        counts.append(len(synced))
    samples.finish()
    assert (counts, len(synced)) == ([0, 1, 1, 2, 2, 3], 4)


def test_a_running_writer_forces_them_too(tmp_path, monkeypatch, synced):
    monkeypatch.setattr(journal, "SYNC_SECONDS", -1)
    with open_writer(tmp_path) as store:
        assert synced == [len('{"format": 1}\n')]
        store.append(ramp(0, 1))
        wait_until(lambda: len(synced) == 2)


def test_the_index_has_each_segments_times_and_size(bench):
    samples = bench.journal()
    for batch in ([ramp(5, 1), ramp(2, 7)], [ramp(4, 1)]):
        samples.write(batch)
    samples.finish()
    samples.finish()
    [file] = bench.folder.path.rglob("*.arrows")
    wanted = START + 2 * MILLISECOND, START + 8 * MILLISECOND, file.stat().st_size
    assert bench.folder.query("SELECT first_time, last_time, size FROM segments") == [wanted]


@pytest.mark.parametrize(
    ("limits", "passed", "count"),
    [
        ({}, 590, 1),
        ({}, 610, 2),
        ({"raw_age": 80}, 15, 1),
        ({"raw_age": 80}, 25, 2),
        ({"raw_size": 1600}, 0, 2),
    ],
)
def test_a_segment_ends_by_age_or_size_and_sooner_under_tight_limits(bench, limits, passed, count):
    samples = bench.journal(**limits)
    samples.write([ramp(0, 1)])
    bench.clock.now += passed
    samples.write([ramp(1, 1)])
    samples.finish()
    assert (len(list(bench.folder.path.rglob("*.arrows"))), stored_values(bench.folder)) == (count, [0, 1])


def test_nothing_is_added_to_a_segment_that_could_not_be_mended(bench, monkeypatch):
    class Failing(FileIO):
        is_broken = False

        def write(self, content):
            written = super().write(content[:50])
            return self.truncate(0) if Failing.is_broken else written

        def truncate(self, _):
            raise OSError

    monkeypatch.setattr(journal, "FileIO", Failing)
    samples = bench.journal()
    samples.write([ramp(0, 1)])
    with monkeypatch.context() as patch, pytest.raises(OSError):
        patch.setattr(Failing, "is_broken", True)
        samples.write([ramp(1, 1)])
    samples.write([ramp(2, 1)])
    samples.finish()
    assert (len(list(bench.folder.path.rglob("*.arrows"))), stored_values(bench.folder)) == (2, [0, 2])


def test_a_commit_waits_for_the_disk_and_a_reader_for_no_commit(tmp_path):
    with open_writer(tmp_path) as store, closing(database.connect(tmp_path, write=True)) as other:
        other.execute("PRAGMA synchronous = OFF")
        database.prepare_to_record(other)
        assert other.execute("PRAGMA synchronous").fetchone() == (2,)
        assert store.folder.query("PRAGMA journal_mode") == [("wal",)]
        with pytest.raises(InputError, match="readonly"):
            store.folder.query("DELETE FROM runs")


def test_each_raising_and_clearing_is_pending_once_and_until_it_is_committed(tmp_path, monkeypatch):
    def note(*alarms):
        is_news, done = file.note(alarms), threading.Event()
        file.once_written(done.set)
        wait_until(done.is_set)
        return is_news, [(it.alarm.time - START, it.alarm.cleared) for it in pending.read_pending(tmp_path)]

    monkeypatch.setattr(pending, "TRIM_BYTES", 1)
    monkeypatch.setattr(pending, "PATIENCE", 600)
    monkeypatch.setattr(pending, "MOST_RECORDS", 2)
    file, later = pending.PendingAlarms(tmp_path, 1), replace(HIGH, time=START + 1)
    assert note(HIGH) == (True, [(0, None)])
    assert note(replace(HIGH, extreme=20)) == (False, [(0, None)])
    assert note(replace(HIGH, cleared=5)) == (True, [(0, None), (0, 5)])
    file.committed = file.noted
    assert note(later) == (True, [(1, None)])
    assert note(HIGH)[0] and not note(later)[0]
    file.close()
    assert pending.read_pending(tmp_path) and not file.note([replace(later, cleared=9)])


def test_a_restored_alarm_keeps_the_time_at_which_it_was_logged(tmp_path):
    folder = record(tmp_path, HIGH)
    with closing(database.connect(tmp_path, write=True)) as index:
        pending.restore(
            index, [pending.Noted(1, 5, HIGH), *[pending.Noted(1, 7, replace(HIGH, cleared=9))] * 2]
        )
    assert folder.query("SELECT logged, cleared FROM alarm_log WHERE id > 1") == [(7, 9)]


def event(start):
    block = ramp(0, 5)
    trace = Trace("bar", block.times, block.values[0], block.quality[0], block.values[0], 0.0, 1.0)
    capture = Capture(
        START + start, START + start + 1, {"p": trace, "q": replace(trace, times=block.times - 7)}
    )
    return Event(START + start, capture.start, capture.end, True, {}, "unknown", (), Origin(), capture)


def test_events_are_stored_with_their_samples_and_found_again(tmp_path, synced):
    folder = record(tmp_path, *map(event, (30, 10, 20)), replace(event(40), capture=None))
    assert len(synced) == 4 and min(synced) > 0
    assert [each.id - START for each in events.latest_events(folder, 3)] == [40, 30, 20]
    assert len(events.latest_events(folder, 9)) == 4
    assert [each.id - START for each in events.list_events(folder, START + 20, START + 40)] == [20, 30]
    assert events.find_event(folder, str(START + 20)).end == START + 21 and not events.find_event(folder, "7")
    assert events.read_lead(tmp_path, START + 20) == 27
    assert events.read_capture(tmp_path, START + 20).traces["q"].times[0] == START - 7


def test_a_capture_that_cannot_be_written_leaves_a_gap_and_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr(np, "savez", lambda *_, **__: 1 / 0)
    folder = record(tmp_path, event(1))
    [gap] = folder.gaps(folder.runs()[0], "records")
    assert gap.reason == "not stored: division by zero" and not list(tmp_path.glob("events/*/*"))


@pytest.mark.parametrize(
    ("insert", "item", "error", "told"),
    [
        ("insert_note", Remember("count", 1), sqlite3.OperationalError(), "OperationalError()"),
        ("insert_gap", Gap("plc", 1, 2, 3, "cut"), OSError("no number"), "no number"),
    ],
)
def test_notes_and_gaps_outlast_a_failing_database(tmp_path, monkeypatch, insert, item, error, told):
    def fail(*_):
        raise error

    monkeypatch.setattr(writer, "FLUSH_SECONDS", 0.01)
    with open_writer(tmp_path) as store:
        with monkeypatch.context() as broken:
            broken.setattr(database, insert, fail)
            store.append(item)
            wait_until(lambda: store.problem == told)
        store.append(ramp(0, 1))
        wait_until(lambda: stored_values(store.folder))
        assert store.problem == told  # one good write does not prove the disk
    assert store.folder.memory() == {"count": 1} or store.folder.gaps(store.run) == [item]
    assert store.folder.runs()[0].ended


def test_a_fast_caller_can_wait_for_the_disk_and_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "QUEUE_BYTES", 10_000)
    monkeypatch.setattr(writer, "FLUSH_SECONDS", 600)
    with open_writer(tmp_path) as store:
        for first in range(0, 2000, 100):
            store.append(ramp(first, 100))
            store.append(ramp(first, 0))
            store.keep_up()
    assert (len(stored_values(store.folder)), store.lost, store.problem) == (2000, 0, None)


def test_closing_ends_every_thread_and_frees_the_folder(tmp_path):
    before = set(threading.enumerate())
    with writer.Writer(tmp_path, site_name="", site_text="", channels={}, limits=Storage()) as store:
        wait_until(lambda: any(each.name == "retention" for each in threading.enumerate()))
        with pytest.raises(InputError, match="another monitor"):
            layout.check_claimable(tmp_path)
    assert set(threading.enumerate()) <= before and not store.folder.live
    (tmp_path / layout.MARKER).write_text('{"format": 99}', encoding="utf-8")
    with pytest.raises(InputError, match="newer"):
        layout.check_claimable(tmp_path)


@pytest.mark.parametrize(
    ("total", "free", "has_room"), [(1e9, 21e6, True), (1e9, 19e6, False), (1e11, 33e6, True)]
)
def test_the_last_of_a_disk_takes_no_samples(tmp_path, monkeypatch, total, free, has_room):
    monkeypatch.setattr(retention.shutil, "disk_usage", lambda _: SimpleNamespace(total=total, free=free))
    folder = record(tmp_path, ramp(0, 1), event(1))
    assert bool(stored_values(folder)) == bool(list(tmp_path.rglob("*.npz"))) == has_room


def test_a_cursor_outlives_its_reader_and_resumes_in_mid_segment(tmp_path):
    folder = record(tmp_path, ramp(0, 1), ramp(5000, 1), Record("trend", 1, "a", 0))
    cursor = Cursor(folder, "a")
    cursor["samples"] = next(folder.batches_after("samples", cursor["samples"]))[2]
    cursor.save()
    cursor.record_gaps(1, "sent", [gap := Gap("a", 1, 2, 3, "no")])
    record(tmp_path, ramp(9000, 1))
    rest = folder.batches_after("samples", Cursor(folder, "a")["samples"])
    assert [(run, block.values[0, 0]) for run, blocks, _ in rest for block in blocks] == [
        (1, 5000),
        (2, 9000),
    ]
    assert Cursor(folder, "b")["samples"] == Position() and folder.gaps(folder.run(1), "sent") == [gap]


def test_one_stretch_after_another_is_read_rightly_from_a_growing_segment(tmp_path):
    def between(first, stop):
        return stored_values(store.folder, start=START + first * MILLISECOND, end=START + stop * MILLISECOND)

    with open_writer(tmp_path) as store:
        for first in (0, 2000, 4000):
            store.append(ramp(first, 3))
            wait_until(lambda first=first: between(first, first + 2) == [first, first + 1])
        assert (between(2, 2001), between(2002, 9000), between(9, 99)) == (
            [2, 2000],
            [2002, 4000, 4001, 4002],
            [],
        )
