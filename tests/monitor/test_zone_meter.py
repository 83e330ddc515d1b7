import numpy as np
import pytest

from rig.errors import InputError
from rig.monitor.monitor import Monitor
from tests.support.monitoring import block_of, predict, site_from

PIPE = 'length = "500 m", diameter = "200 mm", wave_speed = "1000 m/s", friction_factor = 0.02'
ZONE = f"""
[model]
time_step = "50 ms"
[nodes]
tank = {{ type = "reservoir", head = "60 m" }}
a = {{ demand = "6 L/s" }}
b = {{ demand = "18 L/s" }}
[pipes]
feed = {{ from = "tank", to = "a", {PIPE} }}
tail = {{ from = "a", to = "b", {PIPE} }}
[sensors]
meter = {{ measures = "flow", at = "feed @ 10 m", unit = "L/s", role = "drive" }}
end = {{ measures = "head", at = "b", unit = "m", role = "virtual" }}
"""


def test_a_meter_shares_its_flow_among_the_demands_beyond_it():
    block = block_of(np.arange(10.0), meter=np.full(10, 48.0))
    resistance = 0.02 * 500 / 0.2 / (2 * 9.80665 * (np.pi * 0.01) ** 2)
    end = predict(Monitor(site_from(ZONE), {"meter": 1.0}), block)["end"]
    assert end.predicted == pytest.approx(60 - resistance * (0.048**2 + 0.036**2), abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('b = { demand = "18 L/s" }', 'b = { type = "reservoir", head = "50 m" }', 'also reaches "b"'),
        ("demand = ", "elevation = ", "no junction beyond"),
        (
            "end = {",
            'own = { measures = "flow", at = "b", unit = "L/s", role = "drive" }\nend = {',
            "already drives",
        ),
    ],
)
def test_a_meter_that_cannot_know_the_demand_is_refused(old, new, words):
    text = ZONE.replace(old, new)
    with pytest.raises(InputError, match=words):
        site_from(text.replace(' L/s" }', ' m" }') if "elevation" in new else text)
