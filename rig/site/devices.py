"""The tables of devices. A new one between two nodes is one class and one row of DEVICE_SECTIONS."""

from abc import abstractmethod
from typing import Annotated

from pydantic import Field, PlainValidator, ValidationInfo

from rig.errors import InputError
from rig.site.attached import ATTACHED, AttachedTable
from rig.site.capacity import Capacity
from rig.site.fields import (
    Area,
    Duration,
    Flag,
    Opening,
    Points,
    Text,
    as_invalid,
    choose,
    column_weight,
    fraction,
    line_pressure,
    not_negative,
    number,
    points,
    positive,
    quantity,
    read_by,
    read_schedule,
    whole_number,
    within,
)
from rig.site.tables import LinkTable, Table, combined
from rig.site.units import parse_quantity
from solver import CheckValve, Fluid, Orifice, Pump, ReducingValve, Schedule, Valve
from solver.devices.base import Device
from solver.handbook.valves import CHARACTERISTICS

FASTEST = 2.0  # of rated speed; anything more is rpm or a percentage without its unit


class DeviceTable(Table):
    @abstractmethod
    def build(self) -> Device: ...


class _AtNode(DeviceTable):
    at: Annotated[Text, Field(description='"NODE"')]

    def build(self) -> Device:
        assert isinstance(self, AttachedTable)
        return self.attach(self.at)


def _characteristic(written: object, fluid: Fluid) -> Points:
    if isinstance(written, str):
        return tuple(CHARACTERISTICS[choose(written, tuple(CHARACTERISTICS))])
    return points(fraction, fraction, "openings", '[[0, 0], [0.5, 0.2], [1, 1]], or a type like "ball"')(
        written, fluid
    )


_AFTER_TRIP = '[["0 s", 0.0], ["1 s", 1.0], ["30 s", 0.0]]'
_after_trip = points(not_negative(quantity("time")), fraction, "times", _AFTER_TRIP, steps=True)
_slam = points(
    not_negative(quantity("acceleration")),
    not_negative(quantity("velocity")),
    "decelerations",
    '[["5 m/s2", "0.3 m/s"], ["15 m/s2", "1 m/s"]]',
)


class ValveTable(Capacity, LinkTable, DeviceTable):
    characteristic: Annotated[Points | None, read_by(_characteristic)] = None
    opening: Opening = 1.0
    trip_of: Text | None = None
    after_trip: Annotated[Points, read_by(_after_trip)] = ()

    def build(self) -> Device:
        self.require_for("trip_of", "after_trip", _AFTER_TRIP)
        self.require_for("after_trip", "trip_of", '"PUMP"')
        waits_for_trip = self.after_trip and not self.given("opening")
        return Valve(
            effective_area=self.required_capacity(),
            opening=self.after_trip[0][1] if waits_for_trip else self.opening,
            **self.given("start", "end", "characteristic", "trip_of", "after_trip"),
        )


class CheckValveTable(Capacity, LinkTable, DeviceTable):
    slam: Annotated[Points, read_by(_slam)] = ()

    def build(self) -> Device:
        self.require_for("slam", "diameter", '"200 mm"')
        return CheckValve(effective_area=self.capacity(), **self.given("start", "end", "slam", "diameter"))


class ReducingValveTable(Capacity, LinkTable, DeviceTable):
    set_pressure: Annotated[float, read_by(line_pressure), Field(description='"4 bar"')]
    stroke_time: Duration | None = None

    def build(self) -> Device:
        area = self.required_capacity()
        return ReducingValve(effective_area=area, **self.given("start", "end", "set_pressure", "stroke_time"))


class OrificeTable(Capacity, LinkTable, DeviceTable):
    is_hole = True

    reverse_area: Area | None = None

    def build(self) -> Device:
        return Orifice(effective_area=self.required_capacity(), **self.given("start", "end", "reverse_area"))


def _pump_head(written: object, fluid: Fluid) -> float:
    value, unit = parse_quantity(written, "length", "pressure")
    if unit.kind == "length":
        return value
    return value / (column_weight(fluid) if unit.water_column else fluid.weight)


def _shaft_speed(written: object, *other_kinds: str) -> tuple[float, str]:
    value, unit = parse_quantity(written, "shaft speed", "frequency", *other_kinds)
    if unit.kind == "frequency":
        raise InputError(f'"{written}" could be the supply or the shaft. Give the shaft speed in rpm.')
    return value, unit.kind


def _speed(written: object, info: ValidationInfo) -> object:
    """A fraction of the rated speed, whether it is written as one or in rpm."""

    def read(point: object, _: Fluid) -> float:
        value, kind = _shaft_speed(point, "fraction")
        if kind != "fraction":
            if not info.data.get("rated_speed"):
                raise InputError(f'"{point}" needs the pump\'s rated_speed; or write it like "90 %".')
            value /= info.data["rated_speed"]
        if not 0 <= value <= FASTEST:
            raise InputError(f'{point} is not 0 to {FASTEST:g} times the rated speed. Write it like "90 %".')
        return value

    with as_invalid():
        return read_schedule(read, '[["0 s", "100 %"], ["20 s", "60 %"]]')(written, info.context)


_CURVE = '[["0 L/s", "60 m"], ["80 L/s", "50 m"], ["140 L/s", "28 m"]]'


_inertia = not_negative(quantity("moment of inertia"))
_suter = points(quantity("angle"), number, "angles", '[["0 deg", 0.63], ["45 deg", 0.51], ...]')


class PumpTable(LinkTable, DeviceTable):
    curve: Annotated[
        Points,
        read_by(points(not_negative(quantity("flow")), not_negative(_pump_head), "flows", _CURVE)),
        Field(description=_CURVE),
    ]
    rated_speed: Annotated[float | None, read_by(positive(lambda text, _: _shaft_speed(text)[0]))] = None
    efficiency: Annotated[float | None, read_by(positive(fraction))] = None
    inertia: Annotated[float, read_by(_inertia)] = 0.0
    flywheel: Annotated[float, read_by(_inertia)] = 0.0
    vanes: Annotated[int | None, whole_number(1, 100)] = None
    check_valve: Flag = True
    speed: Annotated[float | Schedule | None, PlainValidator(_speed)] = None
    trip: Annotated[float | None, read_by(not_negative(quantity("time")))] = None
    start_time: Duration | None = None
    stop_time: Annotated[float | None, read_by(within(quantity("time"), 0, 300, "s"))] = None
    rated_flow: Annotated[float | None, read_by(positive(quantity("flow")))] = None
    suter_head: Annotated[Points, read_by(_suter)] = ()
    suter_torque: Annotated[Points, read_by(_suter)] = ()

    def build(self) -> Device:
        self.require_for("vanes", "rated_speed", '"1480 rpm"')
        as_written = self.given(
            *PumpTable.model_fields.keys() - {"inertia", "flywheel", "vanes", "stop_time"}
        )
        return Pump(inertia=self.inertia + self.flywheel, **as_written)


DEVICE_SECTIONS: dict[str, type[DeviceTable]] = {
    "valves": ValveTable,
    "pumps": PumpTable,
    "check_valves": CheckValveTable,
    "reducing_valves": ReducingValveTable,
    "orifices": OrificeTable,
    **{f"{name.replace('-', '_')}s": combined(_AtNode, kind) for name, kind in ATTACHED.items()},
}
