import asyncio
import json
from xml.etree import ElementTree

import pytest

from rig.cli.verdicts import show_results
from rig.monitor.results import Alarm
from rig.procedures.files import write_results
from tests.support.plans import BENCH, JUDGE, Bench
from tests.support.waiting import eventually

LONG = f'{{ start = "fan" }}, {{ wait = "1 h" }}, {JUDGE}'
IMPATIENT = BENCH.replace('"30 s"', '"0.1 s"')


async def under_way(bench):
    running = asyncio.create_task(bench.run())
    await eventually(lambda: bench.results.commands)
    return running


async def test_commands_are_clamped_to_bounds_and_rate_and_that_is_reported(tmp_path):
    bench = Bench(tmp_path, f'{{ set = "valve", to = "150 %" }}, {JUDGE}')
    bench.values["valve"] = 0.0
    results = await bench.run()
    sent = bench.sent("plan", "valve")
    assert sent == sorted(sent) and sent[-1] == 90 and sent[0] <= 25
    clamps = [note.text for note in results.notes if note.kind == "clamped"]
    assert "150 % is clamped to its bound, 90 %" in clamps[0] and "clamped to 0.09 s" in clamps[1]
    assert results.outcome == "pass" and results.safe_state == "not run"


async def test_a_failed_case_does_not_stop_the_matrix_and_names_stay_text(tmp_path):
    more = """name = '<a & "b">\uffff'\nteardown = [{ stop = "fan" }]\nmatrix.top = ["4 bar", "6 bar"]"""
    bench = Bench(tmp_path, JUDGE.replace("6 bar", "$top"), more)
    write_results(await bench.run(), tmp_path / "out")
    written = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
    assert [case["outcome"] for case in written["cases"]] == ["fail", "pass"]
    assert (written["outcome"], written["teardown"], bench.values["fan"]) == ("fail", "completed", 0)
    suite = ElementTree.parse(tmp_path / "out/junit.xml").find("testsuite")
    assert suite.get("name").startswith('<a & "b">')
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("2", "1", "0")


@pytest.mark.parametrize(
    ("upset", "outcome", "reason"),
    [
        (lambda b: b.stop.set(), "aborted", "signal"),
        (lambda b: b.watch.alarm(Alarm("gauge", "rate", 0, 9, 8, "bar/s", 9, 0)), "aborted", "rate limit"),
        (lambda b: b.watch.alarm(Alarm("gauge", "high", 0, 9, 8, "bar", 9, 0)), "aborted", "high limit"),
        (
            lambda b: b.watch.alarm(Alarm("gauge", "high", 0, 9, 8, "bar", 9, 0, priority="low")),
            "aborted",
            "high",
        ),
        (lambda b: b.watch.failed("the twin failed"), "error", "twin"),
        (lambda b: setattr(b, "silent", True), "aborted", "was lost"),
    ],
)
async def test_trouble_runs_the_safe_state_and_a_teardown_that_cannot_undo_it(
    tmp_path, upset, outcome, reason
):
    bench = Bench(tmp_path, LONG, 'teardown = [{ start = "pump" }, { stop = "fan" }]')
    running = await under_way(bench)
    upset(bench)
    results = await running
    assert results.outcome == results.cases[0].outcome == outcome and reason in results.reason
    closure = bench.sent("safe state", "valve")
    assert 45 <= closure[0] < 60 and closure == sorted(closure, reverse=True)
    assert bench.values == {"gauge": 5, "valve": 0, "pump": 0, "fan": 0}
    assert (results.safe_state, results.teardown) == ("completed", "completed")


@pytest.mark.parametrize(
    ("rule", "marks"), [("swing", {"priority": "low"}), ("drift", {}), ("high", {"inferred": True})]
)
async def test_an_advisory_does_not_abort(tmp_path, rule, marks):
    bench = Bench(tmp_path, JUDGE)
    bench.watch.alarm(Alarm("gauge", rule, 0, 9, 8, "bar", 9, 0, **marks))
    assert (await bench.run()).outcome == "pass"


async def test_a_dead_actuator_does_not_hold_up_the_others_and_is_told(tmp_path, capsys):
    bench = Bench(tmp_path, f'{{ set = "valve", to = "80 %" }}, {JUDGE}', site=IMPATIENT)
    bench.refusing.add("valve")
    results = await bench.run()
    assert results.outcome == "error" and "did not acknowledge" in results.reason
    assert results.safe_state == "incomplete" and bench.values["pump"] == 0
    show_results(results, tmp_path, as_json=False)
    assert "NOT REACHED" in capsys.readouterr().err


async def test_a_valve_that_acknowledges_but_sticks_is_not_called_safe(tmp_path):
    bench = Bench(tmp_path, LONG, site=IMPATIENT)
    bench.stuck.add("valve")
    running = await under_way(bench)
    bench.stop.set()
    assert (await running).safe_state_problems == ["valve acknowledged 0 %, but still reads 60 %"]


async def test_the_safe_state_outlasts_a_dropped_link_and_resumes_from_the_real_position(tmp_path, caplog):
    bench = Bench(tmp_path, LONG)
    running = await under_way(bench)
    bench.watch.link("plc", False, "cut")
    await eventually(lambda: "Trying again" in caplog.text)
    bench.values["valve"] = 20.0  # as a device's own watchdog might
    bench.watch.link("plc", True, "")
    results = await running
    assert results.safe_state == "completed" and 15 <= bench.sent("safe state", "valve")[0] < 20
    assert results.commands[-1].actuator == "pump"


async def test_flow_that_never_settles_is_an_error(tmp_path):
    steady = '{ steady = "gauge", within = "2 %", for = "0.4 s", timeout = "0.6 s" }'
    bench = Bench(tmp_path, f"{steady}, {JUDGE}")
    running = asyncio.create_task(bench.run())
    while not running.done():
        bench.values["gauge"] += 0.01
        await asyncio.sleep(0.002)
    assert bench.results.outcome == "error" and "not steady within 0.6 s" in bench.results.reason
    assert bench.results.safe_state == "completed"
