"""The limit on raw samples, and the limit on the model's windows, each by itself."""

import random
from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Quality
from rig.monitor.alarms.changes import Rate, Swing
from rig.monitor.alarms.extent import Extent, extents
from rig.monitor.alarms.limits import Latch, Limit
from rig.monitor.alarms.windowed import WindowLatch
from rig.monitor.results import Alarm
from rig.site.policy import Policy
from tests.support.monitoring import block_of

HIGH = Limit(
    sensor="p", rule="high", level=10, unit="bar", is_upper=True, priority="high",
    deadband=1, strict=False, on_delay=0, off_delay=3 * SECOND,
)  # fmt: skip
BREACH = Alarm("p", "high", 0, 11, 10, "bar", 11, 0)


def watch(rule, values, first=0, quality=0):
    times = (first + np.arange(len(values))) * SECOND
    return rule.watch(times, np.array(values, float), np.zeros(len(values), np.uint8) + np.uint8(quality))


def spans(alarms):
    return [(alarm.time // SECOND, alarm.cleared and alarm.cleared // SECOND) for alarm in alarms]


def test_only_good_samples_in_order_have_an_extent():
    block = block_of([1, 2, 3, 4], good=[4, 2, 9, 5], flagged=1, unknown=[1, np.nan, 1, 1])
    block.quality[1, 2], block.quality[2] = Quality.FROZEN, 0
    assert extents(block) == [Extent(SECOND, 4 * SECOND, 2, 9), None, None]
    assert extents(block_of([1, 2, 4, 3], p=1)) == extents(block_of([2, 1, 3, 4], p=1)) == [None]


@pytest.mark.parametrize("flag", [Quality.FROZEN, Quality.STALE, Quality.CLIPPED])
def test_flagged_samples_are_no_calm(flag):
    latch = Latch(HIGH)
    watch(latch, [11])
    assert watch(latch, [5] * 9, 1, flag) == []
    assert spans(watch(latch, [5] * 9, 10)) == [(0, 13)]


@pytest.mark.parametrize("seed", range(30))
def test_skimming_a_block_is_the_same_as_watching_it(seed):
    chance, sign = random.Random(seed), (1, -1)[seed % 2]
    limit = replace(HIGH, level=10 * sign, is_upper=sign > 0, on_delay=chance.choice([0, 0, 3 * SECOND]))
    active = chance.choice([None, replace(BREACH, limit=10 * sign, extreme=13 * sign)])
    quick, thorough, first, skimmed = Latch(limit, active), Latch(limit, active), 1, 0
    for _ in range(150):
        levels = chance.choice([[5], [5], [9.5], [11], [12], [5, 11, 9.5], [11, 14]])
        values = [sign * chance.choice(levels) for _ in range(chance.randint(1, 3))]
        first += chance.choice([0] * 8 + [1, -4])
        extent = Extent(first * SECOND, (first + len(values) - 1) * SECOND, min(values), max(values))
        skimmed += (skims := quick.skims(extent))
        assert ([] if skims else watch(quick, values, first)) == watch(thorough, values, first)
        first += len(values)
    assert skimmed


def test_a_breach_of_a_carried_alarm_is_news_once_and_it_never_clears_before_it_began():
    latch = Latch(HIGH, carried := replace(BREACH, time=99 * SECOND, extreme=15))
    assert [watch(latch, [11], first) for first in (0, 1)] == [[carried], []]
    assert spans(watch(latch, [5] * 5, 2)) == [(99, 99)]


def test_a_delay_needs_an_unbroken_breach_and_dates_the_alarm_from_its_start():
    latch = Latch(replace(HIGH, on_delay=2 * SECOND))
    assert watch(latch, [5, 5]) == watch(latch, [19, 11, 5, 14], 2) == watch(latch, [11], 6) == []
    [alarm] = watch(latch, [11], 7)
    assert (alarm.time, alarm.value, alarm.extreme, alarm.detail) == (5 * SECOND, 14, 14, "")


def test_a_rate_and_a_swing_pass_over_samples_that_go_back_or_are_no_reading():
    for rule in (Rate(Latch(HIGH), SECOND), Swing(Latch(HIGH), 16 * SECOND)):
        assert (
            watch(rule, [0, 1, 2], 10) == watch(rule, [50], 5) == watch(rule, [50], 13, Quality.FAULT) == []
        )
        assert watch(rule, [3, np.nan, 3], 14) == []
        assert [alarm.time for alarm in watch(rule, [np.nan, 40], 17)] == [18 * SECOND]


def test_a_swing_forgets_what_is_older_than_its_window():
    swing = Swing(Latch(HIGH), 16 * SECOND)
    assert watch(swing, [0] + [6] * 17 + [12] * 17) == []
    assert [alarm.value for alarm in watch(swing, [6] * 15 + [1], 35)] == [11]


def window(latch, second, values, breach=BREACH):
    """A second of the model, at ten steps."""
    times = second * SECOND + np.arange(1, 11) * SECOND // 10
    values = np.array(values + values[-1:] * (10 - len(values)), float)
    latch.note_excess(values.max() - 10, int(times[-1]))
    breach = replace(breach, time=int(times[0]), extreme=values.max())
    raised = latch.outlast_delay(breach, times, values) if values.max() > 10 else None
    return raised or latch.clear_if_calm(int(times[-1]))


def test_a_window_raises_worsens_and_clears_after_its_calm():
    latch = WindowLatch(Policy(deadband=1), 2 * SECOND)
    story = [window(latch, second, [value]) for second, value in enumerate([11, 10.5, 12, 9.5, 5, 5, 5])]
    assert [each and (each.extreme, each.cleared) for each in story] == [
        *((11, None), None, (12, None), None, None, (12, 6 * SECOND), None)
    ]


def test_time_without_trust_is_no_calm():
    latch = WindowLatch(Policy(off_delay=2), 99 * SECOND)
    window(latch, 0, [11])
    latch.pause(5 * SECOND)
    assert window(latch, 6, [5]) is None and window(latch, 7, [5]).cleared == 8 * SECOND


@pytest.mark.parametrize(
    ("second", "values", "is_raised"),
    [(1, [11], True), (1, [11] * 4 + [5], False), (1, [5, 11], False), (3, [11], False)],
)
def test_a_windows_delay_runs_on_only_through_an_unbroken_breach(second, values, is_raised):
    latch = WindowLatch(Policy(on_delay=1.2), SECOND)
    assert window(latch, 0, [19, 5, 5, 5, 11, 13, 11]) is None
    alarm = window(latch, second, values)
    assert (alarm and (alarm.time, alarm.value, alarm.extreme)) == (
        (SECOND // 2, 11, 13) if is_raised else None
    )


@pytest.mark.parametrize("interrupt", [lambda it: it.pause(1), lambda it: it.clear_if_calm(SECOND + 1)])
def test_a_pause_or_a_calm_window_ends_the_delay(interrupt):
    latch = WindowLatch(Policy(on_delay=1.2), SECOND)
    window(latch, 0, [11])
    interrupt(latch)
    assert window(latch, 1, [11]) is None
    assert window(latch, 2, [11]).time == 1.1 * SECOND
    assert window(latch, 3, [5, 12, 5]).extreme == 12


def test_a_possible_alarm_becomes_sure_and_a_sure_one_stays_so():
    latch, possible = WindowLatch(Policy(), SECOND), replace(BREACH, verdict="possible", priority="low")
    assert latch.raise_or_worsen(possible, 0) == possible and latch.raise_or_worsen(possible, 1) is None
    assert latch.raise_or_worsen(BREACH, 2) == BREACH
    assert latch.raise_or_worsen(BREACH, 3) is latch.raise_or_worsen(possible, 4) is None
    low = replace(BREACH, rule="low")
    latch = WindowLatch(Policy(), SECOND)
    assert [bool(latch.raise_or_worsen(replace(low, extreme=it), 0)) for it in (3, 4, 2)] == [
        True,
        False,
        True,
    ]


def test_a_latch_ignores_only_what_could_change_nothing():
    latch = Latch(HIGH)
    assert latch.ignores(9) and not latch.ignores(11)
    watch(latch, [11])
    assert not latch.ignores(9)


def test_a_swing_alarm_clears_and_a_clipped_breach_is_told_once():
    swing = Swing(Latch(HIGH), 16 * SECOND)
    assert spans(watch(swing, [0, 12] + [12] * 3)) == [(1, None)]
    watch(swing, [12] * 20, 5)
    assert spans(watch(swing, [12] * 9, 25) + watch(swing, [30], 34))[-1] == (34, None)
    latch = Latch(HIGH)
    assert [len(watch(latch, [11], at, Quality.CLIPPED)) for at in (0, 1)] == [1, 0]


def test_a_delayed_limit_takes_calm_before_a_breach_in_one_block():
    latch = Latch(replace(HIGH, on_delay=SECOND))
    watch(latch, [11, 11])
    assert spans(watch(latch, [5] * 5 + [11, 11], 2)) == [(0, 5), (7, None)]


def test_a_short_breach_in_a_window_does_not_hide_a_long_one_after_it():
    latch = WindowLatch(Policy(on_delay=0.3), SECOND)
    assert window(latch, 0, [19, 5, 11]).time == 0.3 * SECOND
