"""Screening by hand formulas: what a sudden stop would do, and whether the line's stops are sudden."""

from collections.abc import Sequence
from itertools import groupby, pairwise
from math import pi
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.site.model import Rating, Site
from solver import Network, Pump, Reservoir, Schedule, SteadyState, Valve, handbook
from solver.arrivals import first_arrivals
from solver.handbook.materials import materials
from solver.schedule import initial_value

Row = dict[str, Any]
NOTABLE_PACKING = 0.25  # of the Joukowsky rise
STILL = 1e-3  # m/s


def screen(site: Site, network: Network, steady: SteadyState) -> Row:
    rises = _rises(network, steady)
    pipes = {
        name: _pipe(name, rises[name], network, steady, site.ratings.get(name, Rating()))
        for name in network.pipes
    }
    valves, pumps = {}, {}
    for name, device in network.devices.items():
        if isinstance(device, Valve):
            valves[name] = _valve(device, site, network)
        elif isinstance(device, Pump):
            pumps[name] = _pump(name, device, network, steady)
    findings = [f'Pipe "{name}": {text}' for name, row in pipes.items() for text in _pipe_findings(row)]
    findings += [
        f'Valve "{name}": it closes in {row["closing_time_s"]:.3g} s, which is fast: {row["rule"]} takes '
        f"less than 2L/a, {row['reflection_time_s']:.3g} s."
        for name, row in valves.items()
        if row["fast"]
    ]
    findings += [
        f'Pump "{name}": it runs down in {row["run_down_time_s"]:.3g} s, less than 2L/a, '
        f"{row['reflection_time_s']:.3g} s, so a trip is a sudden stop."
        + ("" if row["run_down_time_s"] else " It has no `inertia`.")
        for name, row in pumps.items()
        if row["fast"]
    ]
    return {"pipes": pipes, "valves": valves, "pumps": pumps, "findings": findings}


def reach(network: Network, *origins: str) -> dict[str, float]:
    """The time, s, to each node that a wave from `origins` reaches without passing a reservoir."""
    links = (link for _, _, link in network.links())
    return first_arrivals(links, origins, stops=set(network.reservoirs()))


def steady_pressures(name: str, network: Network, steady: SteadyState) -> NDArray[np.float64]:
    """At each point of the pipe's profile, Pa."""
    pipe, (distances, elevations) = network.pipes[name], network.profile(name)
    first, last = steady.heads[pipe.start], steady.heads[pipe.end]
    heads = first + (last - first) * distances / pipe.length
    return np.asarray((heads - elevations) * network.fluid.weight)


def _rises(network: Network, steady: SteadyState) -> dict[str, float]:
    """Joukowsky's pressure. A pipe without flow gets the largest of those that its liquid joins."""
    rises, still = {}, []
    for name, pipe in network.pipes.items():
        velocity = abs(steady.flows[name]) / (pi * pipe.diameter**2 / 4)
        rises[name] = handbook.joukowsky_pressure(network.fluid, pipe.wave_speed, velocity)
        if velocity < STILL:
            still.append(name)
    for name in still:
        joined = reach(network, *network.pipes[name].ends.values())
        inside = {node for node in joined if not isinstance(network.nodes[node], Reservoir)}
        near = [other for other, pipe in network.pipes.items() if inside & {pipe.start, pipe.end}]
        rises[name] = max(rises[other] for other in (name, *near))
    return rises


def _supply_head(node: str, network: Network, steady: SteadyState) -> float:
    """The highest steady head up the pipes that feed `node`: what it climbs to once the flow has stopped."""
    seen, front = {node}, [node]
    while front:
        here = front.pop()
        for pipe in () if isinstance(network.nodes[here], Reservoir) else network.pipes.values():
            there = {pipe.start: pipe.end, pipe.end: pipe.start}.get(here)
            if there is not None and there not in seen and steady.heads[there] > steady.heads[here]:
                seen.add(there)
                front.append(there)
    return max(steady.heads[name] for name in seen)


