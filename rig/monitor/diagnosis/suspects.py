"""The cause of a wave that no command explains, from where it came from, its sign and its shape."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

import solver
from rig.monitor.diagnosis import kinds
from rig.monitor.diagnosis.aftermath import check_valves
from rig.monitor.diagnosis.commands import Setting
from rig.monitor.diagnosis.consumers import has_consumers
from rig.monitor.diagnosis.early_echo import early_echo
from rig.monitor.diagnosis.fronts import SHARP, Front, Gauge, elevation_of, is_cushioned
from rig.monitor.diagnosis.location import Locator
from rig.monitor.diagnosis.rehearsal import Rehearsal, rehearse_trip
from rig.monitor.diagnosis.routes import Routes
from rig.monitor.findings.events import UNKNOWN
from rig.monitor.signals.noise import roughness
from rig.site.model import Site
from solver.devices.base import Device

TRIP_SLOWNESS = 1.6  # times the modelled trip's: no slower is a trip
STOP_SLOWNESS = 2.0  # and no faster is a ramp
TRIP_SIZE = (0.5, 1.6)  # of the modelled trip's first swing
SMALL = 0.25  # of a trip, or of stopping the whole flow through a valve
LEAST_BURST = 0.2  # m
UNMOVED = 0.1  # of a front: no line amplifies so small a wave that much
SLAM_RISE = 0.02  # s
MOST_REHEARSALS = 6


@dataclass(frozen=True)
class Suspect:
    """Something that could have sent the wave, and the kind if the evidence is enough to name one."""

    name: str
    kind: str
    evidence: str


def should_hear(network: solver.Network, routes: Routes, gauge: Gauge) -> bool:
    """Whether a wave at the target of `routes` would move this gauge too."""
    probe = gauge.sensor.probe
    return probe is not None and not is_cushioned(network, probe) and math.isfinite(routes.from_probe(probe))


def guarded(network: solver.Network, device: Device, quiet: list[Gauge]) -> bool:
    """Whether each way from this device into the pipes passes one of these gauges, which saw no wave."""
    piped = {node for pipe in network.pipes.values() for node in pipe.ends.values()}
    watched = {probe.at for gauge in quiet if (probe := gauge.sensor.probe) and probe.distance is None}
    ways = piped & set(device.ends.values())
    return bool(ways) and ways <= watched


class Inquiry:
    def __init__(
        self,
        site: Site,
        network: solver.Network,
        fronts: list[Front],
        gauges: list[Gauge],
        settings: list[Setting],
    ) -> None:
        self._site, self._network, self._fronts, self._gauges = site, network, fronts, gauges
        self._first = fronts[0]
        self.locator = Locator(network, fronts, site.wave_speed_uncertainties)
        self._witnessed = {(s.at, s.signal): s for s in settings if s.witness and s.covers_start}
        self._echo = early_echo(network, fronts[0], self.locator.routes[0]) if len(fronts) == 1 else None
        self._bypassed = [
            gauge
            for gauge in gauges
            if is_cushioned(network, gauge.sensor.probe) and self._was_bypassed(gauge)
        ]
        self._rehearsals = 0
        self._steady: solver.SteadyState | None = None
        with suppress(solver.ModelError):
            self._steady = solver.steady_state(network)

    def cause(self) -> tuple[str, list[str]]:
        consumers = has_consumers(self._network)
        if self._first.sharp and self._lone() and not consumers:
            return UNKNOWN, ["The other sensors saw nothing, so the instrument may be at fault."]
        suspects = [s for name in self._network.devices if (s := self._device(name))]
        suspects += [s for name in self._network.nodes if (s := self._node(name))]
        doubt = self.doubt_of_burst()
        if consumers and doubt and all(suspect.name in self._network.nodes for suspect in suspects):
            more = "more" if self._first.direction < 0 else "less"
            return kinds.DEMAND, [f"It fits consumers drawing {more}, and no burst: {doubt}."]
        if not suspects:
            if doubt:
                return UNKNOWN, [f"No pump or valve fits it, and nor does a burst: {doubt}."]
            return kinds.BURST, [
                *([self._echo] if self._echo else []),
                "The pressure fell abruptly, and no pump or valve can have done it. "
                "A hydrant or a large draw-off that opens as fast would look the same.",
            ]
        named = [suspect for suspect in suspects if suspect.kind != UNKNOWN]
        if len({suspect.kind for suspect in named}) == 1:
            return named[0].kind, [suspect.evidence for suspect in named[:3]]
        evidence = [suspect.evidence for suspect in suspects[:4]]
        if not doubt:
            evidence.append("A burst is not ruled out.")
        return UNKNOWN, [*evidence, "The sensors cannot tell the cause."]

    def may_be_stop(self) -> bool:
        """Whether a pump whose contact is still closed could have sent this wave by ramping down."""
        highest = max(front.height for front in self._fronts)
        if any(front.sharp and front.height > highest / 2 for front in self._fronts):
            return False
        for name, pump in self._network.devices.items():
            contact = self._witnessed.get((name, "power"))
            is_on = contact and (name, "speed") not in self._witnessed and contact.at_start > 0.5
            if is_on and isinstance(pump, solver.Pump) and self._throttles(name, pump.start, pump.end):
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

    def _was_bypassed(self, gauge: Gauge) -> bool:
        """Whether it was still when an abrupt front that another sensor saw would have had to pass it."""
        probe = gauge.sensor.probe
        for front, route in zip(self._fronts, self.locator.routes, strict=True):
            if probe and front.gauge is not gauge and front.abrupt:
                passed = front.reached + front.rise - 0.9 * route.from_probe(probe) + gauge.sensor.delay
                then = gauge.change[(gauge.times >= passed) & (gauge.times <= passed + 2 * SHARP)]
                if (
                    len(then) > 2
                    and abs(then.mean()) + 2 * gauge.noise / len(then) ** 0.5 < UNMOVED * front.height
                ):
                    return True
        return False

    def _device(self, name: str) -> Suspect | None:
        device = self._network.devices[name]
        ends = list(device.ends.values())
        if not self.locator.could_be(ends) or guarded(self._network, device, self._bypassed):
            return None
        if isinstance(device, solver.Pump):
            return self._pump(name, device)
        if isinstance(device, solver.Valve) and (name, "opening") not in self._witnessed:
            return self._valve(name, device)
        if isinstance(device, solver.CheckValve):
            return self._slam(name)
        if isinstance(device, solver.ReducingValve | solver.ReliefValve):
            return Suspect(name, UNKNOWN, f'It could have come from "{name}", which moves by itself.')
        return None

    def _node(self, name: str) -> Suspect | None:
        node = self._network.nodes[name]
        if isinstance(node, solver.Junction):
            return None
        if not self._supplies(name) or not self.locator.could_be([name]) or self.locator.leaves_out([name]):
            return None
        if self._recovers(name):
            return None
        return Suspect(name, UNKNOWN, f'It could be a change in the supply at "{name}".')

    def _supplies(self, reservoir: str) -> bool:
        """One that feeds the pipes may stand for another main. One that they fill is slow to move."""
        flows = self._steady.flows if self._steady else {}
        return any(
            flows.get(name, 0.0) * (1 if pipe.start == reservoir else -1) >= 0
            for name, pipe in self._network.pipes.items()
            if reservoir in pipe.ends.values()
        )

    def _recovers(self, reservoir: str) -> bool:
        """A reservoir's echo cancels the fall from a hole. If its own head falls, nothing does so soon."""
        first, gauge = self._first, self._first.gauge
        echo = 2.2 * self.locator.routes[0].from_node(reservoir) + 3 * first.rise + 3 * gauge.interval
        wave = (
            first.direction
            * gauge.smoothed()[(gauge.times >= first.arrival) & (gauge.times <= first.arrival + echo)]
        )
        if first.direction > 0 or not len(wave):
            return first.direction > 0
        return bool(wave[wave.argmax() :].min() < wave.max() / 2)

    def _throttles(self, name: str, upstream: str, downstream: str) -> bool:
        """Whether the first wave is that of less flow through this device, and not of more."""
        routes = Routes(self._network, self._first.probe, without=name)
        before = routes.from_node(upstream) < routes.from_node(downstream)
        return before == (self._first.direction > 0)

    def _valve(self, name: str, valve: solver.Valve) -> Suspect | None:
        ends = [valve.start, valve.end]
        if self._steady and self._steady.heads[valve.start] < self._steady.heads[valve.end]:
            ends.reverse()
        closes = self._throttles(name, *ends)
        kind, deed = (kinds.VALVE_CLOSURE, "closing") if closes else (kinds.VALVE_OPENING, "opening")
        first, narrow = self._first, self.locator.narrow()
        doubtful = Suspect(name, UNKNOWN, f'It could be "{name}" {deed}, which no sensor watches.')
        if not narrow and any(isinstance(d, solver.Pump) for d in self._unwatched()) and first.direction < 0:
            return doubtful
        if first.direction < 0 and not self.doubt_of_burst():
            could_move = closes or valve.opening != 1.0
            small = first.height < SMALL * self._joukowsky(name, ends[0])
            if self._echo:
                return None
            if (not narrow and (small or not could_move)) or (small and first.sharp and not could_move):
                return doubtful
            if self.locator.leaves_out(ends):
                return doubtful
        where = "It came from" if narrow else "It could have come from"
        return Suspect(name, kind, f'{where} "{name}", with the sign of a valve {deed}.')

    def _unwatched(self) -> list[object]:
        return [d for name, d in self._network.devices.items() if (name, "speed") not in self._witnessed]

    def _joukowsky(self, valve: str, node: str) -> float:
        """The head, m, from stopping the valve's whole steady flow."""
        pipes = self._network.pipes.values()
        pipe = next((pipe for pipe in pipes if node in pipe.ends.values()), next(iter(pipes)))
        flow = abs(self._steady.flows[valve]) if self._steady else 0.0
        return pipe.wave_speed * flow / (self._network.fluid.gravity * pipe.area)

    def _slam(self, name: str) -> Suspect | None:
        first, node = self._first, check_valves(self._network).get(name)
        if node is None or first.direction < 0 or first.rise > max(SLAM_RISE, 1.5 * first.gauge.interval):
            return None
        if not self.locator.narrow() and self.locator.routes[0].from_node(node) > SLAM_RISE:
            return None
        return Suspect(name, kinds.SLAM, f'It began with a jump at the check valve of "{name}".')

    def _pump(self, name: str, pump: solver.Pump) -> Suspect | None:
        speed, contact = self._witnessed.get((name, "speed")), self._witnessed.get((name, "power"))
        if speed or contact:  # it showed no move
            return self._slam(name)
        self._rehearsals += 1
        trip = None
        if self._rehearsals <= MOST_REHEARSALS:
            trip = rehearse_trip(self._site, self._network, name, self._first)
        if self._throttles(name, pump.start, pump.end):
            return self._slowing(name, trip)
        if self.locator.narrow() or (trip and self._was_at_rest(trip)):
            return Suspect(
                name, kinds.PUMP_START, f'It has the sign of "{name}" starting, and fits its place.'
            )
        alone = not any(
            isinstance(d, solver.Valve | solver.ReducingValve) for d in self._network.devices.values()
        )
        if alone and self._first.direction > 0:
            return Suspect(name, kinds.PUMP_START, f'Only "{name}" starting could raise the pressure.')
        valves_doubted = trip is None or abs(trip.at_rest) < 1.0
        return Suspect(
            name, kinds.PUMP_START if valves_doubted else UNKNOWN, f'It could be "{name}" starting.'
        )

    def _was_at_rest(self, trip: Rehearsal) -> bool:
        first = self._first
        head = first.gauge.baseline
        if first.probe.quantity == "pressure":
            head = head / self._network.fluid.weight + elevation_of(self._network, first.probe)
        return abs(head - trip.running - trip.at_rest) < 0.4 * abs(trip.at_rest)

    def _slowing(self, name: str, trip: Rehearsal | None) -> Suspect | None:
        first, narrow = self._first, self.locator.narrow()
        doubtful = Suspect(name, UNKNOWN, f'It could be "{name}" slowing or stopping.')
        if trip is None:
            return doubtful
        if trip.size < TRIP_SIZE[0] and self._echo:
            return None
        if trip.size < SMALL and any(front.sharp for front in self._fronts):
            return doubtful
        after = first.gauge.settled()
        wave = first.direction * first.gauge.change
        came_back = wave[wave.argmax() :].min() <= abs(trip.at_rest)  # a slow swing may not have averaged out
        if not came_back and after * first.direction > 2 * abs(trip.at_rest) + 0.3 * trip.swing:
            return Suspect(
                name, UNKNOWN, f'The head stayed {abs(after):.3g} m away, too far for a stop of "{name}".'
            )
        compared = f"{trip.size * 100:.0f} % of the swing that the model gives for a trip"
        if TRIP_SIZE[0] <= trip.size <= TRIP_SIZE[1] and trip.slowness <= TRIP_SLOWNESS:
            return Suspect(name, kinds.PUMP_TRIP, f'It fits "{name}" losing power: {compared}, and as fast.')
        stopped = 0.5 <= after / trip.at_rest <= 2.5 if trip.at_rest else False
        ramped = trip.slowness >= STOP_SLOWNESS
        if ramped and not first.sharp and (narrow or stopped or trip.size >= TRIP_SIZE[0]):
            slower = f"{trip.slowness:.1f} times as slow"
            return Suspect(name, kinds.PUMP_STOP, f'It fits "{name}" on a ramp: {compared}, and {slower}.')
        return doubtful
