"""Recorded events of a plant on another grid, for fitting a site to."""

import numpy as np

from firmware_interface.samples import SECOND
from rig.site.load import parse_site
from rig.validation.trial import Measured, Trial
from tests.support.plants import OPENING, Plant, moves, valve_line
from tests.support.trials import save


def recorded(site, script, seconds, *, seed=0, noise=0.5, memory=0.0, name="event", **plant):
    """The site's own numbers are the truth. `noise` is metres of head, correlated over `memory` seconds."""
    from scipy.signal import lfilter

    plant = {"wave_speed": 1.0, "friction": 1.0, "drive_rate": 200.0} | plant
    random, sensors = np.random.default_rng(seed), {}
    for block in Plant(site, seed, script, noise=0.0, **plant).play(seconds, every=seconds):
        times = block.times / SECOND
        for channel, values in zip(block.channels, block.values, strict=True):
            sensor = site.sensors[channel]
            if sensor.measures == "pressure":
                kept = np.exp(-times[1] / memory) if memory else 0.0
                white = random.normal(0, noise * site.network.fluid.weight / sensor.scale, 2 * len(times))
                values = values + lfilter([np.sqrt(1 - kept**2)], [1, -kept], white)[len(times) :]
            quality = np.zeros(len(times), np.uint8)
            sensors[channel] = Measured(times, values, quality, (0.0, seconds), values.max(), values.min())
    return Trial(name, sensors)


def seeded_closure(seed, seconds=30.0, **noise):
    """The true wave speed, a site that is 15 % off it, and a closure of the true line."""
    random = np.random.default_rng([seed, 7])
    speed = random.uniform(850, 1250)
    true = valve_line(role="compare", wave_speed=speed).replace('"5 ms"', f'"{random.uniform(3, 9):.3f} ms"')
    script = {OPENING: moves(1.0, (1.0, 0.0, random.uniform(0.3, 3.0)))}
    trial = recorded(parse_site(true, "true.toml"), script, seconds, seed=seed, **noise)
    start = valve_line(role="compare", wave_speed=round(speed * (1.15 if seed % 2 else 0.85)))
    return speed, parse_site(start, "site.toml"), trial


def write_csv(trial, path):
    """Its sensors must share their times."""
    times = next(iter(trial.sensors.values())).times
    return save(path, times, {name: each.values for name, each in trial.sensors.items()})
