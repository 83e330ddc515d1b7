"""The [nodes] tables. A new type of node is one class and one row of NODE_TYPES."""

from typing import Annotated

from rig.site.attached import ATTACHED, AttachedTable
from rig.site.errors import Fault
from rig.site.fields import (
    Elevation,
    Text,
    height_of_head,
    line_pressure,
    quantity,
    read_by,
    rescaled,
    scheduled,
)
from rig.site.model import WetWell, demand_name
from rig.site.tables import Table, combined
from solver import Fluid, Junction, PressureDemand, Reservoir, Schedule
from solver.devices.base import Device
from solver.nodes import Node


class NodeTable(Table):
    type: Text = "junction"
    elevation: Elevation = 0.0

    def build(self, fluid: Fluid) -> Node:
        return Junction(elevation=self.elevation)

    def attachments(self, name: str) -> dict[str, Device]:
        """The devices that the node's own table puts on it, by name."""
        return {name: self.attach(name)} if isinstance(self, AttachedTable) else {}


class JunctionTable(NodeTable):
    demand: Annotated[
        float | Schedule, scheduled(quantity("flow"), '[["0 s", "50 L/s"], ["2 s", "0 L/s"]]')
    ] = 0.0
    full_demand_pressure: Annotated[float | None, read_by(line_pressure)] = None
    least_demand_pressure: Annotated[float, read_by(line_pressure)] = 0.0

    def build(self, fluid: Fluid) -> Node:
        self.require_for("least_demand_pressure", "full_demand_pressure", '"2 bar"')
        is_fixed = self.full_demand_pressure is None
        return Junction(elevation=self.elevation, demand=self.demand if is_fixed else 0.0)

    def attachments(self, name: str) -> dict[str, Device]:
        full, least = self.full_demand_pressure, self.least_demand_pressure
        if full is None:
            return {}
        return {
            demand_name(name): PressureDemand(
                at=name, draw=self.demand, full_pressure=full, least_pressure=least
            )
        }


class ReservoirTable(NodeTable):
    head: Annotated[float | Schedule, scheduled(height_of_head, '[["0 s", "50 m"], ["9 s", "45 m"]]')] = 0.0
    pressure: Annotated[
        float | Schedule | None, scheduled(line_pressure, '[["0 s", "5 bar"], ["9 s", "4 bar"]]')
    ] = None
    area: Annotated[float | None, read_by(quantity("area"))] = None
    inflow: Annotated[
        float | Schedule, scheduled(quantity("flow"), '[["0 s", "5 L/s"], ["60 s", "20 L/s"]]')
    ] = 0.0

    def wet_well(self) -> WetWell | None:
        self.require_for("inflow", "area", '"4 m2"')
        if self.area is None:
            return None
        if self.area <= 0:
            raise Fault("area", "must be more than zero.")
        if isinstance(self.head, Schedule) or isinstance(self.pressure, Schedule):
            raise Fault("area", "makes the level follow the flows, so it cannot have a schedule too.")
        return WetWell(self.area, self.inflow)

    def build(self, fluid: Fluid) -> Node:
        self.require_one("head", "pressure", 'head = "50 m"')
        if self.pressure is None:
            return Reservoir(head=self.head, elevation=self.elevation)
        as_head = rescaled(self.pressure, 1 / fluid.weight, self.elevation)
        return Reservoir(head=as_head, elevation=self.elevation)


NODE_TYPES: dict[str, type[NodeTable]] = {
    "junction": JunctionTable,
    "reservoir": ReservoirTable,
    **{name: combined(NodeTable, kind) for name, kind in ATTACHED.items()},
}
