from dataclasses import replace

import pytest

from rig.errors import InputError
from tests.support import happenings
from tests.support.monitoring import site_from
from tests.support.plants import BURST, Plant, moves, pump_station, valve_line
from tests.support.simulated import TOWN, monitored, simulated, town


@pytest.mark.parametrize(
    ("pipe", "distance"), [("AB", 200), ("BC", 300), ("CD", 150), ("DA", 100), ("CE", 250), ("DF", 120)]
)
def test_a_burst_is_placed_in_a_looped_network(pipe, distance):
    events, alarms = monitored(town("ABEF", wave_speed=970), simulated(town("ABEF", (pipe, distance))))
    source = events[0].source
    assert (events[0].kind, source.pipe) == ("burst", pipe)
    assert source.distance == pytest.approx(distance, abs=15)
    assert source.low <= distance <= source.high
    assert len(alarms) == 1
    assert pipe in alarms[0].detail


@pytest.mark.parametrize(
    ("sensors", "burst"),
    [("E", ("BC", 200)), ("AEF", ("feed", 300)), ("AC", ("AB", 300))],
    ids=["one sensor", "beyond the outermost sensor", "either side of a loop"],
)
def test_echoes_place_what_the_arrival_times_cannot(sensors, burst):
    events, _ = monitored(town(sensors, wave_speed=980), simulated(town(sensors, burst)))
    source = events[0].source
    assert (events[0].kind, source.pipe) == ("burst", burst[0])
    assert source.low <= burst[1] <= source.high < source.low + 150
    assert events[0].flow == pytest.approx(0.004, rel=0.25)


def test_a_burst_gets_no_place_if_the_model_cannot_give_its_echoes():
    site = site_from(pump_station().replace("far =", "# "))
    plant = Plant(site, 2, {BURST: moves(0, (8.0, 1, 0.02))}, wave_speed=0.6, burst=("main", 400, 0.05))
    events, _ = happenings.observe(site, plant, 30.0)
    assert events[0].source.pipe is None
    assert "no echo tells its distance" in events[0].source.note


@pytest.mark.parametrize("rate", [20, 1000])
def test_the_interval_holds_the_truth_at_any_rate(rate):
    events, _ = monitored(town("ABEF"), simulated(town("ABEF", ("AB", 200)), rate=rate))
    source = events[0].source
    assert source.pipe == "AB"
    assert source.low <= 200 <= source.high < source.low + 30 + 2000 / rate


def test_a_sensors_delay_is_taken_out_of_its_arrival():
    block = simulated(town("ABEF", ("AB", 200)))
    row, values = block.channels.index("at_A"), block.values.copy()
    values[row, 40:] = block.values[row, :-40]  # 0.2 s, so that B seems to be first
    site = town("ABEF").replace('at = "A"', 'at = "A"\ndelay = "200 ms"')
    events, _ = monitored(site, replace(block, values=values))
    assert (events[0].source.pipe, events[0].source.distance) == ("AB", pytest.approx(200, abs=5))
    assert events[0].evidence[0].startswith('At "at_A"')


def calibrated(site, *pipes):
    for pipe in pipes:
        site = site.replace(f"[pipes.{pipe}]", f'[pipes.{pipe}]\nwave_speed_uncertainty = "0.2 %"')
    return site


def test_a_known_wave_speed_places_a_burst_just_inside_a_sensor():
    source = monitored(calibrated(town("CE"), *TOWN), simulated(town("CE", ("CE", 10))))[0][0].source
    assert (source.pipe, source.distance) == ("CE", pytest.approx(10, abs=8))


def source_of(make, at, seconds=0.02, **plant):
    site = site_from(happenings.calibrated(make(wave_speed=1030.0)))
    script = {BURST: moves(0, (4.0, 1, seconds))}
    plant = Plant(site, 2, script, wave_speed=1.0, burst=("main", at, 0.05), **plant)
    return happenings.observe(site, plant, 10.0)[0][0].source, plant.burst_at


@pytest.mark.parametrize(("make", "at"), [(valve_line, 201), (pump_station, 1197)])
def test_the_echo_from_beyond_places_a_burst_right_beside_the_outermost_sensor(make, at):
    source, truth = source_of(make, at)
    assert source.distance == pytest.approx(truth, abs=8)
    assert source.low <= truth <= source.high
    assert "echo" in source.note


@pytest.mark.parametrize(("make", "at"), [(valve_line, 185), (valve_line, 15), (pump_station, 1215)])
def test_a_burst_beyond_the_outermost_sensor_gets_an_interval_that_holds_it(make, at):
    source, truth = source_of(make, at)
    assert source.low <= truth <= source.high


@pytest.mark.parametrize("written", ["0 %", "-1 %", "40 %", "20 m/s"])
def test_a_senseless_uncertainty_is_refused(written):
    with pytest.raises(InputError, match="wave_speed_uncertainty"):
        site_from(calibrated(town("CE"), "CE").replace("0.2 %", written))
