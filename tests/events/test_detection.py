from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.monitor.events.spans import LONGEST, MOST_SAMPLES
from rig.monitor.findings.events import Event, EventStart
from rig.monitor.monitor import Monitor
from tests.support import plants
from tests.support.monitoring import block_of, cut, site_from


def noise(t, size=0.1, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(t))


def ringing(t, start, height=20.0, period=2.0, decay=0.5):
    since = np.maximum(t - start, 0)
    return height * np.exp(-decay * since) * np.sin(2 * np.pi * since / period)


def glitches(t):
    values = noise(t)
    values[50::97] += 40
    return values


QUIET = {
    "noise": noise,
    "loud noise": lambda t: noise(t, 2.0),
    "heavy tails": lambda t: 0.2 * np.random.default_rng(1).standard_t(3, len(t)),
    "no noise": lambda t: 1e-9 * t,
    "coarse steps": lambda t: np.round(0.005 * t + noise(t, 0.01)),
    "pulsation": lambda t: 3 * np.sin(2 * np.pi * 24.3 * t) + noise(t),
    "slow pulsation": lambda t: 2 * np.sin(2 * np.pi * 1.3 * t) + noise(t, 0.02),
    "drift": lambda t: 0.02 * t + noise(t, 0.01),
    "glitches": glitches,
    "a change during a gap": lambda t: np.where(t < 10, 0, np.where(t < 20, np.nan, 30)) + noise(t),
}


@pytest.mark.parametrize("rate", [10, 200, 10_000])
@pytest.mark.parametrize("name", QUIET)
def test_a_quiet_line_has_no_event(events_in, name, rate):
    t = np.arange(min(600 * rate, 300_000)) / rate
    assert events_in(t, p=50 + QUIET[name](t)) == []


@pytest.mark.parametrize("rate", [10, 200, 10_000])
@pytest.mark.parametrize("size", [0.0, 0.3])
def test_a_burst_of_a_twentieth_of_the_flow_is_found(events_in, rate, size):
    t = np.arange(30 * rate) / rate
    drop = 1000 * 0.05 / (2 * 9.81)  # a dV / 2g, at 1 m/s
    [event] = events_in(t, p=60 - drop * (t > 15.00003) + noise(t, size))
    assert event.start / SECOND == pytest.approx(15, abs=1.01 / rate)
    assert event.complete
    assert event.capture.traces["p"].direction == -1
    assert event.capture.traces["p"].times[0] <= 12 * SECOND


@pytest.mark.parametrize("size", [0.0, 0.1, 0.3])
def test_a_slow_movement_is_one_event(events_in, size):
    t = np.arange(0, 200, 0.01)
    [event] = events_in(t, p=50 + np.interp(t, (60, 120), (0, 8)) + noise(t, size))
    assert event.start / SECOND == pytest.approx(60, abs=3)
    assert event.features["p"].baseline == pytest.approx(50, abs=0.1)
    assert event.end > 115 * SECOND


def test_long_ringing_on_two_sensors_is_one_event(events_in):
    t = np.arange(0, 400, 0.01)
    near, far = ringing(t, 10, decay=0.03), ringing(t, 10.4, 5, decay=0.03)
    [event] = events_in(t, near=50 + near + noise(t), far=50 + far + noise(t, seed=1))
    assert event.complete
    assert event.features.keys() == {"near", "far"}


def test_a_small_surge_soon_after_a_large_one_is_another_event(events_in):
    t = np.arange(0, 60, 0.01)
    events = events_in(t, p=50 + ringing(t, 10, 40) + ringing(t, 35, 3) + noise(t))
    assert [event.start / SECOND for event in events] == pytest.approx([10, 35], abs=0.05)


def test_endless_ringing_is_cut_once_and_a_larger_surge_is_still_seen(events_in):
    t = np.arange(0, 1000, 0.02)
    first, second = events_in(t, p=50 + ringing(t, 10, 5, decay=0) + ringing(t, 800, 60) + noise(t))
    assert (first.end - first.id, first.complete) == (LONGEST, False)
    assert second.id / SECOND == pytest.approx(800, abs=0.5)


