"""One site with every device goes through simulate, the emulator and the twin."""

import csv

import numpy as np
import pytest

from rig.emulator.physics import as_built
from rig.emulator.plant import Plant
from rig.monitor.estimator.model import Model
from rig.offline.replay import replay_recording
from rig.offline.simulate import simulate_site
from solver import Input, Probe, steady_state
from tests.support.every_device import DRIVES, STATION
from tests.support.site_text import site_of


def columns(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        headers, *rows = csv.reader(file)
    values = np.array([[cell or "nan" for cell in row] for row in rows], dtype=float)
    return {header.split(" [")[0]: column for header, column in zip(headers, values.T, strict=True)}


def test_simulate_tells_of_the_vessel_and_the_grid(tmp_path):
    outcome = simulate_site(site_of(STATION), tmp_path)
    traces = columns(tmp_path / "traces.csv")
    assert np.interp([0.5, 2, 3, 7.5], traces["time"], traces["bypass"]) == pytest.approx(
        [0, 50, 100, 0], abs=1
    )
    assert traces["gas"].max() == pytest.approx(60)
    assert traces["air"].max() > 0 and traces["fed"].min() < 0 and traces["disc"].min() == 0
    assert any('"vessel" ran out of liquid' in warning for warning in outcome.warnings)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in report for text in ("ran out of liquid", "rigid columns: spool", "pe100, E 1 GPa"))


@pytest.mark.parametrize(
    "text",
    [STATION, STATION + DRIVES, STATION.replace('unit = "rpm"', 'unit = "rpm", role = "drive"')],
    ids=["on schedules", "contact and leak driven", "speed driven"],
)
def test_the_twin_is_wired_as_simulate_is(text, tmp_path):
    """The same model on both sides: this checks the wiring and timing, not the twin's accuracy."""
    site = site_of(text)
    simulate_site(site, tmp_path / "model")
    replay_recording(site, tmp_path / "model" / "traces.csv", out=tmp_path / "twin")
    traces = columns(tmp_path / "twin" / "traces.csv")
    for name in ("p", "gas", "water", "air", "tower", "fed", "drawn", "bypass"):
        error = traces[f"{name} predicted"] - traces[name]
        assert np.sqrt(np.mean(error**2)) < 0.01 * np.ptp(traces[name]), name


@pytest.mark.parametrize(("start", "dated", "openings"), [(2, False, (0.5, 1)), (2, True, (0, 0))])
def test_a_bypass_in_a_twin_that_starts_after_the_trip(start, dated, openings):
    ideal = STATION.replace(', slam = [["50 m/s2", "0.5 m/s"]]', "").replace("check_valve = false", "")
    site = site_of(ideal.replace('level = "25 m"', 'level = "1 mm"'))
    model = Model(site.network, site.settings, [Probe("position", "bypass")], [], [], dated)
    simulation = model.start(start * 10**9, None)
    assert (simulation.read()[0], simulation.advance(100)[0, -1]) == pytest.approx(openings)


def test_the_emulator_follows_the_trip():
    site = site_of(STATION + DRIVES)
    assert site.sensors["hole"].drives == Input("opening", "burst")
    (block,) = Plant(site).advance_to(6)
    signal = dict(zip(block.channels, block.values, strict=True))
    assert np.isfinite(block.values).all()
    assert signal["contact"][[50, 150]] == pytest.approx([1, 0], abs=0.05)
    assert signal["bypass"][[50, 200]] == pytest.approx([0, 50], abs=2)
    assert signal["hole"][[300, 500]] == pytest.approx([0, 100], abs=2)
    assert signal["gas"].max() == pytest.approx(60, abs=2)


def test_the_emulated_hazen_williams_pipe_has_a_tenth_more_friction():
    site = site_of(STATION)
    worn, _ = as_built(site.network, site.settings)
    ours, theirs = (steady_state(network).friction_factors["onward"] for network in (site.network, worn))
    assert theirs / ours == pytest.approx(1.1, abs=0.01)
