"""An EPANET model at time zero, as plain data in SI."""

import math
from dataclasses import dataclass
from enum import IntEnum

FOOT = 0.3048
_GALLON, _DAY = 3.785411784e-3, 86_400


class State(IntEnum):
    CANNOT_LIFT = 0
    SHUT_BY_TANK = 1
    SHUT = 2
    OPEN = 3
    REGULATING = 4


@dataclass(frozen=True)
class Unit:
    name: str  # as a site file spells it
    size: float  # in SI

    def write(self, value: float) -> str:
        return f"{value / self.size + 0:.8g} {self.name}"


@dataclass(frozen=True)
class Units:
    flow: Unit
    length: Unit
    diameter: Unit
    area: Unit
    power: Unit


_US = (Unit("ft", FOOT), Unit("in", 0.0254), Unit("in2", 0.0254**2), Unit("hp", 745.7))
_METRIC = (Unit("m", 1), Unit("mm", 1e-3), Unit("m2", 1), Unit("kW", 1000))
UNITS_BY_CODE = (
    Units(Unit("cfs", FOOT**3), *_US),
    Units(Unit("gpm", _GALLON / 60), *_US),
    Units(Unit("MGD", 1e6 * _GALLON / _DAY), *_US),
    Units(Unit("IMGD", 4546.09 / _DAY), *_US),
    Units(Unit("acre_foot/d", 43_560 * FOOT**3 / _DAY), *_US),
    Units(Unit("L/s", 1e-3), *_METRIC),
    Units(Unit("L/min", 1e-3 / 60), *_METRIC),
    Units(Unit("ML/d", 1000 / _DAY), *_METRIC),
    Units(Unit("m3/h", 1 / 3600), *_METRIC),
    Units(Unit("m3/d", 1 / _DAY), *_METRIC),
)


@dataclass(frozen=True, kw_only=True)
class Node:
    name: str
    kind: str
    elevation: float
    head: float
    demand: float = 0.0  # what it would draw at full pressure, without its emitter
    emitter: float = 0.0  # m3/s at a pressure head of 1 m


@dataclass(frozen=True, kw_only=True)
class Link:
    name: str
    kind: str
    start: Node
    end: Node
    state: State
    flow: float
    length: float
    diameter: float
    roughness: float  # C, m or Manning's n
    minor_loss: float
    setting: float  # a pump's speed, a PRV's pressure head, a TCV's loss coefficient; 0 if overridden
    curve: tuple[tuple[float, float], ...] = ()  # empty for a pump of constant power
    power: float = 0.0
    efficiency: float = 0.0

    @property
    def area(self) -> float:
        return math.pi / 4 * self.diameter**2

    @property
    def drop(self) -> float:
        return self.start.head - self.end.head

    @property
    def passes(self) -> bool:
        return self.state >= State.OPEN


@dataclass(frozen=True)
class PressureLaw:
    """Demand rises from none at the pressure head `least` to all at `full`."""

    least: float
    full: float
    exponent: float


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    units: Units
    formula: str
    specific_gravity: float
    viscosity: float
    emitter_exponent: float
    pressure_law: PressureLaw | None
    balanced: bool
    nodes: list[Node]
    links: list[Link]
    cut_off: set[str]  # junctions that no open link supplies, where EPANET's heads mean nothing
    unbuilt: list[str]  # pipes of next to no bore, and the links beyond them
    unjoined: list[str]  # nodes that no other link reaches
