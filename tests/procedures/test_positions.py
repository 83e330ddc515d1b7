"""Where a move starts, and what counts as proof that it ended."""

import asyncio
import json
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from firmware_interface.clock import now
from firmware_interface.errors import LinkError, OutputsResetError
from firmware_interface.samples import SECOND, Gap, Quality
from rig.errors import InputError
from rig.monitor.results import Prediction
from rig.procedures.command_log import CommandLog
from rig.procedures.commander import Commander, clamp
from rig.procedures.feedback import FeedbackCheck
from rig.procedures.files import write_results
from rig.procedures.load import load_plan
from rig.procedures.plan import Allowance, Criteria, Steady
from rig.procedures.preview import preview
from rig.procedures.results import Command
from rig.procedures.windows import CaptureWindow, SteadyWindow
from rig.site.model import Move
from tests.support.monitoring import block_of
from tests.support.plans import BENCH, JUDGE, Bench, VirtualBench, write_plan
from tests.support.virtual_time import run_virtually

FREE = BENCH.replace('max_rate = "1000 %/s"\n', "")
BLIND = FREE.replace('feedback = "stem"', "")
LONG = f'{{ wait = "1 h" }}, {JUDGE}'


def commanding(bench, work):
    async def run():
        feeding = asyncio.create_task(bench._feed())
        await asyncio.sleep(0.1)
        try:
            return await work(Commander(bench.results, bench.watch, lambda *it: bench._write(*it), None))
        finally:
            feeding.cancel()

    return run_virtually(run)


@pytest.mark.parametrize(
    ("site", "start"), [(FREE, 60), (BLIND.replace('max = "90 %"', 'max = "90 %"\ninitial = "20 %"'), 20)]
)
def test_a_ramp_with_no_greatest_rate_still_starts_where_the_valve_is(tmp_path, site, start):
    bench = VirtualBench(tmp_path, JUDGE, site=site)
    commanding(bench, lambda commander: commander.move(Move("valve", 40, 1.0)))
    assert bench.sent("", "valve") == pytest.approx(np.linspace(start, 40, 51)[1:], abs=0.01)


def test_a_valve_whose_place_is_unknown_is_not_ramped(tmp_path):
    bench = VirtualBench(tmp_path, JUDGE, site=BLIND)
    with pytest.raises(LinkError, match="not known"):
        commanding(bench, lambda commander: commander.move(Move("valve", 40, 1.0)))
    assert not bench.results.commands


def test_a_short_ramp_keeps_four_steps_on_a_slow_link_and_says_how_long_it_took(tmp_path):
    bench = VirtualBench(tmp_path, JUDGE, site=FREE)
    bench._write = lambda *_: asyncio.sleep(1)
    commanding(bench, lambda commander: commander.move(Move("valve", 20, 0.4)))
    assert max(old - new for old, new in pairwise(bench.sent("", "valve"))) == pytest.approx(10)
    assert [note.text for note in bench.results.notes] == ["valve: a ramp of 0.4 s took 4.02 s"]


def test_the_rate_counts_the_distance_and_not_the_sum(tmp_path):
    valve = Bench(tmp_path, JUDGE).results.plan.site.actuators["valve"]
    assert clamp(Move("valve", 50, 0), replace(valve, max_rate=10), 40)[0].over == 1
    bench = VirtualBench(tmp_path, JUDGE, site=BENCH.replace("1000 %/s", "10 %/s"))
    commanding(bench, lambda commander: commander.move(Move("valve", 50, 0)))
    assert len(bench.results.commands) == 50 and not [it for it in bench.results.notes if it.kind == "late"]


def test_a_reset_sends_one_move_back_to_the_feedback_and_no_more(tmp_path):
    bench = VirtualBench(tmp_path, JUDGE, site=BENCH.replace("1000 %/s", "50 %/s"))

    async def tripped(*_):
        del bench._write
        bench.values["valve"] = 10.0
        raise OutputsResetError("its watchdog tripped.")

    async def work(commander):
        await commander.move(Move("valve", 70, 0))
        bench._write = tripped
        with pytest.raises(LinkError, match=r"^its watchdog tripped$"):
            await commander.move(Move("valve", 80, 0))
        await asyncio.sleep(0.1)
        commander.during, began = "after", asyncio.get_running_loop().time()
        await commander.move(Move("valve", 12, 0))
        took, bench.stem = asyncio.get_running_loop().time() - began, lambda: 80.0
        await asyncio.sleep(0.1)
        await commander.move(Move("valve", 14, 0))
        return took

    assert commanding(bench, work) == pytest.approx(0.04, abs=0.01)
    assert bench.sent("after", "valve") == pytest.approx([11, 12, 13, 14])


def test_a_command_that_is_cancelled_is_still_seen_through(tmp_path):
    bench = VirtualBench(tmp_path, JUDGE, site=FREE)
    bench._write = lambda *_: asyncio.sleep(1)

    async def work(commander):
        moving = asyncio.create_task(commander.move(Move("valve", 5, 0)))
        await asyncio.sleep(0.5)
        moving.cancel()
        await asyncio.wait([moving])

    commanding(bench, work)
    assert bench.sent("", "valve") == [5]


