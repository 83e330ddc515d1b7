"""What a plan knows of its sensors, and each reason to stop."""

import asyncio

import numpy as np
import pytest

from firmware_interface.clock import now
from firmware_interface.samples import SECOND, Gap, Quality
from rig.monitor.results import Alarm, Prediction
from rig.procedures.plan import Allowance, Criteria, Steady
from rig.procedures.windows import CaptureWindow, SteadyWindow
from rig.site.model import Sensor
from tests.support.monitoring import block_of
from tests.support.plans import BENCH, JUDGE, Bench, VirtualBench

SENSOR = Sensor(name="gauge", measures="pressure", unit="bar", column="gauge", source="plc")
LONG = f'{{ wait = "1 min" }}, {JUDGE}'


def flagged(flag, *values):
    block = block_of(np.arange(len(values)), now(), gauge=values)
    block.quality[0, -1] = flag
    return block


def test_a_reading_is_the_last_usable_sample(tmp_path):
    watch = Bench(tmp_path, JUDGE).watch
    reading = watch.readings["gauge"]
    assert not reading.is_live
    watch.samples(block := flagged(Quality.STALE, 1, 2, np.inf, 4))
    assert (reading.value, reading.time, reading.is_live) == (2, block.times[1], True)
    watch.samples(flagged(Quality.FROZEN, 5))
    assert (reading.value, reading.is_live, watch.halt) == (2, False, None)


@pytest.mark.parametrize(
    ("upset", "reason"),
    [
        (lambda it: it.samples(flagged(Quality.FAULT, 5, np.nan)), 'sensor "gauge" reports a fault'),
        (lambda it: it.samples(flagged(Quality.FROZEN, 5)), 'sensor "gauge" is frozen'),
        (lambda it: it.link("plc", False, "cut."), 'source "plc" was lost: cut'),
    ],
)
def test_a_bad_sensor_or_link_stops_the_test_and_the_first_reason_stands(tmp_path, upset, reason):
    bench = VirtualBench(tmp_path, LONG.replace("1 min", "$long"), 'matrix.long = ["9 s", "8 s"]')
    results = bench.play((1, lambda: upset(bench.watch)), (1.01, bench.stop.set), (2, bench.reconnect))
    assert (results.reason, results.safe_state) == (reason, "completed")
    assert [(case.ran, case.reason) for case in results.cases] == [(True, reason), (False, "not run")]


@pytest.mark.parametrize(("silence", "outcome"), [(0.8, "pass"), (1.2, "aborted")])
def test_a_sensor_is_lost_after_its_patience(tmp_path, silence, outcome):
    bench = VirtualBench(tmp_path, LONG)
    results = bench.play(
        *((at, lambda: setattr(bench, "silent", not bench.silent)) for at in (1, 1 + silence))
    )
    assert results.outcome == outcome


def test_a_stall_of_the_program_loses_no_sensor(tmp_path):
    bench = VirtualBench(tmp_path, LONG)
    assert bench.play((1.02, lambda: asyncio.get_running_loop().stall(30))).outcome == "pass"


@pytest.mark.parametrize(("back_at", "outcome"), [(10.5, "pass"), (11.5, "error")])
def test_a_test_waits_for_its_sources_and_sends_nothing_if_they_never_come(tmp_path, back_at, outcome):
    bench = VirtualBench(tmp_path, JUDGE, 'teardown = [{ stop = "fan" }]')
    bench.watch.link("plc", False, "refused.")
    results = bench.play((back_at, bench.reconnect))
    assert (results.outcome, bool(results.commands)) == (outcome, outcome == "pass")
    wanted = 'within 11 s from source "plc" (refused), sensor "gauge", sensor "stem"; the test never began'
    assert results.reason.endswith(wanted) == (outcome == "error")


def test_a_limit_passed_before_the_first_step_still_brings_the_safe_state(tmp_path):
    bench = VirtualBench(tmp_path, JUDGE)
    bench.watch.alarm(Alarm("gauge", "low", 0, 1, 2, "bar", 1, 0))
    assert bench.play().safe_state == "completed" and bench.values["valve"] == 0


def test_an_unarmed_run_has_no_safe_state(tmp_path):
    bench = VirtualBench(tmp_path, LONG)
    bench.results.armed = False
    results = bench.play((1, bench.stop.set))
    assert (results.outcome, results.safe_state, results.commands) == ("aborted", "not run", [])


def test_the_teardown_goes_on_past_a_failure_and_says_what_it_left(tmp_path):
    bench = VirtualBench(
        tmp_path, LONG, 'teardown = [{ stop = "fan" }, { start = "pump" }, { wait = "1 s" }]'
    )
    bench.refusing.add("fan")
    results = bench.play((1, bench.stop.set))
    assert results.teardown == "incomplete" and '; then in the teardown, "fan" did not ack' in results.reason
    assert ("teardown", "skipped", "start pump: left in the safe state instead") in [
        (note.during, note.kind, note.text) for note in results.notes
    ]


def test_a_teardown_step_is_not_done_twice(tmp_path):
    bench = VirtualBench(
        tmp_path, JUDGE, 'teardown = [{ stop = "fan" }, { wait = "9 s" }, { start = "fan" }]'
    )
    results = bench.play((3, bench.stop.set))
    assert bench.sent("teardown", "fan") == [0, 1] and results.cases[0].outcome == "pass"


