"""The twin beside a plant, scored where it has no instrument."""

import re
from types import SimpleNamespace

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm, Learnt, Trust
from rig.site.load import parse_site
from tests.support.monitoring import block_of, gather, site_from
from tests.support.plants import Plant, pump_station, valve_line


def with_role(text, sensor, role):
    """The site with that sensor's role changed, or without the sensor if `role` is None."""
    if role is None:
        return re.sub(rf"(?m)^{sensor} = .*\n", "", text)
    return re.sub(rf'(?m)^({sensor} = .*role = ")\w+', rf"\g<1>{role}", text)


def line(second=None, **options):
    """The valve line, tracked at the valve. `second` is the role of its other instrument."""
    return with_role(valve_line(**options), "upper", second)


def station(second=None, **options):
    return with_role(pump_station(**options), "far", second)


def stretched(text, factor):
    """The site with its pipe, and the places along it, that many times as long."""
    return re.sub(r'(length = "|main @ )(\d+)', lambda found: f"{found[1]}{int(found[2]) * factor:g}", text)


def run_twin(site, intervals, blocks, dated=True):
    twin = Monitor(site, intervals, dated).twin
    results = [result for block in blocks for result in twin.take(block)] + twin.finish()
    alarms = {alarm.key: alarm for alarm in results if isinstance(alarm, Alarm)}
    return SimpleNamespace(
        predictions=gather(results),
        alarms=sorted(alarms.values(), key=lambda alarm: alarm.key),
        trust=[(each.time / SECOND, each.reasons) for each in results if isinstance(each, Trust)],
        speeds=[(each.time / SECOND, each.speed_factor) for each in results if isinstance(each, Learnt)],
        profiles=twin.profiles,
    )


def follow(text, script, until=60.0, *, since=0.0, spoil=None, seed=1, **options):
    """The twin sees the plant from `since` on, each block through `spoil`."""
    site = site_from(text)
    plant = Plant(site, seed, script, keep=True, **options)
    for _ in plant.play(since, 10.0):
        pass
    outcome = run_twin(site, plant.intervals, map(spoil or (lambda block: block), plant.play(until, 10.0)))
    outcome.plant = plant
    return outcome


def errors(outcome, sensor="middle", since=0.0):
    """Of the trusted predictions: RMS error over the swing, and the peak's error over the peak."""
    prediction = outcome.predictions[sensor]
    seconds = prediction.times / SECOND
    good = (prediction.quality == 0) & (seconds >= since)
    truth = np.interp(seconds[good], *outcome.plant.truth(sensor))
    predicted = prediction.predicted[good]
    rms = np.sqrt(np.mean((predicted - truth) ** 2))
    return rms / np.ptp(truth), abs(predicted.max() / truth.max() - 1)


def nitrogen_efficiency(shared):
    """Nash-Sutcliffe at the withheld middle sensor of the measured hammer, tracking near_valve alone."""
    case = shared / "cases" / "dlr-nitrogen"
    text = (case / "site.toml").read_text(encoding="utf-8")
    site = parse_site(text.replace('"p_s3_bar"', '"p_s3_bar", role = "track"'), "site.toml")
    assert [sensor.name for sensor in site.sensors.values() if sensor.role == "track"] == ["near_valve"]
    table = np.genfromtxt(case / "measured.csv", delimiter=",", names=True)
    block = block_of(table["time"], **{name: table[sensor.column] for name, sensor in site.sensors.items()})
    intervals = dict.fromkeys(site.sensors, float(np.median(np.diff(table["time"]))))
    middle = run_twin(site, intervals, [block], dated=False).predictions["middle"]
    assert len(middle.times) == len(table)
    return 1 - np.mean((middle.measured - middle.predicted) ** 2) / middle.measured.var()