def test_a_silent_sensor_is_no_feedback(tmp_path):
    bench = VirtualBench(tmp_path, LONG)
    results = bench.play((1, lambda: setattr(bench, "silent", True)))
    assert (results.safe_state, bench.values["valve"]) == ("completed", 0)
    assert "valve: acknowledged, but no working sensor" in " ".join(note.text for note in results.notes)


def test_a_working_sensor_confirms_a_safe_state_that_is_not_zero(tmp_path):
    bench = VirtualBench(tmp_path, LONG, site=BENCH.replace('to = "0 %"', 'to = "30 %"'))
    results = bench.play((1, bench.stop.set))
    assert results.safe_state == "completed"
    assert not [note for note in results.notes if note.kind == "unconfirmed" and "valve" in note.text]


def test_feedback_that_reaches_the_older_command_has_followed(tmp_path):
    check = FeedbackCheck(Bench(tmp_path, JUDGE).results.plan.site.actuators["valve"])
    assert not any(check.look(*each) for each in [(52, 50, 0), (20, 50.5, 4), (20, 50.5, 4)])
    assert check.look(20, 50.5, 2)


def test_a_link_that_fails_in_the_safe_state_holds_up_its_later_steps(tmp_path):
    site = BENCH.replace("steps = [{ ramp", 'steps = [{ stop = "fan" }, { wait = "1 s" }, { ramp')
    bench = VirtualBench(tmp_path, LONG, site=site)

    async def fail_once(*_):
        del bench._write
        bench.watch.link("plc", False, "cut")
        asyncio.get_running_loop().call_later(0.1, bench.reconnect)
        raise LinkError("cut")

    bench._write = fail_once
    commands = bench.play((1, bench.stop.set)).commands
    assert [command.actuator for command in commands if command.error] == ["fan"]


def test_nothing_of_a_case_is_sent_once_a_limit_has_been_passed(tmp_path):
    bench = VirtualBench(tmp_path, f'{{ stop = "fan" }}, {JUDGE}')
    bench.silent = True
    results = bench.play((1, bench.stop.set))
    assert bench.values["fan"] == 1 and not results.cases[0].ran


async def test_the_log_has_each_commands_time_and_no_padding_beyond_need(tmp_path):
    results = Bench(tmp_path, JUDGE).results
    write_results(results, tmp_path / "out")
    path = tmp_path / "out/results.json"
    size = path.stat().st_size
    with closing(CommandLog(path, results.plan.site)) as log:
        await asyncio.wait_for(log.written(), 0.2)
        log.add(Command(5 * SECOND, "", "valve", 1.0, None))
    assert json.loads(path.read_bytes())["commands"][0]["time"] == 5 and path.stat().st_size < size + 200


def test_a_site_with_no_safe_state_is_previewed_and_a_plan_needs_a_list_of_steps(tmp_path):
    plan = Bench(tmp_path, JUDGE, site=BENCH[: BENCH.index("[safe_state]")]).results.plan
    assert "safe state" not in " ".join(preview(plan))
    with pytest.raises(InputError, match="steps"):
        load_plan(write_plan(tmp_path, 'site = "site.toml"\nsteps = 5', BENCH))


def test_the_worse_of_peak_and_trough_is_judged_and_a_short_gap_spoils_no_steadiness(tmp_path):
    sensor, good = Bench(tmp_path, JUDGE).results.plan.site.sensors["gauge"], np.zeros(2, np.uint8)
    capture = CaptureWindow(sensor, Criteria(peak_error=Allowance(1)), 1, 0)
    capture.end = 1
    capture.add_samples(np.array([0, 1]), np.array([2.0, 8.0]), good)
    capture.add_prediction(
        Prediction("gauge", np.array([0, 1]), np.array([2.0, 8]), np.array([2.0, 5]), good)
    )
    assert capture.judge().outcome == "fail"
    steady = SteadyWindow(sensor, Steady("gauge", Allowance(1), hold=2, timeout=9), SECOND)
    for second in (1, 2, 3, 4):
        steady.add_samples(block_of([second], p=5).times, np.array([5.0]), good[:1])
    steady.add_gap(Gap("plc", 4 * SECOND, 4 * SECOND + 9, 1, ""))
    assert steady.spread == (0, 1)


def test_a_first_move_does_not_wait_for_a_faulty_sensor(tmp_path):
    bench = VirtualBench(tmp_path, JUDGE)

    async def work(commander):
        bench.silent, began = True, asyncio.get_running_loop().time()
        bench.watch.link("plc", False, "cut"), bench.reconnect()
        block = block_of([0], now(), stem=np.nan)
        block.quality[:] = Quality.FAULT
        bench.watch.samples(block)
        await commander.move(Move("valve", 59, 0))
        return asyncio.get_running_loop().time() - began

    assert commanding(bench, work) < 0.2
