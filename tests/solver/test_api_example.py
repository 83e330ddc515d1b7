import pytest

from tests.support.manual import code_blocks, page


def test_the_manuals_example_runs_as_printed():
    code, *_ = code_blocks(page("python-api.md"), "python")
    names = {}
    exec(code, names)
    tripped, restarted = names["head"], names["head_with_restart"]
    assert restarted[:200] == pytest.approx(tripped[:200], abs=1e-12)
    assert tripped.min() < restarted.min() < names["steady_head"]
