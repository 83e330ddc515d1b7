"""The [storage] limits, and what they cost a forwarder."""

import re
import shutil
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Gap
from rig.errors import InputError
from rig.monitor.findings.events import Capture, Trace
from rig.monitor.records import Record, Remember
from rig.monitor.results import Alarm
from rig.outputs.influx.digest import Digest
from rig.outputs.influx.losses import DROPPED, OUTBOX_FULL, RAW_DELETED, Losses
from rig.outputs.influx.outbox import POINTS, Outbox, Parcel
from rig.site.load import parse_site
from rig.site.model import Storage
from rig.store import ages, database, journal, retention
from rig.store.desk import Desk
from rig.store.events import capture_path, write_capture
from rig.store.writer import Writer
from tests.support.stored import START, ramp, record, stored_values
from tests.support.waiting import wait_until

DAY = 86_400
SENSOR = 'sensors.p = { measures = "pressure", unit = "bar" }\n[storage]\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Three segments of ten samples, which begin at 0, 10 and 20 s."""
    monkeypatch.setattr(journal, "SEGMENT_BYTES", 1)
    return record(tmp_path, *(ramp(first, 10) for first in (0, 10_000, 20_000)))


def sweep(folder, seconds=21, **limits):
    keeper = retention.Retention(folder.path, Storage(**{"keep_free": 0, **limits}), 99)
    keeper.note_samples(START + (seconds - 1) * SECOND, START + seconds * SECOND)
    keeper.sweep()


def high(second, lasts=1):
    time = START + second * SECOND
    return Alarm("p", "high", time, 17.0, 16.0, "bar", 17.0, time, time + lasts * SECOND if lasts else None)


def capture(folder, second):
    block, event = ramp(second * 1000, 10), START + second * SECOND
    trace = Trace("bar", block.times, block.values[0], block.quality[0], block.values[0], 0.0, 1.0)
    write_capture(folder.path, event, Capture(event, event, {"p": trace}))
    return capture_path(folder.path, event)


def test_the_oldest_samples_go_by_age_and_then_by_size(folder):
    sweep(folder, raw_age=15)
    assert stored_values(folder)[::10] == [10_000, 20_000]
    sweep(folder, raw_size=sum(file.stat().st_size for file in folder.path.rglob("*.arrows")) - 1)
    assert (stored_values(folder)[::10], folder.damage) == ([20_000], [])
    assert len(list(folder.path.rglob("*.arrows"))) == 1


@pytest.mark.parametrize("error", [40 * DAY, 90, -40 * DAY])
def test_a_wrong_clock_ages_nothing(folder, error):
    record(folder.path, high(0), high(1), Record("event", START, "1", {}))
    files = [capture(folder, second) for second in range(2)]
    sweep(folder, seconds=error, raw_age=25, event_age=25, history_age=25)
    assert (len(stored_values(folder, 0)), len(folder.numbered_alarms())) == (30, 2)
    assert folder.records("event") and all(file.exists() for file in files)


@pytest.mark.parametrize(
    ("runs", "age", "cutoff"),
    [
        ([(100, 200)], 30, 170),
        ([(100, 200)], 101, 0),
        ([(100, 200), (260, 300)], 110, 190),  # a restart counts
        ([(100, 200), (261, 300)], 110, 129),  # a longer absence does not
        ([(100, 200), (5000, 5010), (300, 320)], 40, 190),
        ([(5000, 5100), (300, 320)], 40, 300),  # nothing of a later run is older, whatever its date
        ([(100, 200), (190, 300)], 130, 180),
    ],
)
def test_age_is_time_for_which_the_monitor_ran(runs, age, cutoff):
    assert ages.cutoff([ages.Extent(a * SECOND, b * SECOND) for a, b in runs], age) == cutoff * SECOND


def test_each_deletion_is_logged_with_its_limit(folder, caplog):
    caplog.set_level("INFO", "rig")
    record(folder.path, high(0), high(1), high(20))
    for second in (0, 1, 20):
        capture(folder, second)
    sweep(folder)
    assert not caplog.messages
    sweep(folder, raw_age=15, event_age=15, history_age=15, raw_size=1)
    told = [
        re.search(r"(\d+) (\w+).*?(?:14:13:(\d+) UTC)? from .* storage\.(\w+)", each)
        for each in caplog.messages
    ]
    assert [each.groups() for each in told] == [
        ("1", "file", "20", "raw_age"),
        ("2", "files", "40", "raw_size"),
        ("2", "events", "21", "event_age"),
        ("2", "rows", None, "history_age"),
    ]


