import csv
import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from firmware_interface.samples import Block, Quality
from rig.cli.export import export
from rig.errors import InputError
from rig.monitor.findings.events import Capture, Trace
from rig.monitor.results import Prediction
from rig.offline.export import select_event, write_export
from rig.outputs.samples import aligned
from tests.support.read_back import read_back
from tests.support.stored import MILLISECOND, START, open_writer, ramp, record
from tests.support.waiting import wait_until

RANGE = {"since": "1790000000.1331", "until": "1790000000.9231"}  # samples 10 to 799
SLOW = Block(
    "plc",
    ("=q",),
    START + np.array([20_500_000, 500 * MILLISECOND]),
    np.array([[9.5, np.nan]]),
    np.array([[Quality.CLIPPED, Quality.MISSING]], np.uint8),
)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    block = ramp(0, 1000)
    prediction = Prediction("p", block.times, block.values[0], block.values[0] + 0.5, block.quality[0])
    return record(
        tmp_path_factory.mktemp("export") / "data", block, SLOW, prediction, p="bar", **{"=q": "m3/h"}
    ).path


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_a_range_in_many_windows_reads_back(data, tmp_path, monkeypatch, name):
    monkeypatch.setattr("rig.offline.export.WINDOW_SAMPLES", 300)
    export(data, tmp_path / name, **RANGE)
    found = read_back(tmp_path / name).channels
    assert_array_equal(found["p"].values, np.arange(10, 800))
    assert_array_equal(found["p predicted"].values, np.arange(10, 800) + 0.5)
    assert_allclose(found["p"].times - START, np.arange(10, 800) * MILLISECOND, rtol=0, atol=1000)
    assert found["p"].unit == found["p predicted"].unit == "bar"


def test_csv_has_quality_and_no_formula(data, tmp_path):
    export(data, tmp_path / "q.csv", sensors=["=q"], **RANGE)
    assert list(csv.reader((tmp_path / "q.csv").read_text(encoding="utf-8").splitlines())) == [
        ["time [s]", "'=q [m3/h]", "'=q quality"],
        ["1790000000.143957", "9.5", "8"],
        ["1790000000.623457", "", "1"],
    ]


def test_parquet_is_exact_and_versioned(data, tmp_path):
    path = tmp_path / "q.parquet"
    export(data, path, **RANGE)
    found = read_back(path).channels["=q"]
    assert_array_equal(found.times, SLOW.times)
    assert_array_equal(found.quality, SLOW.quality[0])
    table = pq.read_table(path)
    assert json.loads(table.schema.metadata[b"surgerig.export"])["format"] == 1
    pq.write_table(table.replace_schema_metadata({"surgerig.export": '{"format": 2}'}), path)
    with pytest.raises(InputError, match="newer"):
        read_back(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either --event"),
        ({"event": "5"}, 'no event "5"'),
        ({"since": "2020-01-01", "until": "2020-01-02"}, "no samples"),
        ({"since": "now", "until": "1h"}, "not before"),
        ({"sensors": ["p,r"], **RANGE}, '"r" has no samples'),
    ],
)
def test_a_refusal_leaves_no_file(data, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        export(data, tmp_path / "out.csv", **options)
    assert not list(tmp_path.iterdir())


def test_a_live_folder_and_a_file_that_is_in_the_way(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("mine", encoding="utf-8")
    with open_writer(tmp_path / "data") as writer:
        writer.append(ramp(0, 100))
        wait_until(lambda: list(writer.folder.blocks(writer.run)), "the samples to be stored")
        with pytest.raises(InputError, match="--force"):
            export(tmp_path / "data", path, **RANGE)
        assert path.read_text(encoding="utf-8") == "mine"
        export(tmp_path / "data", path, force=True, **RANGE)
    assert_array_equal(read_back(path).channels["p"].values, np.arange(10, 100))


def test_an_event(tmp_path):
    block = ramp(0, 5)
    trace = Trace("psi", block.times, block.values[0], block.quality[0], -block.values[0], 0.0, 0.1)
    assert write_export(select_event(Capture(START, START, {"p": trace})), tmp_path / "e.parquet") == 5
    assert list(read_back(tmp_path / "e.parquet").channels["p predicted"].values) == [0, -1, -2, -3, -4]


def test_samples_that_share_a_time_each_get_a_row():
    columns = [(np.array([1, 1, 2]), np.array([5.0, 6.0, 7.0])), (np.array([1]), np.array([8.0]))]
    cells = np.hstack([part for _, part in aligned(columns, 1)])
    assert_array_equal(cells, [[5, 6, 7], [8, np.nan, np.nan]])
