"""A valve closure, and noisy recordings of it from a plant on another grid."""

import numpy as np

import solver
from rig.site.load import parse_site
from rig.validation.trial import Measured, Trial
from tests.support.gravity_main import gravity_main

_MAIN = gravity_main(head="130 m", length="1000 m", diameter="300 mm", area="0.0012 m2")
LINE = f"""
[model]
time_step = "20 ms"
friction = "steady"

{_MAIN}
opening = [["2 s", 1.0], ["3 s", 0.0]]

[sensors]
valve = {{ measures = "pressure", at = "end", unit = "bar" }}
middle = {{ measures = "pressure", at = "main @ 500 m", unit = "bar" }}
"""
TRACKED = ('at = "end", unit = "bar"', 'at = "end", unit = "bar", role = "track"')


def line(*changes, more=""):
    text = LINE
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return parse_site(text + more, "site.toml")


def record(*changes, seed=0, noise=0.05, seconds=24.0):
    """Times, and readings by sensor, at 100 Hz. The surge is about 8 bar."""
    plant = line(('"20 ms"', '"6.25 ms"'), *changes)
    simulation = solver.Simulation(
        plant.network, plant.settings, probes=[s.probe for s in plant.sensors.values()]
    )
    steps = round(seconds / simulation.time_step)
    rows = np.column_stack((simulation.read(), simulation.advance(steps)))
    times, random = np.arange(0, seconds, 0.01), np.random.default_rng(seed)
    own = np.arange(steps + 1) * simulation.time_step
    return times, {
        name: (np.interp(times, own, row) - sensor.offset) / sensor.scale
        + random.normal(0, noise, len(times))
        for (name, sensor), row in zip(plant.sensors.items(), rows, strict=True)
    }


def trial_of(times, readings):
    sensors = {}
    for name, values in readings.items():
        known = np.isfinite(values)
        kept, span = values[known], (times[0], times[-1])
        sensors[name] = Measured(
            times[known], kept, np.zeros(len(kept), np.uint8), span, kept.max(), kept.min()
        )
    return Trial("event", sensors)


def save(path, times, readings):
    header = ",".join(["time [s]", *readings])
    np.savetxt(path, np.column_stack([times, *readings.values()]), "%.6f", ",", header=header, comments="")
    return path