def test_samples_make_way_on_a_disk_that_is_filling(folder, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=1e11, free=1e9 - 1))
    sweep(folder, keep_free=1e9)
    assert stored_values(folder)[::10] == [10_000, 20_000]


def test_a_running_writer_keeps_to_its_limits(folder, monkeypatch):
    monkeypatch.setattr(retention, "SWEEP_SECONDS", 0.01)
    with Writer(
        folder.path, site_name="Hill", site_text="", channels={}, limits=Storage(raw_age=15)
    ) as writer:
        writer.append(ramp(30_000, 1))
        wait_until(lambda: stored_values(folder, 0)[::10] == [20_000])
    assert stored_values(folder) == [30_000]


def test_each_kind_outlives_the_last_and_other_files_are_left(folder):
    notes = Record("event", START, "1", {}), Remember("cycles", 7)
    record(folder.path, high(0), high(2, lasts=None), high(60), *notes)
    Desk(folder).acknowledge(None, "Ann")
    old, new = capture(folder, 0), capture(folder, 60)
    foreign = [
        old.with_name("notes.txt"),
        old.with_name("7.npz"),
        folder.path / "samples/00000/00000099.arrows",
    ]
    for path in foreign:
        path.write_bytes(b"mine")

    sweep(folder, 70, raw_age=10)
    assert (stored_values(folder, 0), old.exists()) == ([], True)
    sweep(folder, 70, event_age=30)
    assert (old.exists(), new.exists(), len(folder.records("event"))) == (False, True, 1)
    assert len(folder.numbered_alarms()) == 3
    sweep(folder, 70, history_age=30)
    assert [entry.alarm for entry in Desk(folder).entries()] == [high(2, lasts=None), high(60)]
    assert [change.action for change in Desk(folder).log()].count("acknowledged") == 2
    assert (folder.records("event"), folder.memory()) == ([], {"cycles": 7})
    assert all(path.exists() for path in foreign)


def test_events_and_history_have_sizes_of_their_own(folder):
    files = [capture(folder, second) for second in range(3)]
    record(folder.path, *(Record("trend", START + n, str(n), "x" * 1000) for n in range(600)))
    sweep(folder, event_size=2.5 * files[0].stat().st_size, history_size=500_000)
    assert [file.exists() for file in files] == [False, True, True]
    kept = [int(each.key) for each in folder.records("trend")]
    assert 100 < len(kept) < 500
    assert kept == list(range(600 - len(kept), 600))


def test_a_reader_that_is_overtaken_is_told_and_goes_on(folder):
    blocks = folder.blocks(folder.runs()[0])
    next(blocks)
    sweep(folder, raw_age=5)
    assert [block.values[0, 0] for block in blocks] == [20_000]
    assert ["[storage]" in damage.problem for damage in folder.damage] == [True]


@pytest.mark.parametrize(
    ("read_first", "always", "sources"),
    [(False, False, ["samples"]), (True, True, ["traces"]), (True, False, [])],
)
def test_samples_deleted_before_they_were_forwarded_are_one_gap(folder, read_first, always, sources):
    losses = Losses(folder, 1e9)
    with closing(Outbox(folder.path, "server")) as outbox:
        digest = Digest(folder, outbox, losses, always=always, taken=0)
        if read_first:
            digest.advance()
        sweep(folder, raw_age=5)
        for _ in range(2):
            digest.advance()
            losses.prune(outbox)
    gaps = [(gap.source, gap.start, gap.end, gap.reason) for gap in folder.gaps(folder.runs()[0], DROPPED)]
    assert gaps == [(source, START, ramp(10_000, 10).times[-1], RAW_DELETED) for source in sources]
    assert bool(losses.recent) == bool(sources)


def test_a_full_outbox_drops_its_oldest_and_counts_them(folder):
    random, losses = np.random.default_rng(1), Losses(folder, 100_000)
    parcels = [Parcel(POINTS, 1, 100, f'm v="{random.bytes(8000).hex()}" {START + n}\n') for n in range(30)]
    with closing(Outbox(folder.path, "server")) as outbox:
        outbox.put("run 1", {}, parcels)
        losses.prune(outbox)
        kept = list(outbox.oldest(None, 10**6).values())
    gaps = folder.gaps(folder.runs()[0], DROPPED)
    assert 0 < len(kept) <= 100_000 / 8000
    assert kept == parcels[-len(kept) :]
    assert sum(gap.lost for gap in gaps) == 100 * (30 - len(kept))
    assert (gaps[0].start, gaps[-1].end) == (START, START + 29 - len(kept))
    assert OUTBOX_FULL in losses.recent


