"""What waits for the disk is bounded, and all that is turned away is counted."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Gap
from rig.monitor.findings.events import Capture, Trace
from rig.monitor.records import Record, Remember
from rig.monitor.results import Alarm
from rig.store import backlog, coalesce
from rig.store.backlog import QUEUE_FULL, Backlog
from tests.support.stored import MILLISECOND, START, ramp

HIGH = Alarm("p", "high", 1, 17.0, 16.0, "bar", 17.0, 1)
BLOCK = ramp(0, 1000, ("a", "b"))  # 26 kB


@pytest.fixture
def waiting(monkeypatch):
    monkeypatch.setattr(backlog, "QUEUE_BYTES", 260_000)
    monkeypatch.setattr(backlog, "MOST_RECORDS", 2)
    return Backlog()


def test_predictions_give_way_at_half_the_room_and_samples_at_all_of_it(waiting):
    for stream in ("predictions", "samples"):
        for _ in range(7):
            waiting.add_block(stream, BLOCK)
    assert waiting.overflowing and waiting.lost == 2 * 2000
    assert {name: len(blocks) for name, blocks in waiting.take_blocks().items()} == {
        "predictions": 5,
        "samples": 5,
    }
    lost = Gap("daq", START, START + 999 * MILLISECOND, 2000, QUEUE_FULL)
    assert waiting.take_records() == ([], [("predictions", lost), ("samples", replace(lost, lost=4000))])
    assert waiting.overflowing and not waiting.filling
    waiting.add_block("samples", BLOCK)
    assert len(waiting.take_blocks()["samples"]) == 1 and not waiting.overflowing


def test_tiny_blocks_count_for_more_than_their_numbers(waiting):
    for first in range(500):
        waiting.add_block("samples", ramp(first, 1))
    assert waiting.lost > 0


def capture(start):
    trace = Trace("bar", *[np.zeros(6000)] * 4, 0.0, 1.0)
    return Capture(start, start + 1, {"p": trace})


@pytest.mark.parametrize(
    "add",
    [
        lambda it, n: it.add_block("samples", BLOCK),
        lambda it, n: it.add_alarm(replace(HIGH, time=n)),
        lambda it, n: it.add_note(Remember(str(n), 0)),
        lambda it, n: n and it.add_capture(n, capture(n)),
    ],
)
def test_it_says_when_it_is_filling(waiting, add):
    for number in range(2):
        assert not waiting.filling
        add(waiting, number)
    assert waiting.filling


def test_captures_beyond_the_room_are_one_gap(waiting):
    for event in (1, 2, 4, 3):
        waiting.add_capture(event, capture(event))
    assert list(waiting.take_captures()) == [1, 2] and not waiting.filling
    assert waiting.take_records()[1] == [("records", Gap("event samples", 3, 5, 2, QUEUE_FULL))]


def test_a_full_list_still_takes_new_states_and_counters(waiting):
    worse = replace(HIGH, extreme=20)
    for alarm in (HIGH, replace(HIGH, time=2), replace(HIGH, time=3), worse):
        waiting.add_alarm(alarm)
    notes = [*(Record("event", n, str(n), 0) for n in range(3)), Remember("count", 1)]
    for note in notes:
        waiting.add_note(note)
    assert waiting.take_notes() == [*notes[:2], notes[3]] and not waiting.take_notes()
    assert waiting.take_records() == (
        [worse, replace(HIGH, time=2)],
        [("alarms", Gap("p", 3, 3, 1, QUEUE_FULL)), ("records", Gap("event", 2, 2, 1, QUEUE_FULL))],
    )


def test_what_is_put_back_goes_behind_what_is_newer(waiting):
    cleared, outage, cut = replace(HIGH, cleared=5), Gap("a", 1, 2, 1, QUEUE_FULL), Gap("a", 1, 2, 1, "cut")
    waiting.add_alarm(cleared)
    waiting.add_note(Remember("count", 2))
    waiting.return_records([HIGH], [("samples", gap) for gap in (outage, cut, outage, cut)])
    waiting.return_notes([Remember("count", 1), Remember("other", 1)])
    assert waiting.take_notes() == [Remember("count", 2), Remember("other", 1)]
    alarms, gaps = waiting.take_records()
    assert (alarms, [gap for _, gap in gaps]) == ([cleared], [cut, cut, replace(outage, lost=2)])


def lengths(*blocks):
    return [[len(block) for block in batch] for batch in coalesce.coalesce(blocks)]


def test_blocks_are_joined_only_where_no_channel_is_reordered(monkeypatch):
    both = ("a", "b")
    assert lengths(ramp(0, 1, both), ramp(0, 3, source="plc"), ramp(1, 1, both)) == [[2, 3]]
    assert lengths(ramp(0, 1, both), ramp(1, 3, ("a",)), ramp(4, 1, both)) == [[1, 3, 1]]
    assert lengths(ramp(5, 1), ramp(0, 2)) == [[1, 2]]
    assert lengths(ramp(0, 1), ramp(SECOND // MILLISECOND, 2)) == [[1], [2]]
    monkeypatch.setattr(coalesce, "BATCH_SAMPLES", 4)
    assert lengths(*(ramp(first, 1, both) for first in range(5))) == [[2], [2], [1]]
    assert lengths() == []