def test_a_link_that_returns_in_mid_pass_does_not_reorder_the_safe_state(tmp_path):
    site = BENCH.replace("steps = [{ ramp", 'steps = [{ stop = "fan" }, { wait = "1 s" }, { ramp')
    bench = VirtualBench(tmp_path, LONG, site=site)
    write = bench._write

    async def reconnect_on_failing(*command):
        try:
            await write(*command)
        finally:
            bench.reconnect()

    bench._write = reconnect_on_failing
    results = bench.play((1, lambda: bench.watch.link("plc", False, "cut")))
    taken = [command for command in results.commands if command.error is None]
    assert list(dict.fromkeys(command.actuator for command in taken)) == ["fan", "valve", "pump"]
    assert 1 < (taken[1].time - taken[0].time) / SECOND < 1.1 and results.safe_state == "completed"


@pytest.mark.parametrize("fault", [lambda *_: 1 / 0, lambda *_: asyncio.sleep(99)])
def test_a_driver_that_crashes_or_hangs_has_not_acknowledged(tmp_path, fault):
    bench = VirtualBench(tmp_path, f'{{ stop = "fan" }}, {JUDGE}')
    bench._write = fault
    results = bench.play()
    assert (results.outcome, results.safe_state) == ("error", "incomplete")
    assert results.commands[0].error in ("no answer", "ZeroDivisionError('division by zero')")


def test_a_capture_covers_the_time_since_the_line_was_steady(tmp_path):
    steady = '{ steady = "gauge", within = "0.1 bar", for = "2 s", timeout = "9 s" }'
    bench = VirtualBench(tmp_path, f'{steady}, {{ wait = "1 s" }}, {JUDGE}, {{ wait = "1 s" }}, {JUDGE}')
    changes = ((0.5, 9), (1, 5), (3.5, 7), (3.7, 5))
    [case] = bench.play(*((at, lambda to=to: bench.values.update(gauge=to)) for at, to in changes)).cases
    assert [capture.findings[0].highest for capture in case.captures] == [7, 5]
    assert [(it.end - it.start) / SECOND for it in case.captures] == pytest.approx([1.05, 1.05], abs=0.01)
    assert (case.outcome, case.reason) == ("fail", "gauge: highest 7 bar, limit 6 bar")
    assert case.seconds == pytest.approx(5.1, abs=0.2)


def test_gaps_and_predictions_reach_the_windows_of_their_own_sensor(tmp_path):
    watch, times, good = Bench(tmp_path, JUDGE).watch, np.array([1, 2]), np.zeros(2, np.uint8)
    capture = CaptureWindow(SENSOR, Criteria(rms_error=Allowance(1)), 1, 1)
    watch.windows, capture.end = [steady_window(), capture], 2
    watch.samples(block_of(times / SECOND, gauge=5, stem=9))
    watch.predicted(Prediction("stem", times, times, 9.0 * times, good))
    assert not capture.is_complete and capture.judge().problems == ["the model predicted only 0 of 2 samples"]
    watch.predicted(Prediction("gauge", times, times, 1.0 * times, good))
    for gap in (Gap("other", 1, 2, 1, ""), Gap("plc", 0, 1, 1, "")):
        watch.gap(gap)
    finding = capture.judge()
    assert capture.is_complete and finding.outcome == "pass"
    assert (finding.highest, finding.predicted_lowest, finding.predicted_highest) == (5, 1, 2)
    watch.gap(Gap("plc", 1, 2, 1, ""))
    assert capture.judge().outcome == "error"


def test_a_capture_doubts_a_sample_with_no_value_and_waits_for_its_end():
    capture = CaptureWindow(SENSOR, Criteria(high=9), 1, 0)
    capture.end = 2
    capture.add_samples(np.array([0, 1]), np.array([5, np.nan]), np.zeros(2, np.uint8))
    assert not capture.is_complete and "samples are flagged missing" in capture.judge().problems
    capture.add_samples(np.array([2, 3]), np.array([6.0, 99]), np.zeros(2, np.uint8))
    assert capture.is_complete and capture.judge().highest == 6


def steady_window():
    return SteadyWindow(SENSOR, Steady("gauge", Allowance(0.1, True), hold=2, timeout=9), SECOND)


def spread_of(*items):
    window = steady_window()
    for item in items:
        window.add_gap(item) if isinstance(item, Gap) else window.add_samples(
            item.times, *item.values, *item.quality
        )
    return window.spread


def test_steadiness_is_of_the_last_unbroken_hold():
    early, middle, late = block_of([0.5, 1], p=[99, 4]), block_of([2], p=6), block_of([3], p=5)
    assert spread_of(block_of([0], p=99), early, middle) is None
    assert spread_of(early, middle, late) == (2, 0.5)
    assert spread_of(early, middle, late, block_of([4], p=5)) == (1, pytest.approx(0.55))
    assert spread_of(early, block_of([1.001], p=9), block_of([1.002], p=5), late)[0] == 5
    assert spread_of(early, Gap("plc", 0, SECOND // 3, 1, ""), Gap("other", 0, SECOND, 1, ""), late)
    frozen, unknown = block_of([2], p=5), block_of([2], p=np.inf)
    frozen.quality[:] = Quality.FROZEN
    assert [spread_of(early, it, late) for it in (Gap("plc", 0, SECOND, 1, ""), frozen, unknown)] == [
        None
    ] * 3
