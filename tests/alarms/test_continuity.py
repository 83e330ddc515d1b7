"""Alarms that outlive a run, and the events that they belong to."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Quality
from rig.monitor.alarms import ledger
from rig.monitor.alarms.carried import Carried
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from tests.support.monitoring import block_of, site_from

GAUGE = '[sensors.p]\nmeasures = "pressure"\nunit = "bar"\n'
OLD = Alarm("p", "mismatch", 0, 3, 1, "bar", 3, 0, event=7)


def carrying(*alarms, more=""):
    return Carried(alarms, 10 * SECOND, ["q", "p"], site_from(GAUGE + more))


def expired(carried, *seconds, sensor="p"):
    return [alarm.cleared / SECOND for alarm in carried.expire(block_of(seconds, **{sensor: 0}))]


def test_a_rule_claims_only_its_own_measured_alarm_and_once():
    carried = carrying(OLD, replace(OLD, sensor="pipe", inferred=True))
    others = (
        ("q", "mismatch", "bar"),
        ("p", "high", "bar"),
        ("p", "mismatch", "kPa"),
        ("pipe", "mismatch", "bar"),
    )
    assert [carried.claim(*each) for each in others] == [None] * 4
    assert [carried.claim("p", "mismatch", "bar") for _ in range(2)] == [OLD, None]


def test_its_own_sensor_or_else_the_first_tells_when_an_unclaimed_alarm_expires():
    carried = carrying(OLD, replace(OLD, sensor="pipe"))
    assert expired(carried, 100, 105) == expired(carried, 109) == []
    assert (expired(carried, 109, 110), expired(carried, 200)) == ([110], [])
    assert expired(carried, 300, 400, sensor="q") == [310]


def test_it_expires_although_the_clock_has_gone_back():
    assert expired(carrying(replace(OLD, time=900 * SECOND)), 100, 110) == [900]


@pytest.mark.parametrize(("setting", "end"), [('on_delay = "5 s"', 115), ('off_delay = "40 s"', 140)])
def test_delays_lengthen_the_grace(setting, end):
    assert expired(carrying(OLD, more=f"[alarms.mismatch]\n{setting}"), 100, 200) == [end]


def test_a_stage_continues_the_same_trouble_within_the_grace_only():
    new = replace(OLD, time=105 * SECOND, value=9, extreme=9, extreme_time=5, event=None)
    carried = carrying(OLD)
    expired(carried, 100)
    for other in (replace(new, rule="device"), replace(new, time=111 * SECOND)):
        assert carried.continued(other) == other
    assert carried.continued(new) == replace(OLD, extreme=9, extreme_time=5)
    assert carried.continued(replace(new, cleared=1)).key == OLD.key
    assert expired(carried, 200) == []


def test_an_alarm_that_a_stage_remembers_is_left_to_it():
    carried = carrying(OLD, second := replace(OLD, time=1))
    assert carried.continued(second) == second and len(expired(carried, 0, 10)) == 1


def test_a_rebuilt_stages_alarm_gets_a_fresh_grace():
    carried = carrying(OLD)
    assert expired(carried, 0, 10) == [10]
    carried.adopt(OLD)
    assert expired(carried, 50, 59) == [] and expired(carried, 60) == [60]


@pytest.mark.parametrize("event_first", [True, False])
def test_an_event_takes_the_alarms_from_half_a_second_before_it_to_its_end(event_first):
    book = ledger.Ledger()
    alarms = [replace(OLD, time=round(at * SECOND), event=None) for at in (9.4, 9.6, 20, 20.1)]
    alarms += [replace(alarms[1], sensor="s", verdict="spike"), replace(alarms[1], sensor="t", event=3)]
    told = book.group(1, 10 * SECOND, 20 * SECOND) if event_first else None
    for alarm in alarms:
        book.enter(alarm)
    told = told if event_first else book.group(1, 10 * SECOND, 20 * SECOND)
    assert [book.latest(alarm).event for alarm in alarms] == [None, 1, 1, None, None, 3]
    assert len(told) == (0 if event_first else 2)
    assert [each.time for each in book.group(2, 20 * SECOND, 30 * SECOND)] == [alarms[3].time]
    assert book.enter(replace(alarms[1], event=1, verdict="spike")).event is None


def test_an_alarm_that_keeps_worsening_crowds_no_other_out_of_its_event(monkeypatch):
    monkeypatch.setattr(ledger, "RECENT", 2)
    book = ledger.Ledger()
    for sensor in "pqqq":
        book.enter(replace(OLD, sensor=sensor, event=None))
    assert len(book.group(1, 0, 1)) == 2


def health(*flags, more="", active=()):
    """A second a flag."""
    monitor = Monitor(site_from(GAUGE + more), {"p": 0.1}, health=True, active=active)
    for second, flag in enumerate(flags, 10):
        block = block_of([second], p=np.nan if flag & (Quality.FAULT | Quality.MISSING) else 5)
        block.quality[:] = flag
        monitor.watch(block)
    return [(it.rule, it.time / SECOND, it.cleared and it.cleared / SECOND) for it in monitor.alarms]


def test_a_health_alarm_follows_its_own_delays_and_outlives_a_run():
    frozen, delays = Quality.FROZEN, '[alarms.frozen]\non_delay = "2 s"\noff_delay = "4 s"'
    assert health(frozen, frozen, 0, frozen, frozen, more=delays) == []
    assert health(0, *[frozen] * 3, *[0] * 4, more=delays) == [("frozen", 11, None)]
    assert health(0, *[frozen] * 3, *[0] * 5, more=delays) == [("frozen", 11, 14)]
    old = [replace(OLD, rule="frozen")]
    assert health(0, active=old) == health(frozen, frozen, active=old) == [("frozen", 0, None)]
    assert health(0, 0, 0, active=old) == [("frozen", 0, 10)]
    assert health(Quality.MISSING, more='[alarms.missing]\non_delay = "0 s"') == [("missing", 10, None)]


def test_the_worse_extreme_is_the_one_further_from_the_limit():
    carried = carrying(replace(OLD, limit=5, extreme=4))
    assert carried.continued(replace(OLD, time=1, limit=5, extreme=2)).extreme == 2


def test_an_alarm_keeps_its_event_and_a_late_spike_joins_none(monkeypatch):
    monkeypatch.setattr(ledger, "RECENT", 2)
    book, alarm = ledger.Ledger(), replace(OLD, event=None)
    book.enter(alarm)
    for event in (1, 2, 3):
        book.group(event, (event - 1) * 10 * SECOND, event * 10 * SECOND - 1)
    assert book.enter(replace(alarm, extreme=9)).event == 1
    late = replace(alarm, time=99 * SECOND)
    book.enter(late), book.enter(replace(late, verdict="spike"))
    assert book.group(4, 90 * SECOND, 100 * SECOND) == []


def test_a_full_ledger_forgets_the_oldest_cleared_alarms_and_no_others(monkeypatch):
    monkeypatch.setattr(ledger, "MOST_ALARMS", 10)
    book = ledger.Ledger()
    for time in range(11):
        assert len(book.alarms) == time
        book.enter(replace(OLD, time=time, event=None, cleared=time or None))
    assert [alarm.time for alarm in book.group(1, 0, 99)] == [0, *range(3, 11)]
