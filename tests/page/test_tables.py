import csv

import numpy as np
import pytest

from rig.errors import InputError
from rig.outputs.staging import staged
from rig.outputs.tables import write_table


def test_text_stays_text_and_unknown_stays_blank(tmp_path):
    path = tmp_path / "table.csv"
    with write_table(path, ["=1+1", 'a,"b"\né', "-p [bar]"], ["%.6f", "%g"]) as table:
        table.write([[1.8e9 + 0.001, 2], [np.nan, -0.0]], label="@100% banana")
        table.write([[3], [-np.inf]], label="x")
        table.write(np.empty((2, 0)), label="y")
    with path.open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=1+1", 'a,"b"\né', "'-p [bar]"],
            ["'@100% banana", "1800000000.001000", ""],
            ["'@100% banana", "2.000000", "0"],
            ["x", "3.000000", ""],
        ]


def test_no_result_is_replaced_unless_all_can_be(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="cannot be replaced"), staged(tmp_path) as scratch:
        (scratch / "a").write_bytes(b"new")
        (scratch / "b").write_bytes(b"new")
    assert (tmp_path / "a").read_bytes() == b"old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


def test_results_are_made_in_a_folder_with_ordinary_rights(tmp_path):
    """On Windows a file keeps the rights of the folder in which it was made."""
    (tmp_path / "ordinary").mkdir()
    with staged(tmp_path) as scratch:
        assert scratch.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
