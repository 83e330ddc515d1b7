"""What is stored comes back from a real InfluxDB as it was."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_interface.samples import Block, Gap, Quality
from rig.monitor.findings.trends import Trend
from rig.monitor.findings.twin import Profile
from rig.monitor.results import Alarm, Prediction
from rig.outputs.influx import forward
from rig.outputs.influx.status import survey_record
from rig.site.model import Rating
from tests.support.live_sites import LINE, wired_site
from tests.support.stored import MILLISECOND, START, ramp, record


async def send(folder, target):
    async with forward(folder, target, flush_seconds=60) as forwarder:
        pass
    assert (forwarder.problem, forwarder.refused) == (None, 0)


async def test_values_and_nanoseconds_are_exact(tmp_path, influx, target):
    values = np.random.default_rng(1).integers(0, 2**64, 500, np.uint64).view(np.float64)
    values = np.append(values[np.isfinite(values)], [0.0, 5.0, 0.1, 1e21, 5e-324, -1.7976931348623157e308])
    block = replace(ramp(0, len(values)), values=values[None])
    await send(record(tmp_path, block), target)

    rows = influx.query(target.database, "SELECT * FROM measured")
    assert [row["time"] for row in rows] == block.times.tolist()
    assert [float(row["value"]) for row in rows] == values.tolist()
    assert {(row["site"], row["sensor"], row["unit"]) for row in rows} == {("Hill", "p", "bar")}
    types = influx.query(target.database, "SHOW FIELD KEYS FROM measured")
    assert {row["fieldKey"]: row["fieldType"] for row in types} == {"quality": "integer", "value": "float"}


async def test_unknown_is_left_out_and_flagged(tmp_path, influx, target):
    times, quality = np.array([-5, 0, 5]), np.array([0, Quality.MISSING, Quality.CLIPPED], np.uint8)
    measured = np.array([3.0, np.nan, np.inf])
    block = Block("daq", ("p",), times, measured[None], quality[None])
    prediction = Prediction("p", times, measured, np.array([2.5, 2.0, np.inf]), quality)
    await send(record(tmp_path, block, prediction), target)

    rows = influx.query(target.database, "SELECT * FROM measured")
    assert [(r["time"], r["value"], r["quality"]) for r in rows] == [(-5, 3, 0), (0, None, 1), (5, None, 8)]
    rows = influx.query(target.database, "SELECT * FROM predicted")
    assert [(r["value"], r["residual"]) for r in rows] == [(2.5, 0.5), (2, None), (None, None)]


async def test_an_alarm_is_raised_peaks_and_clears(tmp_path, influx, target):
    raised = Alarm("p", "high", START, 16.5, 16.0, "bar", 19.0, START + MILLISECOND)
    await send(record(tmp_path, raised), target)
    await send(
        record(
            tmp_path,
            replace(
                raised, extreme=21.0, extreme_time=START + 2 * MILLISECOND, cleared=START + 9 * MILLISECOND
            ),
        ),
        target,
    )

    rows = influx.query(target.database, "SELECT * FROM alarm")
    assert [((row["time"] - START) / MILLISECOND, row["state"], row["value"]) for row in rows] == [
        (0, "raised", 16.5),
        (1, "peak", 19),
        (2, "peak", 21),
        (9, "cleared", 21),
    ]
    assert {(row["rule"], row["limit"], row["since"]) for row in rows} == {("high", 16, START)}


async def test_envelope_condition_and_gaps(tmp_path, influx, target):
    site = wired_site(LINE)
    site = replace(site, sensors={}, ratings={"main": Rating(max_pressure=16e5)})
    distance, ground = np.array([0.0, 50.0]), np.array([0.0, 10.0])
    profile = Profile(START, True, distance, ground, ground, np.array([20.0, np.nan]), np.full(2, 110.0))
    estimate = Trend(
        1, START, "wave_speed", "main", 990.0, 5.0, "m/s", "transit", None, "first events", False
    )
    gap = Gap("daq", START, START + 500 * MILLISECOND, 500, "unplugged")
    await send(record(tmp_path, survey_record(site, START, {"main": profile}, {}), estimate, gap), target)

    rows = influx.query(target.database, "SELECT * FROM envelope")
    assert [(row["point"], row["distance_m"], row["high"]) for row in rows] == [
        ("000", 0, 16),
        ("001", 50, 16),
    ]
    assert (rows[1]["min"], rows[1]["max"]) == (None, pytest.approx(100 * 998.2 * 9.80665 / 1e5))
    [row] = influx.query(target.database, "SELECT * FROM condition")
    assert (row["subject"], row["value"], row["drifting"], "baseline" in row) == ("main", 990, 0, False)
    [row] = influx.query(target.database, "SELECT * FROM gap")
    assert (row["source"], row["duration_s"], row["lost"]) == ("daq", 0.5, 500)


async def test_names_stay_text(tmp_path, influx, target):
    intact = [
        "a b",
        "a,b=c",
        'say "hi',
        "it's",
        r"C:\new",
        r"a\ b",
        r"a\,b",
        r"a\\b",
        "Düker °N 水",
        "#1",
        " x ",
    ]
    intact += [r'a\ b="c', r'\=\ =="']
    altered = {"x\nmeasured value=666 1": r"x\nmeasured value=666 1", "end\\": "end\\ "}
    names = (*intact, *altered)
    target = replace(target, database='the "north" works; DROP')
    await send(
        record(tmp_path, ramp(0, 2, names), site='Höhe, "A"=1', **dict.fromkeys(names, "m3/h")), target
    )

    rows = influx.query(target.database, "SELECT count(value) FROM measured GROUP BY *")
    assert {row["sensor"]: row["count"] for row in rows} == dict.fromkeys([*intact, *altered.values()], 2)
    assert {(row["site"], row["unit"]) for row in rows} == {('Höhe, "A"=1', "m3/h")}


async def test_each_run_keeps_its_own_site_and_unit(tmp_path, influx, target):
    record(tmp_path, ramp(0, 1), site="Old", p="bar")
    await send(record(tmp_path, ramp(1, 1), site="New", p="psi"), target)
    rows = influx.query(target.database, "SELECT * FROM measured")
    assert [(row["site"], row["unit"]) for row in rows] == [("Old", "bar"), ("New", "psi")]


async def test_a_backlog_of_several_requests_is_flushed(tmp_path, influx, target):
    count = 15_001
    await send(record(tmp_path, *(ramp(first * count, count) for first in range(2))), target)
    assert influx.count(target.database, "measured") == 2 * count
