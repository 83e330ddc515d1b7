"""The twin finds the plant's wave speed, whose true value each test sets."""

import logging

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.monitor.findings.twin import Learnt
from rig.monitor.monitor import Monitor
from rig.monitor.results import Prediction
from rig.monitor.stage import Setup
from rig.monitor.timing import Timing
from rig.monitor.twin.twin import make_twin
from rig.site.load import parse_site
from tests.support import stations
from tests.support.monitoring import assert_identical, site_from
from tests.support.plants import BURST, OPENING, POWER, Plant, moves, switched
from tests.support.tracking import errors, follow, line, run_twin, station, stretched

START, TRIP = {POWER: switched(5, on=False)}, {POWER: switched(5)}


@pytest.mark.parametrize(
    ("text", "script", "speed"),
    [(station(drive=None), START, 0.97), (stretched(station(vessel=True, drive=None), 0.8), TRIP, 0.97)],
    ids=["start, pressure alone", "trip with a vessel"],
)
def test_the_first_surge_teaches_the_speed_and_is_itself_followed(text, script, speed):
    outcome = follow(text, script, wave_speed=speed)
    assert [factor for _, factor in outcome.speeds][-1] == pytest.approx(speed, rel=0.004)
    rms, peak = errors(outcome)
    assert rms < 0.025 and peak < 0.03


def test_a_site_file_that_is_far_out_is_followed_and_named(caplog):
    with caplog.at_level(logging.WARNING):
        outcome = follow(line(), {OPENING: moves(1, (2, 0, 0.3))}, 8, wave_speed=0.75)
    assert [factor for _, factor in outcome.speeds] == [pytest.approx(0.75, rel=0.004)]
    assert "75 % of the site file's speed" in caplog.text


def test_a_speed_that_changes_after_it_was_proven_is_learnt_again():
    site = site_from(line().replace('"5 ms"', '"20 ms"'))
    rest = 700  # s, which is longer than the twin's
    blocks = []
    for start, speed in ((0, 1.03), (rest, 0.9)):
        script = {OPENING: moves(1, (10, 0.5, 0.3), (30, 1, 20))}
        plant = Plant(site, 1, script, rate=50.0, wave_speed=speed, epoch=start * SECOND)
        blocks += plant.play(25 if start else rest - 0.01, 100.0)
    speeds = run_twin(site, plant.intervals, blocks).speeds
    assert [factor for time, factor in speeds if time < rest][-1] == pytest.approx(1.03, rel=0.005)
    assert speeds[-1][1] == pytest.approx(0.9, rel=0.005)


def test_a_burst_whose_second_wave_looks_like_an_early_echo_teaches_nothing():
    script = {BURST: moves(0, (2, 1, 0.02))}
    outcome = follow(station(drive=None), script, 17, burst=("main", 150, 0.5), wave_speed=1.0)
    assert outcome.speeds == []


def test_block_sizes_change_nothing_while_predictions_wait_for_the_echo():
    site, outcomes = site_from(station()), []
    for every in (0.13, 12.0):
        plant = Plant(site, 1, START)
        outcomes.append(run_twin(site, plant.intervals, plant.play(12.0, every)))
    assert outcomes[0].speeds == outcomes[1].speeds != []
    assert_identical(outcomes[0].predictions, outcomes[1].predictions)


def test_an_inferred_alarm_does_not_wait_for_the_echo_and_the_end_of_the_data_releases_all():
    site = site_from(station().replace('role = "virtual"', 'role = "virtual", high = "10 bar"'))
    plant = Plant(site, 1, START)
    monitor = Monitor(site, plant.intervals)

    def predicted_until(results):
        return max(each.times[-1] for each in results if isinstance(each, Prediction)) / SECOND

    early = [result for block in plant.play(8.0) for result in monitor.analyse(block)]
    assert [(alarm.sensor, alarm.rule) for alarm in monitor.alarms] == [("middle", "high")]
    assert predicted_until(early) <= 7
    last = monitor.finish()
    assert predicted_until(last) == 8
    assert all(np.isfinite(each.predicted).all() for each in last if isinstance(each, Prediction))


def test_a_twin_that_judges_the_site_file_keeps_its_speed():
    site = site_from(station())
    plant = Plant(site, 1, START)
    twin = make_twin(Setup(site, plant.intervals, Timing(site, plant.intervals), True, {}, learns=False))
    results = [result for block in plant.play(12.0) for result in twin.take(block)]
    assert results and not any(isinstance(each, Learnt) for each in results)


def test_a_bladder_that_has_lost_a_quarter_of_its_charge_is_learnt():
    site = parse_site(
        stations.station("bladder").text.replace('role = "compare"', 'role = "track"'), "site.toml"
    )
    lesson = [
        each for each in stations.observe(site, stations.stopping(site, 0.75), 40) if isinstance(each, Learnt)
    ][-1]
    [gas] = [value for value in lesson.values if value.quantity == "gas_volume"]
    assert gas.low < 0.75 * gas.stated < gas.high < 0.9 * gas.stated
