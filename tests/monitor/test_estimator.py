"""The plant differs from its site in numbers that each test sets, and runs on another grid."""

from dataclasses import replace

import pytest

from rig.calibration.learnt_values import write_learnt_site
from rig.errors import InputError
from rig.monitor.findings.twin import Learnt
from rig.monitor.monitor import Monitor
from rig.monitor.records import Remember, as_stored
from rig.site.load import load_site
from tests.support.monitoring import assert_identical, cut, site_from
from tests.support.plants import POWER, SPEED, Plant, moves, switched
from tests.support.stored import record
from tests.support.tracking import run_twin, station

SITE = site_from(station("compare"))
STOP_AND_START = {POWER: switched(18, 70), SPEED: moves(1, (10, 0, 8), (69, 1, 0.1))}


def results_of(plant, until, site=SITE, memory=None):
    twin = Monitor(site, plant.intervals, memory=memory).twin
    return [result for block in plant.play(until, 10.0) for result in twin.take(block)] + twin.finish()


def learnt(results):
    last = [result for result in results if isinstance(result, Learnt)][-1]
    return {(value.quantity, value.subject): value for value in last.values}


@pytest.fixture(scope="module")
def worn():
    def weaker(network):
        pump = network.devices["pump"]
        curve = tuple((flow, 0.96 * head) for flow, head in pump.curve)
        return replace(network, devices={"pump": replace(pump, curve=curve)})

    return results_of(Plant(SITE, 1, STOP_AND_START, wave_speed=0.93, friction=1.4, change=weaker), 95)


def test_its_intervals_hold_the_truth_and_what_it_cannot_tell_stays_as_stated(worn):
    values = learnt(worn)
    for key, truth, widest in (
        (("wave_speed", "main"), 930, 0.03),
        (("friction", ""), 1.4, 0.3),
        (("pump_head", "pump"), 0.96, 0.05),
    ):
        assert values[key].low < truth < values[key].high < values[key].low + widest * truth
    assert values["free_gas", ""].value == pytest.approx(1e-7)


@pytest.mark.parametrize(("stated", "recalls"), [("1000.0", True), ("950", False)])
def test_what_it_learnt_survives_a_restart_unless_the_site_file_has_changed(worn, stated, recalls):
    memory = {result.key: as_stored(result.data) for result in worn if isinstance(result, Remember)}
    site = site_from(station("compare").replace('"1000.0 m/s"', f'"{stated} m/s"'))
    results = results_of(Plant(site, 1), 2, site, memory)
    speeds = [result.values[0].value for result in results if isinstance(result, Learnt)]
    assert speeds == [pytest.approx(930, rel=0.005)] * recalls


def test_free_gas_is_told_from_a_slower_pipe():
    site = site_from(station().replace('"90 m"', '"45 m"').replace('"5 ms"', '"20 ms"'))
    gassy = replace(site, settings=replace(site.settings, gas_fraction=0.006))
    values = learnt(results_of(Plant(gassy, 1, {POWER: switched(10, on=False)}, wave_speed=1.0), 40, site))
    assert values["free_gas", ""].value == pytest.approx(0.006, rel=0.3)


def test_a_withheld_sensor_that_is_far_behind_changes_nothing():
    plant = Plant(SITE, 1, {POWER: switched(5)})
    logger, plc = plant.play(25, 25)
    near, far = (
        replace(logger, channels=(name,), values=logger.values[[row]], quality=logger.quality[[row]])
        for row, name in enumerate(logger.channels)
    )
    early, late = (
        run_twin(SITE, plant.intervals, blocks) for blocks in ([far, plc, near], [plc, near, *cut(far, 77)])
    )
    assert early.speeds == late.speeds != []
    assert_identical(early.predictions, late.predictions)


def test_what_it_learnt_is_listed_and_written_as_a_site_file(worn, surgerig, tmp_path):
    memory = {result.key: as_stored(result.data) for result in worn if isinstance(result, Remember)}
    write_learnt_site(SITE, memory, tmp_path / "new.toml")
    new = load_site(tmp_path / "new.toml")
    pipe = new.network.pipes["main"]
    assert pipe.wave_speed == pytest.approx(930, rel=0.005) and new.wave_speed_uncertainties["main"] < 0.01
    assert pipe.friction_factor == pytest.approx(0.028, rel=0.1)
    assert new.network.devices["pump"].curve[1] == pytest.approx((0.05, 0.96 * 91), rel=0.01)
    with pytest.raises(InputError, match="has changed since"):
        write_learnt_site(new, memory, tmp_path / "other.toml")

    record(tmp_path / "data", *(result for result in worn if isinstance(result, Learnt)))
    speed, *_ = surgerig("condition", "data", "--json", cwd=tmp_path).json["learnt"]
    assert (speed["stated"], speed["value"]) == pytest.approx((1000, 930), rel=0.005)
    assert len(speed["history"]) > 1
    refused = surgerig("condition", "data", "--write-site", "new.toml", cwd=tmp_path, status=2)
    assert "already exists" in refused.stderr
