"""Rate, swing, vapour, the settings of a rule, and alarms that outlive a run."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Quality
from rig.errors import InputError
from rig.monitor.alarms.carried import Carried
from rig.monitor.alarms.ledger import Ledger
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from tests.support.monitoring import block_of, cut, site_from

GAUGE = '[sensors.p]\nmeasures = "pressure"\nunit = "bar"\n'
LINE = """
[nodes]
tank = { type = "reservoir", head = "50 m" }
end = { elevation = "20 m" }
[pipes.line]
from = "tank"
to = "end"
length = "100 m"
diameter = "100 mm"
wave_speed = "1000 m/s"
friction_factor = 0.02
[sensors.p]
at = "end"
"""
BAR = 'measures = "pressure"\nunit = "bar"\n'
T = np.arange(4000) / 100


def watched(text, *blocks, **options):
    monitor = Monitor(site_from(text), {"p": 0.01}, **options)
    for block in blocks:
        monitor.watch(block)
    return monitor.alarms


def pulse(start, end, height=12):
    return np.where((start <= T) & (end > T), height, 5.0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("limit", ["3 bar/s", "18000 kPa/min"])
def test_a_ramp_gives_its_slope(sign, limit):
    ramp = block_of(T, p=20 + sign * 4 * np.clip(T - 5, 0, 2))
    [alarm] = watched(f'{GAUGE}max_rate = "{limit}"', ramp)
    assert (alarm.rule, alarm.unit, alarm.limit) == ("rate", "bar/s", 3)
    assert alarm.extreme == pytest.approx(4)
    assert alarm.time == 5.08 * SECOND  # 0.3 bar within the window of 0.1 s takes 0.075 s
    assert watched(f'{GAUGE}max_rate = "4.1 bar/s"', ramp) == []


def test_a_swing_is_peak_to_trough_and_a_slow_drift_is_none():
    site = f'{GAUGE}max_swing = "3 bar"'
    [alarm] = watched(site, block_of(T, p=5 + 2 * np.sin(np.pi * T) * (T < 8)))
    assert (alarm.rule, alarm.extreme) == ("swing", pytest.approx(4))
    assert alarm.cleared is not None
    assert watched(site, block_of(T, p=T / 4)) == []


@pytest.mark.parametrize(
    ("keys", "quiet", "boiling"),
    [
        (BAR, -0.3, -0.85),
        (BAR + 'accuracy = "0.3 bar"', -0.3, -0.65),
        (BAR + 'accuracy = "5 bar"', -0.3, -0.6),
        ('measures = "pressure"\nunit = "bara"', 0.9, 0.1),
        ('measures = "head"\nunit = "m"', 19, 11),
    ],
)
def test_vapour_alarms_near_a_vacuum_and_not_near_zero_gauge(keys, quiet, boiling):
    [alarm] = watched(LINE + keys, block_of([0, 1, 2], p=[quiet, quiet, boiling]))
    assert (alarm.rule, alarm.time) == ("vapour", 2 * SECOND)


def test_no_vapour_alarm_from_a_broken_loop_or_when_turned_off():
    block = block_of([0], p=-4)
    assert watched(LINE + BAR + "[alarms.vapour]\nenabled = false", block) == []
    assert watched(LINE + BAR + "alarms.vapour.enabled = true\n[alarms.vapour]\nenabled = false", block)
    block.quality[:] = Quality.FAULT
    assert watched(LINE + BAR, block) == []


def test_delays_and_priority_by_rule_and_by_sensor():
    site = f"""{GAUGE}high = "10 bar"
alarms.high = {{ on_delay = "1 s", priority = "critical" }}
[alarms.high]
priority = "low"
off_delay = "3 s"
"""
    [alarm] = watched(site, block_of(T, p=np.maximum(pulse(1, 1.9, 15), pulse(4, 6))))
    assert (alarm.time, alarm.cleared) == (4 * SECOND, 9 * SECOND)
    assert (alarm.extreme, alarm.priority) == (12, "critical")


def test_a_stated_deadband_holds_the_alarm():
    block = block_of(T, p=np.maximum(pulse(1, 2), pulse(2, 25, 9.5)))
    [alarm] = watched(f'{GAUGE}high = "10 bar"\nalarms.high.deadband = "100 kPa"', block)
    assert alarm.cleared == pytest.approx(35 * SECOND, abs=0.011 * SECOND)


@pytest.mark.parametrize("seed", range(3))
def test_block_size_changes_nothing(seed):
    site = f"""{GAUGE}high = "1 bar"
max_rate = "22 bar/s"
max_swing = "3.5 bar"
alarms.high.on_delay = "50 ms"
alarms.swing = {{ window = "0.5 s", on_delay = "30 ms" }}
[alarms]
clear_after = "0.2 s"
"""
    random = np.random.default_rng(seed)
    values = np.convolve(random.normal(size=1500), np.ones(8) / 2.5, "same")
    values[random.random(1500) < 0.02] = np.nan
    block = block_of(np.cumsum(random.choice([0, 0.01, 0.01, 0.013], 1500)), p=values)
    whole = watched(site, block)
    assert {alarm.rule for alarm in whole} == {"high", "rate", "swing"}
    for size in (1, 7, 200):
        assert watched(site, *cut(block, size)) == whole


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('max_rate = "5 bar"', "5 bar/s"),
        ("max_swing = 3", "no unit"),
        ('max_swing = "-3 bar"', "negative"),
        ('alarms.hihg.priority = "low"', 'mean "high"'),
        ('alarms.high.window = "1 s"', "only for: rate, swing"),
        ('alarms.rate.window = "1 s"', "max_rate"),
        ('[alarms.high]\ndeadband = "1 bar"', "sensor's unit"),
    ],
)
def test_bad_settings_are_refused(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        site_from(GAUGE + keys)


def test_an_active_alarm_goes_on_in_the_next_run():
    site = f'{GAUGE}high = "10 bar"'
    [first] = watched(site, block_of([0], p=11))
    [alarm] = watched(site, block_of(T, 100 * SECOND, p=pulse(0, 1)), active=[first])
    assert (alarm.key, alarm.extreme, alarm.cleared) == (first.key, 12, 111 * SECOND)


def test_a_stages_alarm_is_continued_or_else_clears_after_its_grace():
    old = Alarm("p", "mismatch", 0, 3, 1, "bar", 3, 0)
    carried = Carried([old, replace(old, rule="device")], 10 * SECOND, ["p"], site_from(GAUGE))
    assert not list(carried.expire(block_of([100], p=0)))
    again = carried.continued(replace(old, time=105 * SECOND, extreme=2))
    assert (again.key, again.extreme) == (old.key, 3)
    assert list(carried.expire(block_of([120], p=0))) == [replace(old, rule="device", cleared=110 * SECOND)]


def test_an_alarm_joins_its_event_whichever_comes_first():
    ledger, alarm = Ledger(), Alarm("p", "high", 5 * SECOND, 3, 1, "bar", 3, 0)
    ledger.enter(alarm)
    ledger.group(7, 4 * SECOND, 9 * SECOND)
    for later in (replace(alarm, extreme=4), replace(alarm, sensor="q"), replace(alarm, time=10 * SECOND)):
        ledger.enter(later)
    assert [each.event for each in ledger.alarms] == [7, 7, None]
