"""The wave speed that one event shows, by the estimator's own fit of a trial model.

The trial follows the sensor that the wave reached first, and the others judge it. The free gas is not fitted,
so that air in the line shows as a slower wave.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.cutting import is_quick_to_fit
from rig.monitor.diagnosis import kinds
from rig.monitor.diagnosis.commands import LATENCY
from rig.monitor.diagnosis.fronts import is_cushioned
from rig.monitor.diagnosis.routes import FASTEST_PLASTIC
from rig.monitor.estimator.fit import AS_BEFORE, FIRST_REST, GOOD_FIT, Fit
from rig.monitor.estimator.layout import SAMPLES_A_PERIOD, Layout
from rig.monitor.estimator.model import Model
from rig.monitor.estimator.trial import BEFORE_THE_ECHO, FINEST, LAST_FIT, LEAD, MOST_WITHHELD, Surge, Trials
from rig.monitor.estimator.unknowns import Unknowns, notable_pipes
from rig.monitor.findings.events import Capture
from rig.monitor.findings.trends import WAVE_SPEED, Estimate
from rig.monitor.series import NEVER, Values
from rig.monitor.trends.signals import Signal, signals
from rig.site.model import Sensor, Site
from solver.schedule import initial_value

WORST_MISFIT, WORST_ERROR = 0.03, 0.05
CALM = 0.1  # of the swing
LONGEST_REST = 3600 * SECOND
LONGEST_SURGE = 25  # wave periods; a slower move leaves no echo to time
# For each kind, the equipment that moved, and the shares of its setting that it went from and to.
MOVES = {
    kinds.PUMP_START: (solver.Pump, (0.0, 1.0)),
    kinds.PUMP_STOP: (solver.Pump, (1.0, 0.0)),
    kinds.PUMP_TRIP: (solver.Pump, (1.0, 0.0)),
    kinds.SLAM: (solver.Pump, (1.0, 0.0)),
    kinds.VALVE_CLOSURE: (solver.Valve, (1.0, 0.0)),
    kinds.VALVE_OPENING: (solver.Valve, (0.0, 1.0)),
}


class WaveSpeeds:
    def __init__(self, site: Site, network: solver.Network) -> None:
        self._site, self._network, self._period = site, network, solver.wave_period(network)
        notable = notable_pipes(network)
        self._pipes = {name: pipe for name, pipe in network.pipes.items() if name in notable}
        self._latest: dict[tuple[str, str], float] = {}  # each unknown's change, where the next fit starts
        self._usual_misfit = 0.0
        self._rests_until, self._rest = NEVER, 0
        self._has_fitted = False

    def estimate(self, kind: str, capture: Capture) -> Estimate | None:
        """A fit costs time, so while they tell nothing new, ever more events are passed over."""
        if capture.start < self._rests_until:
            return None
        before = next(iter(self._latest.values()), math.nan)
        self._has_fitted = False
        found = self._estimate(kind, capture)
        if self._has_fitted:
            is_news = (
                found and not abs(next(iter(self._latest.values())) - before) < 2 * found.error / found.value
            )
            self._rest = 0 if is_news else min(4 * self._rest + FIRST_REST, LONGEST_REST)
            self._rests_until = capture.start + self._rest
        return found

    def _estimate(self, kind: str, capture: Capture) -> Estimate | None:
        gauges = self._gauges(capture)
        if kind not in MOVES or not gauges or not is_quick_to_fit(self._network):
            return None
        first, *others = gauges
        if not others and is_cushioned(self._network, first.sensor.probe):
            return None  # the swing of a vessel hardly depends on it
        layout = self._following(first)
        inputs, is_measured = self._inputs(kind, capture)
        if is_measured:
            wait = 0.0
        elif not layout.maybe_idle:  # the sensor is not beside the move, and needs time to absorb its error
            wait, others = 1 + BEFORE_THE_ECHO, []
        else:  # how far a valve went is never known, so where another sensor can judge, this one is imposed
            wait = math.inf if others and MOVES[kind][0] is solver.Valve else BEFORE_THE_ECHO
        others = others[:MOST_WITHHELD]
        surge = self._surge(first, others, inputs, wait)
        return self._fitted(layout, [each.sensor for each in others], surge) if surge else None

    def _following(self, gauge: Signal) -> Layout:
        tracked = replace(gauge.sensor, role="track")
        site = replace(self._site, sensors={**self._site.sensors, tracked.name: tracked})
        return Layout(site, self._network, {tracked.name: gauge.interval})

    def _fitted(self, layout: Layout, withheld: list[Sensor], surge: Surge) -> Estimate | None:
        site, network = self._site, self._network
        tracks = [solver.Track(s.probe, layout.first_firmness[s.name]) for s in layout.tracked if s.probe]
        settings = replace(site.settings, time_step=solver.make_grid(network, site.settings).time_step)
        unknowns = Unknowns(site, layout.tracked, withheld, of_one_event=True)
        trials = Trials(Model(network, settings, [], [], tracks, dated=True), layout, unknowns, withheld)
        if not trials.is_affordable(float(surge.seconds[-1])):
            return None
        keys, fit = [(each.quantity, each.subject) for each in unknowns.all], Fit(unknowns, trials, [surge])
        start = np.array([self._latest.get(key, 0.0) for key in keys])
        found, self._has_fitted = fit.solve(start, scan=False), True
        if found is None or found.misfit > max(GOOD_FIT, AS_BEFORE * self._usual_misfit):
            found = fit.solve(start, scan=True)
        if found is None or found.misfit > WORST_MISFIT:
            return None
        speed = unknowns.described(found.guess, found.errors)[0]
        if (error := math.hypot(math.log(speed.high / speed.low) / 4, found.misfit / 2)) > WORST_ERROR:
            return None
        self._latest, self._usual_misfit = dict(zip(keys, found.guess.tolist(), strict=True)), found.misfit
        sensors = " and ".join(sensor.name for sensor in (*layout.tracked, *withheld))
        return self._told(speed.value / speed.stated, error, f"echoes at {sensors}")

    def _told(self, factor: float, error: float, method: str) -> Estimate:
        pipes = self._pipes.values()
        usual = sum(pipe.length for pipe in pipes) / sum(pipe.travel_time for pipe in pipes)
        # A speed worked out from the wall is too rough to hold the line to, and so is any in plastic.
        is_given = all(self._site.wave_speed_bases.get(name) == "given" for name in self._pipes)
        is_plastic = any(pipe.creep or pipe.wave_speed < FASTEST_PLASTIC for pipe in pipes)
        value, stated = usual * factor, usual if is_given and not is_plastic else None
        return Estimate(WAVE_SPEED, "+".join(self._pipes), value, value * error, method, stated)

    def _gauges(self, capture: Capture) -> list[Signal]:
        """Those that the wave reached, in that order."""
        found = (
            each
            for each in signals(self._site, capture, "pressure", "head")
            if each.sensor.probe and not each.sensor.drives and each.arrival is not None
            if each.interval <= self._period / SAMPLES_A_PERIOD
        )
        return sorted(found, key=lambda each: (each.arrival or 0.0) - each.sensor.delay)

    def _inputs(self, kind: str, capture: Capture) -> tuple[dict[solver.Input, Signal | Values], bool]:
        """Each one's readings, or else its first and last value; and whether the move itself was measured."""
        measures = (sensor.measures for sensor in self._site.sensors.values() if sensor.drives)
        driven = {s.sensor.drives: s for s in signals(self._site, capture, *measures) if s.sensor.drives}
        inputs: dict[solver.Input, Signal | Values] = dict(driven.items())
        (equipment, shares), settings, is_measured = MOVES[kind], self._network.signals(), True
        for name, device in self._network.devices.items():
            signal = solver.Input("speed" if isinstance(device, solver.Pump) else "opening", name)
            if isinstance(device, equipment) and signal not in driven:
                contact = driven.get(power := solver.Input("power", name))
                inputs.pop(power, None)
                ends = contact.values[[0, -1]] > 0.5 if contact else np.array(shares)
                inputs[signal], is_measured = ends * (initial_value(settings[signal]) or 1.0), False
        return inputs, is_measured

    def _surge(
        self, first: Signal, others: list[Signal], inputs: Mapping[solver.Input, Signal | Values], wait: float
    ) -> Surge | None:
        """A move that nothing measures is taken to be over `wait` wave periods after the first extreme."""
        period, change = self._period, np.abs(first.values - first.baseline)
        extreme = float(first.times[np.argmax(change > 0.9 * change.max())])
        moves = (each for each in inputs.values() if isinstance(each, Signal))
        onset = (
            min([0.0, *(began for each in moves if (began := _began(each)) > -period - LATENCY)])
            - period / 20
        )
        begin, ended = max(onset - LEAD * period, float(first.times[0])), extreme + wait * period
        scored_from = extreme if math.isinf(wait) else ended
        end = min(scored_from + LAST_FIT * period, float(first.times[-1]))
        if not begin < onset < scored_from < end - period / 2 or end - begin > LONGEST_SURGE * period:
            return None
        before = change[(first.times > onset - period) & (first.times < onset)]
        if len(before) and np.quantile(before, 0.9) > CALM * change.max():
            return None  # a trial starts at rest
        times = np.arange(begin, end, FINEST * period)
        courses = {
            signal: np.interp(times + each.sensor.delay, each.times, each.values)
            if isinstance(each, Signal)
            else np.interp(times, (onset, extreme), each)
            for signal, each in inputs.items()
        }
        readings = np.array([each.evenly(times + each.sensor.delay) for each in (first, *others)])
        return Surge(0, times - begin, courses, readings, onset - begin, (ended if wait else onset) - begin)


def _began(signal: Signal) -> float:
    """When a drive first left its level, or never."""
    moved = np.abs(signal.values - signal.values[0]) > max(np.ptp(signal.values) / 50, 5 * signal.noise)
    return (
        float(signal.times[moved.argmax()]) - signal.interval - signal.sensor.delay
        if moved.any()
        else math.inf
    )
