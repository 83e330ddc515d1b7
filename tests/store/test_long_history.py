"""What an operator does costs the same however many closed alarms there are."""

import json
from contextlib import closing
from dataclasses import replace

import pytest

from rig.monitor.results import Alarm
from rig.outputs.notify.shelves import ShelfHistory
from rig.outputs.page import Archive, archive
from rig.store import database, feeds
from rig.store.desk import Desk
from tests.support.stored import START, record

HIGH = Alarm("p", "high", START, 17.0, 16.0, "bar", 17.0, START)


def with_history(path, count):
    folder = record(path)
    with closing(database.connect(path, write=True)) as connection, connection:
        for number in range(1, count + 1):
            database.insert_alarm(connection, 1, replace(HIGH, time=START - number, cleared=START))
    Desk(folder).acknowledge(None, "Ann")
    return record(path, HIGH)


def steps_of_sqlite(monkeypatch, job):
    steps, connect = [], database.connect

    def counted(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_progress_handler(lambda: steps.append(1), 10)
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(database, "connect", counted)
        job()
    return len(steps)


def test_the_work_does_not_grow_with_the_history(tmp_path, monkeypatch):
    def work(count):
        folder = with_history(tmp_path / str(count), count)
        desk = Desk(folder)
        jobs = {
            "page": lambda: Archive()._alarms(folder),
            "list": desk.open_entries,
            "start": lambda: folder.numbered_alarms(active=True),
            "heartbeat": lambda: feeds.standing_alarms(folder),
            "forwarder": lambda: feeds.actions(folder, count, 10),
            "one": lambda: desk.acknowledge([count + 1], "Ann"),
            "all": lambda: desk.acknowledge(None, "Ann"),
            "shelve": lambda: desk.shelve("p", "high", 60, "Ann"),
            "notifier": lambda: ShelfHistory(folder),
        }
        return {name: steps_of_sqlite(monkeypatch, job) for name, job in jobs.items()}

    assert work(3000) == pytest.approx(work(150), abs=3)


def test_the_page_lists_the_active_then_the_latest_and_counts_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MOST_OPEN", 3)
    monkeypatch.setattr(archive, "MOST_CLOSED", 2)
    folder = record(tmp_path, HIGH, *(replace(HIGH, time=START + n, cleared=START + 9) for n in range(1, 8)))
    Desk(folder).acknowledge([1, 2, 3, 4], "Ann")
    listed = json.loads(Archive()._alarms(folder))
    assert ([each["id"] for each in listed["alarms"]], listed["more"]) == ([1, 8, 7, 4, 3], 2)
    assert feeds.standing_alarms(folder) == [("p", "high", "medium", 1, 4, 5)]
