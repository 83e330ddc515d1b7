import json

import pytest

from rig.calibration.parameters import read_parameters
from rig.cli.main import build_app
from rig.errors import InputError
from rig.site.editing import read_value, with_values
from rig.site.load import load_site, parse_site
from tests.support.plants import OPENING, moves, valve_line
from tests.support.surges import recorded, write_csv

SPEED = "pipes.main.wave_speed"
TEXT = valve_line(role="compare").replace("5 ms", "20 ms")
SITE = parse_site(TEXT, "site.toml")


def run(*words):
    words = ["calibrate", *map(str, words)]
    build_app(words)(words, standalone_mode=False)


def test_a_folder_is_fitted_with_an_event_and_a_sensor_held_out(tmp_path, capsys):
    site, new, events = tmp_path / "site.toml", tmp_path / "new.toml", tmp_path / "events"
    text = TEXT.replace('"1000.0 m/s"', '"3000 ft/s"  # a guess').replace("0.0025 m2", "22 cm2")
    site.write_text(text, encoding="utf-8")
    events.mkdir()
    for name, seconds in (("fast", 0.5), ("slow", 2.0)):
        write_csv(recorded(SITE, {OPENING: moves(1.0, (1.0, 0.0, seconds))}, 7.0), events / f"{name}.csv")
    (events / "broken.csv").write_text("nothing", encoding="utf-8")
    area = "valves.outlet.effective_area"
    run(
        site,
        events,
        "--fit",
        SPEED,
        area,
        "--hold-out",
        "slow.csv",
        "--hold-out",
        "upper",
        "--out",
        new,
        "--json",
    )
    result = json.loads(capsys.readouterr().out)
    assert [result["parameters"][key]["value"] for key in (SPEED, area)] == pytest.approx(
        [1000, 0.0025], 5e-3
    )
    assert [score["held_out"] for score in result["scores"]] == [True, False, True, True]
    assert all(score["nse_after"] > 0.99 > score["nse_before"] for score in result["scores"])
    assert ["broken.csv" in each for each in result["skipped"]] == [True]
    assert 'ft/s"  # a guess' in load_site(new).text
    with pytest.raises(InputError, match="one of the inputs"):
        run(site, events, "--fit", SPEED, "--out", site, "--overwrite")
    assert site.read_text(encoding="utf-8") == text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["pipes.main.wavespeed"], f'Did you mean "{SPEED}"'),
        ([f"{SPEED}=900..1100"], "need a unit"),
        ([f"{SPEED}=1100..900 m/s"], "low bound comes first"),
        ([SPEED, "pipes.*.wave_speed"], "already fitted"),
        ([f"{SPEED}+pipes.main.length"], "one kind"),
        (["model.time_step"], "is a setting"),
    ],
)
def test_a_bad_key_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        read_parameters(SITE, keys)


def test_a_derived_wave_speed_can_be_set_and_the_old_keys_stay_as_a_comment():
    wall = 'modulus = "200 GPa"  # data sheet\nwall_thickness = "8 mm"'
    site = parse_site(TEXT.replace('wave_speed = "1000.0 m/s"', wall), "site.toml")
    assert read_value(site, SPEED) == site.network.pipes["main"].wave_speed
    changed = with_values(site, {SPEED: 950.0})
    assert changed.network.pipes["main"].wave_speed == 950
    assert '# in place of modulus = "200 GPa" # data sheet' in changed.text


def test_keys_that_stand_for_a_list_change_all_of_it():
    text = valve_line(drive=False).replace("[sensors]", 'opening = [["1 s", 1], ["3000 ms", 0]]\n[sensors]')
    creep = 'wall_thickness = "30 mm"\ncreep = [["0.1 s", "0.1 1/GPa"], ["1 s", "0.3 1/GPa"]]\n[valves'
    new = {"valves.outlet.delay": 0.5, "valves.outlet.characteristic": 2.0, "pipes.main.creep": 8e-10}
    network = with_values(parse_site(text.replace("[valves", creep), "site.toml"), new).network
    assert network.devices["outlet"].opening.points == ((1.5, 1), (3.5, 0))
    assert all(passed == pytest.approx(x**2) for x, passed in network.devices["outlet"].characteristic)
    assert [compliance * 1e10 for _, compliance in network.pipes["main"].creep] == pytest.approx([2, 6])
