"""EPANET's pipes, pumps and valves as site tables."""

import math
from dataclasses import replace

from rig.offline.epanet.draft import Draft, Names, Table
from rig.offline.epanet.snapshot import FOOT, Link, Snapshot, State
from rig.site.model import demand_name
from solver import Fluid

GRAVITY = Fluid().gravity
_NO_FLOW = 1e-7  # m3/s; EPANET lets about this much through a closed link
_NO_HEAD = 1e-3  # m
_LEAST_LOSS = 0.01  # velocity heads: a site's valve must have some
_ASSUMED_LIFT = 30.0  # m
_FASTEST = 2.0  # of rated speed, in a site file
_WIDEST, _MOST_C = 20.0, 1000.0  # likewise

Curve = tuple[tuple[float, float], ...]


class Links:
    def __init__(self, draft: Draft, model: Snapshot, wave_speed: str, names: Names) -> None:
        self.draft, self.model, self.units = draft, model, model.units
        self.wave_speed, self.names = wave_speed, names
        self.demand_names = {demand_name(node.name) for node in model.nodes if model.pressure_law}
        self.node_names = Names(node.name for node in model.nodes)

    def add(self, link: Link) -> None:
        name = link.name
        section = {"pipe": "pipes", "CV": "pipes", "pump": "pumps"}.get(link.kind, "valves")
        if link.kind == "PRV" and (link.setting or link.state == State.REGULATING):
            section = "reducing_valves"
        if name in self.demand_names:
            name = self.names.new(f"{name} link")
            self.draft.remark(section, name, "Renamed, as a pressure-driven demand goes by its id.")
        build = {
            "pipes": self._pipe,
            "pumps": self._pump,
            "valves": self._valve,
            "reducing_valves": self._reducer,
        }
        self.draft.sections[section][name] = {"from": link.start.name, "to": link.end.name} | build[section](
            link, name
        )

    def _pipe(self, link: Link, name: str) -> Table:
        if link.diameter > _WIDEST:
            self.draft.remark("pipes", name, f"Wider than any real pipe, so it is given {_WIDEST:g} m.")
            link = replace(link, diameter=_WIDEST)
        table: Table = {
            "length": self.units.length.write(link.length),
            "diameter": self.units.diameter.write(link.diameter),
            "wave_speed": self.wave_speed,
            **self._friction(link, name),
        }
        if link.minor_loss:
            table["minor_loss"] = link.minor_loss
        if link.kind == "CV" and link.state != State.SHUT_BY_TANK:
            self.draft.remark("pipes", name, "Its check valve is put at its `from` end.")
            return table | self._in_series(link, "from", "check_valves", "check valve", {})
        if not link.passes:
            self.draft.remark(
                "pipes", name, "Closed at time zero, by a shut valve put at its end of lower head."
            )
            shut: Table = {"effective_area": self.units.area.write(link.area), "opening": "0 %"}
            return table | self._in_series(link, "to" if link.drop > 0 else "from", "valves", "valve", shut)
        return table

    def _friction(self, link: Link, name: str) -> Table:
        if self.model.formula == "H-W":
            if (factor := min(link.roughness, _MOST_C)) != link.roughness:
                self.draft.remark(
                    "pipes", name, "Its Hazen-Williams factor is beyond any real one, and is limited."
                )
            return {"hazen_williams": factor}
        if self.model.formula == "C-M":
            self.draft.note("Each Manning's n is written as the Darcy factor that loses the same head.")
            slope_at_unit_velocity = (link.roughness / FOOT / 1.49) ** 2 * (
                link.diameter / FOOT / 4
            ) ** -1.333
            return {"friction_factor": 2 * GRAVITY * link.diameter * slope_at_unit_velocity}
        self.draft.note(
            "Friction follows Colebrook-White, which EPANET approximates: losses differ by about 1 %."
        )
        if link.roughness >= link.diameter / 4:
            self.draft.remark(
                "pipes", name, "Too rough for its bore, so it has the factor of a fully rough pipe."
            )
            return {"friction_factor": 0.25 / math.log10(min(link.roughness / link.diameter / 3.7, 0.6)) ** 2}
        return {"roughness": self.units.diameter.write(link.roughness)}

    def _in_series(self, link: Link, side: str, section: str, label: str, device: Table) -> Table:
        """Puts `device` at one side of the link, and gives the link's new end."""
        outer = link.start if side == "from" else link.end
        inner = self.node_names.new(f"{link.name} {'inlet' if side == 'from' else 'outlet'}")
        nodes = self.draft.sections["nodes"]
        nodes[inner] = {"elevation": nodes[outer.name]["elevation"]}
        ends: Table = (
            {"from": outer.name, "to": inner} if side == "from" else {"from": inner, "to": outer.name}
        )
        self.draft.sections[section][self.names.new(f"{link.name} {label}")] = ends | device
        return {side: inner}

    def _pump(self, link: Link, name: str) -> Table:
        self.draft.note("EPANET has no pump inertia: until you give one, a tripped pump stops at once.")
        running = link.passes or link.state == State.CANNOT_LIFT
        curve, speed = _head_curve(link), link.setting
        if not curve:
            self.draft.remark(
                "pumps", name, "Given only by its power, so it has a typical curve through one duty point."
            )
            curve, speed = (self._duty(link),), 1.0
        elif speed > _FASTEST:
            self.draft.remark("pumps", name, "Its curve is scaled to its speed at time zero.")
            curve, speed = tuple((flow * speed, head * speed**2) for flow, head in curve), 1.0
        table: Table = {"curve": [[self.units.flow.write(q), self.units.length.write(h)] for q, h in curve]}
        if link.passes and link.drop > _NO_HEAD:
            self.draft.remark(
                "pumps", name, "Runs past the end of its curve, where it loses more head than in EPANET."
            )
        if link.passes and 0.1 <= link.efficiency <= 1:
            table["efficiency"] = f"{100 * link.efficiency:.4g} %"
        if speed != 1 or not running:
            table["speed"] = f"{100 * speed * running:.8g} %"
        if not running and link.drop > -_NO_HEAD:
            self.draft.remark(
                "pumps", name, "Off at time zero, with a shut valve added so that nothing flows through it."
            )
            area = curve[-1][0] / math.sqrt(2 * GRAVITY * 0.1)  # loses 0.1 m once opened
            shut: Table = {"effective_area": self.units.area.write(area), "opening": "0 %"}
            table |= self._in_series(link, "to", "valves", "valve", shut)
        return table

    def _duty(self, link: Link) -> tuple[float, float]:
        if link.passes and link.flow > _NO_FLOW and -link.drop > _NO_HEAD:
            return link.flow, -link.drop
        lift = -link.drop if 1 < -link.drop < 1000 else _ASSUMED_LIFT
        return link.power / (Fluid().weight * lift), lift

    def _reducer(self, link: Link, name: str) -> Table:
        return {
            "set_pressure": self.units.length.write(link.setting),
            "effective_area": self._open_area(link, name, link.minor_loss, "reducing_valves"),
        }

    def _valve(self, link: Link, name: str) -> Table:
        loss = link.setting if link.kind == "TCV" and link.setting else link.minor_loss
        passes = link.passes
        if link.kind == "GPV" or (link.kind != "TCV" and link.setting):
            self.draft.remark(
                "valves", name, f"A {link.kind}, frozen at its time-zero opening: it does not regulate."
            )
        throttles = link.kind in ("PBV", "GPV") or (link.kind != "TCV" and link.state == State.REGULATING)
        if passes and throttles and abs(link.drop) > _NO_HEAD:
            passes = abs(link.flow) > _NO_FLOW
            if passes and link.drop * link.flow < 0:
                self.draft.remark(
                    "valves", name, "EPANET has this valve add head, which no valve can. It is left open."
                )
            elif passes:
                loss = 2 * GRAVITY * abs(link.drop) * (link.area / link.flow) ** 2
        return {
            "effective_area": self._open_area(link, name, loss, "valves"),
            "opening": "100 %" if passes else "0 %",
        }

    def _open_area(self, link: Link, name: str, loss: float, section: str) -> str:
        if loss <= 0:
            text = (
                "Has no loss when open, so it is given a slight one. Put in its real area before you move it."
            )
            self.draft.remark(section, name, text)
            velocity_head = (link.flow / link.area) ** 2 / (2 * GRAVITY)
            loss = _NO_HEAD / max(velocity_head, _NO_HEAD / _LEAST_LOSS)
        return self.units.area.write(link.area / math.sqrt(loss))


def _head_curve(link: Link) -> Curve:
    """Points that a site file reads as EPANET reads the pump's own."""
    curve = link.curve
    if len(curve) < 2 or (len(curve) == 3 and curve[0][0] == 0):
        return curve
    # EPANET joins any other points by straight lines, and carries the last one on.
    curve = curve[
        : next((index + 1 for index, (_, head) in enumerate(curve) if index and head <= 0), len(curve))
    ]
    (flow, head), (last_flow, last_head) = curve[-2:]
    run_out = (last_flow + last_head * (last_flow - flow) / (head - last_head), 0.0)
    curve = (*curve[:-1], run_out) if last_head <= 0 else (*curve, run_out)
    while len(curve) < 4:  # with fewer, a site file fits a power law
        (flow, head), (last_flow, last_head) = curve[-2:]
        curve = (*curve[:-1], ((flow + last_flow) / 2, (head + last_head) / 2), curve[-1])
    return curve
