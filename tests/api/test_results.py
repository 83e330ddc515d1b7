"""`import surgerig` against the commands, and against theory."""

import shutil
import sys
from datetime import UTC, datetime

import pytest

import surgerig as api
from tests.support.manual import ROOT
from tests.support.plants import valve_line

AREA = 'effective_area = "0.0025 m2"'
TEXT = valve_line(role="compare").replace(AREA, f'{AREA}\nopening = [["5 s", 1], ["5.2 s", 0]]')


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    path = tmp_path_factory.mktemp("line") / "site.toml"
    path.write_text(
        TEXT.replace("upper =", '"=upper" ='),
        encoding="utf-8",
    )
    return path, api.simulate(path, "15 s")


def test_a_simulation_has_a_column_for_each_sensor_by_its_plain_name(line):
    table = line[1].to_pandas()
    assert list(table) == ["=upper", "lower", "middle", "position"]
    assert (table.index[-1], table.attrs["units"]["lower"]) == (15, "bar")
    assert table["lower"].loc[5.3] - table["lower"].iloc[0] == pytest.approx(
        9.98, rel=0.03
    )  # Joukowsky, from 1 m/s
    assert (
        max(line[1].plot().data[1].y)
        == table["lower"].max()
        == pytest.approx(line[1].sensors["lower"].highest)
    )


def test_a_replay_gives_what_the_command_gives(line, surgerig):
    path, simulated = line
    result, printed = (
        api.replay(api.load_site(path), simulated.recording),
        surgerig("replay", path, simulated.recording, "--json").json,
    )
    assert (
        [(e.start, e.kind) for e in result.events]
        == [(e["start"], "valve-closure") for e in printed["events"]]
        != []
    )
    assert result.events[0].to_pandas()["lower"].max() == printed["events"][0]["sensors"]["lower"]["peak"]
    table = result.to_pandas()
    assert {"lower", "lower predicted", "middle", "middle predicted"} <= set(table)
    assert table["middle"].max() == pytest.approx(result.sensors["middle"].highest)
    with pytest.raises(api.InputError, match="not kept"):
        api.replay(path, simulated.recording, traces=False).to_pandas()


def test_validate_and_calibrate_find_a_wrong_wave_speed(line, tmp_path):
    path, simulated = line
    (wrong := tmp_path / "wrong.toml").write_text(
        path.read_text().replace("1000.0 m/s", "880 m/s"), encoding="utf-8"
    )
    failed = api.validate(wrong, simulated.recording)
    assert (failed.verdict, failed.causes[0][:16]) == ("fail", "Wave speed: 1.13")
    assert failed.to_pandas()["lower predicted"].max() == failed.sensors["lower"].peak_predicted
    fitted = api.calibrate(wrong, simulated.recording, "pipes.main.wave_speed")
    assert fitted.to_pandas().loc["pipes.main.wave_speed", "value"] == pytest.approx(1000, rel=0.005)
    assert fitted.plot().data[0].y[0] == 880
    assert api.validate(fitted.site, [simulated.recording]).verdict == "pass"


def test_a_folder_of_the_first_release_opens(tmp_path):
    data = api.open_data(shutil.copytree(ROOT / "tests/store/frozen/format-1", tmp_path / "data"))
    table = data.to_pandas()
    assert data.alarms() and str(table.index.tz) == "UTC"
    assert len(data.to_pandas(since=table.index[5].to_pydatetime(warn=False))) < len(table)
    assert data.to_pandas(since=datetime(2200, 1, 1, tzinfo=UTC)).empty
    with pytest.raises(api.InputError, match="no time zone"):
        data.events(since=datetime(2020, 1, 1))


def test_without_pandas_it_says_what_to_install(line, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(api.InputError, match="pip install pandas"):
        line[1].to_pandas()


def test_bad_input_is_an_input_error():
    with pytest.raises(api.InputError, match="more than zero"):
        api.simulate(ROOT / "examples/rig/site.toml", -1)
    with pytest.raises(api.InputError, match="emulate=True"):
        api.monitor(ROOT / "examples/rig/site.toml", 1, faults=["cut plc"])
