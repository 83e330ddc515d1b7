"""Plans that start the emulator themselves, and the controller that is shipped as an example."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import surgerig as api
from rig.emulator.plant import Plant
from tests.support.manual import ROOT
from tests.support.waiting import free_port

EXAMPLE = ROOT / "examples/controller"
# A version of the controller, its protocol, and what must be among the reasons.
VERSIONS = [
    (None, "modbus", ""),
    (None, "opc-ua", ""),
    ("hard-stop", "modbus", "speed changes by at most 35 %/s"),
    ("no-lockout", "opc-ua", "run on no sooner than 4 s"),
    ("never-stops", "modbus", "never run on while level below 0.85 m"),
]


def station(folder, protocol="modbus"):
    """Its site file, and the controller's address."""
    port, text = str(free_port()), (EXAMPLE / f"{protocol}.toml").read_text(encoding="utf-8")
    (folder / "site.toml").write_text(text.replace("5060", port).replace("4860", port), encoding="utf-8")
    return folder / "site.toml", f"{'opc.tcp://' * (protocol == 'opc-ua')}127.0.0.1:{port}"


def run(folder, text):
    (folder / "plan.toml").write_text(f'site = "site.toml"\n{text}', encoding="utf-8")
    station(folder)
    return api.run_plan(folder / "plan.toml", out=folder / "out")


def test_the_example_passes_its_controller_and_fails_each_broken_one(surgerig, tmp_path_factory):
    def outcome(broken, protocol, folder):
        site, address = station(folder, protocol)
        plan = (
            (EXAMPLE / "plan.toml").read_text(encoding="utf-8").replace('"0.5 s"', '"3 s"')
        )  # on a busy computer
        (folder / "plan.toml").write_text(plan, encoding="utf-8")
        words = [
            sys.executable,
            EXAMPLE / "controller.py",
            address,
            *(["--broken", broken] if broken else []),
        ]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL) as controller:
            try:
                words = ("test", "plan.toml", "--site", site, "--port", 0, "--json")
                return surgerig(*words, status=int(bool(broken)), cwd=folder).json["cases"][0]
            finally:
                controller.kill()

    with ThreadPoolExecutor(len(VERSIONS)) as pool:  # side by side, as each mostly waits on the clock
        runs = [pool.submit(outcome, *version[:2], tmp_path_factory.mktemp("plc")) for version in VERSIONS]
    for (broken, _, reason), case in zip(VERSIONS, (each.result() for each in runs), strict=True):
        assert (case["outcome"], reason in case["reason"]) == ("fail" if broken else "pass", True), case[
            "reason"
        ]


@pytest.mark.parametrize("setting", ['connects_within = "0.2 s"', 'writes = "on change"'])
def test_a_plan_for_a_controller_cannot_pass_with_none(tmp_path, setting):
    steps = 'steps = [{ capture = "0.2 s", expect = [{ never = "run on" }] }]'
    result = run(tmp_path, f'{steps}\n[plant]\nmax_delay = "9 s"\n[controller]\noutputs = ["run"]\n{setting}')
    assert result.outcome == "error"
    assert "no controller wrote" in result.reason or "it wrote nothing" in result.cases[0].reason


def test_each_case_has_a_fresh_plant_and_its_own_verdict(tmp_path):
    text = """
        steps = [
            { inject = "$fault" },
            { until = "level below 1.06 m", timeout = "0.5 s" },
            { capture = "0.4 s", judge.discharge.low = "2.4 bar", expect = [{never = "level above 1.2 m"}] },
        ]
        [matrix]
        fault = [
            "burst main @ 50 m 3 L/s", "inflow well 500 L/s", "pull level", "pull shaft", "power-failure"
        ]
        [plant]
        max_delay = "9 s"
    """
    burst, flood, pulled, unjudged, outage = run(tmp_path, text).cases
    assert (burst.outcome, burst.reason.startswith("discharge: lowest")) == ("fail", True)
    assert (flood.outcome, "never level above 1.2 m: it was so" in flood.reason) == ("fail", True)
    assert (pulled.outcome, "readings of level were lost" in pulled.reason) == ("error", True)
    assert (unjudged.outcome, outage.outcome) == ("pass", "pass")
    assert outage.to_pandas()["mains"].dropna().iloc[-1] == 0
    assert json.loads((tmp_path / "out/results.json").read_bytes())["emulated"]


def test_a_verdict_is_void_if_the_emulator_fell_behind(tmp_path, monkeypatch):
    monkeypatch.setattr(Plant, "begin", lambda *_: time.sleep(0.3))  # the stall itself is what is tested
    steps = (
        'steps = [{ inject = "power-failure" }, { capture = "0.2 s", judge.discharge = { high = "9 bar" } }]'
    )
    [case] = run(tmp_path, f'{steps}\n[plant]\nmax_delay = "0.2 s"').cases
    assert (case.outcome, "the verdict is void" in case.reason) == ("error", True)


def test_the_report_names_the_likely_cause_of_a_miss(tmp_path, surgerig, monkeypatch):
    surgerig("init", "--kind", "teaching-rig", cwd=tmp_path)
    plan = tmp_path / "plan.toml"
    head, _, steps = plan.read_text(encoding="utf-8").partition("repeat = 3")
    steps = steps[steps.index("[[steps]]") :].replace("$flow", "1.3 L/min")
    plan.write_text(
        f'{head}{steps}\n[plant]\nmax_delay = "9 s"'.replace("peak_error", "rms_error"), encoding="utf-8"
    )
    monkeypatch.setattr("rig.emulator.physics.WAVE_SPEED", 0.9)
    assert api.run_plan(plan, out=tmp_path / "out").outcome == "fail"
    assert "Likely cause. Wave speed: 0.9" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
