"""Asks EPANET's engine for a model's parts and their state at time zero."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from rig.errors import InputError
from rig.offline.epanet.engine import Engine, opened
from rig.offline.epanet.snapshot import FOOT, UNITS_BY_CODE, Link, Node, PressureLaw, Snapshot, State
from rig.offline.epanet.source import Source

_VISCOSITY = 1.1e-5 * FOOT**2  # m2/s, EPANET's water
_UNBALANCED = 1
_PLACEHOLDER = 1e-4  # m of bore, below which a pipe only stands for one that may be built

# The toolkit's codes.
_NODE_COUNT, _LINK_COUNT = 0, 2
_ELEVATION, _EMITTER, _DEMAND, _HEAD, _PRESSURE = 0, 3, 9, 10, 11
_DIAMETER, _LENGTH, _ROUGHNESS, _MINOR_LOSS, _FLOW, _SETTING = 0, 1, 2, 3, 8, 12
_INITIAL_STATUS, _STATE, _EFFICIENCY, _POWER = 4, 16, 17, 18
_EMITTER_EXPONENT, _FORMULA, _SPECIFIC_GRAVITY, _RELATIVE_VISCOSITY = 3, 7, 12, 13
_NODE_KINDS = ("junction", "reservoir", "tank")
_LINK_KINDS = ("CV", "pipe", "pump", "PRV", "PSV", "PBV", "FCV", "TCV", "GPV")


def take_snapshot(source: Source) -> Snapshot:
    with opened(source) as engine:
        return _Reader(engine, source).snapshot()


class _Reader:
    def __init__(self, engine: Engine, source: Source) -> None:
        self.engine, self.source = engine, source
        self.units = UNITS_BY_CODE[engine.integer("getflowunits")]
        self.formula = ("H-W", "D-W", "C-M")[int(engine.number("getoption", _FORMULA))]
        self.emitter_exponent = engine.number("getoption", _EMITTER_EXPONENT)
        self.node_indices = range(1, engine.integer("getcount", _NODE_COUNT) + 1)
        self.link_indices = range(1, engine.integer("getcount", _LINK_COUNT) + 1)

    def _unsupplied(self, through: Iterable[int]) -> set[int]:
        neighbours = defaultdict(list)
        for link in through:
            start, end = self.engine.ask("getlinknodes", link, gives="ii")
            neighbours[start].append(end)
            neighbours[end].append(start)
        front = [index for index in self.node_indices if self.engine.integer("getnodetype", index)]
        unseen = set(self.node_indices) - set(front)
        while front:
            reached = unseen.intersection(neighbours[front.pop()])
            unseen -= reached
            front += reached
        return unseen

    def _refuse_islands(self) -> None:
        if islands := sorted(self._unsupplied(self.link_indices)):
            names = ", ".join(
                self.source.restore(self.engine.text("getnodeid", index)) for index in islands[:10]
            )
            raise InputError(
                f"{self.source.path}: no link, open or closed, leads to a reservoir or tank from: {names}. "
                "Join or delete that part of the network."
            )

    def _stop_drawing(self, junction: int) -> None:
        self.engine.call("setnodevalue", junction, _EMITTER, 0.0)
        for category in range(self.engine.integer("getnumdemands", junction)):
            self.engine.call("setbasedemand", junction, category + 1, 0.0)

    def _solve(self) -> None:
        engine = self.engine
        self.cut_off: set[int] = set()
        while True:  # EPANET would force demands through closed links, and without them more may close
            warning = engine.solve()
            passing = [it for it in self.built if engine.number("getlinkvalue", it, _STATE) >= State.OPEN]
            if not (more := self._unsupplied(passing) - self.cut_off):
                break
            self.cut_off |= more
            for junction in more:
                self._stop_drawing(junction)
        self.balanced = warning != _UNBALANCED
        self.nodes = {index: self._node(index) for index in self.node_indices}
        if not all(math.isfinite(node.head) for node in self.nodes.values()):
            raise InputError(
                f"{self.source.path}: EPANET finds no heads for it. Look for a roughness, an exponent or a "
                "setting that is zero, negative or not a number."
            )
        # The unit of pressure follows three options, so it is measured where the pressure is clearest.
        index, node = max(self.nodes.items(), key=lambda item: abs(item[1].head - item[1].elevation))
        pressure = engine.number("getnodevalue", index, _PRESSURE)
        self.head_per_pressure = (node.head - node.elevation) / pressure if pressure else 1.0

    def snapshot(self) -> Snapshot:
        self._refuse_islands()
        self.built = [index for index in self.link_indices if not self._is_placeholder(index)]
        for index in set(self.link_indices) - set(self.built):  # or the equations may have no solution
            if _LINK_KINDS[self.engine.integer("getlinktype", index)] == "pipe":
                self.engine.call("setlinkvalue", index, _INITIAL_STATUS, 0.0)
        self._solve()
        engine, per_pressure = self.engine, self.head_per_pressure
        every = {index: self._link(index) for index in self.link_indices}
        stranded = {self.nodes[index].name for index in self._unsupplied(self.built)}
        links = [every[index] for index in self.built if every[index].start.name not in stranded]
        joined, kept = {node.name for it in links for node in (it.start, it.end)}, {it.name for it in links}
        by_pressure, least, full, exponent = engine.ask("getdemandmodel", gives="iddd")
        return Snapshot(
            units=self.units,
            formula=self.formula,
            specific_gravity=engine.number("getoption", _SPECIFIC_GRAVITY),
            viscosity=engine.number("getoption", _RELATIVE_VISCOSITY) * _VISCOSITY,
            emitter_exponent=self.emitter_exponent,
            pressure_law=PressureLaw(least * per_pressure, full * per_pressure, exponent)
            if by_pressure
            else None,
            balanced=self.balanced,
            nodes=[node for node in self._with_outflows() if node.name in joined],
            unbuilt=[link.name for link in every.values() if link.name not in kept],
            unjoined=[node.name for node in self.nodes.values() if node.name not in joined],
            links=links,
            cut_off={self.nodes[index].name for index in self.cut_off},
        )

    def _is_placeholder(self, link: int) -> bool:
        bore = self.engine.number("getlinkvalue", link, _DIAMETER) * self.units.diameter.size
        return _LINK_KINDS[self.engine.integer("getlinktype", link)] in ("CV", "pipe") and bore < _PLACEHOLDER

    def _node(self, index: int) -> Node:
        engine, size = self.engine, self.units.length.size
        kind = _NODE_KINDS[engine.integer("getnodetype", index)]
        return Node(
            name=self.source.restore(engine.text("getnodeid", index)),
            kind=kind,
            elevation=engine.number("getnodevalue", index, _ELEVATION) * size,
            head=engine.number("getnodevalue", index, _HEAD) * size,
        )

    def _with_outflows(self) -> list[Node]:
        """The engine reports one outflow a node. Solving again without the rest leaves the demand alone."""
        engine, size = self.engine, self.units.flow.size
        junctions = [index for index, node in self.nodes.items() if node.kind == "junction"]
        emitters = {index: engine.number("getnodevalue", index, _EMITTER) for index in junctions}
        for index in junctions:
            engine.call("setnodevalue", index, _EMITTER, 0.0)
        engine.call("setdemandmodel", 0, 0.0, 1.0, 0.5)
        engine.solve()
        nodes = dict(self.nodes)
        for index, emitter in emitters.items():
            demand = engine.number("getnodevalue", index, _DEMAND) * size
            at_one_metre = emitter * size / self.head_per_pressure**self.emitter_exponent
            nodes[index] = replace(nodes[index], demand=demand, emitter=at_one_metre)
        return list(nodes.values())

    def _link(self, index: int) -> Link:
        engine, units = self.engine, self.units

        def value(code: int) -> float:
            return engine.number("getlinkvalue", index, code)

        kind = _LINK_KINDS[engine.integer("getlinktype", index)]
        start, end = engine.ask("getlinknodes", index, gives="ii")
        state = int(value(_STATE))
        link = Link(
            name=self.source.restore(engine.text("getlinkid", index)),
            kind=kind,
            start=self.nodes[start],
            end=self.nodes[end],
            state=State(state) if state <= State.REGULATING else State.OPEN,  # open, yet short of its setting
            flow=value(_FLOW) * units.flow.size,
            length=value(_LENGTH) * units.length.size,
            diameter=value(_DIAMETER) * units.diameter.size,
            roughness=value(_ROUGHNESS) * (units.length.size / 1000 if self.formula == "D-W" else 1),
            minor_loss=value(_MINOR_LOSS),
            setting=value(_SETTING) * (self.head_per_pressure if kind == "PRV" else 1),
        )
        if kind != "pump":
            return link
        curve = self._curve(engine.integer("getheadcurveindex", index))
        return replace(
            link, curve=curve, power=value(_POWER) * units.power.size, efficiency=value(_EFFICIENCY)
        )

    def _curve(self, index: int) -> tuple[tuple[float, float], ...]:
        count = self.engine.integer("getcurvelen", index) if index else 0
        points = (self.engine.ask("getcurvevalue", index, point + 1, gives="dd") for point in range(count))
        return tuple((flow * self.units.flow.size, head * self.units.length.size) for flow, head in points)
