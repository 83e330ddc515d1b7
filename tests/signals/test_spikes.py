import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.monitor.fatigue.report import fatigue_report
from rig.monitor.findings.events import Event
from rig.monitor.monitor import Monitor
from rig.monitor.records import Remember
from tests.support.monitoring import block_of, cut, site_from
from tests.support.plants import POWER, switched
from tests.support.tracking import follow, station

SITE = site_from('[sensors.p]\nmeasures = "pressure"\nunit = "bar"\nhigh = "10 bar"\nlow = "0 bar"')
T = np.arange(6000) / 200
AT = 2000  # the sample at 10 s


def steady(**samples):
    values = 5 + np.random.default_rng(0).normal(0, 0.01, len(T))
    for index, value in samples.items():
        values[int(index[2:])] = value
    return values


def ringing(height, hertz):
    since = np.maximum(T - T[AT], 0)
    return height * np.exp(-since) * np.sin(2 * np.pi * hertz * since)


def monitored(values, size=500, site=SITE, seconds=T):
    monitor, results = Monitor(site, {"p": seconds[1]}), []
    for block in cut(block_of(seconds, p=values), size):
        results += [*monitor.watch(block), *monitor.analyse(block)]
    results += monitor.finish()
    return monitor.alarms, results


def test_a_spike_alarms_at_once_and_is_then_marked_and_reaches_no_event_or_cycle():
    [raised] = Monitor(SITE, {"p": 0.005}).watch(block_of(T[: AT + 1], p=steady(at2000=14)[: AT + 1]))
    assert (raised.priority, raised.verdict, raised.cleared) == ("high", "pending", None)
    [alarm], results = monitored(steady(at2000=14))
    assert (alarm.key, alarm.verdict, alarm.priority, alarm.extreme) == (raised.key, "spike", "low", 14)
    assert not any(isinstance(result, Event) for result in results)
    memory = {result.key: result.data for result in results if isinstance(result, Remember)}
    assert all(each["largest_range"] < 0.2 for each in fatigue_report(memory)["sensors"].values())


@pytest.mark.parametrize("hertz", [0.7, 5, 50, 99])
@pytest.mark.parametrize("height", [1.0, -3.0])
def test_a_pulse_of_one_sample_that_rings_is_a_full_alarm_and_its_events_peak(height, hertz):
    [alarm], results = monitored(steady(at2000=14) + ringing(height, hertz))
    assert (alarm.verdict, alarm.priority, alarm.extreme) == ("", "high", 14)
    assert all(each.features["p"].peak == 14 for each in results if isinstance(each, Event))


def test_a_pulse_and_its_echoes_are_all_real():
    alarms, _ = monitored(steady(at2000=14, at2200=-2, at2400=11))
    assert [(alarm.rule, alarm.verdict) for alarm in alarms] == [("high", ""), ("low", "")]


def test_a_spike_as_a_pump_starts_is_a_spike_and_no_peak():
    [alarm], results = monitored(steady(at2000=14) + np.interp(T, (10, 13), (0, 2)))
    [event] = [result for result in results if isinstance(result, Event)]
    assert alarm.verdict == "spike"
    assert event.features["p"].peak == pytest.approx(7, abs=0.05)


def test_a_spike_does_not_hide_the_real_breach_that_follows():
    spike, real = monitored(steady(at2000=14) + np.interp(T, (10.5, 11), (0, 6)))[0]
    assert (spike.verdict, real.verdict, real.priority) == ("spike", "", "high")
    assert (real.time / SECOND, real.extreme) == pytest.approx((10.92, 11), abs=0.05)


def test_a_slow_logger_may_have_caught_a_whole_surge_in_one_sample():
    [alarm], _ = monitored(steady(at2000=14), seconds=T * 200)
    assert (alarm.verdict, alarm.priority) == ("", "high")


def test_frequent_spikes_are_a_fault_of_the_sensor():
    values = steady()
    values[300::450] = 9
    [alarm], _ = monitored(values)
    assert (alarm.rule, alarm.priority, alarm.time) == ("spikes", "low", round(T[300 + 9 * 450] * SECOND))


@pytest.mark.parametrize("size", [1, 7, 399, 401])
def test_the_size_of_the_blocks_changes_no_verdict(size):
    values = steady(at500=-1, at700=13, at2000=14, at4000=12, at5999=15) + ringing(2, 3)
    assert repr(monitored(values, size)[0]) == repr(monitored(values, len(T))[0])
    assert {alarm.verdict for alarm in monitored(values, size)[0]} == {"", "spike"}


def test_a_spike_at_the_tracked_sensor_does_not_reach_the_twin():
    site = site_from(station())
    plant = follow(station(), {POWER: switched(100)}, 0.0).plant
    monitor, peak = Monitor(site, plant.intervals), 0.0
    for block in plant.play(12.0):
        if "discharge" in block.channels:
            block.values[0, block.times == 5 * SECOND] += 6
        predictions = (each for each in monitor.analyse(block) if getattr(each, "sensor", "") == "middle")
        peak = max([peak, *(each.predicted.max() for each in predictions)])
    assert peak == pytest.approx(plant.truth("middle")[1].max(), abs=0.1)
