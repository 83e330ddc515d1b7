import math
from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.monitor.events.features import measure
from rig.monitor.signals.onset import fit_onset


@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize("ratio", [0.01, 0.05, 0.15])
def test_a_damped_sine(events_in, ratio, noise):
    t, period = np.arange(0, 200, 0.005), 2.0
    since, turn = np.maximum(t - 10, 0), 2 * math.pi / period
    decay = ratio * turn / math.sqrt(1 - ratio**2)
    wave = 30 * np.exp(-decay * since) * np.sin(turn * since)
    [event] = events_in(t, p=50 + wave + np.random.default_rng(0).normal(0, noise, len(t)))
    found, top = event.features["p"], math.atan(turn / decay) / turn
    height = 30 * math.exp(-decay * top) * math.sin(turn * top)
    assert found.peak == pytest.approx(50 + height, abs=0.01 + 3 * noise)
    assert found.trough == pytest.approx(50 - height * math.exp(-decay * period / 2), abs=0.01 + 3 * noise)
    assert found.period == pytest.approx(period, rel=0.01)
    assert found.damping == pytest.approx(ratio, rel=0.05)
    low, high = (since[np.argmax(wave >= share * height)] for share in (0.1, 0.9))
    assert found.rise_time == pytest.approx(high - low, abs=0.02)


def test_joukowskys_square_wave(events_in):
    t, rise, round_trip, closing = np.arange(0, 30, 0.005), 1000 * 0.4 / 9.81, 2.4, 0.1
    fronts = [np.clip((t - 5 - n * round_trip) / closing, 0, 1) * (-1) ** n for n in range(12)]
    [event] = events_in(t, p=60 + rise * (2 * sum(fronts) - fronts[0]))
    found = event.features["p"]
    assert (found.peak, found.trough) == pytest.approx((60 + rise, 60 - rise))
    assert found.period == pytest.approx(2 * round_trip, rel=1e-3)
    assert found.rise_time == pytest.approx(0.8 * closing, rel=1e-3)
    assert found.damping == pytest.approx(0, abs=1e-3)


def test_a_step_has_no_period_and_only_a_withheld_sensor_judges_the_model(events_in):
    t = np.arange(0, 20, 0.01)
    [event] = events_in(t, p=50 + 20.0 * (t > 5))
    found, trace = event.features["p"], event.capture.traces["p"]
    assert np.isnan([found.period, found.damping, found.model_error]).all()
    modelled = replace(trace, predicted=trace.values + 1)
    assert measure(modelled, event.start, withheld=True).model_error == pytest.approx(1 / 20)
    assert math.isnan(measure(modelled, event.start, withheld=False).model_error)


@pytest.mark.parametrize(("front", "worst_rms"), [(1e-6, 0.002), (0.02, 0.0015), (0.2, 0.008)])
def test_arrivals_fall_between_samples_and_within_their_uncertainty(events_in, front, worst_rms):
    t, random, errors, claims = np.arange(0, 7, 0.005), np.random.default_rng(2), [], []
    for onset in random.uniform(5, 6, 30):
        [event] = events_in(
            t, p=50 - 2.5 * np.clip((t - onset) / front, 0, 1) + random.normal(0, 0.05, len(t))
        )
        errors.append(event.start / SECOND - onset)
        claims.append(event.features["p"].arrival_error)
    assert np.sqrt(np.mean(np.square(errors))) < worst_rms
    assert np.mean(np.abs(errors) < 3 * np.array(claims)) >= 0.9


@pytest.mark.parametrize("direction", [1, -1])
def test_rounding_in_a_noise_free_trace_does_not_make_an_arrival_early(direction):
    t = np.arange(2.5, 5.2, 0.005)
    offsets = direction * (1e-9 * (t > 3) + 2 * np.clip((t - 5) / 0.05, 0, 1))
    assert fit_onset(t, offsets, 2.5, 5.05, direction).time == pytest.approx(5, abs=0.005)
