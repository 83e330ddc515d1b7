"""The commands on a folder that is live, newer, or older than this code or the site file."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rig.cli.main import main
from rig.store.desk import Desk
from rig.store.events import list_events, read_capture
from rig.store.folder import DataFolder
from tests.support.live_sites import RECORDER, wired_text
from tests.support.stored import MILLISECOND, START, open_writer, ramp, record, stored_values
from tests.support.waiting import wait_until

# Written once, in format 1, and never to be made again: "p" counts 0 to 49 bar at 1 kHz from START.
FROZEN = Path(__file__).parent / "frozen" / "format-1"
SPAN = "--from", "2026-09-21T00:00:00Z", "--to", "2026-09-22T00:00:00Z"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["surgerig", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert (ended.value.code or 0) == status, err
        return json.loads(out) if "--json" in words else out + err

    monkeypatch.chdir(tmp_path)
    Path("wired.toml").write_text(wired_text(RECORDER), encoding="utf-8")
    Path("site.toml").write_text(
        'sensors.p = { measures = "pressure", unit = "kPa", high = "40 bar" }', "utf-8"
    )
    return run


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(FROZEN, tmp_path / "data")


def exported():
    header, *rows = Path("out.csv").read_text(encoding="utf-8-sig").splitlines()
    column = header.split(",").index("p [bar]")
    return [float(row.split(",")[column]) for row in rows]


def test_format_1_opens_for_ever_and_can_be_recorded_into(data):
    for _ in range(2):
        folder = DataFolder(data)
        run, [event], [entry] = folder.runs()[0], list_events(folder), Desk(folder).entries()
        assert (run.site_name, run.channels["p"].unit) == ("Hill", "bar")
        assert stored_values(folder, 0) == list(range(50))
        assert [list(each.predicted) for each in folder.predictions(run)] == [list(range(1, 51))]
        assert (entry.alarm.time, entry.alarm.extreme) == (START + 41 * MILLISECOND, 49)
        assert entry.acknowledged.by == "Ann"
        assert [(gap.lost, gap.reason) for gap in folder.gaps(run)] == [(3, "timeout")]
        assert (event.kind, event.features["p"].peak, folder.memory()) == ("burst", 49, {"count": 7})
        trace = read_capture(data, event.id).traces["p"]
        np.testing.assert_array_equal(trace.times, START + np.arange(50) * MILLISECOND)
        assert (trace.unit, list(trace.values), folder.damage) == ("bar", list(range(50)), [])
        record(data, ramp(5000, 1))


def test_format_1_gains_verdicts_and_keeps_its_alarms(data):
    [old] = Desk(DataFolder(data)).entries()
    with open_writer(data) as writer:
        writer.append(replace(old.alarm, time=old.alarm.time + 1, verdict="spike"))
    alarms = sorted((entry.alarm for entry in Desk(DataFolder(data)).entries()), key=lambda each: each.time)
    assert (alarms[0], [alarm.verdict for alarm in alarms]) == (old.alarm, ["", "spike"])


def test_a_live_folder_refuses_a_second_monitor_and_is_read_by_the_rest(command, data):
    with open_writer(data) as writer:
        writer.append(ramp(5000, 3))
        wait_until(lambda: stored_values(writer.folder))
        assert "another monitor" in command("run", "wired.toml", "--data", data, "--port", 0, status=2)
        assert command("replay", "site.toml", data, "--json")["alarms"]
        assert len(command("events", data, "--json")["events"]) == 1
        command("export", data, "--out", "out.csv", *SPAN)
    assert exported() == [*range(50), 5000, 5001, 5002]


def test_a_changed_unit_or_name_does_not_alter_old_data(command, data):
    [alarm] = command("replay", "site.toml", data, "--json")["alarms"]
    assert (alarm["extreme"], alarm["unit"]) == (pytest.approx(4900), "kPa")
    record(data, ramp(5000, 1, channels=("outlet",)), outlet="psi")
    command("export", data, "--out", "out.csv", "--sensors", "p", *SPAN)
    assert exported() == list(range(50))
    assert "49 bar" in command("alarms", data, "--all")


@pytest.mark.parametrize(
    "words",
    [
        *("run wired.toml --port 0 --data", "demo --port 0 --data", "replay site.toml", "inspect", "events"),
        *("alarms", "condition", "export --out out.csv --event 1"),
    ],
)
def test_a_newer_folder_is_refused_and_left_alone(command, data, words):
    (data / "surgerig.json").write_text('{"format": 2}', encoding="utf-8")
    before = {path: path.read_bytes() for path in data.rglob("*.*")}
    assert "Upgrade surgerig" in command(*words.split(), data, status=2)
    assert {path: path.read_bytes() for path in data.rglob("*.*")} == before
