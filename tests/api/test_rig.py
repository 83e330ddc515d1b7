"""Commanding a rig from Python and from pytest. The "real" one is the emulator in another process."""

import json
import os
import re
import signal
import subprocess
import sys
from importlib.resources import files

import pytest

import surgerig
from tests.support.background import PATIENCE, in_background
from tests.support.waiting import free_port

SITE = files("rig.site.starters").joinpath("teaching-rig.toml").read_text(encoding="utf-8")
SITE = SITE.replace('over = "1 s"', 'over = "0.5 s"')


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    site = tmp_path_factory.mktemp("rig") / "site.toml"
    site.write_text(SITE.replace("7030", str(free_port())), encoding="utf-8")
    with in_background(site.parent, "emulate", site) as emulator:
        emulator.wait_for('"V1" or "V0"')
        yield site


def commands(out):
    results = json.loads((out / "results.json").read_bytes())
    return [(each["during"], each["actuator"], each["value"]) for each in results["commands"]]


def test_an_unarmed_rig_reads_and_writes_nothing(real, tmp_path):
    with surgerig.open_rig(real, out=tmp_path, data=tmp_path / "data") as rig:
        assert rig.read("pressure") > 1
        with pytest.raises(surgerig.InputError, match="not armed"):
            rig.close("solenoid")
        with pytest.raises(surgerig.InputError, match="only for the emulated"):
            rig.inject("pull pressure")
    assert commands(tmp_path) == []


def test_an_error_in_the_program_ends_in_the_safe_state(real, tmp_path):
    with (
        pytest.raises(ZeroDivisionError),
        surgerig.open_rig(real, arm=True, out=tmp_path, data=tmp_path / "data") as rig,
    ):
        rig.open("solenoid")
        rig.until("solenoid_state on")
        raise ZeroDivisionError
    assert commands(tmp_path)[-1] == ("safe state", "solenoid", 0)


def test_arming_is_refused_without_a_safe_state(tmp_path):
    (tmp_path / "site.toml").write_text(SITE.partition("[safe_state]")[0], encoding="utf-8")
    with (
        pytest.raises(surgerig.InputError, match=r"no \[safe_state\]"),
        surgerig.open_rig(tmp_path / "site.toml", arm=True),
    ):
        pass


def test_a_breach_stops_the_program_after_the_safe_state(tmp_path):
    (tmp_path / "site.toml").write_text(SITE.replace('"16 bar"', '"5 bar"'), encoding="utf-8")
    stopped = pytest.raises(surgerig.RigError, match=r"breached its high limit.*Safe state: completed")
    with stopped, surgerig.open_rig(tmp_path / "site.toml", emulate=True, out=tmp_path) as rig:
        rig.close("solenoid")
        rig.wait(30)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_signal_ends_the_program_only_after_the_safe_state(real, tmp_path):
    code = (
        f"import surgerig\nwith surgerig.open_rig({str(real)!r}, arm=True, out='.') as rig:\n"
        "    rig.open('solenoid')\n    print(flush=True)\n    rig.wait(99)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE) as program:
        program.stdout.readline()
        program.terminate()
        assert program.wait(PATIENCE) == -signal.SIGTERM
    assert commands(tmp_path)[-1] == ("safe state", "solenoid", 0)


@pytest.mark.parametrize(("flags", "said"), [([], "not armed"), (["--surgerig-arm"], "assert False")])
def test_the_fixture_commands_a_real_rig_only_when_armed_and_leaves_it_safe(real, tmp_path, flags, said):
    test = "def test_it(surge_rig):\n    surge_rig.open('solenoid')\n    assert False"
    (tmp_path / "test_it.py").write_text(test, encoding="utf-8")
    words = [
        sys.executable,
        "-m",
        "pytest",
        "--basetemp=temp",
        "--surgerig-real",
        f"--surgerig-site={real}",
        *flags,
    ]
    own = {key: value for key, value in os.environ.items() if not key.startswith("PYTEST")}
    printed = subprocess.run(words, cwd=tmp_path, env=own, capture_output=True, text=True, check=False).stdout
    assert re.search(f"(?s){said}.*1 failed in", printed), printed
    assert commands(tmp_path / "temp/test_it0/surgerig")[-1:] == [("safe state", "solenoid", 0)] * len(flags)


@pytest.mark.surge_rig("../../rig/site/starters/teaching-rig.toml", max_delay=9)
def test_the_fixture_gives_an_emulated_rig_whose_surge_is_joukowskys(surge_rig):
    surge_rig.adjust("needle", "flow", "1.5 L/min", settle=0.6)
    surge_rig.close("solenoid")
    table = surge_rig.capture(0.2).to_pandas()
    assert set(table["solenoid_state"]) == {0, 1}
    joukowsky = 998.2 * 1300 * (1.5 / 60_000) / (3.1416 * 0.0068**2) / 1e5
    assert table["pressure"].max() - table["pressure"].iloc[0] == pytest.approx(joukowsky, rel=0.08)
