"""The life cycle of alarms in a data folder, and what a restart keeps."""

import asyncio
import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from firmware_interface.samples import SECOND, Gap
from rig.cli.alarms import alarms
from rig.errors import InputError
from rig.live.announcer import Announcer
from rig.live.session import open_session
from rig.monitor.alarms.lifecycle import Shelf
from rig.monitor.monitor import Monitor
from rig.monitor.records import Record, Remember
from rig.monitor.results import Alarm
from rig.offline.replay import replay_recording
from rig.store import feeds
from rig.store.desk import Desk
from rig.store.folder import DataFolder
from rig.store.records import Channel, Position
from rig.store.writer import Writer
from tests.support.monitoring import block_of, site_from

EPOCH = 1_700_000_000 * SECOND
HIGH = Alarm("p", "high", EPOCH, 11.0, 10.0, "bar", 11.0, EPOCH)
LOW = replace(HIGH, rule="low", cleared=EPOCH + 1)
GAUGE = '[sensors.p]\nmeasures = "pressure"\nunit = "bar"\nhigh = "10 bar"\n'


def record(path, *items):
    with Writer(path, site_name="test", site_text="", channels={"p": Channel("bar", 1.0)}) as writer:
        for item in items:
            writer.append(item)
    return writer.folder


def states(desk):
    return [entry.state for entry in desk.entries()]


def test_an_alarm_stays_until_it_is_both_cleared_and_acknowledged(tmp_path):
    desk = Desk(record(tmp_path, HIGH, LOW))
    assert states(desk) == ["active", "latched"]
    assert len(desk.acknowledge(None, "Ana", "seen")) == 2
    assert desk.acknowledge([1], "Ben") == []
    assert states(desk) == ["acknowledged", "closed"]
    record(tmp_path, replace(HIGH, cleared=EPOCH + 5))
    assert states(desk) == ["closed", "closed"]
    story = [(change.action, change.by) for change in desk.log() if change.alarm == 1]
    assert story == [("raised", "monitor"), ("acknowledged", "Ana"), ("cleared", "monitor")]


def test_a_shelf_expires_by_itself_or_is_ended(tmp_path):
    clock = SimpleNamespace(now=EPOCH)
    desk = Desk(record(tmp_path, HIGH, LOW), lambda: clock.now)
    desk.shelve("p", "high", 60, "Ana")
    assert states(desk) == ["shelved", "latched"]
    clock.now += 60 * SECOND
    assert states(desk) == ["active", "latched"]
    desk.shelve("p", None, 60, "Ana")
    assert states(desk) == ["shelved", "shelved"]
    desk.unshelve("p", None, "Ben")
    assert states(desk) == ["active", "latched"]
    actions = [change.action for change in desk.log() if change.alarm is None]
    assert actions == ["shelved", "expired", "shelved", "unshelved"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"ack": ["1", "9"]}, "no alarm 9"),
        ({"ack": ["x"]}, "number"),
        ({"ack": ["1"], "by": " "}, "author"),
        ({"ack": ["1"], "note": "a\nb"}, "one line"),
        ({"shelve": "p"}, "--for"),
        ({"shelve": "p", "duration": "2 bar"}, "--for"),
        ({"shelve": "p", "duration": "9000 h"}, "30 days"),
        ({"shelve": "q", "duration": "2h"}, "no sensor"),
        ({"shelve": "p:hihg", "duration": "2h"}, 'mean "high"'),
        ({"unshelve": "p"}, "no shelf"),
    ],
)
def test_a_bad_action_changes_nothing(tmp_path, options, complaint):
    desk = Desk(record(tmp_path, HIGH))
    with pytest.raises(InputError, match=complaint):
        alarms(tmp_path, **{"by": "Ana", **options})
    assert len(desk.log()) == 1


def test_the_command_lists_by_event_and_acknowledges(tmp_path, capsys):
    record(tmp_path, replace(HIGH, event=EPOCH), replace(LOW, event=EPOCH))
    alarms(tmp_path)
    assert capsys.readouterr().out.count("Event at 2023-11-14T22:13:20") == 1
    alarms(tmp_path, as_json=True, ack=["all"], by="Ana")
    [listed] = json.loads(capsys.readouterr().out)["alarms"]
    assert (listed["rule"], listed["state"], listed["acknowledged"]["by"]) == ("high", "acknowledged", "Ana")


def test_a_vessel_can_be_shelved_before_it_has_ever_alarmed(tmp_path):
    with Writer(tmp_path, site_name="test", site_text="[air_vessels.tank]", channels={}) as writer:
        pass
    desk = Desk(writer.folder)
    desk.shelve("tank", "drift", 60, "Ana")
    assert [(shelf.sensor, shelf.rule) for shelf in desk.shelves()] == [("tank", "drift")]


def test_a_shelved_alarm_is_announced_only_if_it_outlasts_the_shelf():
    told, clock = [], SimpleNamespace(now=0)
    announcer = Announcer(told.append, [], lambda: clock.now)
    announcer.shelves = [Shelf("p", None, 10, "Ana", "")]
    for alarm in (HIGH, LOW):
        announcer.tell(alarm)
    announcer.release()
    assert told == []
    clock.now = 10
    announcer.release()
    cleared = replace(HIGH, cleared=EPOCH + 1)
    for alarm in (replace(HIGH, extreme=12), cleared, replace(cleared, event=1)):
        announcer.tell(alarm)
    assert told == [HIGH, cleared]


