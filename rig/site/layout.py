"""The hydraulic tables of a site file, gathered and checked against one another."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rig.errors import suggestion
from rig.site.devices import DEVICE_SECTIONS
from rig.site.model import Derived, Rating, WetWell
from rig.site.nodes import NODE_TYPES, ReservoirTable
from rig.site.pipes import PipeTable
from rig.site.tables import TableReader
from solver import Fluid, Network, Pipe
from solver.devices.base import Device
from solver.nodes import Node


@dataclass
class Layout:
    fluid: Fluid
    nodes: dict[str, Node] = field(default_factory=dict)
    pipes: dict[str, Pipe] = field(default_factory=dict)
    devices: dict[str, Device] = field(default_factory=dict)
    ratings: dict[str, Rating] = field(default_factory=dict)
    wave_speed_bases: dict[str, str] = field(default_factory=dict)
    derived: dict[str, dict[str, Derived]] = field(default_factory=dict)
    wave_speed_uncertainties: dict[str, float] = field(default_factory=dict)
    materials: dict[str, str] = field(default_factory=dict)  # of the pipes that name one
    wet_wells: dict[str, WetWell] = field(default_factory=dict)
    network: Network | None = None  # None if there are no pipes, or any table has a fault
    # Every name in the file, with those whose tables have faults, so that one fault is told once.
    declared: dict[str, list[str]] = field(default_factory=dict)

    def elevation(self, at: str, distance: float | None) -> float:
        if distance is None:
            return self.nodes[at].elevation
        pipe = self.pipes[at]
        ends = {0.0: self.nodes[pipe.start].elevation, pipe.length: self.nodes[pipe.end].elevation}
        distances, heights = zip(*sorted((ends | dict(pipe.profile)).items()), strict=True)
        return float(np.interp(distance, distances, heights))

    def ratings_at(self, at: str, distance: float | None) -> list[Rating]:
        """A node must keep within the rating of every pipe that meets there."""
        if distance is not None:
            return [self.ratings[at]] if at in self.ratings else []
        return [
            rating
            for name, rating in self.ratings.items()
            if name in self.pipes and at in (self.pipes[name].start, self.pipes[name].end)
        ]


def read_layout(document: dict[str, Any], reader: TableReader) -> Layout:
    layout, earlier_faults = Layout(reader.fluid), len(reader.problems)
    sections = {name: dict(reader.entries(document, name)) for name in ("nodes", "pipes", *DEVICE_SECTIONS)}
    layout.declared = {section: list(entries) for section, entries in sections.items()}
    for name, written in sections["nodes"].items():
        if node := reader.read_typed(NODE_TYPES, "junction", written, "nodes", name):
            with reader.problems.at("nodes", name):
                layout.nodes[name] = node.build(reader.fluid)
                layout.devices |= node.attachments(name)
                if isinstance(node, ReservoirTable) and (well := node.wet_well()):
                    layout.wet_wells[name] = well
    attached_at = list(layout.devices)
    for name, written in sections["pipes"].items():
        if pipe := reader.read(PipeTable, written, "pipes", name):
            with reader.problems.at("pipes", name):
                if rating := pipe.rating():
                    layout.ratings[name] = rating
                layout.pipes[name] = pipe.build(reader.fluid)
                layout.wave_speed_bases[name] = pipe.speed(reader.fluid)[1]
                layout.derived[name] = pipe.derived(reader.fluid)
                if pipe.wave_speed_uncertainty:
                    layout.wave_speed_uncertainties[name] = pipe.wave_speed_uncertainty
                if pipe.material:
                    layout.materials[name] = pipe.material
    for section, kind in DEVICE_SECTIONS.items():
        for name, written in sections[section].items():
            if device := reader.read(kind, written, section, name):
                with reader.problems.at(section, name):
                    layout.devices[name] = device.build()
    _check_links(sections, attached_at, reader)
    if (layout.pipes or layout.devices) and len(reader.problems) == earlier_faults:
        with reader.problems.at():
            layout.network = Network(
                nodes=layout.nodes, pipes=layout.pipes, devices=layout.devices, fluid=layout.fluid
            )
    return layout


def _check_links(
    sections: dict[str, dict[str, dict[str, Any]]], attached_at: list[str], reader: TableReader
) -> None:
    nodes = sections["nodes"]
    first_use = dict.fromkeys(attached_at, "nodes")
    for section in ("pipes", *DEVICE_SECTIONS):
        for name, written in sections[section].items():
            if first_use.setdefault(name, section) != section:
                reader.problems.add(
                    (section, name), f"{first_use[name]}.{name} has this name too; rename one."
                )
            for key in ("from", "to", "at", "into"):
                node = written.get(key)
                if type(node) in (str, int) and str(node).strip() not in nodes:
                    hint = suggestion(str(node), nodes) if nodes else "List it under [nodes]."
                    reader.problems.add((section, name, key), f'there is no node "{node}". {hint}')
            if isinstance(pump := written.get("trip_of"), str) and pump.strip() not in sections["pumps"]:
                hint = suggestion(pump, sections["pumps"]) if sections["pumps"] else "List it under [pumps]."
                reader.problems.add((section, name, "trip_of"), f'there is no pump "{pump}". {hint}')
