"""Each example against what its source found. docs/examples.md gives the sources and our figures."""

import functools
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from rig.offline.simulate import simulate_site
from rig.site.load import load_site
from tests.support.line import read_columns

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"
BAR = 1e5
GRAVITY = 9.80665
NEAR_VAPOUR = -0.98 * BAR
HOSE_AREA = math.pi / 4 * 0.025**2


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return tmp_path_factory.mktemp("examples")


@pytest.fixture(scope="module")
def run(results):
    return functools.cache(lambda name: simulate_site(load_site(EXAMPLES / f"{name}.toml"), results / name))


def sensor(outcome, name):
    return next(peaks for peaks in outcome.peaks if peaks.sensor.name == name)


def broken(outcome):
    return {(check.pipe, check.rule) for check in outcome.checks if check.kept is False}


def reading_at(folder, column, time):
    traces = read_columns(folder / "traces.csv")
    return np.interp(time, traces["time [s]"], traces[column])


def largest_force(outcome):
    return max(peaks.peak for peaks in outcome.forces.peaks)


def rise_over_steady(outcome):
    """In m of head, at the worst point of any pipe."""
    return max(
        (pipe.max_head - np.linspace(*steady_heads(outcome, name), len(pipe.max_head))).max()
        for name, pipe in outcome.envelopes.items()
    )


def steady_heads(outcome, name):
    pipe = outcome.network.pipes[name]
    return outcome.steady.heads[pipe.start], outcome.steady.heads[pipe.end]


def hose_velocity(outcome):
    return sensor(outcome, "flow").initial / 60e3 / HOSE_AREA


def test_line_packing_gives_20_55_and_110_bar(run, results):
    outcome = run("line-packing")
    valve = sensor(outcome, "valve")
    jump = reading_at(results / "line-packing", "valve [bar]", 1.05)
    assert sensor(outcome, "flow").initial == approx(250, rel=0.01)
    assert (valve.initial, jump, valve.highest) == approx((20, 55, 110), rel=0.02)


def test_the_bare_trunk_main_boils_over_its_first_800_m_and_far_exceeds_16_bar(run):
    outcome = run("trunk-main/unprotected")
    assert sensor(outcome, "flow").initial == approx(500, rel=0.01)
    assert outcome.steady.heads["station"] == approx(122.5, rel=0.01)
    main = outcome.envelopes["main"]
    boiling = main.distance[main.min_pressure < NEAR_VAPOUR]
    assert boiling.max() == approx(800, abs=100)
    assert len(boiling) > 0.75 * (main.distance <= 800).sum()
    assert main.max_pressure.max() > 20 * BAR


def test_a_plain_vessel_ends_the_low_pressure_but_still_passes_16_bar(run):
    outcome = run("trunk-main/plain-vessel")
    assert outcome.envelopes["main"].min_pressure.min() > 0
    assert broken(outcome) == {("main", "max_pressure")}


def test_a_throttled_vessel_keeps_the_peak_just_above_steady(run):
    outcome = run("trunk-main/throttled-vessel")
    discharge = sensor(outcome, "discharge")
    assert discharge.initial < discharge.highest < 1.1 * discharge.initial
    assert outcome.envelopes["main"].min_pressure.min() > 0
    assert not broken(outcome)
    assert not outcome.warnings


def test_the_bare_stormwater_main_cavitates_with_15_bar_in_the_pe_and_nearly_100_kn(run):
    outcome = run("stormwater-main/unprotected")
    assert sensor(outcome, "flow").initial == approx(187, rel=0.01)
    assert {("pe", "vapour"), ("steel", "vapour"), ("pe", "max_pressure")} <= broken(outcome)
    assert outcome.envelopes["pe"].max_pressure.max() == approx(15 * BAR, rel=0.05)
    # The force depends a little on the grid: 93 to 106 kN for steps of 8 to 1 ms.
    assert largest_force(outcome) == approx(100e3, rel=0.1)


def test_an_air_valve_alone_does_not_hold_the_stormwater_main_under_steady(run):
    outcome = run("stormwater-main/air-valve")
    discharge = sensor(outcome, "discharge")
    assert discharge.highest > 2 * discharge.initial
    assert {pipe for pipe, _ in broken(outcome)} == {"pe"}


def test_a_bypass_as_well_holds_it_under_steady_with_about_5_percent_of_the_force(run):
    outcome = run("stormwater-main/air-valve-and-bypass")
    assert rise_over_steady(outcome) < 0.01
    assert not broken(outcome)
    share = largest_force(outcome) / largest_force(run("stormwater-main/unprotected"))
    assert share == approx(0.05, abs=0.02)


def test_a_pump_stop_breaks_the_pvc_mains_trough_rule(run):
    outcome = run("pvc-main/unprotected")
    assert sensor(outcome, "flow").initial / 1e3 / outcome.network.pipes["main"].area == approx(1.5, rel=0.01)
    assert outcome.steady.heads["station"] == approx(32, rel=0.01)
    assert ("main", "plastic_trough") in broken(outcome)


def test_a_300_litre_vessel_meets_all_three_rules(run):
    outcome = run("pvc-main/vessel")
    kept = {check.rule for check in outcome.checks if check.kept}
    assert {"plastic_peak", "plastic_trough", "plastic_range"} <= kept
    assert not outcome.warnings


def test_a_ball_valve_gives_joukowskys_rise_and_then_packs_the_hose(run, results):
    outcome = run("fire-hose/ball-valve")
    valve = sensor(outcome, "valve")
    joukowsky = 224 * hose_velocity(outcome) / GRAVITY
    when_shut = reading_at(results / "fire-hose/ball-valve", "valve [m]", 0.55)
    assert when_shut - valve.initial == approx(joukowsky, rel=0.03)
    assert 0.9 * joukowsky < valve.highest - outcome.steady.heads["hydrant"] <= joukowsky


def test_a_screw_down_valve_gives_a_few_metres(run):
    outcome = run("fire-hose/screw-down-valve")
    assert hose_velocity(outcome) == approx(3, rel=0.01)
    # The published 1.8 m is for a flow that falls evenly, which is the least that 3.4 s can give.
    assert 1.8 < sensor(outcome, "valve").highest - outcome.steady.heads["hydrant"] < 2 * 1.8


def test_every_example_marks_its_assumptions_and_has_its_command_in_the_manual():
    manual = (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")
    sites = [path for path in EXAMPLES.rglob("*.toml") if path.parent.name not in ("rig", "controller")]
    assert sites
    for path in sites:
        assert "# assumed" in path.read_text(encoding="utf-8")
        assert f"surgerig simulate {path.relative_to(ROOT).as_posix()} --out results" in manual
