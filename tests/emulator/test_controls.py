"""Commands to the plant, with no clock or network."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from rig.emulator.faults import PLANT_FAULTS, parse_fault
from rig.emulator.plant import Plant
from rig.emulator.terminals import terminals_of
from rig.errors import InputError
from rig.site.load import parse_site
from tests.support.live_sites import LINE, VALVE, wired_site
from tests.support.manual import ROOT

CONTACTOR = """
[actuators.motor]
sets = "running"
at = "duty"
source = "plc"
register = { address = 0, table = "coil" }
"""
CONTACT = """
[sensors.contact]
measures = "running"
at = "pump"
unit = "1"
source = "io"
register = { address = 4, type = "float32" }
"""
WELL = (ROOT / "examples/controller/modbus.toml").read_text(encoding="utf-8")
STATION = files("rig.site").joinpath("starters", "pump-station.toml").read_text(encoding="utf-8")


def trace(site, sensor, until, *commands):
    """A command with no value is a fault."""
    faults = {name: parse_fault(name, site) for _, name, value in commands if value is None}
    plant, blocks = Plant(site, expected=faults.values()), []
    for time, name, value in commands:
        blocks += plant.advance_to(time)
        if name not in faults:
            plant.controls.command(name, value, time)
        elif faults[name].kind == "restore":
            plant.end(faults[name].target, PLANT_FAULTS, time)
        else:
            plant.begin(faults[name], time)
    blocks = [block for block in blocks + plant.advance_to(until) if sensor in block.channels]
    seconds = np.concatenate([block.times for block in blocks]) / 1e9
    values = np.concatenate([block.values[block.channels.index(sensor)] for block in blocks])
    return lambda *times: np.interp(times, seconds, values)


def test_a_command_takes_over_from_the_schedule_at_the_actuators_rate_and_can_be_reversed():
    site = wired_site(LINE + VALVE + 'max_rate = "50 %/s"')
    stem = trace(site, "stem", 4, (0.5, "valve", 0), (1.5, "valve", 250))
    assert stem(0.4, 1, 1.5, 2, 4) == pytest.approx([100, 75, 50, 75, 100], abs=0.5)


def test_a_valve_that_is_never_commanded_keeps_its_schedule():
    assert trace(wired_site(LINE + VALVE), "stem", 2)(1.4, 1.6) == pytest.approx([100, 0], abs=0.3)


def test_a_drive_sensor_takes_commands_only_where_there_is_no_actuator():
    assert list(terminals_of(wired_site(LINE))) == ["stem"]
    assert list(terminals_of(wired_site(LINE + VALVE))) == ["valve"]


def test_running_0_trips_the_pump_and_1_starts_it():
    site = parse_site(STATION + CONTACTOR, Path("site.toml"))
    speed = trace(site, "pump_speed", 4.5, (1, "motor", 0), (2, "motor", 1))
    torque = 998.2 * 9.80665 * 0.05 * 60 / 0.78 / (1480 * np.pi / 30)
    first_slope = torque / 1.2 * 30 / np.pi  # rpm a second
    assert 1480 - speed(1.04) == pytest.approx(0.04 * first_slope, rel=0.15)
    assert speed(0.9, 4.5) == pytest.approx(1480, rel=0.003)


@pytest.mark.parametrize(("extra", "command"), [(CONTACTOR, ("motor", 1)), ("", ("drive", 1480))])
def test_a_controller_that_writes_each_scan_does_not_cancel_a_power_failure(extra, command):
    site, seconds = parse_site(STATION + extra, Path("site.toml")), np.arange(0, 12, 0.1)
    scans = [(time, *command) for time in seconds.tolist()]
    assert trace(site, "discharge", 12, *scans)(*seconds) == pytest.approx(
        trace(site, "discharge", 12)(*seconds), abs=0.02
    )
    speed = trace(site, "pump_speed", 15, *scans, (12, "restore mains", None))
    assert speed(11.9) < 600 < 1470 < speed(15)


def test_a_pump_that_stands_starts_on_its_contact_alone_and_the_mains_have_a_contact_too():
    text = WELL.split("[actuators.speed]")[0] + CONTACT
    steps = [(1, "run", 1), (3, "power-failure", None), (4, "restore pump", None)]
    shaft, mains, contact = (
        trace(parse_site(text, "s.toml"), name, 6, *steps) for name in ("shaft", "mains", "contact")
    )
    assert shaft(0.9, 2.9, 6) == pytest.approx([0, 2900, 2900], rel=0.003)
    assert (mains(0.5, 2, 3.5, 5).tolist(), contact(0.5, 2, 3.5, 5).tolist()) == ([1, 1, 0, 1], [0, 1, 0, 1])


def test_a_wet_wells_level_follows_its_flows():
    """20 L/s into 0.3 m2, and then a pump that takes its duty of 10 L/s."""
    steps = [(0, "inflow well 20 L/s", None), (3, "restore well", None), (3, "run", 1), (3, "speed", 100)]
    level = trace(parse_site(WELL, "site.toml"), "level", 12, *steps)
    assert level(3.2) - level(0) == pytest.approx(0.2, abs=0.01)
    assert level(8) - level(12) == pytest.approx(4 * 0.01 / 0.3, rel=0.08)


def test_a_stuck_valve_ignores_commands_and_then_obeys_the_last():
    site = wired_site(LINE + VALVE + 'max_rate = "50 %/s"')
    steps = [(0.2, "valve", 0), (0.6, "stick gate", None), (1, "valve", 60), (2, "restore gate", None)]
    assert trace(site, "stem", 3, *steps)(0.7, 1.9, 2.2, 3) == pytest.approx([80, 80, 70, 60], abs=0.5)


def test_a_burst_sends_joukowskys_wave_for_half_its_flow():
    """It is 100 m from the shut check valve, which doubles the wave."""
    site = parse_site(WELL, "site.toml")
    bar = trace(site, "discharge", 1.3, (1, "burst main @ 100 m 1 L/s", None))
    expected = 998.2 * 1010 * 0.001 / (np.pi * 0.1**2) / 1e5
    assert bar(1.05) == pytest.approx(bar(0.5), abs=0.01)
    assert bar(0.5) - bar(1.15) == pytest.approx(expected, rel=0.06)
    with pytest.raises(InputError, match="before the plant starts"):
        Plant(site).check(parse_fault("burst station 1 L/s", site))


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        ("burst main 1 L/s", "main @ 10 m"),
        ("burst main @ 900 m 1 L/s", "only 150 m"),
        ("burst tank 1 L/s", "pipe or junction"),
        ("burst station 0 L/s", "more than zero"),
        ("inflow tank 1 L/s", "with an `area`"),
        ("stick pump", "has none"),
        ("power-failure pomp", "mains, pump"),
    ],
)
def test_a_wrong_fault_of_the_plant_is_refused(words, problem):
    with pytest.raises(InputError, match=problem):
        parse_fault(words, parse_site(WELL, "site.toml"))


def test_without_a_model_the_feedback_follows_the_command():
    sensor = '[sensors.stem]\nmeasures = "position"\nunit = "%"\nsource = "logger"\n'
    site = wired_site(sensor + VALVE.replace('at = "gate"', 'feedback = "stem"\ninitial = "80 %"'))
    assert trace(site, "stem", 2, (1, "valve", 20))(0.5, 2) == pytest.approx([80, 20], abs=0.3)
