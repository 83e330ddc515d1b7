"""Expected heads are EPANET's own, or come from a closed form."""

import math
import sys

import numpy as np
import pytest

from rig.cli.import_inp import import_inp
from rig.errors import InputError
from rig.offline.epanet.convert import import_network
from rig.offline.simulate import simulate_site
from rig.site.load import parse_site
from solver import steady_state

LINE = """[JUNCTIONS]
A 10 0
B 5 0
C 8 30
[RESERVOIRS]
R 80
[PIPES]
P1 R A 500 250 120
P2 B C 400 200 120
[OPTIONS]
UNITS LPS
"""
PIPE = "[PIPES]\nP3 A B 300 200 120 4\n"
TANK = "[TANKS]\nT 30 5 0 9 10 0\n[PIPES]\nP4 C T 900 150 120\n"
PUMP = "[PUMPS]\nU A B HEAD K\n[CURVES]\n"
PDA = "[OPTIONS]\nDEMAND MODEL PDA\nREQUIRED PRESSURE 90\n"


def valve(kind_and_setting):
    return f"{TANK}[VALVES]\nV A B 150 {kind_and_setting}\n"


FEATURES = {
    "minor loss": PIPE,
    "closed pipe": PIPE + TANK + "[STATUS]\nP4 CLOSED\n",
    "open CV": TANK + "[PIPES]\nP3 A B 300 200 120 0 CV\n",
    "shut CV": TANK + "[PIPES]\nP3 B A 300 200 120 0 CV\n",
    "full tank": PIPE + TANK.replace("5 0 9", "9 0 9"),
    "timed control": PIPE + TANK + "[CONTROLS]\nLINK P3 CLOSED AT TIME 0\n",
    "level control": valve("TCV 5") + "[CONTROLS]\nLINK V 90 IF NODE T ABOVE 2\n",
    "PRV": valve("PRV 45"),
    "PRV into a zone at rest": "[JUNCTIONS]\nZ 5 0\n[VALVES]\nV A Z 150 PRV 45\n" + PIPE,
    "PRV in kPa": valve("PRV 450") + "[OPTIONS]\nPRESSURE KPA\nSPECIFIC GRAVITY 0.85\n",
    "PRV wide open": valve("PRV 95 3"),
    "PRV shut by pressure": valve("PRV 5"),
    "PRV held open": valve("PRV 45 3") + "[STATUS]\nV OPEN\n",
    "PRV held shut": valve("PRV 45") + "[STATUS]\nV CLOSED\n",
    "PSV": valve("PSV 68"),
    "PBV": valve("PBV 12"),
    "FCV": valve("FCV 40"),
    "FCV at zero": valve("FCV 0"),
    "FCV wide open": valve("FCV 4000 2"),
    "TCV": valve("TCV 25 3"),
    "TCV held open": valve("TCV 25 3") + "[STATUS]\nV OPEN\n",
    "GPV": valve("GPV K") + "[CURVES]\nK 0 0\nK 30 4\nK 100 30\n",
    "one point": TANK + PUMP + "K 70 30\n",
    "two points": TANK + PUMP + "K 0 50\nK 50 30\n",
    "three points": TANK + PUMP + "K 0 50\nK 60 42\nK 120 10\n",
    "three from a flow": TANK + PUMP + "K 20 50\nK 60 42\nK 120 10\n",
    "many points": TANK + PUMP + "K 0 50\nK 20 48\nK 40 44\nK 60 36\n",
    "speed": TANK + PUMP.replace("K\n", "K SPEED 0.8\n") + "K 90 30\n",
    "speed pattern": TANK + PUMP.replace("K\n", "K PATTERN S\n") + "K 40 8\n[PATTERNS]\nS 2.5 1\n",
    "power": TANK + "[PUMPS]\nU A B POWER 15\n",
    "pump off": TANK + PUMP + "K 70 30\n[STATUS]\nU CLOSED\n",
    "power off": TANK + "[PUMPS]\nU A B POWER 15\n[STATUS]\nU CLOSED\n",
    "pump too weak": TANK.replace("T 30", "T 200") + PUMP + "K 70 30\n",
    "emitter": PIPE + "[EMITTERS]\nC 4\n[OPTIONS]\nSPECIFIC GRAVITY 1.2\n",
    "emitter exponent": PIPE + "[EMITTERS]\nC 0.4\n[OPTIONS]\nEMITTER EXPONENT 1.1\n",
    "pressure-driven": PIPE.replace("P3", '"C (demand)"') + PDA + "[EMITTERS]\nC 2\n",
    "pressure-driven, other law": PIPE + PDA + "MINIMUM PRESSURE 40\nPRESSURE EXPONENT 0.9\n",
    "inflow": PIPE + PDA + "[DEMANDS]\nB -50\n",
    "below vapour pressure": PIPE + "[JUNCTIONS]\nD 120 1\n[PIPES]\nP5 C D 200 100 120\n",
    "cut off": PIPE + "[JUNCTIONS]\nD 0 5\nE 0 0\n[PIPES]\nP5 C D 200 100 120 0 CLOSED\nP6 D E 90 100 120\n",
}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "net.inp"
        path.write_bytes(text.encode(encoding))
        imported = import_network(path, "1000 m/s")
        return imported, parse_site(imported.text, "site.toml")

    return load


