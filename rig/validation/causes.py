"""The likely cause of a mismatch: the one change to the model or a sensor that best explains the errors.

Each cause leaves its own pattern. A wave speed's error grows from cycle to cycle, a late valve shifts every
wave alike, an offset is there at rest, and so on. Each pattern is fitted alone, and the fits are ranked.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

import solver
from rig.errors import InputError
from rig.monitor.estimator.descent import Point, Prior, descend
from rig.monitor.findings.twin import FRICTION, VESSEL_GAS
from rig.monitor.series import Values
from rig.site.model import Site
from rig.validation import variants
from rig.validation.metrics import Scores, weights_of
from rig.validation.tracking import run_model
from rig.validation.trial import Trial

PERIODS = 8  # that are looked at: over more, a search would lose count of the cycles
LEAST_EXPLAINED = 0.5
CONCLUSIVE = 0.995
RIVAL = 1.5  # a cause that leaves at most this many times the best one's error is named too
MOST_UPDATES = 5e7  # in each of about 100 runs
ROUNDS, NUDGE = 5, 0.02

Traces = Mapping[str, Values]


@dataclass(frozen=True)
class Cause:
    kind: str
    text: str
    explains: float  # the share of the squared error, beyond the noise, that it removes


def likely_causes(site: Site, trial: Trial, scores: Mapping[str, Scores]) -> list[Cause]:
    """The likeliest first. `scores` are those of the sensors that count."""
    misfit = _Misfit(site, trial, scores)
    if not misfit.now > 0:
        return []
    if all(np.ptp(misfit.predicted[name]) < 0.02 * scores[name].surge for name in misfit.predicted):
        text = (
            "The model stays still, so it was not told what happened. Give the valve or pump a drive sensor, "
            "or a schedule on the recording's own time axis. Schedules do not run on a dated recording."
        )
        return [Cause("no-event", text, math.nan)]
    can_run = variants.updates(site, misfit.duration) <= MOST_UPDATES
    found = []
    for cause in chain(
        (_offset(misfit), _delay(misfit), _size(misfit)), _in_the_model(misfit) if can_run else ()
    ):
        found.append(cause)
        if cause.explains > CONCLUSIVE:
            break
    best, *others = sorted(found, key=lambda cause: -cause.explains)
    if best.explains >= LEAST_EXPLAINED:
        return [best, *(cause for cause in others if 1 - cause.explains <= RIVAL * (1 - best.explains))]
    text = "No one change explains most of the error; `surgerig calibrate` can fit several together."
    if not can_run:
        text += " The model is too large to try other wave speeds, friction or gas. Try a longer time_step."
    return [Cause("unknown", text, math.nan), *([best] if best.explains > 0.1 else [])]


class _Misfit:
    """The squared error over the event's first cycles, each sensor's in shares of its surge."""

    def __init__(self, site: Site, trial: Trial, scores: Mapping[str, Scores]) -> None:
        assert site.network
        self.site, self.network, self.scores = site, site.network, scores
        periods = [each.measured.period for each in scores.values()]
        self.period = float(np.nanmax([solver.wave_period(site.network), *periods]))
        stirred = [
            trial.sensors[name].times[
                np.argmax(np.abs(trial.sensors[name].values - s.baseline) > s.surge / 2)
            ]
            for name, s in scores.items()
        ]
        self.trial = trial.until(max(stirred) + PERIODS * self.period)
        self.duration = max(float(np.ptp(each.times)) for each in self.trial.sensors.values())
        self.times = {name: self.trial.sensors[name].times for name in scores}
        self.measured = {name: self.trial.sensors[name].values for name in scores}
        self.weights = {name: weights_of(times) for name, times in self.times.items()}
        self.predicted = self.run(site)
        self._noise = sum((each.noise / each.surge) ** 2 for each in scores.values())
        self.now = self.of(self.predicted)

    def run(self, site: Site) -> Traces:
        """Where the model has no value it is taken to be at the baseline."""
        values = run_model(site, self.trial, self.times).values
        return {name: np.nan_to_num(values[name], nan=each.baseline) for name, each in self.scores.items()}

    def errors(self, predicted: Traces) -> Values:
        return np.concatenate(
            [
                np.sqrt(self.weights[name]) * (predicted[name] - self.measured[name]) / each.surge
                for name, each in self.scores.items()
            ]
        )

    def of(self, predicted: Traces) -> float:
        return float((self.errors(predicted) ** 2).sum())

    def explained(self, left: float) -> float:
        return min((self.now - left) / max(self.now - self._noise, self.now / 2), 1.0)

    def search(self, predict: Callable[[float], Traces], tries: Values) -> tuple[float, float]:
        """The estimator's descent from the best of `tries`, and the share that it explains."""

        def attempt(guess: Values) -> Point | None:
            try:
                errors = self.errors(predict(float(guess[0])))
            except (InputError, solver.ModelError):
                return None
            return Point(guess, errors, float(errors @ errors))

        def slopes_at(point: Point) -> Values:
            near = attempt(point.guess + NUDGE * reach) or point
            return np.asarray((near.errors - point.errors) / (NUDGE * reach))[:, None]

        best = min(filter(None, map(attempt, tries[:, None])), key=lambda point: point.cost, default=None)
        if best is None:
            return float(tries[0]), -math.inf
        if len(others := tries[tries != best.guess[0]]):
            reach = np.abs(best.guess - [others.min(), others.max()]).max(keepdims=True)
            reach = np.minimum(reach / 4, np.abs(best.guess) / 2 if tries.min() > 0 else math.inf)
            prior = Prior(
                best.guess, np.zeros((1, 1)), tries.min(keepdims=True), tries.max(keepdims=True), reach
            )
            best = descend(
                best, attempt, slopes_at, prior, rounds=ROUNDS, least_gain=lambda cost: cost / 100
            ).point
        return float(best.guess[0]), self.explained(best.cost)


