"""The numbers that a site has without spelling them out: defaults, derived values, and summaries of lists.

A valve's `delay` shifts its schedule, or is how far it lags its drive sensor. Its `characteristic` is the
exponent n for which it passes 0.5**n at half travel, and bends the whole curve. A pipe's `creep` is its total
compliance. A sensor's `distance` is the one in its `at`.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rig.errors import InputError
from rig.site.devices import DEVICE_SECTIONS
from rig.site.document import Place
from rig.site.errors import model_errors
from rig.site.fields import column_weight
from rig.site.model import Sensor, Site
from rig.site.units import find_unit
from solver import Fluid, Input, Schedule, steady_state

USUAL_FRICTION_FACTOR = 0.02
# Keys that cannot stand beside the one being set.
DISPLACES = {
    "wave_speed": ("modulus", "free_gas", "free_gas_pressure"),
    "friction_factor": ("roughness", "hazen_williams"),
    "effective_area": ("kv", "cv", "loss_coefficient", "discharge_coefficient"),
}
_UNITS = {
    "fluid": {"density": "kg/m3", "viscosity": "m2/s", "bulk_modulus": "GPa"},
    "model": {"time_step": "ms", "gas_fraction": ""},
    "nodes": {"elevation": "m"},
    "pipes": {"wave_speed": "m/s", "wave_speed_uncertainty": "%", "friction_factor": "", "minor_loss": ""},
    "sensors": {"delay": "s"},
    "devices": {"effective_area": "m2", "polytropic_exponent": "", "inertia": "kg m2", "efficiency": "%"},
}


def places(site: Site, document: Mapping[str, Any]) -> Iterator[Place]:
    for name, sensor in site.sensors.items():
        yield from (("sensors", name, "delay"), ("sensors", name, "offset"))
        if sensor.probe and sensor.probe.distance is not None:
            yield "sensors", name, "distance"
    if site.network is None:
        return
    yield from ((section, field) for section in ("fluid", "model") for field in _UNITS[section])
    for section in ("nodes", "pipes"):
        yield from ((section, name, field) for name in document.get(section, {}) for field in _UNITS[section])
    yield from (("pipes", name, "creep") for name, pipe in site.network.pipes.items() if pipe.creep)
    for section in ("nodes", *DEVICE_SECTIONS):
        for name in document.get(section, {}):
            device = site.network.devices.get(name)
            if section == "nodes" and getattr(device, "at", None) != name:
                continue
            yield from (
                (section, name, key) for key in _UNITS["devices"] if getattr(device, key, None) is not None
            )
            if section == "valves":
                yield section, name, "characteristic"
                if isinstance(getattr(device, "opening", None), Schedule) or _driver(site, name):
                    yield section, name, "delay"


def value_of(site: Site, place: Place) -> tuple[float, str]:
    """In SI, with the unit to write it in."""
    section, name, field = place[0], place[-2], place[-1]
    if (section, field) == ("sensors", "distance") and (probe := site.sensors[name].probe):
        return probe.distance or 0.0, "m"
    if section == "sensors":
        unit = site.sensors[name].unit
        return 0.0, "s" if field == "delay" else "" if unit == "1" else unit
    network = site.network
    assert network is not None
    if field == "delay":
        driver = _driver(site, name)
        return 0.0 - driver.delay if driver else 0.0, "s"
    if field == "characteristic":
        return _exponent(site, name), ""
    if field == "creep":
        return sum(compliance for _, compliance in network.pipes[name].creep), "1/GPa"
    if field == "wave_speed_uncertainty":
        return 0.0, "%"
    if field == "friction_factor":
        return _friction_factor(site, name), ""
    holder: object
    if len(place) == 2:
        holder = network.fluid if section == "fluid" else site.settings
    elif field in _UNITS["devices"]:
        section, holder = "devices", network.devices[name]
    else:
        holder = network.pipes[name] if section == "pipes" else network.nodes[name]
    return float(getattr(holder, field) or 0.0), _UNITS[section][field]


def conversion(site: Site, place: Place, spelling: str) -> tuple[float, float]:
    """The scale and offset that take a number in this unit, at this place, to SI."""
    unit = find_unit(spelling) if spelling else None
    if unit is None:
        return 1.0, 0.0
    fluid = site.network.fluid if site.network else Fluid()
    if place[0] == "nodes" and place[2] == "head" and unit.kind == "pressure":
        return unit.scale / (column_weight(fluid) if unit.water_column else fluid.weight), 0.0
    if place[-1].endswith("pressure") and unit.kind == "length":
        return unit.scale * fluid.weight, 0.0
    return unit.scale, 0.0 if place[-1] == "offset" else unit.offset


def parts(site: Site, place: Place, value: float) -> dict[Place, object]:
    """What to write, and where, for `place` to have this value. A float is in SI."""
    if site.network is None or len(place) != 3:
        return {place: value}
    section, name, field = place
    if (section, field) == ("sensors", "distance") and (probe := site.sensors[name].probe):
        return {(section, name, "at"): f"{probe.at} @ {value:.10g} m"}
    if (section, field) == ("valves", "delay"):
        if driver := _driver(site, name):
            return {("sensors", driver.name, "delay"): -value}
        points = site.network.devices[name].opening.points  # type: ignore[attr-defined]
        return {
            (section, name, "opening", str(n), "1"): time + value for n, (time, _) in enumerate(points, 1)
        }
    if (section, field) == ("valves", "characteristic"):
        curve = _curve(site, name)
        openings = np.unique(np.round([*curve[0], *np.linspace(0, 1, 21)], 6))
        passed = np.interp(openings, curve[0], curve[1]) ** (value / _exponent(site, name))
        return {
            place: [
                [float(x), float(f"{y:.8g}") * (float(y) > 1e-14)]
                for x, y in zip(openings, passed, strict=True)
            ]
        }
    if (section, field) == ("pipes", "creep"):
        creep = [compliance for _, compliance in site.network.pipes[name].creep]
        shares = [part / sum(creep) if sum(creep) else 1 / len(creep) for part in creep]
        return {(*place, str(n), "2"): value * share for n, share in enumerate(shares, 1)}
    return {place: value}


def _driver(site: Site, valve: str) -> Sensor | None:
    return next((s for s in site.sensors.values() if s.drives == Input("opening", valve)), None)


def _curve(site: Site, valve: str) -> "np.ndarray[Any, np.dtype[np.float64]]":
    assert site.network is not None
    return np.array(getattr(site.network.devices[valve], "characteristic", None) or ((0, 0), (1, 1)), float).T


def _exponent(site: Site, valve: str) -> float:
    curve = _curve(site, valve)
    half = float(np.interp(0.5, curve[0], curve[1]))
    if not 0 < half < 1:
        raise InputError(
            f"valves.{valve}.characteristic is shut or full at half travel, so it cannot be bent as a whole. "
            f'Name one of its numbers, like "valves.{valve}.characteristic.2.2".'
        )
    return math.log(half) / math.log(0.5)


def _friction_factor(site: Site, name: str) -> float:
    """The one that gives the pipe's steady loss of head."""
    assert site.network is not None
    pipe = site.network.pipes[name]
    with model_errors(site):
        steady = steady_state(site.network)
    velocity_head = (steady.flows[name] / pipe.area) ** 2 / (2 * site.network.fluid.gravity)
    if velocity_head < 1e-6:
        return USUAL_FRICTION_FACTOR
    loss = abs(steady.heads[pipe.start] - steady.heads[pipe.end]) / velocity_head - pipe.minor_loss
    return float(loss * pipe.diameter / pipe.length)
