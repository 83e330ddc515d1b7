from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_interface.samples import SECOND, Quality
from rig.monitor.monitor import Monitor
from tests.support.monitoring import block_of, cut, site_from

RECORDER = """
[sensors]
p = { measures = "pressure", unit = "bar", high = "10 bar", low = "1 bar" }
"""
SITE = site_from(RECORDER)
SECONDS = np.arange(6000) / 100


def alarms_of(block, site=SITE, size=None, interval=0.01):
    monitor = Monitor(site, {"p": interval})
    latest = {alarm.key: alarm for part in cut(block, size or len(block)) for alarm in monitor.watch(part)}
    assert set(latest.values()) == set(monitor.alarms)
    return monitor.alarms


def steady_but(**samples):
    values = np.full(len(SECONDS), 5.0)
    for index, value in samples.items():
        values[int(index[2:])] = value
    return values


@pytest.mark.parametrize(("value", "rule", "limit"), [(10.01, "high", 10), (0.99, "low", 1)])
def test_one_sample_raises_an_alarm_at_once(value, rule, limit):
    (alarm,) = Monitor(SITE, {"p": 0.01}).watch(block_of([0, 0.01], p=[5, value]))
    assert (alarm.sensor, alarm.rule, alarm.time, alarm.value) == ("p", rule, SECOND // 100, value)
    assert (alarm.limit, alarm.unit, alarm.cleared) == (limit, "bar", None)


def test_a_value_on_the_limit_or_unknown_is_no_breach():
    assert alarms_of(block_of([0, 1, 2], p=[10, 1, np.nan])) == []


@pytest.mark.parametrize(("value", "rule"), [(12, "high"), (np.inf, "high"), (-np.inf, "low")])
def test_a_clipped_sample_counts(value, rule):
    block = block_of([0, 1, 2], p=[5, value, 5])
    block.quality[0, 1] = Quality.CLIPPED
    assert [(alarm.rule, alarm.extreme) for alarm in alarms_of(block)] == [("clipped", value), (rule, value)]


def test_two_surges_in_one_block_are_two_alarms_each_with_its_extreme():
    pulses = steady_but(at100=11, at101=9, at300=14, at301=9, at500=12, at501=9, at4000=13, at4001=9)
    first, second = alarms_of(block_of(SECONDS, p=pulses))
    assert (first.time, first.value, first.extreme, first.extreme_time) == (SECOND, 11, 14, 3 * SECOND)
    assert first.cleared / SECOND == pytest.approx(5.01 + 10)
    assert (second.time, second.extreme) == (40 * SECOND, 13)


def test_a_ringing_line_gives_one_alarm_for_each_limit():
    ringing = 5.5 + 9 * np.exp(-SECONDS / 40) * np.sin(2 * np.pi * SECONDS / 4)
    alarms = alarms_of(block_of(SECONDS, p=ringing), size=7)
    assert [alarm.rule for alarm in alarms] == ["high", "low"]
    assert [alarm.extreme for alarm in alarms] == [ringing.max(), ringing.min()]
    assert all(alarm.cleared for alarm in alarms)


def test_noise_that_seldom_reaches_the_limit_does_not_chatter():
    seconds = np.arange(60_000) / 100
    noisy = 9.965 + np.random.default_rng(1).normal(0, 0.01, len(seconds))
    assert (np.diff(seconds[noisy > 10]) > 10).sum() > 3
    assert len(alarms_of(block_of(seconds, p=noisy))) <= 2


def test_resting_just_inside_the_limit_clears_in_the_end():
    seconds = np.arange(200)
    (alarm,) = alarms_of(block_of(seconds, p=np.where(seconds == 0, 11, 9.99)))
    assert alarm.cleared == 101 * SECOND


def test_a_silent_sensor_is_not_calm():
    values = steady_but(at0=11)
    values[1:4000] = np.nan
    (alarm,) = alarms_of(block_of(SECONDS, p=values))
    assert alarm.cleared == 50 * SECOND


def test_a_slow_sensor_needs_several_calm_samples():
    values = [11, 5, 5, 11, 5, 5, 5, 5, 5, 5]
    (alarm,) = alarms_of(block_of(60 * np.arange(10), p=values), interval=60)
    assert alarm.cleared == 9 * 60 * SECOND


def test_a_sample_out_of_order_still_meets_the_limits():
    monitor = Monitor(SITE, {"p": 0.01})
    monitor.watch(block_of([5], p=np.nan))
    assert [alarm.time for alarm in monitor.watch(block_of([4], p=12))] == [4 * SECOND]


def by_the_book(seconds, values, clear_after):
    """The rule for a high limit of 10, one sample at a time: (start, extreme, cleared) of each alarm."""
    alarms, calm = [], 0
    for index, (time, value) in enumerate(zip(seconds, values, strict=True)):
        active = alarms and alarms[-1][2] is None
        if value > 10:
            calm = 0
            if not active:
                alarms.append([time * SECOND, value, None])
            alarms[-1][1] = max(alarms[-1][1], value)
        elif active and value <= 10 and values[index - 1] <= 10:
            calm += max(time - seconds[index - 1], 0) * (1 if value > 9.9 else 10)
            if calm >= 10 * clear_after:
                alarms[-1][2] = time * SECOND
    return alarms


@given(
    st.lists(
        st.tuples(st.integers(1, 3), st.sampled_from([5, 5, 5, 5, 9.95, 11, 12, np.nan])),
        min_size=20,
        max_size=80,
    ),
    st.integers(1, 80),
)
def test_any_block_size_gives_the_alarms_of_the_written_rule(samples, size):
    steps, values = zip(*samples, strict=True)
    seconds = np.cumsum(steps) - 20
    site, block = replace(SITE, clear_after=3.0), block_of(seconds, p=values)
    alarms = alarms_of(block, site, size)
    assert [[a.time, a.extreme, a.cleared] for a in alarms] == by_the_book(seconds, values, 3)
    assert alarms == alarms_of(block, site)


@pytest.mark.parametrize("size", [2, 7, 30])
def test_blocks_that_are_wholly_calm_or_in_breach_give_the_alarms_of_the_written_rule(size):
    random = np.random.default_rng(size)
    values = np.repeat(random.choice([5, 5, 9.95, 11, 12, 13], 300), random.integers(1, 60, 300))
    seconds = np.arange(len(values))
    alarms = alarms_of(block_of(seconds, p=values), replace(SITE, clear_after=40.0), size)
    assert len(alarms) > 20
    assert [[a.time, a.extreme, a.cleared] for a in alarms] == by_the_book(seconds, values, 40)


def test_only_cleared_alarms_are_forgotten(monkeypatch):
    monkeypatch.setattr("rig.monitor.alarms.ledger.MOST_ALARMS", 10)
    monitor = Monitor(replace(SITE, clear_after=1.0), {"p": 1})
    assert len(monitor.watch(block_of(np.arange(298), p=np.resize([11, 5, 5], 298)))) == 100
    assert len(monitor.alarms) <= 10
    assert monitor.alarms[-1].cleared is None