def test_ages_that_are_left_out_give_way():
    def read(text):
        return parse_site(SENSOR + text, "site.toml").storage

    assert read('raw_size = "2 GiB"') == replace(Storage(), raw_size=2**31)
    assert read('raw_age = "1000 d"').event_age == 1000 * DAY
    assert read('history_age = "7 d"') == Storage(raw_age=7 * DAY, event_age=7 * DAY, history_age=7 * DAY)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("raw_size = 20", "needs a unit"),
        ('raw_size = "20 Gb"', "not a unit of size"),
        ('raw_size = "0 GB"', "at least 100 kB"),
        ('raw_age = "-1 d"', "at least 1 s"),
        ('raw_age = "9 d"\nevent_age = "8 d"', "event_age cannot be shorter than raw_age"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(text, told):
    with pytest.raises(InputError, match=told):
        parse_site(SENSOR + text, "site.toml")


def test_gaps_go_with_the_history_and_heartbeats_with_the_samples(folder):
    gaps = [Gap("plc", START, START + second * SECOND, 1, "cut") for second in (1, 15)]
    record(folder.path, *gaps, *(Record("heartbeat", START + n * SECOND, str(n), 0) for n in (12, 19)))
    sweep(folder, raw_age=5, history_age=10)
    assert (folder.gaps(folder.runs()[-1]), [it.key for it in folder.records("heartbeat")]) == (
        gaps[1:],
        ["19"],
    )


def test_a_full_database_loses_its_heartbeats_first_and_only_then(folder):
    beats = (Record("heartbeat", START + SECOND + n, str(n), "x" * 1000) for n in range(300))
    record(folder.path, Record("event", START, "1", 0), high(0, lasts=None), *beats)
    sweep(folder)
    assert len(folder.records("heartbeat")) == 300
    sweep(folder, history_size=300_000)
    assert (len(folder.records("heartbeat")), len(folder.records("event"))) == (0, 1)
    sweep(folder, history_size=1)
    assert (len(folder.numbered_alarms()), folder.records("event")) == (1, [])


def test_emptied_subfolders_go_but_not_those_in_use(folder):
    with closing(database.connect(folder.path, write=True)) as index, index:
        index.execute("UPDATE sqlite_sequence SET seq = 1000 WHERE name = 'segments'")
    record(folder.path, ramp(20_100, 1))
    files = [capture(folder, day * DAY) for day in (0, 1, 2, 3)]
    (draft := files[2].with_suffix(".new")).write_bytes(b"left by a crash")
    sweep(folder, raw_size=1, event_size=1)
    assert [path.name for path in (folder.path / "samples").iterdir()] == ["00001"]
    assert list((folder.path / "events").iterdir()) == [files[3].parent] and not draft.exists()


@pytest.mark.parametrize(
    ("free", "problem"), [(0.6e9, None), (0.4e9, "nearly full"), (None, "cannot be deleted")]
)
def test_retention_tells_when_it_cannot_make_room(folder, monkeypatch, free, problem):
    looks = []
    monkeypatch.setattr(retention, "SWEEP_SECONDS", 0.001)
    monkeypatch.setattr(
        shutil, "disk_usage", lambda _: looks.append(1) or SimpleNamespace(total=1e11, free=free)
    )
    with Writer(folder.path, site_name="Hill", site_text="", channels={}, limits=Storage()) as writer:
        wait_until(lambda: len(looks) > 20)
        assert problem in writer.problem if problem else writer.problem is None


def test_a_running_writer_trims_its_history_too(folder, monkeypatch):
    monkeypatch.setattr(retention, "SWEEP_SECONDS", 0.001)
    record(folder.path, Record("event", START, "1", 0))
    with Writer(
        folder.path, site_name="Hill", site_text="", channels={}, limits=Storage(history_age=99)
    ) as writer:
        for second in (30, 80, 130):
            writer.append(ramp(second * 1000, 1))
        wait_until(lambda: not folder.records("event"))
