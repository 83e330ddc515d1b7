import math
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import SECOND, Block
from rig.emulator.demo import demo_site
from rig.site.model import InfluxTarget
from rig.store.records import Channel
from rig.store.writer import Writer
from tests.support.grafana import MILLISECOND, START, Written, expanded, interval_of, send
from tests.support.grafana_rows import Expected

END = START + 26 * SECOND
DAY = 86_400 * SECOND
ODD_NAMES = [
    "a'b\"c",
    "$__interval ${x} [[y]] $timeFilter",
    "C:\\new\\",
    "a/b.* é,=;",
    "a/bb é,=;",
    "two\nlines",
]


@pytest.fixture(scope="module")
def expected(station):
    return Expected(station)


def assert_same(rows, wanted, what):
    def cells(row):
        values = (row[key] for key in wanted[0])
        return [(0, 0) if v is None or v != v else (1, v) for v in values]

    assert wanted, f"{what} was not put to the test"
    assert len(rows) == len(wanted), what
    for ours, theirs in zip(sorted(map(cells, rows)), sorted(map(cells, wanted)), strict=True):
        for (known, got), (should_be_known, value) in zip(ours, theirs, strict=True):
            close = isinstance(value, float) and math.isclose(got, value, rel_tol=1e-6, abs_tol=1e-9)
            assert known == should_be_known and (close or got == value), (what, ours, theirs)


@pytest.mark.parametrize("board", ["overview", "event", "envelope", "fatigue", "health", "fleet"])
def test_every_panel_shows_what_the_data_folder_holds(station, expected, influx, board):
    assert not station.written.boards[board]["templating"]["list"], "variables need a test"
    for panel in station.written.boards[board]["panels"]:
        start, end = START, END
        if board == "event" and panel["type"] == "timeseries":
            start, end = START + 4 * SECOND, START + 9 * SECOND - MILLISECOND  # the trip
        interval = interval_of(panel, start, end)
        for target in panel["targets"]:
            rows = influx.query("grafana", expanded(target["query"], start, end, interval))
            wanted = expected.of(board, panel, target["alias"], interval)
            if "fill(null)" in target["query"]:
                rows = [row for row in rows if None not in row.values()]
                wanted = [row for row in wanted if start - interval < row["time"] <= end]
            if (board, panel["title"]) == ("overview", "Alarms"):
                states = Counter(row["state"] for row in rows)
                assert states["cleared"] == sum(alarm.cleared is not None for alarm in expected.alarms)
                rows = [row for row in rows if row["state"] == "raised"]
            assert_same(rows, wanted, f"{panel['title']} {target['alias']}")
            assert all(tag in rows[0] for tag in re.findall(r"\$tag_(\w+)", target["alias"]))


