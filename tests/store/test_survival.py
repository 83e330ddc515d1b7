"""Alarms through a kill, and through a disk that is full, failing or hung."""

import shutil
import socket
import sqlite3
import threading
from dataclasses import replace
from functools import partial
from io import FileIO
from types import SimpleNamespace

import pytest

from rig.monitor.results import Alarm
from rig.site.load import load_site
from rig.site.model import InfluxTarget, Storage
from rig.store import database, pending, retention, writer
from rig.store.desk import Desk
from rig.store.folder import DataFolder
from tests.support.killing import breaching_site, kill_a_run
from tests.support.live_runs import monitoring
from tests.support.stored import START, open_writer, record
from tests.support.waiting import eventually, wait_until

HIGH = Alarm("p", "high", START, 17.0, 16.0, "bar", 17.0, START)


def fail(*_):
    raise sqlite3.OperationalError("disk I/O error")


def test_a_run_that_is_killed_as_it_announces_loses_no_alarm(tmp_path):
    with breaching_site(tmp_path) as site:
        after = kill_a_run(site, tmp_path / "data", lambda run: run.wait_for("cleared +.*gauge high"))
    assert after.announced >= 2
    assert after.alarms_lost == 0


def test_alarms_that_were_never_committed_are_read_and_then_restored(tmp_path, monkeypatch):
    low, cleared = replace(HIGH, rule="low", time=START + 9), replace(HIGH, cleared=START + 5)
    record(tmp_path, HIGH)
    with monkeypatch.context() as broken:
        broken.setattr(database, "insert_alarm", fail)
        folder = record(tmp_path, cleared, low)
    with (tmp_path / "alarms.pending").open("ab") as file:
        file.write(b'\n0badf00d {"format": 1, "ru')
    assert folder.numbered_alarms() == [(1, cleared), (3, low)]
    Desk(folder).acknowledge([3], "Ann")

    record(tmp_path)
    assert folder.numbered_alarms() == [(1, cleared), (3, low)]
    assert [bool(entry.acknowledged) for entry in Desk(folder).entries()] == [False, True]
    assert not (tmp_path / "alarms.pending").exists()


def test_an_announcement_waits_for_the_file_but_its_caller_does_not(tmp_path, monkeypatch):
    release, found = threading.Event(), []

    class SlowFile(FileIO):
        def write(self, content):
            release.wait()
            return super().write(content)

    monkeypatch.setattr(pending, "FileIO", SlowFile)
    monkeypatch.setattr(pending, "PATIENCE", 600)
    with open_writer(tmp_path) as store:
        store.append(HIGH)
        store.pending.once_written(lambda: found.extend(pending.read_pending(tmp_path)))
        release.set()
        wait_until(lambda: found)
    assert [noted.alarm for noted in found] == [HIGH]


def test_a_hung_disk_holds_up_no_alarm_and_is_noticed(tmp_path, monkeypatch):
    release, insert, told = threading.Event(), database.insert_alarm, []

    class HungFile(FileIO):
        def write(self, content):
            release.wait()
            return super().write(content)

    monkeypatch.setattr(pending, "FileIO", HungFile)
    monkeypatch.setattr(database, "insert_alarm", lambda *row: release.wait() and insert(*row))
    monkeypatch.setattr(writer, "HUNG_SECONDS", 0.05)
    with open_writer(tmp_path) as store:
        try:
            for number in range(3):
                store.append(replace(HIGH, time=START + number))
                store.pending.once_written(partial(told.append, number))
            wait_until(lambda: store.pending.release() or told == [0, 1, 2])
            wait_until(lambda: store.problem == "the disk does not answer")
        finally:
            release.set()
    assert len(DataFolder(tmp_path).numbered_alarms()) == 3


@pytest.mark.parametrize("told", ["the disk is full", "disk I/O error"])
async def test_a_bad_disk_alarms_while_limit_alarms_go_on_and_all_are_stored(tmp_path, monkeypatch, told):
    def said(rule, cleared=False):
        return [it for it in live.announced if it.rule == rule and (it.cleared is not None) == cleared]

    def stored():
        return {alarm.key for _, alarm in live.folder.numbered_alarms()}

    monkeypatch.setattr(writer, "CALM_SECONDS", 0.2)
    with breaching_site(tmp_path) as site:
        async with monitoring(load_site(site), tmp_path / "data") as live:
            with monkeypatch.context() as broken:
                if "full" in told:
                    broken.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1e11, free=1e6))
                else:
                    broken.setattr(database, "insert_alarm", fail)
                [disk, *_] = await eventually(lambda: said("disk"))
                await eventually(lambda: any(alarm.time > disk.time for alarm in said("high")))
                await eventually(lambda: (disk.key in stored()) == ("full" in told))
            await eventually(lambda: said("disk", cleared=True))
    assert (disk.sensor, disk.detail) == ("storage", told)
    assert stored() >= {alarm.key for alarm in live.announced}


async def test_samples_deleted_in_an_outage_of_influxdb_raise_an_alarm(tmp_path, monkeypatch):
    monkeypatch.setattr(retention, "SWEEP_SECONDS", 0.05)
    with breaching_site(tmp_path) as path, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        site = replace(
            load_site(path),
            storage=Storage(raw_age=0.1),
            influxdb=InfluxTarget(url=url, database="surge", full_rate="always"),
        )
        async with monitoring(site, tmp_path / "data") as live:
            [alarm] = await eventually(lambda: [it for it in live.announced if it.rule == "dropped"])
    assert "never reach InfluxDB" in alarm.detail
    assert live.folder.gaps(live.run, "dropped")