def drift(site, folder, seconds):
    return max(peaks.highest - peaks.lowest for peaks in simulate_site(site, folder, seconds).peaks)


@pytest.mark.parametrize("name", ["Net1", "Net3", "Tnet1", "Tnet3", "ky4"])
def test_public_networks_agree_with_epanet_and_stay_at_rest(shared, tmp_path, name):
    imported = import_network(shared / "networks" / f"{name}.inp", "1000 m/s")
    assert imported.head_difference < 0.1
    assert drift(parse_site(imported.text, "site.toml"), tmp_path, 20) < 0.01


@pytest.mark.filterwarnings("ignore")
def test_heads_match_a_run_that_shares_none_of_our_reading(shared, tmp_path, monkeypatch):
    import wntr

    monkeypatch.chdir(tmp_path)
    path = shared / "networks" / "Net3.inp"
    model = wntr.network.WaterNetworkModel(str(path))
    model.options.time.duration = 0
    expected = wntr.sim.EpanetSimulator(model).run_sim().node["head"].iloc[0]
    site = parse_site(import_network(path, "1000 m/s").text, "site.toml")
    heads = steady_state(site.network).heads
    assert list(site.sensors) == model.junction_name_list
    np.testing.assert_allclose([heads[name] for name in expected.index], expected, atol=0.1)


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_agrees_with_epanet_and_stays_at_rest(load, tmp_path, feature):
    imported, site = load(LINE + FEATURES[feature])
    assert imported.head_difference < 0.02
    assert drift(site, tmp_path / "out", 2) < 0.001


FLOWS = {"CFS": 1.76573, "GPM": 792.516, "MGD": 1.14122, "IMGD": 0.950267, "AFD": 3.50228}
FLOWS |= {"LPS": 50, "LPM": 3000, "MLD": 4.32, "CMH": 180, "CMD": 4320}


