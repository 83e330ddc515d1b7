import json

import pytest

from rig.outputs.notify.feed import CallOutFeed, Feed
from rig.outputs.notify.notices import alarm_message
from tests.support.receivers import START, alarm, store, told

SECOND = 10**9


def read(feed):
    return [json.loads(alarm_message("North", notice)) for step in feed.unread() for notice in step.notices]


def test_the_alarms_of_one_surge_are_raised_once_and_cleared_once(folder):
    feed = CallOutFeed(folder, "a")
    times = {"inlet": START, "far": START + SECOND, "main": START + 2 * SECOND}
    store(folder, *(alarm(name, time=time) for name, time in times.items()))
    store(folder, *(alarm(name, time=time, cleared=time + 20 * SECOND) for name, time in times.items()))
    store(
        folder, alarm(rule="plastic-range", priority="low", time=START + SECOND, cleared=START + 30 * SECOND)
    )
    raised, cleared = read(feed)
    assert told([raised, cleared]) == [("inlet", "raised"), ("inlet", "cleared")]
    assert [each["sensor"] for each in cleared["incident"]] == list(times)
    assert cleared["text"].endswith("The same incident raised: far high, main high")


@pytest.mark.parametrize(
    "second",
    [
        {"rule": "burst", "priority": "critical"},
        {"rule": "fault", "priority": "medium"},
        {"time": START + 300 * SECOND},
    ],
    ids=["more urgent", "about an instrument", "much later"],
)
def test_what_is_not_just_more_of_the_same_is_told(folder, second):
    feed = CallOutFeed(folder, "a")
    store(folder, alarm(), alarm("far", **second))
    assert told(read(feed)) == [("inlet", "raised"), ("far", "raised")]


@pytest.mark.parametrize("kind", [Feed, CallOutFeed])
def test_a_spike_notifies_no_one_and_a_pulse_does_once_it_is_confirmed(folder, kind):
    feed = kind(folder, "a")
    store(folder, alarm(verdict="pending"), alarm("far", verdict="pending"))
    assert read(feed) == []
    store(folder, alarm(verdict="spike", priority="low", cleared=START + 1), alarm("far"))
    assert told(read(feed)) == [("far", "raised")]


def test_a_withdrawal_is_told_at_once(folder):
    feed, burst = CallOutFeed(folder, "a"), {"rule": "burst", "priority": "critical"}
    store(folder, alarm(**burst), alarm("far"), alarm(**burst, verdict="withdrawn", cleared=START + SECOND))
    _, withdrawn = read(feed)
    assert (withdrawn["change"], withdrawn["alarm"]["withdrawn"]) == ("cleared", True)
    assert withdrawn["text"].startswith("North: alarm withdrawn.")
