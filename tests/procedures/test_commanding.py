"""No fault of a sensor or a link makes a command jump. The valve here obeys at once, so it hides nothing."""

import asyncio
import json
import random
from contextlib import closing
from itertools import pairwise

import pytest

from firmware_interface.errors import LinkError, OutputsResetError
from rig.procedures.command_log import CommandLog
from rig.procedures.feedback import FeedbackCheck
from rig.procedures.files import write_results
from rig.procedures.results import Command
from tests.support.plans import BENCH, JUDGE, Bench, VirtualBench

RATE = 20  # % a second
SITE = BENCH.replace("1000 %/s", f"{RATE} %/s")


class FaultyBench(VirtualBench):
    def __init__(self, folder, steps, more="", site=SITE, latency=lambda: 0.0):
        super().__init__(folder, steps, more, site)
        self.taken, self.latency, self.loses_answers = [], latency, False

    async def _write(self, source, output, value):
        await asyncio.sleep(self.latency())
        await super()._write(source, output, value)
        if output == "valve":
            self.taken.append((asyncio.get_running_loop().time(), value))
        if self.loses_answers:
            raise LinkError("no answer")

    def reads(self, value):
        return lambda: setattr(self, "stem", lambda: value)


def upsets(bench, chance):
    def cut():
        bench.watch.link("plc", False, "cut")
        asyncio.get_running_loop().call_later(chance.uniform(0.1, 8), bench.watch.link, "plc", True, "")

    def deafen():
        bench.loses_answers = True
        asyncio.get_running_loop().call_later(chance.uniform(0.1, 2), setattr, bench, "loses_answers", False)

    return [
        lambda: bench.reads(bench.values["valve"])(),
        bench.reads(chance.choice([0.0, 100.0, -25.0, 3000.0])),
        lambda: setattr(bench, "stem", lambda: chance.uniform(0, 100)),
        lambda: setattr(bench, "stem", lambda: 100 - bench.values["valve"]),
        lambda: setattr(bench, "silent", True),
        bench.stop.set,
        cut,
        deafen,
    ]


@pytest.mark.parametrize("seed", range(40))
def test_no_command_is_too_fast_or_out_of_bounds_and_a_stopped_test_ends_safe(tmp_path, seed):
    chance = random.Random(seed)
    forms = ('{{ set = "valve", to = "{} %" }}', '{{ ramp = "valve", to = "{} %", over = "{} s" }}')
    moves = [chance.choice(forms).format(chance.randint(0, 110), chance.randint(1, 6)) for _ in range(4)]
    slowest = chance.choice([0.0, 0.01, 0.4])
    bench = FaultyBench(
        tmp_path,
        ", ".join(['{ set = "valve", to = "60 %" }', *moves, JUDGE]),
        'teardown = [{ set = "valve", to = "90 %" }]',
        latency=lambda: slowest * chance.random() ** 4,
    )
    results = bench.play(
        *((chance.uniform(0.5, 10), each) for each in chance.sample(upsets(bench, chance), 2))
    )
    for (before, old), (after, new) in pairwise(bench.taken):
        assert 0 <= new <= 90
        # Where an answer was lost, two commands may lie either side of the last one acknowledged.
        assert abs(new - old) <= RATE * min(after - before, 0.5) + 1e-6
    assert bench.values["valve"] == (0 if results.halts else 90)


def test_a_frozen_feedback_stops_the_test_and_is_no_proof_of_the_safe_state(tmp_path):
    steps = '{ set = "valve", to = "0 %" }, { wait = "2 s" }, { set = "valve", to = "40 %" }, '
    bench = FaultyBench(tmp_path, f'{steps}{{ ramp = "valve", to = "0 %", over = "2 s" }}, {JUDGE}')
    results = bench.play((4, bench.reads(0.0)))
    assert results.outcome == results.cases[0].outcome == "aborted"
    assert '"stem" does not follow "valve": it has stayed at 0 % for 5 s' in results.reason
    assert max(abs(new - old) for (_, old), (_, new) in pairwise(bench.taken)) < 1
    assert [note.text for note in results.notes if note.kind == "unconfirmed" and "valve" in note.text]


@pytest.mark.parametrize(("short", "outcome"), [(1.5, "pass"), (2.5, "aborted")])
def test_a_slow_valve_follows_but_one_that_stops_short_does_not(tmp_path, short, outcome):
    bench = FaultyBench(tmp_path, f'{{ set = "valve", to = "0 %" }}, {JUDGE}')
    bench.stem = lambda: max(60 - (asyncio.get_running_loop().time() - 1000), short)
    results = bench.play()
    assert results.outcome == outcome and results.cases[0].seconds > 57
    assert results.safe_state == ("not run" if outcome == "pass" else "incomplete")


def test_a_teardown_that_is_not_followed_is_no_pass(tmp_path):
    bench = FaultyBench(tmp_path, JUDGE, 'teardown = [{ set = "valve", to = "70 %" }]')
    bench.stuck.add("valve")
    assert "does not follow" in bench.play().reason


def test_feedback_that_turns_with_its_command_is_following(tmp_path):
    check = FeedbackCheck(FaultyBench(tmp_path, JUDGE).results.plan.site.actuators["valve"])
    assert not any(check.look(*each) for each in [(0, 50, 0), (90, 50, 3), (90, 51, 1), (90, 51, 4.9)])
    assert check.is_behind and check.look(90, 51.8, 0.2)
    assert not check.is_behind and not check.look(90, 51, 9)


