"""EPANET's junctions, reservoirs and tanks as site tables."""

import math

from rig.offline.epanet.draft import Draft, Names, Table
from rig.offline.epanet.snapshot import Node, PressureLaw, Snapshot
from solver import Fluid

_SQUARE_ROOT = 0.5
_NO_EMITTER = 1e-10  # m3/s at a metre of pressure


def add_nodes(draft: Draft, model: Snapshot, link_names: Names) -> None:
    length = model.units.length
    sensor_names = Names(node.name for node in model.nodes)
    for node in model.nodes:
        table: Table = {"elevation": length.write(node.elevation)}
        if node.kind != "junction":
            draft.sections["nodes"][node.name] = _fixed_head(draft, model, node)
            continue
        draft.sections["nodes"][node.name] = table
        is_time = node.name.casefold() == "time"  # the first column of every recording
        sensor = sensor_names.new(f"{node.name} head") if is_time else node.name
        draft.sections["sensors"][sensor] = {"measures": "head", "at": node.name, "unit": "m"}
        if node.name in model.cut_off:
            text = "Closed links cut this junction off, so it draws nothing and its head is not compared."
            draft.remark("nodes", node.name, text)
            continue
        demand = node.demand
        if model.pressure_law and demand > 0:
            table |= _pressure_demand(draft, model, node, model.pressure_law)
        elif demand:
            table["demand"] = model.units.flow.write(demand)
            draft.note("Demands are drawn whatever the pressure, as in the model, so they damp no surge.")
        if node.emitter > _NO_EMITTER:
            _add_emitter(draft, model, node, link_names.new(f"{node.name} emitter"))


def _fixed_head(draft: Draft, model: Snapshot, node: Node) -> Table:
    length = model.units.length
    if node.kind == "tank":
        draft.remark("nodes", node.name, "A tank, held at its starting level.")
    else:
        text = "EPANET gives a reservoir no elevation, so it is put at the surface. Lower it to the outlet."
        draft.remark("nodes", node.name, text)
    elevation = node.elevation if node.kind == "tank" else node.head
    return {"type": "reservoir", "head": length.write(node.head), "elevation": length.write(elevation)}


def _pressure_demand(draft: Draft, model: Snapshot, node: Node, law: PressureLaw) -> Table:
    units, full = model.units, law.full
    if law.exponent != _SQUARE_ROOT:
        draft.note("Demands follow the square root of pressure, each fitted to its flow at time zero.")
        if law.least < (pressure := node.head - node.elevation) < full:
            share = ((pressure - law.least) / (full - law.least)) ** law.exponent
            full = law.least + (pressure - law.least) / share**2
    table: Table = {"demand": units.flow.write(node.demand), "full_demand_pressure": units.length.write(full)}
    if law.least:
        table["least_demand_pressure"] = units.length.write(law.least)
    return table


def _add_emitter(draft: Draft, model: Snapshot, node: Node, name: str) -> None:
    pressure, coefficient = node.head - node.elevation, node.emitter
    if pressure < 0:
        draft.remark(
            "leaks", name, "Under suction: EPANET draws liquid in here, but this leak only lets it out."
        )
    elif pressure and model.emitter_exponent != _SQUARE_ROOT:
        coefficient *= pressure ** (model.emitter_exponent - _SQUARE_ROOT)
    if model.emitter_exponent != _SQUARE_ROOT:
        draft.remark(
            "leaks", name, "Follows the square root of pressure, fitted to the emitter's flow at time zero."
        )
    area = coefficient / math.sqrt(2 * Fluid().gravity)
    draft.sections["leaks"][name] = {"at": node.name, "effective_area": model.units.area.write(area)}