def _offset(misfit: _Misfit) -> Cause:
    offsets = {n: float(misfit.weights[n] @ (misfit.measured[n] - p)) for n, p in misfit.predicted.items()}
    explains = misfit.explained(misfit.of({name: p + offsets[name] for name, p in misfit.predicted.items()}))
    shares = {name: abs(offset) / misfit.scores[name].surge for name, offset in offsets.items()}
    off = [misfit.site.sensors[name] for name, share in shares.items() if share >= max(shares.values()) / 4]
    listed = ", ".join(f"{s.name} reads {offsets[s.name]:+.3g} {s.unit}" for s in off)
    fluid = misfit.network.fluid
    pascals = {"pressure": 1.0, "head": fluid.weight}
    sizes = [abs(offsets[s.name] * s.scale) * pascals.get(s.measures, 0.0) / fluid.atmosphere for s in off]
    if all(abs(size - 1) < 0.12 for size in sizes):
        text = f"Gauge against absolute: {listed} beside the model, one atmosphere. Check its unit."
        return Cause("gauge-absolute", text, explains)
    text = (
        f"Sensor offset: {listed} beside the model. Check its zero and elevation, and the reservoirs' heads."
    )
    return Cause("sensor-offset", text, explains)


def _delay(misfit: _Misfit) -> Cause:
    def shifted(delay: float) -> Traces:
        return {name: np.interp(t - delay, t, misfit.predicted[name]) for name, t in misfit.times.items()}

    arrivals = [-error for each in misfit.scores.values() if math.isfinite(error := each.error("arrival"))]
    delay, explains = misfit.search(shifted, np.append(np.linspace(-0.5, 0.5, 41) * misfit.period, arrivals))
    text = (
        f"Valve timing: every wave comes {abs(delay):.3g} s {'later' if delay > 0 else 'earlier'} than in "
        "the model. Check when the valve or pump moved, the sensors' delay and the recorder's clock."
    )
    return Cause("valve-timing", text, explains)


def _size(misfit: _Misfit) -> Cause:
    def scaled(factor: float) -> Traces:
        return {name: each[0] + factor * (each - each[0]) for name, each in misfit.predicted.items()}

    factor, explains = misfit.search(scaled, np.geomspace(0.5, 2, 9))
    text = f"Size: the surge is {factor:.2f} times the model's. Check the flow and the sensors' span."
    # A model that is out of step is also improved by shrinking it, which explains nothing.
    in_step = all(each.phase < 0.1 for each in misfit.scores.values())
    return Cause("size", text, explains if in_step else 0.0)


def _in_the_model(misfit: _Misfit) -> Iterator[Cause]:
    site = misfit.site

    def vary(kind: str, change: Callable[[Site, float], Site], tries: Values, text: str) -> Iterator[Cause]:
        if change(site, float(tries[0])).network != site.network or change is variants.with_free_gas:
            value, explains = misfit.search(lambda value: misfit.run(change(site, value)), tries)
            yield Cause(kind, text.format(value), explains)

    ratios = [each.predicted.period / each.measured.period for each in misfit.scores.values()]
    speeds = np.append(np.geomspace(0.7, 1.4, 17), [ratio for ratio in ratios if 0.1 < ratio < 10])
    factors = np.geomspace(0.25, 4, 7)
    text = "Wave speed: {:.3f} times the site's fits better. Check it, and the pipes' lengths."
    yield from vary("wave-speed", variants.with_wave_speed, speeds, text)
    text = "Friction: about {:.2f} times the site's fits better."
    yield from vary("friction", partial(variants.with_factor, quantity=FRICTION), factors, text)
    text = "Valve timing: a stroke {:.2f} times as long fits better. Check it, and the characteristic."
    yield from vary("valve-timing", variants.with_strokes, factors, text)
    text = "Gas: {:.2f} times the air vessel's gas fits better."
    yield from vary("gas", partial(variants.with_factor, quantity=VESSEL_GAS), factors, text)
    text = "Gas: free gas in the liquid, with a gas_fraction of about {:.1e}, fits better."
    yield from vary("gas", variants.with_free_gas, np.geomspace(1e-5, 2e-2, 11), text)
    if site.settings.friction != "unsteady":
        unsteady = variants.with_settings(site, friction="unsteady")
        _, explains = misfit.search(lambda _: misfit.run(unsteady), np.ones(1))
        yield Cause("friction", 'Friction: the waves die away as with friction = "unsteady".', explains)
