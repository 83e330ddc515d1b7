"""How a sensor's reading maps to the solver's value, and how a limit maps to a reading."""

from dataclasses import dataclass

from rig.errors import InputError
from rig.site.errors import Fault, blame
from rig.site.fields import column_weight
from rig.site.units import Unit, convert, find_unit, parse_quantity, same_unit, split_quantity, unit_of_kind
from solver import Fluid

KINDS_BY_QUANTITY = {
    "pressure": ("pressure", "length"),
    "head": ("length", "pressure"),
    "level": ("length", "pressure", "fraction"),
    "flow": ("flow",),
    "position": ("fraction", "length", "angle"),
    "speed": ("shaft speed", "fraction", "frequency"),
    "volume": ("volume",),
    "running": ("fraction",),
    "temperature": ("temperature",),
}
_FULL_SCALE = {"position": "fully open", "speed": "at rated speed"}


@dataclass(frozen=True)
class Linear:
    scale: float = 1.0
    offset: float = 0.0

    def reading(self, value: float) -> float:
        """Rounded, so that a rating of 60 bar is a limit of exactly 60."""
        return float(f"{(value - self.offset) / self.scale:.13g}")


@dataclass(frozen=True)
class Readings:
    """One sensor's readings."""

    measures: str
    unit: str
    fluid: Fluid
    elevation: float | None  # None where the sensor has no place
    full_scale: str | None = None
    rated_speed: float | None = None

    def to_solver(self, modelled: bool) -> Linear:
        if self.full_scale is not None and self.measures not in _FULL_SCALE:
            raise Fault("full_scale", "is only for a position or a speed; remove it.")
        if self.measures not in KINDS_BY_QUANTITY:
            return Linear()
        with blame("unit"):
            return self._linear(self.unit, modelled)

    def parse(self, written: object) -> float:
        """A limit or other value, in the sensor's own unit."""
        number, unit = split_quantity(written, f"5 {self.unit}")
        if not unit and not same_unit(self.unit, "1"):
            raise InputError(f'{written} has no unit. Write "{written} {self.unit}" if that is meant.')
        unit = unit or "1"
        if unit == self.unit:
            return number
        if self.measures in KINDS_BY_QUANTITY:
            theirs, ours = self._unit(unit), self._unit(self.unit)
            if theirs.kind != ours.kind:
                linear = self._linear(unit, modelled=True)
                return self._linear(self.unit, modelled=True).reading(number * linear.scale + linear.offset)
        return Linear().reading(convert(number, unit, self.unit, self.fluid.atmosphere))

    def difference(self, written: object, example: float) -> float:
        """Has no datum: 50 mbar is the same step on a gauge and on an absolute sensor."""
        _, unit = split_quantity(written, f"{example:g} {self.unit}")
        return self.parse(written) - self.parse(f"0 {unit}".strip())

    def of_pressure(self, gauge: float) -> float:
        """What a placed pressure or head sensor reads at a gauge pressure, Pa."""
        assert self.elevation is not None
        value = gauge if self.measures == "pressure" else self.elevation + gauge / self.fluid.weight
        return self._linear(self.unit, modelled=True).reading(value)

    def to_head(self) -> Linear:
        """For a pressure, head or level at a reservoir."""
        assert self.elevation is not None
        own = self._linear(self.unit, modelled=True)
        if self.measures == "head":
            return own
        per_metre = self.fluid.weight if self.measures == "pressure" else 1.0
        return Linear(own.scale / per_metre, own.offset / per_metre + self.elevation)

    def _unit(self, spelling: str) -> Unit:
        return unit_of_kind(spelling, *KINDS_BY_QUANTITY[self.measures])

    def _linear(self, spelling: str, modelled: bool) -> Linear:
        unit = self._unit(spelling)
        if self.measures in _FULL_SCALE:
            return self._to_fraction(unit, modelled)
        if self.measures == "pressure":
            if unit.kind == "length":
                return Linear(unit.scale * self.fluid.weight)
            return Linear(unit.scale, unit.gauge_offset(self.fluid.atmosphere))
        if unit.kind == "pressure":
            return self._to_height(spelling, unit)
        if self.measures == "level" and unit.kind == "fraction" and modelled:
            raise InputError(
                'the model needs a level as a height. Use "m", or remove `at` to only record it.'
            )
        return Linear(unit.scale, unit.offset)

    def _to_height(self, spelling: str, unit: Unit) -> Linear:
        if unit.water_column and unit.datum != "absolute":
            return Linear(unit.scale / column_weight(self.fluid))
        if self.measures == "head" and (spelling == self.unit or self.elevation is None):
            raise InputError(f'"{spelling}" is a pressure. Use "m" or "ft", or measures = "pressure".')
        base = (self.elevation or 0.0) if self.measures == "head" else 0.0
        return Linear(
            unit.scale / self.fluid.weight,
            base + unit.gauge_offset(self.fluid.atmosphere) / self.fluid.weight,
        )

    def _to_fraction(self, unit: Unit, modelled: bool) -> Linear:
        if unit.kind == "fraction" and (self.full_scale is None or unit != find_unit(self.unit)):
            return Linear(unit.scale)
        if self.full_scale is not None:
            whole, kind = self._full_scale()
            if kind == unit.kind:
                return Linear(unit.scale / whole)
        if unit.kind == "shaft speed" and self.rated_speed:
            return Linear(unit.scale / self.rated_speed)
        if not modelled:
            return Linear(unit.scale)
        if unit.kind != self._unit(self.unit).kind:
            raise InputError(f"cannot be compared with this sensor's readings. Write it in {self.unit}.")
        other_way = ", or give the pump its rated_speed" if unit.kind == "shaft speed" else ""
        raise Fault(
            "full_scale",
            f'is missing. Add full_scale = "... {self.unit}", '
            f"the reading {_FULL_SCALE[self.measures]}{other_way}.",
        )

    def _full_scale(self) -> tuple[float, str]:
        kind = self._unit(self.unit).kind
        with blame("full_scale"):
            whole, _ = parse_quantity(self.full_scale, kind)
        if whole <= 0:
            raise Fault("full_scale", "must be more than zero.")
        return whole, kind