def _pipe(name: str, rise: float, network: Network, steady: SteadyState, rating: Rating) -> Row:
    pipe, fluid = network.pipes[name], network.fluid
    distances, elevations = network.profile(name)
    first, last = steady.heads[pipe.start], steady.heads[pipe.end]
    pressures = steady_pressures(name, network, steady)
    supply = _supply_head(pipe.start if first >= last else pipe.end, network, steady)
    packed = (supply - elevations) * fluid.weight + rise
    packing = (supply - min(first, last)) * fluid.weight
    boiling, trough = fluid.vapour_pressure - fluid.atmosphere, float(pressures.min()) - rise
    highest, lowest = rating.max_pressure, rating.min_pressure
    return {
        "joukowsky_pa": rise,
        "peak_pa": float(pressures.max()) + rise,
        "packing_pa": packing,
        "line_packing": bool(rise and packing > NOTABLE_PACKING * rise),
        "supply_head_m": supply,
        "packed_peak_pa": float(packed.max()),
        "packed_peak_at_m": float(distances[packed.argmax()]),
        "trough_pa": max(trough, boiling),
        "trough_at_m": float(distances[pressures.argmin()]),
        "max_pressure_pa": highest,
        "min_pressure_pa": lowest,
        "above_rating": None if highest is None else bool(packed.max() > highest),
        "below_rating": None if lowest is None else max(trough, boiling) < lowest,
        "separation": trough <= boiling,
    }


def _pipe_findings(row: Row) -> list[str]:
    findings = []
    if row["above_rating"]:
        findings.append(
            f"a sudden stop could raise it to {row['packed_peak_pa'] / 1e5:.3g} bar at "
            f"{row['packed_peak_at_m']:g} m, above its max_pressure "
            f"of {row['max_pressure_pa'] / 1e5:.3g} bar."
        )
    if row["separation"]:
        findings.append(
            f"a sudden stop could drop it to vapour, first at {row['trough_at_m']:g} m. "
            "The cavity's collapse can pass the Joukowsky peak."
        )
    elif row["below_rating"]:
        findings.append(
            f"a sudden stop could drop it to {row['trough_pa'] / 1e5:.3g} bar at {row['trough_at_m']:g} m, "
            f"below its min_pressure of {row['min_pressure_pa'] / 1e5:.3g} bar."
        )
    if row["line_packing"]:
        findings.append(f"line packing adds up to {row['packing_pa'] / 1e5:.3g} bar to the Joukowsky rise.")
    return findings


def _valve(valve: Valve, site: Site, network: Network) -> Row:
    reached = reach(network, valve.start, valve.end)
    reflection = 2 * max(reached.values())
    plastic = any(
        materials()[material].plastic and {*network.pipes[name].ends.values()} <= reached.keys()
        for name, material in site.materials.items()
    )
    row: Row = {"closing_time_s": None, "reflection_time_s": reflection, "fast": None}
    row["rule"] = "its last third" if plastic else "its whole stroke"
    row["slow_from_s"] = 3 * reflection if plastic else reflection
    schedule = valve.opening.points if isinstance(valve.opening, Schedule) else ()
    if reflection and (closures := [*_closures(schedule), *_closures(valve.after_trip)]):
        times, openings = np.array(max(closures, key=lambda points: _severity(points, reflection))).T
        duration = float(times[-1] - times[0])
        last_third = openings[-1] + (openings[0] - openings[-1]) / 3
        ending = float(times[-1] - np.interp(-last_third, -openings, times))
        fast = handbook.closure_is_fast(3 * ending, reflection) if plastic else duration < reflection
        row |= {"closing_time_s": duration, "fast": fast}
    return row


def _closures(points: Sequence[tuple[float, float]]) -> list[list[tuple[float, float]]]:
    """Each stretch of a schedule over which the opening falls without a pause."""
    runs = groupby(pairwise(points), key=lambda step: step[1][1] < step[0][1])
    falls = [list(steps) for falling, steps in runs if falling]
    return [[steps[0][0], *(end for _, end in steps)] for steps in falls]


def _severity(closure: list[tuple[float, float]], reflection: float) -> float:
    """The share of the stroke that it covers in one reflection time."""
    (start, first), (end, last) = closure[0], closure[-1]
    return (first - last) * reflection / max(end - start, reflection)


def _pump(name: str, pump: Pump, network: Network, steady: SteadyState) -> Row:
    reflection = 2 * max(reach(network, pump.start, pump.end).values())
    flow, head = steady.flows[name], steady.heads[pump.end] - steady.heads[pump.start]
    speed = (pump.rated_speed or 0.0) * initial_value(pump.speed)
    time = None
    if flow > 1e-9 and head > 0:
        time = speed and handbook.run_down_time(
            network.fluid, pump.inertia, speed, pump.efficiency, head, flow
        )
    fast = None if time is None else time < reflection
    return {"run_down_time_s": time, "reflection_time_s": reflection, "fast": fast}
