import numpy as np
import pytest
from pytest import approx

from firmware_interface.samples import SECOND
from rig.cli.replay_results import replay_json, replay_lines
from rig.monitor.findings.events import Capture, Trace
from rig.offline.export import select_event, write_export
from rig.offline.replay import replay_recording
from rig.site.load import load_site
from tests.support.line import HEAD, RISE, VELOCITY, read_columns, write_line
from tests.support.lines import AREA

RUN = "P1 120 to 180 m inferred [kN]"
JOUKOWSKY = 1000 * 1000 * VELOCITY * AREA
SENSORS = """
h = { measures = "head", at = "V", unit = "m", role = "track" }
stem = { measures = "position", at = "outlet", unit = "%", role = "drive" }
"""
TIMES = np.arange(3000) / 500
SHUT = np.clip((TIMES - 3) / 0.02, 0, 1)


def line(folder, sensors=SENSORS):
    pipe = 'bends = ["120 m", "180 m"]'
    return load_site(write_line(folder, 'output_step = "0.05 s"', pipe, "1.0", sensors))


def square_wave():
    """At the valve, by theory: it shuts at 3 s, and the surge changes sign every 2L/a."""
    echoes = sum((-1) ** n * np.clip((TIMES - 3 - n) / 0.02, 0, 1) for n in (1, 2, 3))
    return HEAD + RISE * (SHUT + 2 * echoes)


def record(folder, stem, start=0.0):
    path = folder / "recording.csv"
    rows = np.column_stack((start + TIMES, square_wave(), stem))
    np.savetxt(path, rows, "%.6f", ",", header="time [s],h [m],stem [%]", comments="")
    return path


@pytest.mark.parametrize("block_size", [None, 77])
def test_a_recorded_closure_gives_joukowskys_force_and_nothing_else_changes(tmp_path, block_size):
    site, path = line(tmp_path), record(tmp_path, 100 * (1 - SHUT))
    result = replay_recording(site, path, out=tmp_path / "out", block_size=block_size)
    told = replay_json(site, result)
    [force] = told["forces"]
    assert force["inferred"]
    assert (force["max_n"], force["min_n"]) == approx((JOUKOWSKY, -JOUKOWSKY), rel=0.02)
    assert list(told["sensors"]) == ["h", "stem"]
    assert "inferred by the twin" in "\n".join(replay_lines(site, result))
    table = read_columns(tmp_path / "out" / "forces.csv")
    assert np.diff(table["time [s]"]) == approx(0.05)
    assert np.interp([2.5, 3.35], table["time [s]"], table[RUN]) == approx([0, JOUKOWSKY / 1000], 0.02, 0.01)


def test_a_replay_without_bends_removes_the_forces_of_an_earlier_run(tmp_path):
    (tmp_path / "forces.csv").write_text(f"time [s],{RUN}\n0,0\n", encoding="utf-8")
    site = load_site(write_line(tmp_path, opening="1.0", sensors=SENSORS))
    replay_recording(site, record(tmp_path, 100 * (1 - SHUT)), out=tmp_path)
    assert (tmp_path / "traces.csv").exists()
    assert not (tmp_path / "forces.csv").exists()


def test_forces_are_blank_while_a_drive_is_silent(tmp_path):
    site, path = line(tmp_path), record(tmp_path, np.where(TIMES < 1, 100, np.nan))
    result = replay_recording(site, path, out=tmp_path / "out")
    table = read_columns(tmp_path / "out" / "forces.csv")
    assert np.isnan(np.array(table[RUN])[np.array(table["time [s]"]) > 4]).all()
    assert result.forces.known_shares[0] < 1
    assert any("Forces are blank" in warning for warning in result.warnings)


def test_a_twin_that_follows_nothing_gives_unknown_forces_not_zero(tmp_path):
    site = line(tmp_path, 'h = { measures = "head", at = "V", unit = "m" }')
    result = replay_recording(site, record(tmp_path, SHUT, start=1.7e9))
    assert np.isnan(result.forces.peaks[0].peak)
    assert "  P1 120 to 180 m: not known" in replay_lines(site, result)


def test_an_exported_event_has_lead_in_enough_for_the_first_front(tmp_path):
    start = 1_790_000_000 * SECOND
    times, good = start + np.round(TIMES * SECOND).astype(np.int64), np.zeros(len(TIMES), np.uint8)
    traces = {
        name: Trace(unit, times, values, good, values, values[0], 0.1)
        for name, unit, values in (("h", "m", square_wave()), ("stem", "%", 100 * (1 - SHUT)))
    }
    write_export(select_event(Capture(start + 3 * SECOND, times[-1], traces)), tmp_path / "event.csv")
    site = line(tmp_path)
    [force] = replay_json(site, replay_recording(site, tmp_path / "event.csv"))["forces"]
    assert force["peak_n"] == approx(JOUKOWSKY, rel=0.02)
    assert force["known_share"] > 0.9
    assert force["max_utc"].startswith("2026-09-21T14:13:2")
