import asyncio
import json
import math
import re
import signal
import socket
import sys
import time
import tomllib
from xml.etree import ElementTree

import numpy as np
import pytest

from rig.emulator.devices import serve_devices
from rig.live.process import INSIST_AFTER
from rig.live.session import open_session
from rig.procedures.conduct import blank_results, conduct
from rig.procedures.files import write_results
from rig.procedures.load import load_plan
from rig.store.folder import DataFolder
from tests.support.background import PATIENCE, in_background
from tests.support.plans import example_texts, write_plan
from tests.support.waiting import eventually

# The example's line, less its friction: 6 bar through 22 mm2 into a bore of 50 mm.
VELOCITY = 22e-6 * math.sqrt(2 * 6e5 / 998.2) / (math.pi * 0.025**2)
JOUKOWSKY = 998.2 * 1200 * VELOCITY / 1e5  # bar
ROUND_TRIP = 2 * 120 / 1200  # s


def allievi_peak(seconds, openings):
    """Bar at the valve, by Allievi's interlocking equations, for a stroke that starts from steady flow."""
    ratio, highest = JOUKOWSKY / 6, 1.0
    for first in np.linspace(0, ROUND_TRIP, 100, endpoint=False):
        head = flow = 1.0
        for opening in np.interp(np.arange(first, seconds[-1], ROUND_TRIP), seconds, openings):
            arriving = 2 - head + ratio * flow
            root = math.sqrt((ratio * opening / 2) ** 2 + arriving) - ratio * opening / 2
            head, flow = root**2, opening * root
            highest = max(highest, head)
    return 6 * highest


def recorded_stroke(data, capture):
    """As the logger saw it, since a busy machine makes a ramp late and coarse."""
    folder = DataFolder(data)
    blocks = [block for block in folder.blocks(folder.runs()[-1]) if "valve_position" in block.channels]
    seconds = np.concatenate([block.times for block in blocks]) / 1e9 - capture["start"]
    percent = np.concatenate([block.values[block.channels.index("valve_position")] for block in blocks])
    within = (seconds >= 0) & (seconds <= capture["end"] - capture["start"]) & np.isfinite(percent)
    return seconds[within], percent[within] / 100


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    plan = write_plan(folder, *example_texts())
    with in_background(folder, "emulate", "site.toml") as emulator:
        emulator.wait_for("Emulating")
        yield plan


def test_faster_closures_give_higher_peaks_as_theory_says(emulated, surgerig, tmp_path):
    result = surgerig("test", emulated, "--arm", "--port", 0, "--json", cwd=tmp_path).json
    assert [case["outcome"] for case in result["cases"]] == ["pass"] * 3
    peaks = [case["captures"][0]["sensors"]["at_valve"]["highest"] for case in result["cases"]]
    assert 6 < peaks[0] < peaks[-1] < 6 + JOUKOWSKY
    for case, peak, closure in zip(result["cases"], peaks, (1.6, 0.8, 0.4), strict=True):
        seconds, openings = recorded_stroke(tmp_path / result["data"], case["captures"][0])
        assert (openings[0], openings[-1]) == pytest.approx((1, 0), abs=0.01)
        assert np.ptp(seconds[(openings > 0.01) & (openings < 0.99)]) > closure / 2
        assert peak - 6 == pytest.approx(allievi_peak(seconds, openings) - 6, rel=0.1, abs=0.12)
    assert result["commands"][-1]["during"] == "teardown" and result["commands"][-1]["value"] == 100
    assert ElementTree.parse(tmp_path / result["out"] / "junit.xml").getroot().get("tests") == "3"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_any_signal_reaches_the_safe_state_and_no_other_cuts_it_short(emulated, tmp_path):
    with in_background(tmp_path, "test", emulated, "--arm", "--port", 0, "--out", "out") as test:
        test.wait_for("Case 1")
        test.process.send_signal(signal.SIGQUIT)
        test.wait_for("Going to the safe state")
        time.sleep(INSIST_AFTER + 0.1)  # after which another command would give way
        uncatchable = {
            signal.SIGKILL,
            signal.SIGSTOP,
            signal.SIGSEGV,
            signal.SIGBUS,
            signal.SIGILL,
            signal.SIGFPE,
        }
        for number in signal.valid_signals() - uncatchable:
            test.process.send_signal(number)
        assert test.process.wait(PATIENCE) == 1
    result = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
    assert (result["outcome"], result["safe_state"]["status"]) == ("aborted", "completed")
    assert result["commands"][-1]["value"] == 0
    assert ElementTree.parse(tmp_path / "out/junit.xml").getroot().get("errors") == "2"


