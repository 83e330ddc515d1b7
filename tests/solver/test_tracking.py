from dataclasses import replace

import numpy as np
import pytest

from solver import Junction, ModelError, Network, Probe, Reservoir, Settings, Simulation, Track
from tests.support.lines import IMPEDANCE, pipe, ramp, valve_line

SETTINGS = Settings(time_step=0.01)
END, MIDDLE = Probe("head", "end"), Probe("head", "line", 500.0)


def test_a_tracked_dead_end_absorbs_a_wave_of_error_in_one_round_trip():
    """The model rings, and the measurement says that the line is still."""
    model = Simulation(
        valve_line(), replace(SETTINGS, cavitation="none"), probes=[MIDDLE], tracks=[Track(END)]
    )
    assert np.ptp(model.advance(450)[0]) > 200
    middle, injected = model.advance(400, measured=np.full((1, 400), 200.0))
    assert middle[200:] == pytest.approx(200, abs=1e-6)
    assert injected[200:] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("firmness", "share"), [(1.0, 0.5), (999.0, 0.999)])
@pytest.mark.parametrize(("place", "pipes"), [(END, 1), (MIDDLE, 2)])
def test_the_head_moves_its_share_of_the_way_by_a_flow_that_sends_that_wave(place, pipes, firmness, share):
    line = valve_line(opening=0.0)
    model = Simulation(
        line, replace(SETTINGS, cavitation="none"), probes=[place], tracks=[Track(place, firmness)]
    )
    head, injected = model.advance(20, measured=np.full((1, 20), 210.0))
    assert head == pytest.approx(200 + 10 * share)
    assert injected == pytest.approx(pipes * 10 * share / IMPEDANCE)


def test_tracking_inside_a_pipe_is_the_same_as_at_a_junction_there():
    whole = valve_line(opening=ramp(0, 0.5, 1, 0), profile=((500.0, 20.0),))
    halves = replace(
        whole,
        nodes={**whole.nodes, "tap": Junction(elevation=20.0)},
        pipes={"line": pipe("tank", "tap", 500.0), "rest": pipe("tap", "end", 500.0)},
    )
    measured = 1.8e6 + 3e5 * np.sin(np.arange(600) / 30)[None]
    measured[0, 200:300] = np.nan
    inside, at_junction = (
        Simulation(network, SETTINGS, probes=[END], tracks=[Track(Probe("pressure", "line", 500.0))]).advance(
            600, measured=measured
        )
        for network in (whole, halves)
    )
    assert inside == pytest.approx(at_junction, abs=0.01)
    assert not inside[1, 200:300].any()


def test_a_lasting_injection_shows_a_leak_that_the_model_lacks():
    def line(leak):
        nodes = {"tank": Reservoir(head=100.0), "end": Junction(demand=0.2 + leak)}
        return Network(nodes=nodes, pipes={"line": pipe("tank", "end", friction_factor=0.02)})

    (leaking,) = Simulation(line(0.02), SETTINGS, probes=[END]).read()
    model = Simulation(line(0.0), SETTINGS, tracks=[Track(END, 1e5)])
    (injected,) = model.advance(60_000, measured=np.full((1, 60_000), leaking))
    assert injected[-1] == pytest.approx(-0.02, rel=0.005)


@pytest.mark.parametrize(
    ("probes", "problem"),
    [
        ([Probe("head", "tank")], "can be driven"),
        ([Probe("flow", "valve")], "only a pressure"),
        ([END, Probe("pressure", "line", 999.0)], "same grid point"),
    ],
)
def test_what_cannot_be_tracked_is_refused(probes, problem):
    with pytest.raises(ModelError, match=problem):
        Simulation(valve_line(), SETTINGS, tracks=[Track(probe) for probe in probes])


def test_a_reset_envelope_holds_only_what_came_after():
    model = Simulation(valve_line(), replace(SETTINGS, cavitation="none"))
    model.advance(210)
    model.reset_envelope()
    model.advance(50)
    assert model.envelope()["line"].max_head[-1] == pytest.approx(200 - 1000 / 9.80665)


@pytest.mark.parametrize(("slack", "left"), [(0.0, 1.0), (2.0, 0.0)])
def test_slack_lets_a_firm_track_absorb_the_wave_that_it_would_trap(slack, left):
    """A pulse of 1 m is sent between a reservoir and an imposed head, with no flow to damp it."""
    settings = replace(SETTINGS, cavitation="none")
    model = Simulation(valve_line(opening=0.0), settings, probes=[MIDDLE], tracks=[Track(END, 1e6)])
    model.advance(10, measured=np.full((1, 10), 201.0))
    model.advance(10, measured=np.full((1, 10), 200.0))
    model.set_slack([slack], [0.0], period=4.0)
    middle, _ = model.advance(1200, measured=np.full((1, 1200), 200.0))
    assert np.abs(middle[-400:] - 200).max() == pytest.approx(left, abs=0.05)
