"""Days of a station's steady running, from hand formulas, with levels, a demand and sensors that wander."""

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.records import Remember, as_stored
from rig.monitor.results import Alarm
from rig.monitor.slow_faults.stage import SlowFaults
from rig.monitor.stage import Setup
from rig.monitor.timing import Timing
from tests.support.monitoring import block_of, cut, site_from

DAY, STEP = 86_400.0, 2.0  # s
PUMP = 'from = "well", to = "header", curve = [["60 L/s", "60 m"]], rated_speed = "1480 rpm"'
PIPE = 'length = "2000 m", diameter = "300 mm", wave_speed = "1000 m/s", friction_factor = 0.018'
RESISTANCE = 1.3 * 0.018 * 2000 / 0.3 / (2 * 9.80665 * (np.pi * 0.15**2) ** 2)  # of each pipe, as it truly is


def site(demand=0.0, sensors=("discharge", "far", "flow"), extra=""):
    listed = {
        "discharge": 'discharge = { measures = "head", at = "station", unit = "m" }',
        "far": 'far = { measures = "head", at = "upper @ 1000 m", unit = "m" }',
        "flow": 'flow = { measures = "flow", at = "meter", unit = "L/s" }',
    }
    lines = "\n".join(listed[name] for name in sensors)
    return site_from(f"""{extra}
[nodes]
well = {{ type = "reservoir", head = "0 m", elevation = "-3 m" }}
header = {{}}
station = {{}}
village = {{ demand = "{1000 * demand} L/s" }}
tank = {{ type = "reservoir", head = "45 m" }}
[orifices]
meter = {{ from = "header", to = "station", effective_area = "1 m2" }}
[pipes]
lower = {{ from = "station", to = "village", {PIPE} }}
upper = {{ from = "village", to = "tank", {PIPE} }}
[pumps]
a = {{ {PUMP} }}
b = {{ {PUMP} }}
[sensors]
{lines}
run_a = {{ measures = "running", at = "a", unit = "1", role = "drive" }}
run_b = {{ measures = "running", at = "b", unit = "1", role = "drive" }}
""")


def readings(days, seed=0, demand=0.0, leak=None, blockage=None):
    """`leak` is m3/s at the village and `blockage` a resistance at the tank, each as (days, values)."""
    random, t = np.random.default_rng(seed), np.arange(0, days * DAY, STEP)

    def daily():
        return np.sin(2 * np.pi * (t / DAY + random.random()))

    def grown(points):
        return np.interp(t / DAY, *points) if points else 0.0

    cycle = (t / 1500 + 0.4 * daily()) % 2  # the pumps take turns, and both run at the day's peak
    is_on, is_peak = cycle % 1 < 0.7, daily() > 0.8
    a, b = is_on & ((cycle < 1) | is_peak), is_on & ((cycle >= 1) | is_peak)
    well = np.interp(cycle % 1, (0, 0.7, 1), (0.4, -0.4, 0.4))
    tank = 45 + 1.2 * daily() + np.interp(cycle % 1, (0, 0.7, 1), (-0.1, 0.1, -0.1))
    flicker = np.interp(t, t[::60], random.normal(0, 0.1, len(t[::60])))
    drawn = demand * (1 + 0.6 * daily() + flicker) + grown(leak)
    low, high = np.full(len(t), -100.0), np.full(len(t), 100.0)
    for _ in range(30):  # the head at the station, by halving
        head = (low + high) / 2
        lifts = [np.sqrt(np.maximum(well + shut - head, 0) / 20) * 0.06 for shut in (80, 77)]
        flow = a * lifts[0] + b * lifts[1]
        onward = (flow - drawn) * np.abs(flow - drawn)
        far = tank + (RESISTANCE / 2 + grown(blockage)) * onward
        is_high = head > far + RESISTANCE * (onward / 2 + flow**2)
        low, high = np.where(is_high, low, head), np.where(is_high, head, high)

    def gauge(true):
        """An offset, warmth by day, and a creep of up to 0.1 m a day."""
        drift = random.normal(0, 0.8) + 0.15 * daily() + random.uniform(-0.1, 0.1) * t / DAY
        return true + drift + random.normal(0, 0.05, len(t))

    meter = 1000 * flow * (1.02 + 0.005 * daily() + random.normal(0, 0.01, len(t)))
    return block_of(t, discharge=gauge(head), far=gauge(far), flow=meter, run_a=a, run_b=b)


def slow_alarms(station, block, size=5000, memory=None):
    """Each state of each alarm, and the memory that is left."""
    intervals = dict.fromkeys(station.sensors, STEP)
    stage = SlowFaults(Setup(station, intervals, Timing(station, intervals), True, memory or {}))
    results = [result for part in cut(block, size) for result in stage.take(part)] + stage.finish()
    kept = {each.key: as_stored(each.data) for each in results if isinstance(each, Remember)}
    return [each for each in results if isinstance(each, Alarm)], kept


def days_in(alarm):
    return alarm.time / SECOND / DAY
