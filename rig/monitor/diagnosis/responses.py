"""What each sensor would read if equipment moved, or if water were drawn at any place in the pipes.

Small waves are reciprocal: a draw at some place moves a sensor just as a draw at the sensor would move that
place. So one run of the model for each sensor covers every place. A larger wave changes the line as it goes,
most of all where there is gas, and needs a run with a hole at each place.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.cutting import cut
from rig.monitor.diagnosis.commands import Setting
from rig.monitor.diagnosis.fronts import Front, Gauge
from rig.monitor.series import Values
from rig.site.model import demand_name
from solver.devices.base import Device
from solver.schedule import initial_value

MOST_UPDATES = 300_000_000
STEPS = 600  # in a run with a hole
FEEBLE = 1e-4  # a track this soft, to a target this far off, is a steady flow of about a metre's worth
NOTICED = 0.02  # of a front's height; the model's wave is taken to arrive then
MOST_WAITS = 40  # for that, each as long as the wave is followed


@dataclass(frozen=True)
class Stroke:
    """An even move of a valve, a pump's speed or a supply's head."""

    signal: solver.Input
    first: float
    last: float
    seconds: float


@dataclass(frozen=True)
class Response:
    """Metres of head at one sensor for a sudden flow of 1 m3/s, as (places, steps)."""

    heads: Values
    step: float

    def opened_slowly(self, times: Values, openings: Values) -> Values:
        """At `times`, which is (places, ...), for a flow that grows evenly over each of `openings`."""
        areas = np.pad(np.cumsum(self.heads, axis=1) * self.step, ((0, 0), (1, 0)))
        known = np.arange(areas.shape[1]) * self.step
        spans = openings.reshape(-1, *(1,) * (times.ndim - 1))
        rows = [
            (np.interp(at, known, area) - np.interp(at - spans, known, area)) / spans
            for at, area in zip(times, areas, strict=True)
        ]
        return np.array(rows).swapaxes(0, 1)


class LineAtRest:
    """The model in the steady state that it was in at `start`, with equipment as the `signals` show it."""

    def __init__(
        self, network: solver.Network, settings: solver.Settings, signals: Sequence[Setting], start: int
    ) -> None:
        self.network, self._settings = network, settings
        self._signals: list[tuple[solver.Input, Setting]] = []
        self._held = {
            signal: float(value.at(start / SECOND))
            for signal, value in network.signals().items()
            if isinstance(value, solver.Schedule)
        }
        for each in signals:
            if each.at and (signal := solver.Input(each.signal, each.at)) in network.signals():
                self._held[signal] = each.at_start if each.signal == "head" else max(each.at_start, 0.0)
                self._signals.append((signal, each))

    @cached_property
    def _tapped(self) -> solver.Network:
        return _with_taps(self.network, self._held)

    def rivals(self) -> list["LineAtRest"]:
        """The same line with demands that do not follow the pressure, if that differs."""
        fixed = copy(self)
        fixed._tapped = self.network
        return [] if self._tapped == self.network else [fixed]

    def setting(self, signal: solver.Input) -> float:
        return self._held.get(signal, initial_value(self.network.signals()[signal]))

    def changed(
        self, settings: Mapping[solver.Input, float], devices: Mapping[str, Device] | None = None
    ) -> "LineAtRest":
        line, tapped = copy(self), self._tapped
        line._held = {**self._held, **settings}
        line._tapped = replace(tapped, devices={**tapped.devices, **(devices or {})})
        return line

    def moved(
        self, gauges: Sequence[Gauge], strokes: Sequence[Stroke], step: float, seconds: float, lead: Front
    ) -> Iterator[tuple[Stroke, Values]]:
        """The strokes that send a wave of the `lead` front's sign to the first gauge.

        Each comes with the metres that it adds at the gauges, for `seconds` before that wave and after it.
        """
        steps, settings = math.ceil(seconds / step), replace(self._settings, time_step=step)
        for (signal, first, _), alike in groupby(strokes, lambda each: (each.signal, each.first, each.last)):
            line = self.changed({signal: first})
            with suppress(solver.ModelError, solver.SimulationError):
                model = line._start(line._tapped, settings, [head_probe(gauge) for gauge in gauges])
                rest = model.snapshot()
                for stroke in alike:
                    model.restore(rest)
                    if (heads := line._follow(model, stroke, steps, lead)) is None:
                        break  # they come quickest first, and a slower one would do no better
                    yield stroke, heads

    def _follow(self, model: solver.Simulation, stroke: Stroke, steps: int, lead: Front) -> Values | None:
        steady, inputs = model.read()[:, None], self._standing(steps)
        pieces, arrival = [np.zeros((len(steady), steps))], None
        for number in range(MOST_WAITS):
            times = (number * steps + np.arange(1, steps + 1)) * model.time_step
            course = np.interp(times, (0.0, stroke.seconds), (stroke.first, stroke.last))
            inputs[list(self._held).index(stroke.signal)] = course
            pieces.append(model.advance(steps, inputs) - steady)
            if arrival is not None:
                return np.concatenate(pieces[-3:], axis=1)[:, arrival : arrival + 2 * steps]
            if len(moved := np.flatnonzero(np.abs(pieces[-1][0]) > NOTICED * lead.height)):
                arrival = int(moved[0])
                if pieces[-1][0, arrival] * lead.direction < 0:
                    break
            elif times[0] > stroke.seconds:
                break
        return None

    def responses(
        self, gauges: Sequence[Gauge], places: Sequence[solver.Probe], seconds: float
    ) -> list[Response] | None:
        """One for each gauge, or None if the model cannot be run."""
        sensors = [head_probe(gauge) for gauge in gauges]
        try:
            tracks = [solver.Track(probe, FEEBLE) for probe in sensors]
            model = self._start(self._tapped, self._settings, [*places, *sensors], tracks)
            steps = min(math.ceil(seconds / model.time_step) + 1, MOST_UPDATES // model.grid.points)
            rest, steady = model.snapshot(), model.read()
            inputs = self._standing(steps)
            responses = []
            for number in range(len(sensors)):
                targets = np.full((len(sensors), steps), np.nan)
                targets[number] = steady[len(places) + number] + 1 / FEEBLE
                model.restore(rest)
                readings = model.advance(steps, inputs, targets)
                rises = readings[: len(places)] - steady[: len(places), None]
                responses.append(Response(rises / readings[number - len(sensors), 0], model.time_step))
        except (solver.ModelError, solver.SimulationError):
            return None
        return responses

    def responses_to_holes(
        self, gauges: Sequence[Gauge], places: Sequence[solver.Probe], seconds: float, flow: float
    ) -> list[Response] | None:
        """The same, for holes that would pass this flow at the steady pressure."""
        sensors, step = [head_probe(gauge) for gauge in gauges], seconds / STEPS
        settings, falls = replace(self._settings, time_step=step), []
        try:
            at_places = [replace(place, quantity="pressure") for place in places]
            pressures = self._start(self._tapped, settings, at_places).read()
            for place, pressure in zip(places, pressures.tolist(), strict=True):
                line, fluid = cut(self._tapped, sensors, place), self.network.fluid
                area = flow / math.sqrt(2 * max(pressure, fluid.weight) / fluid.density)
                opens = solver.Schedule(((0.0, 0.0), (step, 1.0)))
                model = self._start(line.with_hole(area, opens), settings, line.probes)
                falls.append(model.read()[:, None] - model.advance(STEPS, self._standing(STEPS)))
        except (solver.ModelError, solver.SimulationError):
            return None
        return [Response(rows / flow, step) for rows in np.array(falls).swapaxes(0, 1)]

    def rises_by_equipment(self, gauges: Sequence[Gauge], seconds: float) -> tuple[Values, Values]:
        """Seconds from the start, and the metres that measured speeds and levels added at each gauge."""
        times = np.arange(1, STEPS + 1) * seconds / STEPS
        inputs = self._standing(STEPS)
        for signal, each in self._signals:
            changes = np.interp(times, each.times, each.values) - np.interp(0.0, each.times, each.values)
            inputs[list(self._held).index(signal)] += changes
        try:
            settings = replace(self._settings, time_step=seconds / STEPS)
            model = self._start(self._tapped, settings, [head_probe(gauge) for gauge in gauges])
            steady = model.read()[:, None]
            return times, model.advance(STEPS, inputs) - steady
        except (solver.ModelError, solver.SimulationError):
            return times, np.zeros((len(gauges), STEPS))

    def _start(
        self,
        network: solver.Network,
        settings: solver.Settings,
        probes: Sequence[solver.Probe],
        tracks: Sequence[solver.Track] = (),
    ) -> solver.Simulation:
        inputs, initial = list(self._held), list(self._held.values())
        return solver.Simulation(
            network, settings, probes=probes, inputs=inputs, initial=initial, tracks=tracks, envelopes=False
        )

    def _standing(self, steps: int) -> Values:
        return np.repeat(np.array([*self._held.values()]).reshape(-1, 1), steps, axis=1)


def head_probe(gauge: Gauge) -> solver.Probe:
    assert gauge.sensor.probe is not None
    return replace(gauge.sensor.probe, quantity="head")


def _with_taps(network: solver.Network, held: Mapping[solver.Input, float]) -> solver.Network:
    """Real consumers draw less as the pressure falls, which takes up much of a wave."""
    drawing = {
        name: node
        for name, node in network.nodes.items()
        if isinstance(node, solver.Junction)
        and solver.Input("demand", name) not in held
        and initial_value(node.demand) > 0
    }
    heads = solver.steady_state(network).heads if drawing else {}
    nodes, devices = dict(network.nodes), dict(network.devices)
    for name, node in drawing.items():
        jet = math.sqrt(2 * network.fluid.gravity * max(heads[name] - node.elevation, 1.0))
        nodes[name] = replace(node, demand=0.0)
        devices[demand_name(name)] = solver.Leak(at=name, effective_area=initial_value(node.demand) / jet)
    return replace(network, nodes=nodes, devices=devices)