@pytest.mark.parametrize("formula", ["H-W", "D-W", "C-M"])
@pytest.mark.parametrize("units", FLOWS)
def test_one_pipe_reads_the_same_in_every_unit_system(load, units, formula):
    metre, millimetre = (1 / 0.3048, 1 / 25.4) if list(FLOWS).index(units) < 5 else (1, 1)
    velocity = 0.05 / (math.pi / 4 * 0.25**2)
    roughness, loss = {
        "H-W": (110, 10.67 * 800 * (0.05 / 110) ** 1.852 / 0.25**4.87),
        "D-W": (0.5 * metre, 0.0242 * 800 / 0.25 * velocity**2 / 19.613),  # Moody's chart
        "C-M": (0.011, 800 * (0.011 * velocity) ** 2 / (0.25 / 4) ** (4 / 3)),
    }[formula]
    imported, site = load(
        f"[junctions]\nJ 0 {FLOWS[units]}\n[reservoirs]\nR {60 * metre}\n[pipes]\n"
        f"P R J {800 * metre} {250 * millimetre} {roughness}\n[options]\nunits {units}\nheadloss {formula}\n"
    )
    steady = steady_state(site.network)
    assert steady.flows["P"] == pytest.approx(0.05, rel=1e-5)
    assert 60 - steady.heads["J"] == pytest.approx(loss, rel=0.01)
    assert imported.head_difference < 0.04


def test_time_zero_takes_categories_patterns_and_multiplier(load):
    imported, site = load(
        LINE.replace("R 80", "R 80 H")
        + PIPE
        + "[DEMANDS]\nC 10 X ;homes\nC 4 ;works\n[PATTERNS]\nX 1 2 3\n1 1 1 0.5\nH 1 1 0.9\n"
        + "[TIMES]\nPATTERN START 2:00\n[OPTIONS]\nDEMAND MULTIPLIER 1.5\nSPECIFIC GRAVITY 0.8\nVISCOSITY 2\n"
        + "[RULES]\nRULE late\nIF SYSTEM TIME > 5\nTHEN PIPE P3 STATUS IS CLOSED\n"
    )
    network = site.network
    assert network.nodes["C"].demand == pytest.approx(1.5 * (10 * 3 + 4 * 0.5) / 1000)
    assert network.nodes["R"].head == pytest.approx(72)
    assert network.fluid.density == pytest.approx(800, rel=0.005)
    assert network.fluid.viscosity == pytest.approx(2.044e-6, rel=1e-3)
    assert {("X", "1", "H"), ("RULE late",)} <= {note.items for note in imported.notes}
    assert "# - Rules are left out" in imported.text


def test_a_disagreement_is_reported(load):
    imported, _ = load(LINE + TANK.replace("T 30", "T 200") + "[VALVES]\nV A B 150 PBV 12\n")
    assert imported.head_difference > 1
    assert any("add head" in note.text and note.items == ("V",) for note in imported.notes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_are_any_text(load, encoding):
    names = ["Main St. 1", "a.b", "it's", '6"', "x@2m", "Süd", "time", "back\\slash", "#1", "é" * 31, "a[1]"]
    words = [f'"{name}"' if " " in name else name for name in names]
    pipes = [f"{end} {start} {end} 100 200 120" for start, end in zip(["R", *words], words, strict=False)]
    lines = ["[PIPES]", *pipes, "[JUNCTIONS] ; é", *(f"{word}\t0\t1" for word in words), "[TANKS]"]
    _, site = load("\r\n".join([*lines, "[RESERVOIRS]", "R 50"]), encoding)
    assert [sensor.probe.at for sensor in site.sensors.values()] == list(site.network.pipes) == names


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ("[PIPES]\nP3 A Süd 300 200 120", "line 13: undefined node Süd"),
        ("[PIPES]\nP3 A B 3,5 200 120", "line 13: illegal numeric value 3,5"),
        ("[PIPES]\nP3 A B 300", "line 13: .* at least 6 values"),
        ("[JUNCTIONS]\nA 3", "line 13: duplicate ID"),
        ("", "reservoir or tank from: B, C"),
        ("[PIPES]\nP3 A B NaN 200 120", "line 13: illegal numeric value NaN"),
        ("[PIPES]\nP3 A B 300 200 0", "finds no heads|hazen_williams"),
        ("[PIPS]", 'line 12: .* "PIPES"'),
        ("[PUMPS]\nU A B HEAD K", "line 13: undefined curve"),
        ("[OPTIONS]\nUNITS BUCKETS", "line 13: .*BUCKETS"),
        (PIPE + "[JUNCTIONS]\nlonely 3", "unconnected node.* lonely"),
        (PIPE + "[RULES]\nRULE 1\nIF TANK Z LEVEL > 1\nTHEN PIPE P3 STATUS IS OPEN", "line 16"),
    ],
)
def test_a_bad_file_is_told_by_line_or_cause(load, addition, message):
    with pytest.raises(InputError, match=message):
        load(LINE + addition)