@pytest.mark.parametrize("board", ["overview", "event", "envelope", "fatigue", "health"])
def test_alarms_and_events_are_annotations(station, expected, influx, board):
    alarms, events = (
        influx.query("grafana", expanded(each["target"]["query"], START, END))
        for each in station.written.boards[board]["annotations"]["list"]
    )
    found = sorted((row["time"], *row["text"].split()[:2]) for row in alarms)
    assert found == sorted(
        (alarm.time, *f"{alarm.sensor} {alarm.rule}".split()[:2]) for alarm in expected.alarms
    )
    assert ("discharge", "low") in {row[1:] for row in found}
    assert_same(events, [{"time": e.start, "end_ms": -(-e.end // MILLISECOND)} for e in expected.events], "")


def test_an_events_link_opens_its_detail_with_its_peak_in_view(station, expected, influx):
    events = station.written.panel("overview", "Events")
    row = influx.query("grafana", expanded(events["targets"][0]["query"], START, END))[-1]
    [link] = events["fieldConfig"]["defaults"]["links"]
    url = re.sub(r"\$\{__data\.fields\.(\w+)\.numeric\}", lambda found: str(row[found[1]]), link["url"])
    uid, *times = re.fullmatch(r"/d/(.+)\?from=(\d+)&to=(\d+)", url).groups()
    assert uid == station.written.boards["event"]["uid"]
    start, end = (int(time) * MILLISECOND for time in times)
    seen = expected.events[0].features["discharge"]
    top, bottom = drawn(influx, "grafana", station.written.panel("event", "discharge"), start, end)
    assert (top, bottom) == (seen.peak, seen.trough)


def firing(influx, rule, now):
    """The labels of each instance that fires, as Grafana would evaluate the rule."""
    asked, _, threshold = rule["data"]
    start = now - asked["relativeTimeRange"]["from"] * SECOND
    rows = influx.query("grafana", expanded(asked["model"]["query"], start, now))
    if not rows:
        return [{}] if rule["noDataState"] == "Alerting" else []
    test = threshold["model"]["conditions"][0]["evaluator"]
    column, sign = re.search(r'AS "(\w+)"', asked["model"]["query"])[1], {"gt": 1, "lt": -1}[test["type"]]
    return [row for row in rows if sign * row[column] > sign * test["params"][0]]


def test_the_alarm_rule_fires_for_each_alarm_and_not_before(station, expected, influx):
    rule = station.written.rules["alarm"]
    assert not firing(influx, rule, START + 3 * SECOND)
    found = {(row["sensor"], row["rule"]) for row in firing(influx, rule, END)}
    assert found == {(alarm.sensor, alarm.rule) for alarm in expected.alarms}


@pytest.mark.parametrize(("second", "fires"), [(21, False), (79, False), (82, True), (600, True)])
def test_the_silent_rule_fires_a_minute_after_the_last_running_heartbeat(station, influx, second, fires):
    assert bool(firing(influx, station.written.rules["silent"], START + second * SECOND)) == fires


def drawn(influx, database, panel, start, end):
    """The top and the bottom of the measured trace."""
    values = [
        value
        for target in panel["targets"][:2]
        for row in influx.query(
            database, expanded(target["query"], start, end, interval_of(panel, start, end))
        )
        for key, value in row.items()
        if key != "time" and value is not None
    ]
    return max(values), min(values)


def record(path, target, name, readings):
    """A site with these sensors, each with its readings at 1 kHz."""
    demo = demo_site()
    sensors = {each: replace(demo.sensors["crest"], name=each) for each in readings}
    values = np.array(list(readings.values()), float)
    times = START + np.arange(values.shape[1]) * MILLISECOND
    channels = dict.fromkeys(readings, Channel("bar", 1000.0))
    with Writer(path / "data", site_name=name, site_text="", channels=channels) as writer:
        writer.append(Block("daq", tuple(readings), times, values, np.zeros(values.shape, np.uint8)))
    send(writer.folder, target)
    return Written(replace(demo, name=name, sensors=sensors, influxdb=target), path / "out")


def test_a_spike_of_one_millisecond_has_its_full_height_in_a_day(influx, tmp_path):
    readings = np.full(20_000, 5.0)
    readings[[7_001, 12_345]] = 50, -0.9
    written = record(tmp_path, InfluxTarget(url=influx.url, database="spike"), "Hill", {"p": readings})
    panel, start = written.panel("overview", "p"), START - DAY // 2
    assert interval_of(panel, start, start + DAY) > 60 * SECOND
    assert drawn(influx, "spike", panel, start, start + DAY) == (50, -0.9)


def test_odd_names_stay_text_and_find_only_their_own_readings(influx, tmp_path):
    target, name = InfluxTarget(url=influx.url, database="odd"), "O'Neil's $site \\ \"N\""
    record(tmp_path / "other", target, f"{name} 2", {each: [99, 99] for each in ODD_NAMES})
    written = record(tmp_path, target, name, {each: [-n, n] for n, each in enumerate(ODD_NAMES, 1)})
    charts = [panel for panel in written.boards["overview"]["panels"] if panel["type"] == "timeseries"]
    assert [drawn(influx, "odd", panel, START, END) for panel in charts] == [(n, -n) for n in range(1, 7)]
    assert charts[1]["title"].replace("\u2060", "") == ODD_NAMES[1]
    for board in written.boards.values():
        for panel in board["panels"]:
            assert not re.search(r"\$[\w{]|\[\[", panel["title"])
            for each in panel["targets"]:
                influx.query("odd", expanded(each["query"], START, END, SECOND))


def test_a_bucket_with_a_slash_is_read_from_its_own_retention_policy(influx, tmp_path):
    influx.query("", 'CREATE DATABASE "slashed"')
    influx.query("", 'CREATE RETENTION POLICY "long" ON "slashed" DURATION INF REPLICATION 1')
    target = InfluxTarget(url=influx.url, bucket="slashed/long")
    written = record(tmp_path, target, "Hill", {"p": np.full(2000, 5.0)})
    [source] = written.yaml("provisioning/datasources/")["datasources"]
    assert drawn(influx, source["jsonData"]["dbName"], written.panel("overview", "p"), START, END)
