"""Two pumps and several vessels: the right volume, or word that it cannot be told."""

import json
from dataclasses import asdict

import pytest

from rig.cli.condition import condition
from rig.monitor.monitor import STAGES, Monitor
from rig.monitor.records import Remember
from rig.monitor.results import Alarm
from rig.site.load import parse_site
from tests.support.monitoring import block_of
from tests.support.plants import switched, valve_line
from tests.support.stations import drifts, observe, pair, stopping_pair, trends, unchecked
from tests.support.stored import record

STOPS, IDLE, RUNS = switched(10.0), switched(on=False), switched()


@pytest.fixture(autouse=True)
def only_events_and_trends(monkeypatch):
    monkeypatch.setattr("rig.monitor.monitor.STAGES", {name: STAGES[name] for name in ("events", "trends")})


def test_pumps_that_stop_in_turn_are_not_taken_for_lost_gas():
    site = pair(vessel=("station", 3.0))
    results = observe(site, stopping_pair(site, STOPS, switched(21.0), wave_speed=0.97), 130, 130)
    assert [trend.value for trend in trends(results)] == [pytest.approx(3.0, rel=0.09)]
    assert not drifts(results) and not unchecked(results)


def test_the_short_one_of_two_distant_vessels_is_named():
    site = pair(first=("station", 0.6), second=("hill", 0.4))
    results = observe(site, stopping_pair(site, STOPS, STOPS, {"second": 0.75}), 80, 80)
    assert [trend.value for trend in trends(results)] == pytest.approx([0.6, 0.3], rel=0.08)
    assert [alarm.sensor for alarm in drifts(results)] == ["second"]


def test_vessels_side_by_side_give_their_total_and_end_an_alarm_on_one():
    site = pair(a=("station", 0.4), b=("station", 0.4))
    old = Alarm("a", "drift", -1, 0.2, 0.34, "m3", 0.2, -1)
    memory = {"trends": {"series": {}, "alarms": {"a gas_volume": asdict(old)}}}
    results = observe(site, stopping_pair(site, STOPS, STOPS, {"a": 0.5}), 60, 60, memory)
    (trend,) = trends(results)
    assert (trend.subject, trend.baseline, trend.value) == ("a+b", 0.8, pytest.approx(0.6, rel=0.08))
    assert "cannot tell if one alone is short" in trend.note and "12.5%" in trend.note
    latest = {alarm.sensor: alarm.cleared is None for alarm in drifts(results)}
    assert latest == {"a": False, "a+b": True}


def test_a_stop_that_tells_nothing_is_reported_until_one_does(tmp_path, capsys):
    site = pair(contacts=True, vessel=("station", 0.8))
    results = observe(site, stopping_pair(site, STOPS, RUNS, {"vessel": 0.75}), 30, 30)
    assert not trends(results)
    kept = [each for each in results if isinstance(each, Remember) and each.key == "trends"][-1]
    record(tmp_path / "data", kept)
    condition(tmp_path / "data", as_json=True)
    (listed,) = json.loads(capsys.readouterr().out)["unchecked"]
    assert (listed["subject"], listed["stops"], listed["reason"]) == ("vessel", 1, "a pump kept running")
    condition(tmp_path / "data")
    assert "Cannot tell the gas in vessel" in capsys.readouterr().out

    plant = stopping_pair(site, IDLE, STOPS, {"vessel": 0.75}, epoch=10**12)
    results = observe(site, plant, 60, 60, {"trends": kept.data})
    assert [alarm.sensor for alarm in drifts(results)] == ["vessel"] and not unchecked(results)


def test_a_vessel_that_has_not_been_checked_or_cannot_be_is_listed():
    gravity = parse_site(valve_line(extra='[air_vessels]\nv = { at = "end", gas_volume = "1 m3" }'), "s.toml")
    for site, words in ((pair(v=("station", 1)), "no pump stop has"), (gravity, "no pump feeds it")):
        assert words in unchecked(Monitor(site, {}).analyse(block_of([0], other=0)))["v"]["reason"]
