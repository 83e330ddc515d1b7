"""What a site was understood to be, as plain data: its steady state, grid, sensors and sources."""

from math import pi
from typing import Any

from firmware_interface.modbus.capacity import overloaded_lines
from rig.site.capture import capture_warnings
from rig.site.errors import model_errors
from rig.site.model import Rating, Sensor, Site
from rig.site.resonance import resonance, resonance_warnings
from rig.site.screening import screen, steady_pressures
from solver import Grid, Input, Network, Simulation, SteadyState, Valve, make_grid, steady_state, wave_period

Row = dict[str, Any]
NOTABLE_ADJUSTMENT = 0.05
_SI_UNITS = dict.fromkeys(("outer_diameter", "wall_thickness", "diameter", "roughness"), "m") | {
    "wave_speed": "m/s"
}


def summarise(site: Site) -> Row:
    summary: Row = {"name": site.name, "model": None, "nodes": {}, "pipes": {}, "devices": {}, "warnings": []}
    summary["screening"] = None
    summary["resonance"] = None
    summary["sensors"] = {name: _sensor(sensor) for name, sensor in site.sensors.items()}
    summary["sources"] = {
        name: {"address": source.address, "rate_hz": source.rate, "sensors": list(source.names)}
        for name, source in site.sources.items()
    }
    if network := site.network:
        with model_errors(site):
            steady, grid = steady_state(network), make_grid(network, site.settings)
            if any(device.stores_liquid for device in network.devices.values()):
                # Whether a tank or vessel can stand at the steady head shows only when the model starts.
                summary["warnings"] += Simulation(network, site.settings, envelopes=False).warnings
            summary["resonance"] = resonance(site, network)
        summary["warnings"] += resonance_warnings(summary["resonance"])
        summary["model"] = _model(site, network, grid)
        summary["nodes"] = {name: _node(name, network, steady) for name in network.nodes}
        summary["pipes"] = {name: _pipe(name, site, network, steady, grid) for name in network.pipes}
        summary["devices"] = {name: _device(name, network, steady) for name in network.devices}
        for name, pipe in summary["pipes"].items():
            summary["warnings"] += [f'Pipe "{name}": {text}' for text in _pipe_warnings(pipe, network)]
        summary["warnings"] += _unheard_trips(site, network) if site.sources else []
        summary["screening"] = screen(site, network, steady)
        summary["warnings"] += capture_warnings(site, network, steady, summary["screening"]["pipes"])
    summary["warnings"] += overloaded_lines(site.sources.values())
    summary["warnings"] += [
        f'Sensor "{name}" has no source, so `run` cannot read it.'
        for name, sensor in site.sensors.items()
        if site.sources and sensor.source is None and sensor.role != "virtual"
    ]
    return summary


def _model(site: Site, network: Network, grid: Grid) -> Row:
    return {
        "time_step_s": grid.time_step,
        "points": grid.points,
        "duration_s": site.duration,
        "wave_period_s": wave_period(network),
        "friction": site.settings.friction,
        "cavitation": site.settings.cavitation,
        "density_kg_m3": network.fluid.density,
        "vapour_pressure_abs_pa": network.fluid.vapour_pressure,
    }


def _node(name: str, network: Network, steady: SteadyState) -> Row:
    head, elevation = steady.heads[name], network.nodes[name].elevation
    return {
        "elevation_m": elevation,
        "head_m": head,
        "pressure_pa": (head - elevation) * network.fluid.weight,
    }


def _pipe(name: str, site: Site, network: Network, steady: SteadyState, grid: Grid) -> Row:
    pipe, cut, rating = network.pipes[name], grid.pipes[name], site.ratings.get(name, Rating())
    pressures = steady_pressures(name, network, steady)
    return {
        "length_m": pipe.length,
        "diameter_m": pipe.diameter,
        "flow_m3_s": steady.flows[name],
        "velocity_m_s": steady.flows[name] / (pi * pipe.diameter**2 / 4),
        "friction_factor": steady.friction_factors[name],
        "lowest_pressure_pa": float(pressures.min()),
        "highest_pressure_pa": float(pressures.max()),
        "min_pressure_pa": rating.min_pressure,
        "max_pressure_pa": rating.max_pressure,
        "wave_speed_m_s": pipe.wave_speed,
        "wave_speed_from": site.wave_speed_bases.get(name),
        "reflection_time_s": 2 * pipe.travel_time,
        "material": site.materials.get(name),
        "derived": {
            key: {"value": derived.value, "unit": _SI_UNITS.get(key, "Pa"), "from": derived.basis}
            for key, derived in site.derived.get(name, {}).items()
        },
        "reaches": cut.reaches,
        "grid_wave_speed_m_s": cut.wave_speed,
        "adjustment": cut.adjustment,
    }


def _device(name: str, network: Network, steady: SteadyState) -> Row:
    ends = list(network.devices[name].ends.values())
    return {"flow_m3_s": steady.flows[name], "head_rise_m": steady.heads[ends[-1]] - steady.heads[ends[0]]}


def _sensor(sensor: Sensor) -> Row:
    at = None
    if place := sensor.probe or sensor.drives:
        distance = sensor.probe.distance if sensor.probe else None
        at = place.at if distance is None else f"{place.at} @ {distance:g} m"
    keys = ("measures", "unit", "role", "low", "high", "source", "column")
    return {"at": at} | {key: getattr(sensor, key) for key in keys}


def _unheard_trips(site: Site, network: Network) -> list[str]:
    driven = {sensor.drives for sensor in site.sensors.values()}
    return [
        f'Valve "{name}": the live twin cannot tell when it opens. '
        f'Drive its position, or drive "{valve.trip_of}" with a "running" sensor.'
        for name, valve in network.devices.items()
        if isinstance(valve, Valve) and valve.trip_of is not None
        if not driven & {Input("opening", name), Input("power", valve.trip_of)}
    ]


def _pipe_warnings(pipe: Row, network: Network) -> list[str]:
    lowest, highest = pipe["lowest_pressure_pa"], pipe["highest_pressure_pa"]
    warnings = []
    if lowest + network.fluid.atmosphere < network.fluid.vapour_pressure:
        warnings.append(
            f"in steady flow the liquid would boil, at {lowest / 1e5:.3g} bar. Check the elevations."
        )
    if pipe["min_pressure_pa"] is not None and lowest < pipe["min_pressure_pa"]:
        warnings.append(f"in steady flow it is already below its min_pressure, at {lowest / 1e5:.3g} bar.")
    if pipe["max_pressure_pa"] is not None and highest > pipe["max_pressure_pa"]:
        warnings.append(f"in steady flow it is already above its max_pressure, at {highest / 1e5:.3g} bar.")
    if not pipe["reaches"]:
        warnings.append("it is too short for the time step, and moves as a rigid column.")
    elif abs(pipe["adjustment"]) > NOTABLE_ADJUSTMENT:
        warnings.append(
            f"the grid shifts its wave speed by {pipe['adjustment']:+.1%}. Shorten the time_step."
        )
    return warnings
