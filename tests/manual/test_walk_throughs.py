"""Types in each walk-through's commands. Only the ports are changed, to free ones."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.manual import ROOT, code_blocks, page
from tests.support.waiting import free_port


def move_to_free_ports(site):
    text = site.read_text(encoding="utf-8")
    text = re.sub(r"(127\.0\.0\.1:|^port = )\d+", lambda old: f"{old[1]}{free_port()}", text, flags=re.M)
    site.write_text(text, encoding="utf-8")


@contextmanager
def started(words, folder):
    program, command, *rest = words
    assert program == "surgerig"
    port = ["--port", "0"] if command in ("run", "test") else []
    with subprocess.Popen(
        [sys.executable, "-m", "rig", command, *rest, *port],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def left_running(words, folder):
    with started(words, folder) as process:
        said = ""
        while "Ctrl-C" not in said:
            line = process.stdout.readline()
            assert line, said
            said += line
        yield
        assert process.poll() is None, said + process.stdout.read()
        process.terminate()
        assert "Traceback" not in process.communicate(timeout=60)[0]


def follow(name, folder):
    """What each command last printed. One that is left running is stopped at the end of its block."""
    printed = {}
    for block in code_blocks(page(name), "sh"):
        with ExitStack() as other_terminals:
            for line in block.splitlines():
                words = shlex.split(line, comments=True)
                if "# leave this running" in line:
                    other_terminals.enter_context(left_running(words, folder))
                    continue
                with started(words, folder) as process:
                    said = printed[words[1]] = process.communicate(timeout=170)[0]
                assert process.returncode == ("# exits 1" in line), f"{line}\n{said}"
                assert "Traceback" not in said, said
                if words[1] == "init":
                    move_to_free_ports(folder / words[2])
    return printed


def monitor_a_station(folder):
    printed = follow("monitor-a-station.md", folder)
    assert "Risk:" in printed["check"]
    assert "pump-trip" in printed["events"]
    assert re.search(r"acknowledged +discharge:high .* by Ana", printed["alarms"])


def validate_a_rig(folder):
    shutil.copytree(ROOT / "examples/rig", folder / "examples/rig")
    move_to_free_ports(folder / "examples/rig/site.toml")
    printed = follow("validate-a-rig.md", folder)
    results = json.loads((folder / "results/results.json").read_text(encoding="utf-8"))
    verdict = json.loads((folder / "validation/validation.json").read_text(encoding="utf-8"))
    assert results["armed"]
    assert results["outcome"] == "pass" and "PASS: every case passed" in printed["test"]
    assert any(command["acknowledged"] for command in results["commands"])
    assert (folder / "validation/report.html").exists()
    assert verdict["verdict"] == "pass"
    assert all(verdict["sensors"][name]["nse"] > 0.9 for name in ("at_valve", "midway"))
    assert "Likely cause. Wave speed" in printed["validate"]


def replay_an_event(folder):
    printed = follow("replay-an-event.md", folder)
    assert "discharge" in printed["inspect"]
    for finding in ("discharge high", "midway high", "pump-trip", 'It began at "duty"'):
        assert finding in printed["replay"]
    assert "hillside predicted [bar]" in (folder / "results/traces.csv").read_text(encoding="utf-8")


def teaching_rig(folder):
    assert "PASS: every case passed" in follow("teaching-rig.md", folder)["test"]
    report = (folder / "results/report.html").read_text(encoding="utf-8")
    rows = re.findall(r"<td>flow = ([\d.]+) L/min</td>((?:<td class=\"number\">[^<]*</td>)+)", report)
    assert len(rows) == 5 and "Surge against flow" in report
    for asked, cells in rows:
        runs, flow, surge, scatter, *_, joukowsky = map(float, re.findall(r">([^<]+)<", cells))
        assert (runs, flow) == (3, pytest.approx(float(asked), rel=0.03))
        assert joukowsky == pytest.approx(998.2 * 1300 * flow / 60_000 / 1.4527e-4 / 1e5, rel=0.002)
        assert (surge, scatter < 0.03 * surge) == (pytest.approx(joukowsky, rel=0.1), True)


def test_each_walk_through_does_what_it_says(tmp_path_factory):
    walks = (teaching_rig, monitor_a_station, validate_a_rig, replay_an_event)
    with ThreadPoolExecutor(len(walks)) as pool:  # side by side, as three mostly wait on the clock
        for walk in [pool.submit(each, tmp_path_factory.mktemp(each.__name__)) for each in walks]:
            walk.result()
