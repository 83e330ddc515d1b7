"""The station is from hand formulas, with other friction and pumps than its site, and sensors that drift."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.steady_station import days_in, readings, site, slow_alarms

HOURS = 0.125  # three, in days
LEAK = ((0.04, 0.08), (0, 0.012))


def test_moving_levels_a_daily_demand_and_drift_raise_nothing():
    assert slow_alarms(site(0.01), readings(HOURS, demand=0.01))[0] == []


def test_a_leak_is_found_with_its_size_and_place_whatever_the_block_size():
    block = readings(HOURS, leak=LEAK)
    alarms, _ = slow_alarms(site(), block)
    assert {(alarm.rule, alarm.priority, alarm.cleared) for alarm in alarms} == {("leak", "high", None)}
    assert days_in(alarms[0]) > 0.04
    assert alarms[-1].extreme == pytest.approx(12, rel=0.35)
    assert slow_alarms(site(), block, size=37)[0] == alarms


def test_one_sensor_finds_a_blockage():
    """A resistance of 8,000 beside the pump's 5,560 and the pipes' 3,180 takes 28 % of the flow."""
    alarms, _ = slow_alarms(site(sensors=["discharge"]), readings(HOURS, blockage=((0.04, 0.08), (0, 8000))))
    assert {alarm.rule for alarm in alarms} == {"blockage"}
    assert 10 < alarms[-1].extreme < 35


def test_the_baseline_and_the_alarm_outlast_restarts_and_a_repair_clears_it():
    block = readings(0.2, leak=((0.04, 0.06, 0.14, 0.1401), (0, 0.012, 0.012, 0)))
    none, memory = slow_alarms(site(), block[:1700])
    raised, memory = slow_alarms(site(), block[2600:5000], memory=memory)
    resumed, *_, last = slow_alarms(site(), block[5000:], memory=memory)[0]
    assert (none, resumed, last.key) == ([], raised[-1], raised[0].key)
    assert last.cleared > 0.14 * 86_400e9
    [ended], _ = slow_alarms(site(0.001), block[5000:5010], memory=memory)
    assert ended.cleared == block.times[5000]  # the site file has changed


@pytest.mark.parametrize("setting", ["enabled = false", 'min_flow = "20 L/s"'])
def test_a_site_can_turn_it_off_or_ask_for_more(setting):
    assert slow_alarms(site(extra=f"[alarms.leak]\n{setting}"), readings(0.1, leak=LEAK))[0] == []


@pytest.mark.parametrize(("row", "error"), [(0, -2.0), (1, 3.0), (2, 15.0)])
def test_a_sensor_that_goes_wrong_is_no_fault_of_the_line(row, error):
    block = readings(0.1)
    values = block.values.copy()
    values[row] += np.interp(np.arange(len(block)), (1700, 2500), (0, error))
    assert slow_alarms(site(), replace(block, values=values))[0] == []
