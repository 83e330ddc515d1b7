import numpy as np
import pytest

from rig.errors import InputError
from rig.monitor.findings.events import Event
from rig.monitor.findings.trends import Estimate
from rig.monitor.results import Alarm
from rig.monitor.trends.closing import closing_time
from rig.monitor.trends.drift import Series
from rig.monitor.trends.signals import Signal
from rig.site.drift import DriftLimits
from rig.site.load import parse_site
from rig.site.policy import Policy
from tests.support.plants import OPENING, POWER, Plant, moves, pump_station, switched, valve_line
from tests.support.stations import drifts, observe, trends


@pytest.mark.parametrize(("factor", "alarms"), [(0.97, []), (0.6, ["main"])])
@pytest.mark.parametrize(
    ("text", "script"),
    [
        (valve_line(), {OPENING: moves(1.0, (10, 0.0, 2.0))}),
        (pump_station(), {POWER: switched(10.0)}),
        (pump_station(vessel=True), {POWER: switched(10.0)}),
    ],
    ids=["valve", "pump", "vessel"],
)
def test_the_wave_speed_is_measured_and_only_a_large_fall_alarms(text, script, factor, alarms):
    site = parse_site(text, "site.toml")
    results = observe(site, Plant(site, 1, script, wave_speed=factor), 50)
    (trend,) = trends(results, "wave_speed")
    assert trend.value == pytest.approx(1000 * factor, abs=min(3 * trend.error, 20))
    assert [alarm.sensor for alarm in drifts(results)] == alarms


@pytest.mark.parametrize("since", [4.1, 5.2, 8.0])
@pytest.mark.parametrize(
    ("text", "script"),
    [(valve_line(), {OPENING: moves(1.0, (2, 0.0, 2.0))}), (pump_station(), {POWER: switched(2.0)})],
    ids=["valve", "pump"],
)
def test_a_surge_joined_late_gets_no_kind_no_trend_and_no_burst_alarm(text, script, since):
    site = parse_site(text, "site.toml")
    plant = Plant(site, 1, script)
    list(plant.play(since, 10.0))
    results = observe(site, plant, 20)
    assert [result.kind for result in results if isinstance(result, Event)] == ["unknown"]
    assert not trends(results, "wave_speed")
    assert not [result for result in results if isinstance(result, Alarm) and result.rule == "burst"]


def test_a_valve_is_held_to_its_stated_closing_time():
    site = parse_site(valve_line(extra='[trends]\nclosing_times = { outlet = "8 s" }'), "site.toml")
    results = observe(site, Plant(site, 1, {OPENING: moves(1.0, (10, 0.0, 4.0))}), 30)
    (alarm,) = drifts(results)
    assert (alarm.sensor, alarm.value, alarm.limit) == ("outlet", pytest.approx(4, abs=0.1), 6)


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([(2, 1), (12, 0)], 10),
        ([(2, 1), (4, 0.2), (14, 0)], 12),  # two speeds
        ([(2, 0.6), (8, 0)], 10),
        ([(2, 0.6), (3, 0.2), (13, 0)], None),  # two speeds, so it cannot be scaled
        ([(2, 1), (4, 0.8)], None),
        ([(2, 0), (12, 1)], None),
        ([(2, 1), (32, 0)], None),  # still moving
        ([(2, 1), (4, 0.5), (12, 0.5), (14, 0)], None),
        ([(2, 1), (5, 0.2), (7, 0.7), (12, 0)], None),
        ([(2, 1), (2.05, 0)], None),
    ],
)
def test_closing_times(points, expected):
    times = np.arange(0, 20, 0.05)
    values = np.interp(times, *zip(*points, strict=True)) + np.random.default_rng(1).normal(
        0, 0.002, len(times)
    )
    found = closing_time("valve", Signal(None, times, values, values[0], 0.002, None), None)
    assert (found and found.value) == (expected and pytest.approx(expected, rel=0.02))


def judged(values, error, stated, **settings):
    series = Series()
    estimates = [Estimate("closing_time", "valve", value, error, "", stated) for value in values]
    return [series.judge(estimate, DriftLimits(first_events=3), Policy(**settings)) for estimate in estimates]


def test_a_learnt_baseline_needs_two_estimates_in_a_row():
    verdicts = judged([10, 10.1, 9.9, 5, 10, 5, 5, 8, 10], 0.1, None)
    assert [verdict.baseline for verdict in verdicts] == [None] * 3 + [10] * 6
    assert [verdict.limit for verdict in verdicts[3:]] == [None, None, None, 7.5, None, None]
    assert [verdict.back for verdict in verdicts[-2:]] == [False, True]


def test_drift_takes_a_deadband_and_delays_in_events():
    """The limit is 7.5, and by default it clears above 8.125."""
    verdicts = judged(
        [7, 7, 10, 7, 7, 7, 8.5, 9.5, 8.5, 9.5, 9.5], 0.1, 10, on_events=3, off_events=2, deadband=0.15
    )
    assert [number for number, verdict in enumerate(verdicts) if verdict.limit] == [5]
    assert [number for number, verdict in enumerate(verdicts) if verdict.back] == [10]
    assert judged([8.5], 0.1, 10)[0].back


def test_an_estimate_too_vague_to_judge_is_called_so():
    assert [judged([value], 1.0, 10)[0].doubtful for value in (6, 7.2, 8, 9)] == [False, True, True, False]


def test_neither_an_uncertain_estimate_nor_a_varied_baseline_alarms():
    assert judged([6], 2.0, 10)[0].limit is None
    assert all(verdict.limit is None for verdict in judged([5, 10, 20, 20, 20], 0.1, None))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("gas_loss = 15", "gas_loss"),
        ('gas_los = "15 %"', "gas_loss"),
        ('closing_times = "8 s"', "a time by valve"),
        ('closing_times = { outlte = "8 s" }', 'no valve "outlte"'),
        ("closing_times = { outlet = 8 }", "unit"),
        ('closing_times = { outlet = "8 s" }', "needs a sensor"),
    ],
)
def test_bad_keys(line, words):
    with pytest.raises(InputError, match=words):
        parse_site(valve_line(drive=False, extra=f"[trends]\n{line}"), "site.toml")
