import json
import signal
import subprocess
import sys

import pytest

from rig.store.folder import DataFolder
from rig.store.writer import Writer
from tests.support.background import PATIENCE, in_background
from tests.support.live_sites import LINE, RECORDER, wired_text

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot signal one child")


def site_file(folder, text):
    path = folder / "line.toml"
    path.write_text(text, encoding="utf-8")
    return path


@needs_signals
def test_run_sees_the_surge_that_emulate_plays_and_signals_stop_both_cleanly(tmp_path):
    site = site_file(tmp_path, wired_text(LINE))
    with (
        in_background(tmp_path, "run", site, "--port", 0, "--json") as run,
        in_background(tmp_path, "emulate", site, "--seed", 1) as emulate,
    ):
        run.wait_for("ALARM .* gauge high")
        run.finish(signal.SIGTERM)
        emulate.finish(signal.SIGINT)
    summary = json.loads(run.stdout)
    folder = DataFolder(tmp_path / "surgerig-data" / "line")
    [recorded] = folder.runs()
    assert recorded.ended is not None
    assert summary["samples"] == sum((block.quality == 0).sum() for block in folder.blocks(recorded))
    assert [alarm["extreme"] for alarm in summary["alarms"]] == [a.extreme for a in folder.alarms(recorded)]


def test_a_run_that_hears_nothing_does_not_claim_that_all_was_well(tmp_path, surgerig):
    site = site_file(tmp_path, wired_text(RECORDER))
    done = surgerig("run", site, "--port", 0, "--duration", "0.3s", "--data", tmp_path / "data")
    assert "nothing was watched" in done.stdout
    assert "No alarms" not in done.stdout


def test_emulate_refuses_a_site_with_no_devices(tmp_path, surgerig):
    site = site_file(tmp_path, 'format = 1\nname = "x"\n[sensors.p]\nmeasures = "pressure"\nunit = "bar"\n')
    assert "no [sources]" in surgerig("emulate", site, status=2).stderr


@needs_signals
def test_ctrl_c_does_not_wait_for_the_compiler():
    program = """
import signal, threading
from rig.live.process import prepare, run_until_stopped, is_preparing

def endless():
    signal.raise_signal(signal.SIGINT)
    threading.Event().wait()

print(run_until_stopped(lambda stop: prepare(endless, stop)), is_preparing())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, encoding="utf-8", timeout=60)
    assert (done.returncode, done.stdout.split()) == (0, ["None", "True"])


@needs_signals
def test_a_signal_while_the_demo_imports_is_a_clean_stop(tmp_path):
    program = """
import signal, sys
from rig.cli.main import main

class Interrupter:
    def find_spec(self, name, *_):
        if name == "solver":
            signal.raise_signal(signal.SIGTERM)

sys.meta_path.insert(0, Interrupter())
main()
"""
    words = [sys.executable, "-c", program, "demo", "--data", tmp_path, "--port", "0", "--json"]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["samples"] == 0
    assert DataFolder(tmp_path).runs()[0].ended is not None


def test_drivers_stuck_in_threads_neither_fill_the_pool_nor_hold_up_the_exit(tmp_path):
    program = """
import asyncio, itertools, signal, threading
from firmware_interface import driver
from rig.cli.main import main
from rig.live import driver_guard, session

async def stream(*_, starts=itertools.count()):
    if next(starts) >= 40:  # a pool has at most 32 threads
        await asyncio.to_thread(int)
        signal.raise_signal(signal.SIGINT)
    await asyncio.to_thread(threading.Event().wait)

driver._Guarded.stream, session.patience_with = stream, lambda *_: 1e-6
driver.RETRY_AFTER = driver_guard.LOOK_EVERY = session.LONGEST_BLIND_PAUSE = 0.002
main()
"""
    site = site_file(tmp_path, wired_text(RECORDER))
    words = [sys.executable, "-c", program, "run", site, "--data", tmp_path / "data", "--port", "0"]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=PATIENCE)
    assert done.returncode == 3 and "its driver hung" in done.stderr
    assert DataFolder(tmp_path / "data").runs()[0].ended is not None


def test_the_demo_stops_after_its_duration_and_keeps_an_edited_site_file(tmp_path, surgerig):
    Writer(tmp_path, site_name="Demo pump station", site_text="", channels={}).close()
    (tmp_path / "site.toml").write_text("# mine", encoding="utf-8")
    done = surgerig("demo", "--duration", "1s", "--data", tmp_path, "--port", 0, "--json")
    assert done.json["alarms"] == []
    assert (tmp_path / "site.toml").read_text(encoding="utf-8") == "# mine"
    assert str(tmp_path / "site-2.toml") in done.stderr
    run = DataFolder(tmp_path).runs()[-1]
    assert run.ended - run.started > 1e9
