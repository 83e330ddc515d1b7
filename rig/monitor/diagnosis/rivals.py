"""The rival causes of a wave, each run in the model and set beside the sensors.

A rival is a family of moves, such as the closures of one valve in any time. Its cost is minus twice the
logarithm of its mean likelihood over the family. So a rival that fits only in one special form pays for it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

import solver
from rig.monitor.diagnosis import kinds
from rig.monitor.diagnosis.location import Locator
from rig.monitor.diagnosis.outflow import OPENINGS, fit_outflow, match_draws
from rig.monitor.diagnosis.responses import LineAtRest, Stroke, head_probe
from rig.monitor.diagnosis.waveform import Waveform, Waves
from rig.monitor.findings.events import UNKNOWN
from rig.monitor.series import Values

DECISIVE = 4.0  # a difference of cost, which is odds of 7 to 1
RARE = 5.0  # the cost of a cause that is no part of everyday running
SECONDS = [0.02, 0.1, *np.geomspace(0.3, 30, 8).tolist()]  # that a move may take
RAMPS = np.geomspace(3, 40, 7).tolist()
# The usual value of each, and the standard deviation of its logarithm:
VALVE_TIME, BURST_TIME = (5.0, 2.5), (0.1, 2.0)
STOP_SIZE, START_SIZE, ANY_SIZE = (1.0, 0.3), (1.0, 0.7), (1.0, 2.0)  # as factors on the model's wave
REFINEMENTS = (0.78, 0.88, 1.13, 1.28)
STEPS, SLOWEST = 200, 20  # in the span that is compared; and the spans that a move may take


@dataclass(frozen=True)
class Rival:
    kind: str
    story: str  # such as '"P1" losing power'
    cost: float
    misfit: float = math.nan


class Rivals:
    def __init__(self, line: LineAtRest, waveform: Waveform, locator: Locator) -> None:
        self._line, self._waveform, self._locator = line, waveform, locator

    def pump_stops(self, name: str) -> Iterator[Rival]:
        pump, speed = self._pump(name)
        running = {solver.Input("speed", name): speed, solver.Input("power", name): 1.0}
        cut = Stroke(solver.Input("power", name), 1.0, 0.0, 0.0)
        rotors = {pump.inertia * factor for factor in (0.5, 1.0, 2.0)}
        lines = [self._line.changed(running, {name: replace(pump, inertia=each)}) for each in sorted(rotors)]
        yield from self._moved(kinds.PUMP_TRIP, "losing power", [cut], STOP_SIZE, lines)
        ramps = [Stroke(solver.Input("speed", name), speed, 0.0, seconds) for seconds in RAMPS]
        yield from self._moved(kinds.PUMP_STOP, "stopping on a ramp", ramps, STOP_SIZE, lines[:1])

    def pump_moves(self, name: str) -> Iterator[Rival]:
        signal, speed = solver.Input("speed", name), self._pump(name)[1]
        lines = [self._line.changed({solver.Input("power", name): 1.0})]
        starts = [Stroke(signal, 0.0, speed, seconds) for seconds in SECONDS[2:]]
        trims = [Stroke(signal, speed, speed * to, seconds) for to in (0.97, 1.03) for seconds in SECONDS]
        yield from self.pump_stops(name)
        yield from self._moved(kinds.PUMP_START, "starting", starts, START_SIZE, lines)
        yield from self._moved(UNKNOWN, "changing its speed", trims, ANY_SIZE, lines)

    def valve_moves(self, name: str) -> Iterator[Rival]:
        for kind, deed, travels in (
            (kinds.VALVE_CLOSURE, "closing", ((1.0, 0.0), (0.6, 0.3), (1.0, 0.9))),
            (kinds.VALVE_OPENING, "opening", ((0.0, 1.0), (0.3, 0.6), (0.9, 1.0))),
        ):
            strokes = [Stroke(solver.Input("opening", name), *ends, t) for ends in travels for t in SECONDS]
            yield from self._moved(kind, deed, strokes, ANY_SIZE, [self._line])

    def supply_changes(self, reservoir: str) -> Iterator[Rival]:
        signal, lead = solver.Input("head", reservoir), self._waveform.lead
        head = self._line.setting(signal)
        strokes = [Stroke(signal, head, head + lead.direction * lead.height, seconds) for seconds in SECONDS]
        yield from self._moved(UNKNOWN, "changing its head", strokes, ANY_SIZE, [self._line])

    def regulating(self, name: str) -> Iterator[Rival]:
        """A valve that moves by itself is only a change of flow at its ends."""
        ends = [solver.Probe("head", node) for node in self._line.network.devices[name].ends.values()]
        if match := match_draws(self._line, self._waveform, self._locator, ends):
            yield _rival(UNKNOWN, f'"{name}" moving by itself', match.costs, match.misfits)

    def outflow(self, *, is_everyday: bool) -> Iterator[Rival]:
        if found := fit_outflow(self._line, self._waveform, self._locator):
            rarity = RARE + _unusual(OPENINGS * self._waveform.lead.window, BURST_TIME)
            costs = found.costs + (0.0 if is_everyday else rarity)
            story = "a draw or a burst" if is_everyday else "a burst"
            yield replace(_rival(kinds.BURST, story, costs, costs), misfit=found.misfit)

    def _pump(self, name: str) -> tuple[solver.Pump, float]:
        pump = self._line.network.devices[name]
        assert isinstance(pump, solver.Pump)
        return pump, self._line.setting(solver.Input("speed", name)) or 1.0

    def _moved(
        self,
        kind: str,
        deed: str,
        strokes: Sequence[Stroke],
        size: tuple[float, float],
        lines: Sequence[LineAtRest],
    ) -> Iterator[Rival]:
        """Nothing if no stroke sends a wave of the right sign. The best one's time is then refined."""
        if not (tried := self._try(strokes, size, lines)):
            return
        costs, misfits = np.array([each[:2] for each in tried]).T
        _, _, best, line = tried[int(costs.argmin())]
        finer = [replace(best, seconds=best.seconds * factor) for factor in REFINEMENTS if best.seconds]
        closest = min([*tried, *self._try(finer, size, [line])], key=lambda each: each[0])
        costs += closest[0] - costs.min() + RARE * (kind == UNKNOWN)
        yield replace(_rival(kind, f'"{best.signal.at}" {deed}', costs, misfits), misfit=closest[1])

    def _try(
        self, strokes: Sequence[Stroke], size: tuple[float, float], lines: Sequence[LineAtRest]
    ) -> list[tuple[float, float, Stroke, LineAtRest]]:
        """With the cost and the misfit of each."""
        strokes = [each for each in strokes if each.seconds <= SLOWEST * self._waveform.span]
        if not strokes:
            return []
        at, waveform, network = strokes[0].signal.at, self._waveform, self._line.network
        nodes = list(network.devices[at].ends.values()) if at in network.devices else [at]
        places = [solver.Probe("head", node) for node in nodes]
        travel = np.array([min(self._locator.travel_times(head_probe(g), places)) for g in waveform.gauges])
        step = max(min(waveform.span, 4 * self._locator.period) / STEPS, waveform.span / STEPS / 10)
        lasting = float(travel[np.isfinite(travel)].max(initial=0.0)) + 1.4 * waveform.span
        runs = [
            (heads, stroke, line)
            for line in lines
            for stroke, heads in line.moved(waveform.gauges, strokes, step, lasting, waveform.lead)
        ]
        if not runs:
            return []
        heads = np.array([each[0] for each in runs])
        arrivals = np.tile(heads.shape[-1] * step / 2 + travel - travel[0], (len(runs), 1))
        match = waveform.match(Waves(heads, step, arrivals))
        costs = match.costs + _unusual(match.sizes, size) + self._locator.misfit_at(nodes)
        if strokes[0].signal.signal == "opening":
            costs += _unusual(np.array([each[1].seconds for each in runs]), VALVE_TIME)
        scores = zip(costs.tolist(), match.misfits.tolist(), runs, strict=True)
        return [(cost, misfit, *run[1:]) for cost, misfit, run in scores if cost < math.inf]


def _unusual(values: Values, usual: tuple[float, float]) -> Values:
    return np.asarray((np.log(np.maximum(values, 1e-30) / usual[0]) / usual[1]) ** 2)


def _rival(kind: str, story: str, costs: Values, misfits: Values) -> Rival:
    least = float(costs.min())
    cost = least - 2 * math.log(np.mean(np.exp((least - costs) / 2))) if math.isfinite(least) else least
    return Rival(kind, story, cost, float(misfits[costs.argmin()]))