def test_a_large_surge_in_the_ringing_of_an_old_one_is_another_event(events_in):
    t = np.arange(0, 280, 0.02)
    old = ringing(t, 10, 8, decay=0.02)
    first, second = events_in(t, a=50 + old + ringing(t, 60, 30) + noise(t), b=50 + old + noise(t, seed=1))
    assert (first.complete, second.complete) == (False, True)
    assert first.features["a"].peak < 59
    assert second.id / SECOND == pytest.approx(60, abs=0.2)


def test_a_valve_that_is_still_moving_holds_its_event_open():
    site = site_from(plants.valve_line())
    plant = plants.Plant(site, 1, {plants.OPENING: plants.moves(1.0, (10, 0.3, 120))}, rate=50.0)
    monitor = Monitor(site, {"upper": 0.02, "lower": 0.02, "position": 0.05})
    results = [
        result for block in plant.play(170, 10) for result in monitor.analyse(block)
    ] + monitor.finish()
    [event] = [result for result in results if isinstance(result, Event)]
    assert event.start / SECOND == pytest.approx(10, abs=0.5)
    assert event.end > 130 * SECOND


def test_an_event_on_many_fast_channels_is_bounded(recorder):
    stage, events = recorder(**{f"p{n}": 10_000 for n in range(16)}), []
    for second in range(36):
        t = second + np.arange(10_000) / 10_000
        block = block_of(t, **{f"p{n}": 50 + ringing(t, 7, decay=0) for n in range(16)})
        events += [result for result in stage.take(block) if isinstance(result, Event)]
    [event] = events
    assert sum(len(trace.times) for trace in event.capture.traces.values()) <= 1.26 * MOST_SAMPLES


def test_a_surge_at_the_second_sample_is_closed_by_the_end_of_the_run(events_in):
    t = np.arange(0, 0.2, 0.001)
    [event] = events_in(t, p=50 + 100.0 * (t > 0))
    assert (event.complete, event.features["p"].baseline, event.features["p"].peak) == (False, 50, 150)


def test_the_start_is_announced_within_a_few_samples(recorder):
    t = np.arange(0, 5.03, 0.005)
    [start] = recorder(p=200).take(block_of(t, p=50 + 10 * (t > 5) + noise(t)))
    assert isinstance(start, EventStart)


def test_a_sensor_that_never_delivers_holds_nothing_up_for_ever(recorder):
    t, stage = np.arange(0, 120, 0.01), recorder(p=100, dead=100)
    results = [r for block in cut(block_of(t, p=50 + ringing(t, 10)), 100) for r in stage.take(block)]
    assert [type(result) for result in results] == [EventStart, Event]


@pytest.mark.parametrize("seed", range(4))
def test_blocks_and_their_order_change_nothing(recorder, seed):
    def sensor(name, rate, delay):
        t = np.arange(150 * rate) / rate
        surges = ringing(t, 8 + delay, decay=0.07) + ringing(t, 45 + delay)
        values = 50 + surges + np.interp(t, (110, 130), (0, 4)) + noise(t, seed=rate)
        return block_of(t, **{name: values})

    def outcome(blocks):
        stage = recorder(a=200, b=50)
        results = [result for block in blocks for result in stage.take(block)] + stage.finish()
        captures = [result.capture for result in results if isinstance(result, Event)]
        return (
            [repr(replace(r, capture=None) if isinstance(r, Event) else r) for r in results],
            [trace.values.tobytes() for capture in captures for trace in capture.traces.values()],
        )

    whole, random = [sensor("a", 200, 0), sensor("b", 50, 0.3)], np.random.default_rng(seed)
    lag = {("a",): 0, ("b",): random.uniform(-20, 20) * SECOND}
    parts = [part for block in whole for part in cut(block, int(random.integers(3, 400)))]
    expected = outcome(whole)
    assert len(expected[0]) == 6
    assert outcome(sorted(parts, key=lambda part: part.times[-1] + lag[part.channels])) == expected