def test_an_alarm_that_comes_and_goes_in_one_block_is_announced_as_raised_too():
    told, cleared = [], replace(HIGH, cleared=EPOCH + 1)
    Announcer(told.append, [], lambda: 0).tell(cleared)
    assert told == [HIGH, cleared]


def test_one_breach_over_three_runs_is_one_alarm_live_and_in_replay(tmp_path):
    site = site_from(GAUGE)
    for run, values in enumerate(([5, 11], [13, 12], [5] * 12)):
        active = [alarm for _, alarm in DataFolder(tmp_path).numbered_alarms(active=True)] if run else []
        block = block_of(range(len(values)), EPOCH + 100 * run * SECOND, p=values)
        folder = record(tmp_path, block, *Monitor(site, {"p": 1}, health=True, active=active).watch(block))
        Desk(folder).shelve("p", None, 3600, "Ana")
    [entry] = Desk(folder).entries()
    assert entry.alarm.key == ("p", "high", EPOCH + SECOND)
    assert (entry.alarm.extreme, entry.alarm.cleared) == (13, EPOCH + 210 * SECOND)
    assert replay_recording(site, tmp_path).alarms == [entry.alarm]


def test_a_live_run_starts_with_the_alarms_left_active(tmp_path):
    record(tmp_path, HIGH, LOW)
    site = site_from(
        f'{GAUGE}source = "plc"\nregister = {{ address = 0, type = "float32" }}\n'
        '[sources.plc]\ntype = "modbus-tcp"\nhost = "127.0.0.1"\nrate = "1 Hz"'
    )

    async def resumed():
        async with open_session(site, tmp_path, 0) as session:
            return session.make_monitor().alarms

    assert asyncio.run(resumed()) == [HIGH]


def test_the_latest_memory_and_records_are_kept(tmp_path):
    record(tmp_path, Remember("count", [1]), Record("event", 5, "a", {"n": 1}))
    folder = record(tmp_path, Remember("count", [2]), Record("event", 5, "a", {"n": 2}))
    assert folder.memory() == {"count": [2]}
    [found] = folder.records("event")
    assert found.data == {"n": 2}
    assert folder.records_after(Position(1), 10) == [(2, found, Position(2))]


def test_shelves_are_replaced_ended_by_rule_and_listed_longest_first(tmp_path):
    clock = SimpleNamespace(now=EPOCH)
    desk = Desk(record(tmp_path, HIGH, LOW, replace(HIGH, sensor="old", rule="odd")), lambda: clock.now)
    for sensor, rule, seconds in (
        ("p", "high", 900),
        ("p", "low", 20),
        ("old", "odd", 40),
        ("p", "high", 30),
    ):
        desk.shelve(sensor, rule, seconds, "Ana")
    assert [(shelf.rule, shelf.until) for shelf in desk.shelves()] == [
        (rule, EPOCH + seconds * SECOND) for rule, seconds in (("odd", 40), ("high", 30), ("low", 20))
    ]
    assert desk.acknowledge(None, "Ana") == []
    assert [change.rule for change in desk.unshelve("p", "low", "Ana")] == ["low"]
    with pytest.raises(InputError, match=r'no shelf "p:low". Shelved now: old:odd, p:high'):
        desk.unshelve("p", "low", "Ana")
    assert [change.rule for change in desk.unshelve("p", None, "Ana")] == ["high"]
    clock.now += 40 * SECOND
    assert [(it.rule, it.time) for it in desk.log() if it.action == "expired"] == [("odd", clock.now)]
    assert desk.subjects() == ["old", "p"] and not desk.shelves()


@pytest.mark.parametrize(("by", "note"), [("Monitor", ""), ("A" * 501, ""), ("Ana", "x" * 501)])
def test_no_one_may_sign_as_the_monitor_or_at_great_length(tmp_path, by, note):
    with pytest.raises(InputError, match=r"author|at most 500"):
        Desk(record(tmp_path, HIGH)).acknowledge([1], by, note)


def test_rows_are_fed_to_a_forwarder_with_what_they_refer_to(tmp_path):
    worse = replace(HIGH, extreme=20)
    record(tmp_path, HIGH, block_of([1], p=1))
    folder = record(tmp_path, worse, LOW, block_of([2], p=1), gap := Gap("a", 1, 2, 3, "cut"))
    Desk(folder, lambda: EPOCH).acknowledge(None, "Ana")
    assert feeds.alarm_states(folder, 2, 0, 9) == [(2, worse, HIGH), (3, LOW, None)]
    assert [(alarm, repeat) for *_, alarm, repeat in feeds.actions(folder, 0, 9)] == [(HIGH, 0), (LOW, 1)]
    assert feeds.gaps(folder, 2, 0, 9) == [(1, "samples", gap)]
    assert [feeds.stream_start(folder, run, "samples") for run in (1, 2, 3)] == [(1, None), (2, SECOND), None]
