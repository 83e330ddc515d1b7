import json
import sys
import zipfile

import numpy as np
import pytest

from firmware_interface.samples import SECOND
from rig.cli.main import main
from rig.errors import InputError
from rig.monitor.findings.events import Event
from rig.monitor.monitor import Monitor
from rig.store.events import capture_path, list_events, read_capture
from rig.store.writer import Writer
from tests.support import plants
from tests.support.monitoring import site_from
from tests.support.waiting import wait_until

NOON = 1_772_366_400  # 2026-03-01 12:00 UTC


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["surgerig", *map(str, arguments)])
        monkeypatch.setattr("rig.cli.main.logging.basicConfig", lambda **_: None)
        with pytest.raises(SystemExit) as leaving:
            main()
        return leaving.value.code or 0, "".join(filter(None, capsys.readouterr()))

    return run


@pytest.fixture(scope="module")
def burst():
    site = site_from(plants.valve_line(wave_speed=1000.0))
    script = {plants.BURST: plants.moves(0.0, (10.0, 1.0, 0.02))}
    plant = plants.Plant(site, 1, script, wave_speed=1.0, burst=("main", 800, 0.05), epoch=NOON * SECOND)
    monitor = Monitor(site, {"upper": 0.005, "lower": 0.005, "position": 0.05})
    results = [result for block in plant.play(40) for result in monitor.analyse(block)] + monitor.finish()
    [event] = [result for result in results if isinstance(result, Event)]
    return event


@pytest.fixture
def live_folder(tmp_path, burst):
    with Writer(tmp_path / "data", site_name="test", site_text="", channels={}) as writer:
        writer.append(burst)
        wait_until(lambda: capture_path(writer.folder.path, burst.id).exists() and list_events(writer.folder))
        yield writer.folder.path


def test_a_burst_is_listed_while_the_folder_is_live(command, live_folder):
    [event] = json.loads(command("events", live_folder, "--json")[1])["events"]
    assert (event["kind"], event["source"]["pipe"]) == ("burst", "main")
    assert event["source"]["distance_m"] == pytest.approx(800, abs=15)
    arrivals = [event["sensors"][name]["arrival"] - NOON for name in ("lower", "upper")]
    assert arrivals == pytest.approx([10.4, 10.6], abs=0.01)
    assert event["sensors"]["lower"]["model_error"] is None  # it is tracked
    status, text = command("events", live_folder, event["id"])
    assert status == 0
    assert all(word in text for word in ("burst", "main @ ", "unknown", ".npz"))


@pytest.mark.parametrize(
    ("options", "listed"),
    [
        (("--since", "2026-03-01 12:00", "--until", "2026-03-01T13:01+01:00"), True),
        (("--since", NOON + 11), False),
        (("--until", "2026-03-01"), False),
        (("--since", "1s"), False),
        (("--kind", "burst"), True),
        (("--kind", "pump-trip"), False),
    ],
)
def test_filters(command, live_folder, options, listed):
    assert command("events", live_folder, *options)[1].startswith("1 event" if listed else "No events")


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (("--since", "teatime"), "is not a time"),
        (("--until", "1e30"), "is not a time"),
        (("--since", "1h", "--until", "2h"), "is not before"),
        (("9" * 30,), "has no event"),
    ],
)
def test_bad_input(command, live_folder, options, told):
    status, text = command("events", live_folder, *options)
    assert status == 2
    assert told in text


def test_the_samples_come_back_as_they_were(live_folder, burst):
    stored = read_capture(live_folder, burst.id)
    assert list(stored.traces) == ["upper", "lower", "position"]
    for name, trace in burst.capture.traces.items():
        for field in trace.__slots__:
            np.testing.assert_equal(getattr(stored.traces[name], field), getattr(trace, field))
    assert np.isfinite(stored.traces["lower"].predicted[-100:]).all()


def test_a_newer_or_torn_file_is_refused(live_folder, burst):
    path = capture_path(live_folder, burst.id)
    np.savez(path, header=np.array('{"format": 99}'))
    with pytest.raises(InputError, match="newer surgerig"):
        read_capture(live_folder, burst.id)
    path.write_bytes(path.read_bytes()[:40])
    assert not zipfile.is_zipfile(path)
    with pytest.raises(InputError, match="damaged"):
        read_capture(live_folder, burst.id)


def replayed(command, *arguments):
    return json.JSONDecoder().raw_decode(command("replay", *arguments, "--json")[1])[0]


def test_measured_steady_running_gives_no_alarm_and_no_event(command, shared, tmp_path):
    site = tmp_path / "site.toml"
    sensor = '{ measures = "pressure", unit = "MPa", high = "0.3 MPa", low = "0.1 MPa" }'
    site.write_text(f'format = 1\nname = "rig"\n[sensors]\npre1 = {sensor}\npre2 = {sensor}\n', "utf-8")
    result = replayed(command, site, shared / "formats/steady-running/1bengzc.csv")
    assert result["samples"] > 13_000
    assert (result["alarms"], result["events"]) == ([], [])


def test_a_measured_closure_with_almost_no_lead_in(command, shared):
    case = shared / "cases/dlr-nitrogen"
    [event] = replayed(command, case / "site.toml", case / "measured.csv")["events"]
    assert event["kind"] == "valve-closure"
    assert event["source"].keys() >= {"pipe", "distance_m"}
    near, middle = event["sensors"]["near_valve"], event["sensors"]["middle"]
    assert (near["baseline"], near["peak"]) == pytest.approx((17.6, 87.2), abs=0.1)
    assert middle["arrival"] - near["arrival"] == pytest.approx((8.69 - 4.9) / 770, abs=0.001)
    assert 0 < middle["model_error"] < 0.25


def test_the_results_of_a_replay_are_refused_with_a_command_that_lists_their_events(command, tmp_path):
    site, log, out = tmp_path / "site.toml", tmp_path / "log.csv", tmp_path / "out"
    site.write_text('[sensors]\np = { measures = "head", unit = "m", column = "PT1" }', encoding="utf-8")
    rows = (f"{n / 100},{80 if 1000 <= n < 1050 else 50}\n" for n in range(3000))
    log.write_text("time,PT1\n" + "".join(rows), encoding="utf-8")
    [event] = json.loads(command("replay", site, log, "--out", out, "--json")[1].splitlines()[0])["events"]
    assert event["start"] == pytest.approx(10, abs=0.01)

    for name in ("events", "alarms", "condition"):
        status, text = command(name, out)
        assert status == 2
        assert f'surgerig replay SITE "{out / "traces.csv"}"' in text
    assert json.loads(command("replay", site, out / "traces.csv", "--json")[1])["events"] == [event]
    assert "surgerig replay SITE RECORDING" in command("events", log)[1]