def test_a_killed_run_has_listed_its_commands(emulated, tmp_path):
    def listed():
        return json.loads((tmp_path / "out/results.json").read_bytes())["commands"]

    with in_background(tmp_path, "test", emulated, "--arm", "--port", 0, "--out", "out") as test:
        test.wait_for("capture")
    assert "no watchdog for valve" in test.stderr
    assert len(listed()) > 5 and 0 in [command["value"] for command in listed()]


@pytest.mark.parametrize(
    ("old", "new", "refusal"),
    [
        (r"(?s)\[sensors.valve_position\].*?channel = 2", "", "where it starts from"),
        (
            r"\[safe_state\]",
            '[influxdb]\nurl = "http://127.0.0.1:1"\ndatabase = "d"\ntoken_env = "UNSET_"\n[safe_state]',
            "not set",
        ),
        ('source = "logger"\nchannel = 1', "", "has no source"),
    ],
)
def test_the_dry_run_refuses_what_arming_would(surgerig, tmp_path, old, new, refusal):
    plan, site = example_texts()
    site = re.sub(old, new, site)
    said = surgerig("test", write_plan(tmp_path, plan, site), "--port", 0, status=2, cwd=tmp_path).stderr
    assert refusal in said and ("The model will not follow" in said) == ("starts" in refusal)


def test_without_arm_the_equipment_is_not_even_connected_to(surgerig, tmp_path):
    plan, site = example_texts()
    with socket.create_server(("127.0.0.1", tomllib.loads(site)["sources"]["plc"]["port"])) as plc:
        done = surgerig(
            "test", write_plan(tmp_path, plan, site), "--json", "--port", 0, status=1, cwd=tmp_path
        )
        plc.setblocking(False)
        with pytest.raises(BlockingIOError):
            plc.accept()
    assert "ramp valve to 0 % over 0.4 s" in done.stderr
    assert (done.json["outcome"], done.json["commands"]) == ("aborted", [])
    assert not any(case["ran"] or case["outcome"] == "pass" for case in done.json["cases"])


async def test_pulling_a_sensor_aborts_to_the_safe_state(tmp_path):
    plan, site = example_texts()
    plan = load_plan(write_plan(tmp_path, plan, site.replace('over = "3 s"', 'over = "1 s"')))
    results = blank_results(plan, armed=True)
    async with serve_devices(plan.site) as devices, open_session(plan.site, tmp_path / "data", 0) as session:
        monitor = session.make_monitor()
        playing = asyncio.create_task(devices.play(devices.make_plant()))
        running = asyncio.create_task(conduct(results, session, monitor, asyncio.Event(), lambda _: None))
        await eventually(lambda: running.done() or any(command.value < 80 for command in results.commands))
        devices.inject("pull midway")
        await running
        playing.cancel()
        await asyncio.wait([playing])
    assert results.outcome == "aborted" and "midway" in results.reason
    assert [case.ran for case in results.cases] == [True, False, False]
    closure = [command.value for command in results.commands if command.during == "safe state"]
    assert closure[0] < 90 and closure[-1] == 0
    assert results.safe_state == "completed" and not any(note.kind == "unconfirmed" for note in results.notes)
    write_results(results, tmp_path / "out")
    written = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
    assert [alarm["value"] for alarm in written["alarms"] if alarm["sensor"] == "midway"] == [None]