@pytest.mark.parametrize(("switch", "outcome"), [("stop", "pass"), ("start", "aborted")])
def test_only_a_pump_that_is_on_must_reach_its_speed(tmp_path, switch, outcome):
    site = (SITE[: SITE.index("[actuators.fan]")] + SITE[SITE.index("[safe_state]") :]).replace(
        "position", "speed"
    )
    bench = FaultyBench(
        tmp_path, f'{{ {switch} = "pump" }}, {{ set = "valve", to = "0 %" }}, {JUDGE}', site=site
    )
    bench.stuck.add("valve")
    assert bench.play().outcome == outcome


def test_a_ramp_keeps_its_time_and_starts_within_the_bounds(tmp_path):
    bench = FaultyBench(tmp_path, f'{{ ramp = "valve", to = "30 %", over = "6 s" }}, {JUDGE}')
    bench.values["valve"] = 100.0
    results = bench.play()
    began = bench.taken[0][0] - 0.02
    assert [value for _, value in bench.taken] == pytest.approx(
        [90 - 10 * (time - began) for time, _ in bench.taken], abs=0.01
    )
    assert (len(bench.taken), bench.taken[-1][1], results.notes) == (300, 30, [])


def test_a_slow_link_makes_a_ramp_late_rather_than_coarse(tmp_path):
    steps = f'{{ ramp = "valve", to = "50 %", over = "2 s" }}, {JUDGE}'
    bench = FaultyBench(tmp_path, steps, latency=lambda: 1.0)
    results = bench.play()
    assert max(old - new for (_, old), (_, new) in pairwise(bench.taken)) == pytest.approx(5 * 0.25)
    assert [note.kind for note in results.notes] == ["late"]


def test_a_device_that_says_it_reset_its_outputs_is_ramped_from_its_feedback(tmp_path):
    bench = FaultyBench(tmp_path, f'{{ set = "valve", to = "80 %" }}, {{ wait = "1 h" }}, {JUDGE}')

    async def tripped(*_):
        del bench._write
        raise OutputsResetError("its watchdog tripped")

    def cut():
        bench.watch.link("plc", False, "cut")

    def trip():
        bench.values["valve"], bench._write = 20.0, tripped
        bench.stop.set()

    bench.play((5, trip), (5.5, bench.reads(80.0)), (5.6, cut), (5.7, bench.reconnect))
    closure = bench.sent("safe state", "valve")
    assert 19 < closure[0] < 20 and closure == sorted(closure, reverse=True)


@pytest.mark.parametrize(("is_back", "start"), [(True, 30), (False, 60)])
def test_a_first_command_waits_for_a_reading_newer_than_the_outage(tmp_path, is_back, start):
    bench = FaultyBench(tmp_path, f'{{ wait = "1 h" }}, {JUDGE}')
    bench.play(
        (1, lambda: (bench.watch.link("plc", False, "cut"), bench.values.update(valve=30.0))),
        (1.1, lambda: (bench.reconnect(), setattr(bench, "silent", True))),
        (1.8, lambda: setattr(bench, "silent", not is_back)),
    )
    assert bench.sent("safe state", "valve")[0] == pytest.approx(start, abs=0.5)


async def test_a_command_is_on_disk_before_it_is_sent_and_a_failing_disk_stops_the_test(
    tmp_path, monkeypatch
):
    def fail(*_):
        raise OSError(28, "No space left on device")

    async def write(*command):
        listed.append(len(json.loads((tmp_path / "out/results.json").read_bytes())["commands"]))
        monkeypatch.setattr(CommandLog, "_write", fail)
        await Bench._write(bench, *command)

    monkeypatch.setattr("rig.procedures.command_log.PATIENCE", 60)
    bench, listed = (
        Bench(tmp_path, f'{{ stop = "fan" }}, {{ start = "fan" }}, {{ wait = "1 h" }}, {JUDGE}'),
        [],
    )
    write_results(bench.results, tmp_path / "out")
    bench._write = write
    with closing(CommandLog(tmp_path / "out/results.json", bench.results.plan.site)) as log:
        results = await bench.run(log)
    assert (listed[0], results.outcome, results.safe_state) == (1, "error", "completed")
    assert "No space left" in results.reason


@pytest.mark.parametrize(("retry_for", "state"), [(4, "incomplete"), (6, "completed")])
def test_the_safe_state_is_tried_for_as_long_as_the_site_says(tmp_path, retry_for, state):
    site = SITE.replace('"30 s"', f'"{retry_for} s"').replace("{ stop =", '{ wait = "2 s" }, { stop =')
    bench = FaultyBench(tmp_path, f'{{ wait = "1 h" }}, {JUDGE}', site=site)
    cut, back = (lambda up=up: bench.watch.link("plc", up, "cut") for up in (False, True))
    results = bench.play((1, cut), (6, back))
    assert results.safe_state == state
    if state == "completed":
        closed, stopped = results.commands[-2:]
        assert (closed.value, stopped.actuator) == (0, "pump")
        assert (stopped.time - closed.time) / 1e9 == pytest.approx(2, abs=0.01)
    else:
        assert [problem.split(":")[0] for problem in results.safe_state_problems] == [
            "could not ramp valve to 0 % over 0.1 s",
            "could not stop pump",
        ]


async def test_results_json_is_whole_after_each_command_and_each_answer(tmp_path):
    results = Bench(tmp_path, JUDGE).results
    write_results(results, tmp_path / "out")
    log, listed = CommandLog(tmp_path / "out/results.json", results.plan.site), []
    for value, error in ((1.0, None), (2.0, "a longer story " * 9), (3.0, None)):
        command = Command(0, "a ] b", "valve", value, "on its way")
        for state in (command.error, error):
            command.error = state
            log.add(command)
            await log.written()
            written = json.loads((tmp_path / "out/results.json").read_bytes())["commands"]
            assert [(each["value"], each["error"]) for each in written] == [*listed, (value, command.error)]
        listed.append((value, error))
    log.close()
