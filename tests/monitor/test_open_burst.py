"""The twin runs with a burst once it has been found, and without it once it has been mended."""

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.monitor.monitor import Monitor
from rig.monitor.results import Prediction
from tests.support.monitoring import site_from
from tests.support.plants import BURST, OPENING, Plant, moves, valve_line

SITE = site_from(
    valve_line(role="compare")
    .replace('"end", unit = "bar", role = "compare"', '"end", unit = "bar", role = "track"')
    .replace('"5 ms"', '"20 ms"')
)
OPENS, CLOSES = (10, 1, 0.02), (190, 0.5, 1.0)


def middle(script, seconds, every=10.0):
    """Seconds, the twin's pressure where there is no sensor, and the true one."""
    plant = Plant(SITE, 1, script, burst=("main", 500, 0.3), keep=True, rate=50.0, wave_speed=1.01)
    monitor = Monitor(SITE, plant.intervals)
    results = [each for block in plant.play(seconds, every) for each in monitor.analyse(block)]
    own = [
        each
        for each in results + monitor.finish()
        if isinstance(each, Prediction) and each.sensor == "middle"
    ]
    times, predicted = (
        np.concatenate([getattr(each, key) for each in own]) for key in ("times", "predicted")
    )
    true_times, true = plant.truth("middle")
    return times / SECOND, predicted, np.interp(times / SECOND, true_times, true), monitor


def error_after(moment, seconds, predicted, true, _):
    after = (seconds > moment) & (seconds < moment + 15)
    return np.std((predicted - true)[after]) / np.ptp(true[after])


def test_a_surge_after_a_burst_is_damped_as_the_true_one_is(monkeypatch):
    script = {BURST: moves(0, OPENS), OPENING: moves(1, CLOSES)}
    found = middle(script, 210)
    assert np.array_equal(middle(script, 210, every=210.0)[1], found[1], equal_nan=True)
    assert found[3].twin.profiles["main"].distance[-1] == pytest.approx(1200)
    monkeypatch.setattr("rig.monitor.twin.twin.BURST_LAG", 10**15)
    assert error_after(190, *found) < min(0.02, error_after(190, *middle(script, 210)) / 2)


def test_a_surge_shows_that_it_has_been_mended(caplog):
    script = {BURST: moves(0, OPENS, (150, 0, 30)), OPENING: moves(1, (230, 0.5, 1.0), (330, 1.0, 1.0))}
    assert error_after(330, *middle(script, 350)) < 0.02
    assert [record.message for record in caplog.records if "burst" in record.message][-1].endswith(
        "be mended."
    )
