import base64

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dashboards.live.routes import Link, find_routes
from rig.monitor.findings.twin import Profile
from rig.outputs.page.profile import Elevations
from tests.support.monitoring import site_from

BORE = 'diameter = "300 mm", wave_speed = "1000 m/s", friction_factor = 0.02'
SERIES = f"""
[nodes]
joint = {{ elevation = "10 m" }}
tank = {{ type = "reservoir", head = "60 m" }}
far = {{ elevation = "30 m" }}
[pipes]
first = {{ from = "tank", to = "joint", length = "100 m", {BORE} }}
second = {{ from = "far", to = "joint", length = "200 m", max_pressure = "10 bar", {BORE} }}
[sensors]
p = {{ measures = "pressure", at = "second @ 50 m", unit = "bar" }}
"""


def unpacked(table):
    return {name: np.frombuffer(base64.b64decode(text), "<f4") for name, text in table.items()}


def test_pipes_in_series_are_one_line_whichever_way_each_was_written():
    site = site_from(SERIES)
    heads = np.array([np.nan, 55.0, 58.0])
    seen = Profile(0, True, np.array([0.0, 50.0, 200.0]), np.zeros(3), heads, heads - 1, heads + 1)
    drawn = Elevations(site, site.network).describe(0, {"second": seen})
    fixed, moving = unpacked(drawn["fixed"]), unpacked(drawn["moving"])
    assert drawn["routes"] == ["tank to far"]
    assert fixed["distance"].tolist() == [0, 100, 100, 300]
    assert fixed["pipe"].tolist() == [0, 10, 10, 30]
    assert fixed["vapour"] - fixed["pipe"] == pytest.approx(-10.11, abs=0.01)
    assert fixed["max_rating"] == pytest.approx([np.nan, np.nan, 112.16, 132.16], abs=0.02, nan_ok=True)
    assert moving["distance"].tolist() == [0, 100, 100, 250, 300]
    np.testing.assert_array_equal(moving["head"], [np.nan, np.nan, 58, 55, np.nan])
    assert [(each["distance"], each["elevation"]) for each in drawn["sensors"]] == [(250, 25)]


def test_a_route_passes_through_a_valve_and_a_branch_is_a_second_route():
    links = [Link("b", "3", "4", 5), Link("v", "2", "3"), Link("a", "1", "2", 5), Link("c", "3", "5", 9)]
    assert [[leg.link.name for leg in route] for route in find_routes(links)] == [["a", "c"], ["a", "b"]]


@given(st.lists(st.tuples(st.permutations("abcdef"), st.integers(0, 3)), max_size=10))
def test_every_pipe_of_any_network_is_on_a_route_and_never_twice_on_one(drawn):
    links = [Link(str(number), *nodes[:2], length) for number, (nodes, length) in enumerate(drawn)]
    routes = [[leg.link for leg in route] for route in find_routes(links)]
    assert {link for route in routes for link in route} == {link for link in links if link.length}
    assert all(len(set(route)) == len(route) for route in routes)
