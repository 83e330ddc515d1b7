"""Natural frequencies against closed forms, and against the spectrum of a run in time."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from solver import (
    AirVessel,
    CheckValve,
    Fluid,
    Junction,
    ModelError,
    Network,
    Pipe,
    Probe,
    Pump,
    Reservoir,
    Schedule,
    Settings,
    Simulation,
    Standpipe,
    Valve,
    natural_frequencies,
)
from solver.impedance import find_modes
from solver.linearised import Linearised

G = 9.80665
AREA = math.pi / 4 * 0.3**2
IMPEDANCE = 1000 / (G * AREA)
TANK = Reservoir(head=50)


def pipe(start, end, length=1000, diameter=0.3, **more):
    keys = {"wave_speed": 1000, "friction_factor": 0.0} | more
    return Pipe(start=start, end=end, length=length, diameter=diameter, **keys)


def network(*pipes, devices=None, **nodes):
    every = {name: Junction() for link in pipes for name in link.ends.values()} | {"R": TANK} | nodes
    return Network(nodes=every, pipes={f"P{n}": link for n, link in enumerate(pipes)}, devices=devices or {})


def frequencies(net, up_to):
    found = natural_frequencies(net, up_to=up_to)
    assert not found.stopped_short
    return [mode.frequency for mode in found.modes]


@pytest.mark.parametrize(
    "devices",
    [
        {"V": Valve(start="A", end="S", effective_area=0.01, opening=0.0)},
        {"V": CheckValve(start="A", end="S")},
    ],
)
def test_a_shut_end_gives_every_odd_quarter_wave(devices):
    net = network(pipe("R", "A"), devices=devices, S=Reservoir(head=60))
    assert frequencies(net, 20) == pytest.approx(np.arange(1, 80, 2) / 4, rel=1e-5)


def test_two_reservoirs_give_half_waves():
    assert frequencies(network(pipe("R", "S"), S=TANK), 10) == pytest.approx(np.arange(1, 21) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("device", "storage"),
    [(AirVessel(at="A", gas_volume=2), 2 / (1.2 * 60.351)), (Standpipe(at="A", area=30), 30)],
)
def test_a_vessel_or_tank_swings_as_a_helmholtz_resonator(device, storage):
    exact = brentq(lambda w: w * math.tan(w) - 1 / (IMPEDANCE * storage), 0, 1.5) / (2 * math.pi)
    assert frequencies(network(pipe("R", "A"), devices={"D": device}), 0.4) == pytest.approx([exact], 1e-4)


def test_a_loop_has_modes_that_no_junction_feels():
    net = network(pipe("R", "A"), pipe("A", "B"), pipe("A", "B"))
    first = math.atan(math.sqrt(0.5)) / (2 * math.pi)  # tan^2 = the ratio of areas
    assert frequencies(net, 0.7) == pytest.approx([first, 0.5 - first, 0.5, 0.5 + first], rel=1e-5)


@pytest.mark.parametrize("branches", [3, 12])
def test_equal_branches_repeat_a_mode(branches):
    net = network(pipe("R", "A"), *(pipe("A", f"B{n}") for n in range(branches)))
    first = math.atan(branches**-0.5) / (2 * math.pi)
    assert frequencies(net, 0.49) == pytest.approx([first, *[0.25] * (branches - 1), 0.5 - first], rel=1e-5)


def test_a_line_in_many_pieces_has_the_modes_of_the_whole():
    names = ["R", *(f"N{n}" for n in range(40))]
    net = network(*(pipe(names[n], names[n + 1], 25) for n in range(40)))
    assert frequencies(net, 1) == pytest.approx([0.25, 0.75], rel=1e-5)


def test_a_long_main_loses_none_of_its_dense_modes():
    found = find_modes(Linearised(network(pipe("R", "A", 20_000))), 100, 100.5)
    assert [mode.frequency for mode in found.modes] == pytest.approx(np.arange(100.0125, 100.5, 0.025), 1e-7)


def test_close_modes_are_told_apart():
    net = network(pipe("R", "A"), pipe("R", "B", 1000.1))
    assert frequencies(net, 0.5) == pytest.approx([250 / 1000.1, 0.25], rel=1e-6)


def test_friction_damps_at_f_v_over_two_d():
    net = network(pipe("R", "A", friction_factor=0.02), A=Junction(demand=AREA))
    modes = natural_frequencies(net, up_to=10, count=3).modes
    assert [mode.decay_rate for mode in modes] == pytest.approx([0.02 / 0.6] * 3, rel=1e-4)


@pytest.mark.parametrize(("flow", "frequency"), [(0.005, 0.25), (0.1, 0.5)])
def test_a_pump_reflects_by_the_slope_of_its_curve(flow, frequency):
    pump = Pump(start="R", end="A", curve=((flow, 30),))
    net = network(pipe("A", "S"), devices={"pump": pump}, S=Reservoir(head=80))
    slope = 2 * 10 / flow
    (mode,) = natural_frequencies(net, up_to=0.6).modes
    assert mode.frequency == pytest.approx(frequency, rel=1e-5)
    assert mode.decay_rate == pytest.approx(math.log((slope + IMPEDANCE) / abs(slope - IMPEDANCE)) / 2, 0.01)


def test_the_gain_at_resonance_is_the_pipes_impedance_over_the_pumps():
    pump = Pump(start="R", end="A", curve=((0.1, 30),))
    net = network(pipe("A", "S"), devices={"pump": pump}, S=Reservoir(head=80))
    assert Linearised(net).gain("pump", 10.0) == pytest.approx(IMPEDANCE / 200, rel=0.01)


@pytest.mark.parametrize("spool", [[], [pipe("T", "U", 0.05)]])
def test_liquid_trapped_between_shut_valves_hides_no_mode(spool):
    shut = {f"V{end}": Valve(start="T", end=end, effective_area=0.01, opening=0.0) for end in "AR"}
    net = network(pipe("R", "A"), *spool, devices=shut, T=Junction())
    assert frequencies(net, 2) == pytest.approx([0.25, 0.75, 1.25, 1.75], rel=1e-5)


def test_a_very_short_pipe_does_not_blur_a_slow_swing():
    devices = {
        "shut": Valve(start="R", end="A", effective_area=0.01, opening=0.0),
        "tank": AirVessel(at="C", gas_volume=50),
    }
    net = network(pipe("A", "B"), pipe("B", "C", 0.01), devices=devices)
    assert frequencies(net, 1) == pytest.approx([0.25, 0.75], rel=1e-3)


def ring(net, settings, seconds):
    run = Simulation(net, settings, probes=[Probe("head", "B")])
    return run.advance(round(seconds / run.time_step))[0] - 50


KNOCK = Junction(demand=Schedule(((0.0, 0.0), (0.02, 1e-4), (0.04, 0.0))))


def test_a_line_of_two_diameters_rings_at_them():
    net = network(pipe("R", "A", 600, 0.5, wave_speed=1200), pipe("A", "B", 370, 0.25), B=KNOCK)
    heads = ring(net, Settings(time_step=0.01), 200)
    spectrum = np.abs(np.fft.rfft(heads * np.hanning(len(heads)), 8 * len(heads)))
    inner = spectrum[1:-1]
    peaks = np.flatnonzero((inner > spectrum[:-2]) & (inner > spectrum[2:]) & (inner > spectrum.max() / 20))
    heard = np.fft.rfftfreq(8 * len(heads), 0.01)[peaks + 1]
    assert len(heard[heard < 5]) >= 8
    assert frequencies(net, 5) == pytest.approx(heard[heard < 5], rel=0.002)


@pytest.mark.parametrize(
    ("wall", "settings"),
    [
        ({"creep": ((0.3, 1e-11),), "wall_thickness": 0.03}, Settings(time_step=0.005)),
        ({"diameter": 0.03}, Settings(time_step=0.005, friction="unsteady")),
        ({"creep": ((0.3, 1e-11),), "wall_thickness": 0.03}, Settings(time_step=0.005, gas_fraction=1e-3)),
    ],
)
def test_creep_gas_and_unsteady_friction_act_as_in_a_run(wall, settings):
    net = network(pipe("R", "B", **wall | {"friction_factor": None, "roughness": 0.0}), B=KNOCK)
    (mode,) = natural_frequencies(net, settings, up_to=0.3).modes
    heads = ring(net, settings, 60)
    turned = heads * np.exp(-2j * np.pi * mode.frequency * 0.005 * np.arange(len(heads)))
    early, late = (turned[start : start + 6000] @ np.hanning(6000) for start in (0, 6000))
    assert math.log(abs(early / late)) / 30 == pytest.approx(mode.decay_rate, rel=0.08)
    assert abs(np.angle(late / early)) / 30 < 0.005 * 2 * math.pi * mode.frequency


@pytest.mark.parametrize("vapour_pressure", [2339.0, 70e3, 300e3])
def test_free_gas_softens_a_hot_or_volatile_liquid_too(vapour_pressure):
    net = replace(network(pipe("R", "A")), fluid=Fluid(density=1000, vapour_pressure=vapour_pressure))
    gas_pressure = 50 * 1000 * G + 101_325 - vapour_pressure
    speed = (1000.0**-2 + 1000 * 1e-3 * 101_325 / gas_pressure**2) ** -0.5  # Wylie and Streeter's mixture
    found = natural_frequencies(net, Settings(gas_fraction=1e-3), up_to=0.25, count=1)
    assert [mode.frequency for mode in found.modes] == pytest.approx([speed / 4000], rel=1e-4)


def test_free_gas_at_a_summit_is_softer_than_at_the_pipes_ends():
    net = network(pipe("R", "B", profile=((500, 30),)), B=KNOCK)
    settings = Settings(time_step=0.005, gas_fraction=1e-3)
    (mode,) = natural_frequencies(net, settings, up_to=0.25, count=1).modes
    heads = ring(net, settings, 100)
    spectrum = np.abs(np.fft.rfft(heads * np.hanning(len(heads)), 16 * len(heads)))
    hertz = np.fft.rfftfreq(16 * len(heads), 0.005)
    assert mode.frequency == pytest.approx(hertz[spectrum[hertz < 0.25].argmax()], rel=0.01)


def test_a_search_that_runs_out_says_how_far_it_came():
    found = find_modes(Linearised(network(pipe("R", "A"))), 0, 1e6, effort=500)
    assert found.stopped_short
    assert len(found.modes) > 2
    assert [mode.frequency for mode in found.modes] == pytest.approx(np.arange(0.25, found.searched_to, 0.5))


@pytest.mark.parametrize("up_to", [0, -1, math.nan, math.inf])
def test_a_senseless_limit_is_refused(up_to):
    with pytest.raises(ModelError, match="up_to"):
        natural_frequencies(network(pipe("R", "A")), up_to=up_to)
