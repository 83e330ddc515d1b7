"""A site's model with one thing changed."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import solver
from rig.monitor.estimator.unknowns import Unknowns
from rig.site.model import Site


def grid_of(site: Site) -> solver.Grid:
    assert site.network
    return solver.make_grid(site.network, site.settings)


def updates(site: Site, seconds: float) -> float:
    """The work in a run: its steps times its points."""
    grid = grid_of(site)
    return seconds / grid.time_step * grid.points


def with_settings(site: Site, **changes: Any) -> Site:
    return replace(site, settings=replace(site.settings, **changes))


def with_wave_speeds(site: Site, factors: Mapping[str, float]) -> Site:
    """The step changes too, or whole reaches would round a small change away."""
    assert site.network
    old = site.network.pipes
    pipes = {name: replace(p, wave_speed=p.wave_speed * factors.get(name, 1.0)) for name, p in old.items()}
    slowest = max(factors, key=lambda name: old[name].travel_time)
    return with_settings(_with(site, pipes=pipes), time_step=grid_of(site).time_step / factors[slowest])


def with_wave_speed(site: Site, factor: float) -> Site:
    assert site.network
    return with_wave_speeds(site, dict.fromkeys(site.network.pipes, factor))


def with_factor(site: Site, factor: float, *, quantity: str) -> Site:
    """On one of the quantities that the twin learns, wherever the site has it."""
    unknowns = Unknowns(site, (), ())
    guess = np.array([math.log(factor) * (each.quantity == quantity) for each in unknowns.all])
    return replace(site, network=unknowns.network(guess))


def with_strokes(site: Site, factor: float) -> Site:
    """Each valve's schedule takes `factor` times as long, from its first move."""
    assert site.network
    devices = dict(site.network.devices)
    for name, device in devices.items():
        if isinstance(device, solver.Valve) and isinstance(device.opening, solver.Schedule):
            first = min((start for start, _ in device.opening.changes()), default=0.0)
            points = tuple((first + (time - first) * factor, value) for time, value in device.opening.points)
            devices[name] = replace(device, opening=solver.Schedule(points))
    return _with(site, devices=devices)


def with_free_gas(site: Site, fraction: float) -> Site:
    return with_settings(site, cavitation="gas", gas_fraction=fraction)


def _with(site: Site, **parts: Any) -> Site:
    assert site.network
    return replace(site, network=replace(site.network, **parts))
