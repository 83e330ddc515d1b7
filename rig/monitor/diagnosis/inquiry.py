"""The cause of a wave that no command explains: whichever of the possible ones fits clearly best."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

import solver
from rig.monitor.consumers import has_consumers
from rig.monitor.diagnosis import kinds
from rig.monitor.diagnosis.aftermath import JUMP_TIME, check_valves
from rig.monitor.diagnosis.commands import Setting
from rig.monitor.diagnosis.fronts import Front, Gauge, is_cushioned
from rig.monitor.diagnosis.location import Locator
from rig.monitor.diagnosis.responses import LineAtRest
from rig.monitor.diagnosis.rivals import DECISIVE, RARE, Rival, Rivals
from rig.monitor.diagnosis.routes import Routes
from rig.monitor.diagnosis.waveform import Waveform
from rig.monitor.estimator.unknowns import SHARED_SPEED_ERROR
from rig.monitor.findings.events import UNKNOWN
from rig.monitor.signals.noise import roughness
from rig.site.model import Site

LEAST_BURST = 0.2  # m
MOST_SUSPECTS = 6
NO_FIT = 0.7


def should_hear(network: solver.Network, routes: Routes, gauge: Gauge) -> bool:
    """Whether a wave at the target of `routes` would move this gauge too."""
    probe = gauge.sensor.probe
    return probe is not None and not is_cushioned(network, probe) and math.isfinite(routes.from_probe(probe))


class Inquiry:
    def __init__(
        self, site: Site, line: LineAtRest, fronts: list[Front], gauges: list[Gauge], settings: list[Setting]
    ) -> None:
        assert site.network is not None
        self._network, self._fronts, self._gauges, self._first = site.network, fronts, gauges, fronts[0]
        self.locator = Locator(site.network, fronts, site.wave_speed_uncertainties)
        self._witnessed = {(s.at, s.signal): s for s in settings if s.witness and s.covers_start}
        self.line, self._knows_speed = line, bool(site.wave_speed_uncertainties)

    @cached_property
    def rivals(self) -> Rivals:
        speed_error = self.locator.speed_error if self._knows_speed else SHARED_SPEED_ERROR
        span = max(self.locator.period, *(max(3 * f.rise, 20 * f.gauge.interval) for f in self._fronts))
        return Rivals(self.line, Waveform(self._fronts, self._gauges, span, speed_error), self.locator)

    def cause(self, *, only_burst: bool) -> tuple[str, list[str]]:
        """With `only_burst`, no time is spent on a wave that is none."""
        consumers, doubt = has_consumers(self._network), self.doubt_of_burst()
        if self._first.sharp and self._lone() and not consumers:
            return UNKNOWN, ["The other sensors saw nothing, so the instrument may be at fault."]
        if only_burst and doubt:
            return UNKNOWN, []
        rivals = []
        for rival in self._of_equipment(with_supplies=not (consumers and doubt)):
            if only_burst and rival.cost < DECISIVE + RARE * (not consumers):
                return UNKNOWN, []  # no outflow could beat that
            rivals.append(rival)
        if rivals and (consumers or not doubt):
            rivals += self.rivals.outflow(is_everyday=consumers)
        rivals = sorted((each for each in rivals if each.cost < math.inf), key=lambda each: each.cost)
        close = [each for each in rivals if each.cost < rivals[0].cost + DECISIVE]
        if doubt and all(
            each.misfit > NO_FIT for each in rivals
        ):  # as in ringing; only its sign and place tell
            close = [each for each in rivals if each.kind not in (UNKNOWN, kinds.BURST)] or close
        if slam := self._slam():
            close = [slam, *(each for each in close if each.kind not in (UNKNOWN, kinds.BURST))]
        fits = [
            f"{_capital(each.story)} fits to {each.misfit:.0%}."
            for each in rivals[:4]
            if each.misfit < NO_FIT
        ]
        found = {each.kind for each in close}
        if found <= {kinds.BURST}:
            return self._outflow(consumers, doubt, fits)
        if (len(found) == 1 and UNKNOWN not in found) or found == {kinds.PUMP_TRIP, kinds.PUMP_STOP}:
            return close[0].kind, [f"It was {' or '.join(each.story for each in close[:3])}.", *fits]
        possible = f"It could be {', or '.join(each.story for each in close[:4])}."
        open_question = [] if doubt else ["A burst is not ruled out."]
        return UNKNOWN, [possible, *fits, *open_question, "The sensors cannot tell the cause."]

    def may_be_stop(self) -> bool:
        """Whether a pump whose contact is still closed could have sent this wave by ramping down.

        That is not fitted, since the contact will soon tell for certain.
        """
        highest = max(front.height for front in self._fronts)
        if any(front.sharp and front.height > highest / 2 for front in self._fronts):
            return False
        for name, pump in self._network.devices.items():
            contact = self._witnessed.get((name, "power"))
            is_on = contact and (name, "speed") not in self._witnessed and contact.at_start > 0.5
            if is_on and isinstance(pump, solver.Pump) and self._is_of_less_flow(name, pump):
                is_timed = self.locator.narrow() and all(front.abrupt for front in self._fronts)
                if not is_timed or self.locator.could_be([pump.start, pump.end]):
                    return True
        return False

    def doubt_of_burst(self) -> str | None:
        """Why the waves are not those of a burst, wherever they came from."""
        first, fronts = self._first, self._fronts
        if first.direction > 0 or any(front.direction > 0 for front in fronts if self.locator.consistent):
            return "the pressure rose"
        abrupt = [front for front in fronts if front.abrupt]
        if not abrupt:
            return "the fall was gradual"
        if all(front.height < LEAST_BURST for front in abrupt):
            return "the fall was small"
        return "the other sensors saw nothing" if self._lone() else None

    def _outflow(self, consumers: bool, doubt: str | None, fits: list[str]) -> tuple[str, list[str]]:
        if doubt and consumers:
            more = "more" if self._first.direction < 0 else "less"
            return kinds.DEMAND, [f"No pump or valve fits it, so some consumer drew {more}.", *fits]
        if doubt:
            return UNKNOWN, [f"No pump or valve fits it, and nor does a burst: {doubt}."]
        abrupt = (
            "The pressure fell abruptly, and no pump or valve can have done it. "
            "A hydrant or a large draw-off that opens as fast would look the same."
        )
        return kinds.BURST, [abrupt, *fits]

    def _of_equipment(self, *, with_supplies: bool) -> Iterator[Rival]:
        """That which no sensor watches, and whose place the arrival times allow."""
        suspects: list[tuple[list[str], str, Callable[[str], Iterator[Rival]]]] = []
        for name, device in self._network.devices.items():
            ends, is_watched = list(device.ends.values()), any(at == name for at, _ in self._witnessed)
            if isinstance(device, solver.Pump) and not is_watched:
                suspects.append((ends, name, self.rivals.pump_moves))
            elif isinstance(device, solver.Valve) and not is_watched:
                suspects.append((ends, name, self.rivals.valve_moves))
            elif isinstance(device, solver.ReducingValve | solver.ReliefValve):
                suspects.append((ends, name, self.rivals.regulating))
        supplies = self._supplies() if with_supplies else []
        suspects += [([name], name, self.rivals.supply_changes) for name in supplies]
        possible = [each for each in suspects if self.locator.could_be(each[0])]
        possible.sort(key=lambda each: self.locator.misfit_at(each[0]))
        for _, name, moves in possible[:MOST_SUSPECTS]:
            yield from moves(name)
        for _, name, _ in possible[MOST_SUSPECTS:][:1]:
            yield Rival(UNKNOWN, f'"{name}", or other equipment that nothing watches', 0.0)

    def _supplies(self) -> list[str]:
        """A reservoir that feeds the pipes may stand for another main. One that they fill is slow to move."""
        flows: dict[str, float] = {}
        with suppress(solver.ModelError):
            flows.update(solver.steady_state(self._network).flows)
        return [
            reservoir
            for reservoir in self._network.reservoirs()
            if (reservoir, "head") not in self._witnessed
            and any(
                flows.get(name, 0.0) * (1 if pipe.start == reservoir else -1) >= 0
                for name, pipe in self._network.pipes.items()
                if reservoir in pipe.ends.values()
            )
        ]

    def _slam(self) -> Rival | None:
        """The model cannot make a check valve slam at will, so a slam is known by its jump."""
        first, locator = self._first, self.locator
        if first.direction < 0 or first.rise > max(JUMP_TIME, 1.5 * first.gauge.interval):
            return None
        for name, node in check_valves(self._network).items():
            may_start = isinstance(self._network.devices[name], solver.Pump)
            may_start &= not any(at == name for at, _ in self._witnessed)
            is_near = locator.narrow() or locator.routes[0].from_node(node) <= JUMP_TIME
            if is_near and not may_start and locator.could_be([node]):
                return Rival(kinds.SLAM, f'the check valve of "{name}" slamming shut', 0.0)
        return None

    def _lone(self) -> bool:
        return len(self._fronts) == 1 and any(self._should_have_heard(gauge) for gauge in self._gauges)

    def _should_have_heard(self, gauge: Gauge) -> bool:
        """One that is frozen or absent is no witness."""
        first = self._first
        if gauge is first.gauge or max(20 * gauge.noise, 5 * LEAST_BURST) > first.height:
            return False
        probe = gauge.sensor.probe
        due = first.reached + (self.locator.routes[0].from_probe(probe) if probe else 0.0)
        if not gauge.covers(first.reached, min(due + first.window / 2, float(first.gauge.times[-1]))):
            return False
        if not np.ptp(gauge.readings) and roughness(first.gauge.readings):
            return False  # in a file, a frozen reading has no flag
        return should_hear(self._network, self.locator.routes[0], gauge)

    def _is_of_less_flow(self, name: str, pump: solver.Pump) -> bool:
        routes = Routes(self._network, self._first.probe, without=name)
        return (routes.from_node(pump.start) < routes.from_node(pump.end)) == (self._first.direction > 0)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