def test_the_model_cannot_make_the_engine_write_files(load, tmp_path):
    load(LINE + PIPE + f"[OPTIONS]\nHYDRAULICS SAVE {tmp_path}/h\n[REPORT]\nFILE {tmp_path}/r\n")
    assert [path.name for path in tmp_path.iterdir()] == ["net.inp"]


def test_a_missing_extra_says_how_to_install_it(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "wntr.epanet.toolkit", None)
    with pytest.raises(InputError, match=r"pip install .surgerig\[epanet\]"):
        load(LINE + PIPE)


def test_the_command_overwrites_only_when_told(tmp_path, capsys):
    model, out = tmp_path / "net.inp", tmp_path / "site.toml"
    model.write_text(LINE + PIPE, encoding="utf-8")
    out.write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="already exists"):
        import_inp(model, out)
    with pytest.raises(InputError, match="model itself"):
        import_inp(model, model, overwrite=True)
    with pytest.raises(InputError, match="--wave-speed"):
        import_inp(model, out, "1200", overwrite=True)
    assert out.read_text(encoding="utf-8") == "mine"
    import_inp(model, out, "400 m/s", overwrite=True, as_json=True)
    assert '"wave_speed_m_s": 400.0' in capsys.readouterr().out
    assert parse_site(out.read_text(encoding="utf-8"), out).network.pipes["P1"].wave_speed == 400


def imported_from(tmp_path, more):
    (tmp_path / "model.inp").write_text(LINE + PIPE + more, encoding="utf-8")
    return import_network(tmp_path / "model.inp", "1000 m/s")


def test_a_pipe_that_only_holds_a_place_is_left_out_with_all_beyond_it(tmp_path):
    spare = (
        "[PIPES]\nS1 A C 900 0.0001 130\nS2 C D 9 0.0001 130\nS3 D E 9 100 130\n[JUNCTIONS]\nD 0 5\nE 0 0\n"
    )
    imported = imported_from(tmp_path, spare)
    assert imported.head_difference < 0.01 and imported.counts["pipes"] == 3
    assert {("S1", "S2", "S3"), ("D", "E")} <= {note.items for note in imported.notes}


def test_a_unit_of_pressure_from_a_later_epanet_matters_only_where_a_pressure_is_given(tmp_path):
    assert imported_from(tmp_path, "[OPTIONS]\nPRESSURE BAR\n").head_difference < 0.01
    with pytest.raises(InputError, match="change the pressure units"):
        imported_from(tmp_path, "[OPTIONS]\nPRESSURE BAR\n[VALVES]\nV A B 150 PRV 3\n")


@pytest.mark.parametrize(
    "more",
    [
        "[PIPES]\nX A C 1 99999 120\n",
        "[JUNCTIONS]\nD 0 5\n[PIPES]\nX C D 1 200 1e6\n",
        "[JUNCTIONS]\nD 0 5\n[PUMPS]\nU C D 1\n",
        "[EMITTERS]\nC 1e-12\n",
    ],
)
def test_what_modellers_write_for_next_to_nothing_is_imported(tmp_path, more):
    assert imported_from(tmp_path, more).head_difference < 0.01


def test_a_time_that_would_crash_the_engine_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 15: a time is at most"):
        imported_from(tmp_path, "[TIMES]\nDURATION 1:00:00:00:00\n")
