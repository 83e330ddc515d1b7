"""What the site file can say of a real instrument, and what a dropout costs."""

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Block, Quality
from rig.errors import InputError
from rig.monitor.monitor import Monitor
from rig.monitor.signals.cleaning import Cleaner
from rig.monitor.signals.ringing import ringing
from tests.support.monitoring import block_of, predict, site_from
from tests.support.plants import pump_station, valve_line
from tests.support.simulated import simulated

UNSENT = '[sensors.v]\nmeasures = "position"\nunit = "%"\nby_exception = true\nstale_after = "20 s"'


def test_a_value_sent_by_exception_holds_until_the_next_or_until_it_is_stale():
    cleaner = Cleaner(site_from(UNSENT), {"v": 30.0})
    [held] = cleaner.clean([block_of([0, 10, 60], v=[100, 40, 0])])
    seconds = held.times / SECOND
    assert np.interp([5, 9, 10, 29], seconds, held.values[0]).tolist() == [100, 100, 40, 40]
    assert not ((seconds > 30) & (seconds < 60)).any()


def test_silence_is_no_news_of_such_a_sensor_but_a_fault_ends_the_hold():
    quality = np.array([[0, Quality.MISSING, Quality.FAULT, Quality.MISSING]], np.uint8)
    block = Block("plc", ("v",), np.arange(4) * SECOND, np.array([[70, np.nan, np.nan, np.nan]]), quality)
    [held] = Cleaner(site_from(UNSENT), {"v": 1.0}).clean([block])
    np.testing.assert_array_equal(held.values, [[70, 70, np.nan, np.nan]])


def test_a_damped_sensor_is_predicted_as_it_would_read():
    """A step through a first-order lag has made 1 - 1/e of its way after one time constant."""
    shut = 'effective_area = "0.0025 m2"\nopening = [["1 s", 1], ["1.005 s", 0]]'
    text = valve_line(role="compare", drive=False).replace('effective_area = "0.0025 m2"', shut)
    block = simulated(text, 3.0)
    damped = site_from(text.replace("lower = {", 'lower = { damping = "0.4 s",'))
    lower = predict(Monitor(damped, {"upper": 0.005, "lower": 0.005}, dated=False), block)["lower"]
    true, read = (
        np.interp([0.9, 1.4], lower.times / SECOND, each) for each in (lower.measured, lower.predicted)
    )
    assert np.ptp(read) / np.ptp(true) == pytest.approx(1 - np.exp(-1), abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("inertia", 'stop_time = "-3 s"\ninertia', "stop_time"),
        ("far = {", "far = { damping = 2,", "damping"),
        ("middle = {", "middle = { by_exception = true,", "by_exception"),
        ("[model]", '[alarms.burst]\nmin_flow = "3 bar"\n[model]', "min_flow"),
        ("[model]", '[alarms.high]\nmin_flow = "3 L/s"\n[model]', "only for: burst"),
    ],
)
def test_a_bad_key_is_named(old, new, key):
    with pytest.raises(InputError, match=key):
        site_from(pump_station().replace(old, new))


def test_ringing_that_grows_has_no_damping():
    seconds = np.arange(0, 20, 0.01)
    period, _, damping = ringing(seconds, np.exp(seconds / 20) * np.sin(np.pi * seconds), 0.01)
    assert period == pytest.approx(2, rel=0.01)
    assert np.isnan(damping)


def test_a_dropout_of_seconds_costs_seconds_of_trust_and_replay_says_so(surgerig, tmp_path):
    text = pump_station(vessel=True, drive=None).replace('"0.3 m3"', '"1.2 m3"')
    text = text.replace(
        "[sensors]", '[sensors]\non = { measures = "running", at = "pump", unit = "1", role = "drive" }'
    )
    block = simulated(text, 120.0, rate=50)
    columns = np.c_[block.times / SECOND, block.values.T, np.ones(len(block))]
    columns[(columns[:, 0] > 30) & (columns[:, 0] < 33), 1] = np.nan
    np.savetxt(tmp_path / "log.csv", columns, "%.5f", ",", header="time,discharge,far,on", comments="")
    (tmp_path / "site.toml").write_text(text, "utf-8")
    twin = surgerig("replay", "site.toml", "log.csv", "--json", cwd=tmp_path).json["twin"]
    assert twin["total_s"] == pytest.approx(120, abs=0.1)
    assert 3 <= twin["total_s"] - twin["trusted_s"] <= 7
    assert '"discharge" gives no sound readings' in " ".join(each["reason"] for each in twin["untrusted"])
