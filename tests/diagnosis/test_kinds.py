import re

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from tests.support import happenings
from tests.support.monitoring import block_of
from tests.support.plants import BURST, POWER, SPEED, moves, pump_station, switched, valve_line
from tests.support.simulated import monitored, simulated

AREA, INERTIA = 'effective_area = "0.0025 m2"', 'inertia = "1.5 kg m2"'
LINE, STATION = valve_line(drive=False, role="compare"), pump_station(drive=None, role="compare")


def without(sensor, text):
    return re.sub(f"(?m)^{sensor} = .*$", "", text)


def stroked(first, last, seconds, text=LINE):
    return text.replace(AREA, f'{AREA}\nopening = [["5 s", {first}], ["{5 + seconds} s", {last}]]')


def pumping(setting, text=STATION):
    return text.replace(INERTIA, f"{INERTIA}\n{setting}")


def kind_of(site, truth, rate=200):
    events, alarms = monitored(site, simulated(truth, 30.0, rate))
    assert bool(alarms) == (events[0].kind == "burst")
    return events[0].kind


@pytest.mark.parametrize("drives", [True, False])
@pytest.mark.parametrize(("make", "kind"), dict.fromkeys(happenings.MIX))
def test_each_kind_on_a_plant_unlike_its_site(make, kind, drives):
    happening = make(np.random.default_rng(3), kind, drives)
    _, events, _ = happenings.play(happening, seed=3, seconds=35.0)
    assert (events[0].kind, events[0].consequences) == (happening.kind, happening.followed)


@pytest.mark.parametrize("vessel", [False, True])
@pytest.mark.parametrize(
    ("setting", "kind"),
    [
        ('trip = "5 s"', "pump-trip"),
        ('speed = [["5 s", 1], ["17 s", 0]]', "pump-stop"),
        ('speed = [["5 s", 0], ["8 s", 1]]', "pump-start"),
    ],
)
def test_a_station_with_one_pressure_sensor_alone(setting, kind, vessel):
    site = without("far", pump_station(drive=None, vessel=vessel))
    assert kind_of(site, pumping(setting, site), rate=50) == kind


@pytest.mark.parametrize("setting", ['trip = "5 s"', 'trip = "5 s"\nspeed = 0.885'])
@pytest.mark.parametrize("absent", ["far", "discharge", "neither"])
def test_a_trip_is_never_a_burst(setting, absent):
    site = without(absent, STATION)
    truth = pumping(setting, site).replace("1.5 kg m2", "0.01 kg m2")
    assert kind_of(site, truth) in ("pump-trip", "unknown", "column-separation")


@pytest.mark.parametrize(("first", "last", "seconds"), [(0.95, 1, 0.01), (0, 1, 0.01), (0.5, 0.6, 3)])
@pytest.mark.parametrize("absent", ["upper", "lower", "neither"])
def test_an_unwatched_valve_opening_is_never_a_burst(first, last, seconds, absent):
    site = without(absent, LINE)
    assert kind_of(site, stroked(first, last, seconds, site)) in ("valve-opening", "unknown")


@pytest.mark.parametrize(("first", "last", "kind"), [(1, 0.2, "valve-closure"), (0.95, 1, "valve-opening")])
def test_a_schedule_explains_an_undriven_valve(first, last, kind):
    site = stroked(first, last, 0.02, without("upper", LINE))
    assert kind_of(site, site) == kind


def test_a_scheduled_trip_is_a_trip():
    site = pumping('trip = "5 s"')
    assert kind_of(site, site) == "pump-trip"


def kinds_of(site, script, seconds, **plant):
    return [
        event.kind for event in happenings.play(happenings.Happening("", site, script, plant), 1, seconds)[1]
    ]


def test_one_sensor_alone_tells_a_burst_from_a_slowed_pump_by_its_echo():
    site = without("far", STATION)
    assert kinds_of(site, {BURST: moves(0, (4, 1, 0.1))}, 12, burst=("main", 700, 0.05)) == ["burst"]
    assert kinds_of(site, {SPEED: moves(1, (4, 0.98, 0.1))}, 12) == ["unknown"]


def test_a_contact_that_opens_well_after_the_wave_ends_a_ramp():
    script = {SPEED: moves(1, (4, 0, 3)), POWER: switched(7)}
    assert kinds_of(pump_station(vessel=True), script, 14) == ["pump-stop"]


@pytest.mark.parametrize("start", [30.0, 31.5, 33.0, 34.5])
def test_a_start_on_a_line_that_has_long_been_ringing_is_a_start(start):
    seconds = np.arange(0, start + 6, 0.005)
    ringing = np.clip(2 * np.sin(seconds * np.pi / 3), -1, 1) * 0.45
    since = seconds - start
    block = block_of(
        seconds,
        discharge=8.8 + np.where(since > 1, 2.4, ringing),
        far=8.0 + np.where(since > 2.2, 1.8, ringing / 3),
        speed=np.interp(since, (0, 1.2), (0, 1480)),
    )
    events, _ = monitored(pump_station(drive="speed"), block)
    assert events[-1].features["discharge"].arrival / SECOND == pytest.approx(start + 1, abs=0.02)
    assert events[-1].kind == "pump-start"


def test_a_fall_in_the_supply_is_no_burst():
    truth = LINE.replace('head = "130 m"', 'head = [["5 s", "130 m"], ["5.05 s", "120 m"]]')
    assert kind_of(LINE, truth) == "unknown"


def test_a_step_in_one_instrument_is_no_burst():
    seconds = np.arange(0, 20, 0.005)
    events, alarms = monitored(LINE, block_of(seconds, upper=12.6 - (seconds > 8), lower=12.3))
    assert (events[0].kind, alarms) == ("unknown", [])
    assert "instrument" in " ".join(events[0].evidence)


def test_separation_is_the_kind_where_the_cause_is_unknown():
    recorder = '[sensors.p]\nmeasures = "pressure"\nunit = "bara"'
    seconds = np.arange(0, 20, 0.005)
    events, _ = monitored(recorder, block_of(seconds, p=np.where(abs(seconds - 8) < 0.5, 0.03, 4.0)))
    assert (events[0].kind, events[0].consequences) == ("column-separation", ())


@pytest.mark.parametrize("wave_speed", [0.85, 1.15])
def test_an_echo_that_a_wrong_wave_speed_makes_early_or_late_is_no_burst(wave_speed):
    script = {SPEED: moves(1, (4, 0.98, 0.1))}
    assert kinds_of(without("far", STATION), script, 14, wave_speed=wave_speed) == ["unknown"]


def test_the_evidence_says_how_well_each_rival_fits():
    happening = happenings.Happening("", STATION, {POWER: switched(4)})
    evidence = " ".join(happenings.play(happening, 1, 14)[1][0].evidence)
    fits = dict(re.findall(r'"pump" (losing power|stopping on a ramp) fits to (\d+)%', evidence))
    assert int(fits["losing power"]) < min(10, int(fits["stopping on a ramp"]))
