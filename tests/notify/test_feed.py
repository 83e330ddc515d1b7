import json
import math
import time

from rig.outputs.notify.feed import BATCH, CallOutFeed, Feed
from rig.outputs.notify.notices import alarm_message
from rig.store.desk import Desk
from tests.support.receivers import START, alarm, store, told

HOUR = 3600 * 10**9


def drain(feed):
    messages = []
    while steps := feed.unread():
        for step in steps:
            messages += [json.loads(alarm_message("North", notice)) for notice in step.notices]
            feed.advance(step)
    feed.save()
    return messages


def test_changes_come_in_order_and_new_extremes_are_not_changes(folder):
    feed, desk = Feed(folder, "a"), Desk(folder)
    store(folder, *(alarm(extreme=17.0 + n) for n in range(BATCH + 5)))
    desk.acknowledge(None, "Ana", "seen <!channel>")
    store(folder, alarm(extreme=200.0, cleared=START + 10**9), alarm(cleared=START + 10**9, event=4))
    desk.shelve("inlet", None, 60, "Ana")
    desk.unshelve("inlet", None, "Bo")
    messages = drain(feed)
    assert [m["change"] for m in messages] == ["raised", "acknowledged", "cleared", "shelved", "unshelved"]
    assert len({m["id"] for m in messages}) == 5
    assert [m["alarm"]["id"] for m in messages[:3]] == [1, 1, 1]
    assert messages[2]["alarm"]["extreme"] == 200
    assert messages[0]["text"] == (
        "North: alarm raised. 2023-11-14T22:13:20.000000Z  inlet high: "
        "reached 17 bar, limit 16 bar (high priority)"
    )
    assert messages[1]["note"] == "seen <!channel>"
    assert "<" not in messages[1]["text"]


def test_a_clearing_stored_during_a_read_does_not_overtake_an_acknowledgement(folder, monkeypatch):
    feed, query = Feed(folder, "a"), folder.query
    store(folder, alarm())

    def query_then_change(sql, *parameters):
        rows = query(sql, *parameters)
        if "alarm_actions" in sql:
            monkeypatch.undo()
            Desk(folder).acknowledge(None, "Ana")
            store(folder, alarm(cleared=START + 1))
        return rows

    monkeypatch.setattr(folder, "query", query_then_change)
    assert [message["change"] for message in drain(feed)] == ["raised", "acknowledged", "cleared"]


def test_a_brief_alarm_is_raised_and_cleared_and_unknown_is_null(folder):
    feed = Feed(folder, "a")
    store(folder, alarm(limit=math.nan, extreme=math.inf, cleared=START + 1))
    raised, cleared = drain(feed)
    assert (raised["change"], cleared["change"]) == ("raised", "cleared")
    assert [raised["alarm"][key] for key in ("cleared", "limit", "extreme")] == [None] * 3


def test_a_new_receiver_starts_from_now_and_a_known_one_where_it_was(folder):
    Feed(folder, "known")
    store(folder, alarm("old"))
    Desk(folder).acknowledge(None, "Ana")
    Feed(folder, "new")
    store(folder, alarm("fresh"))
    assert told(drain(Feed(folder, "new"))) == [("fresh", "raised")]
    assert len(drain(Feed(folder, "known"))) == 3
    assert drain(Feed(folder, "known")) == []


def test_an_alarm_is_called_out_once_it_has_the_least_priority(folder):
    feed = CallOutFeed(folder, "a", "high")
    store(folder, alarm("minor", priority="medium", cleared=START + 1), alarm(priority="low"))
    assert drain(feed) == []
    store(folder, alarm(priority="critical"), alarm(priority="critical", cleared=START + 1))
    assert told(drain(feed)) == [("inlet", "raised"), ("inlet", "cleared")]


def test_a_shelved_alarm_is_held_back_until_its_last_shelf_ends(folder):
    feed, everything, desk = CallOutFeed(folder, "a"), Feed(folder, "b"), Desk(folder)
    store(folder, alarm(rule="low"))
    desk.shelve("inlet", None, 60, "Ana")
    desk.shelve("inlet", "high", 600, "Ana")
    store(folder, alarm(), alarm(rule="rate", cleared=START + 1), alarm(rule="low", cleared=START + 1))
    assert [(m["rule"], m["change"]) for m in drain(feed)] == [("low", "raised"), ("low", "cleared")]
    assert [m["alarm"]["shelved"] for m in drain(everything) if m["change"] == "raised"] == [
        False,
        True,
        True,
    ]

    def after(hours, kind=CallOutFeed, name="a"):
        return drain(kind(folder, name, clock=lambda: time.time_ns() + round(hours * HOUR)))

    assert after(0.1) == []
    assert [(m["rule"], m["change"]) for m in after(1)] == [("high", "raised")]
    assert after(2) == []
    assert told(after(1, Feed, "b")) == [("inlet", "expired")] * 2


def test_unshelving_releases_an_alarm_even_if_it_is_read_late(folder):
    feed, desk = CallOutFeed(folder, "a"), Desk(folder)
    store(folder, alarm(rule="low", priority="low", cleared=START + 1))
    drain(feed)
    desk.shelve("inlet", None, 60, "Ana")
    store(folder, alarm())
    desk.shelve("inlet", None, 90, "Ana")
    desk.unshelve("inlet", None, "Ana")
    store(folder, alarm(cleared=START + 1))
    assert told(drain(feed)) == [("inlet", "raised"), ("inlet", "cleared")]
