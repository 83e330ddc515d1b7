"""How far a predicted trace is from a measured one. Every error is the model less the measurement."""

import math
from dataclasses import dataclass

import numpy as np

from rig.monitor.series import Values
from rig.monitor.signals.noise import level_and_noise, median_of_three, roughness
from rig.monitor.signals.onset import first_departure, fit_onset
from rig.monitor.signals.ringing import ringing

FEWEST_AT_REST = 3  # samples that make a lead-in
FIRST_WAVE = 0.05  # of the surge


@dataclass(frozen=True)
class Calm:
    """A trace before its event. The level is NaN if it has no lead-in."""

    level: float
    noise: float
    roughness: float  # the part of the noise that changes from sample to sample; 0 if unknown
    samples: int = 0


@dataclass(frozen=True, kw_only=True)
class Shape:
    """NaN for whatever the trace does not show."""

    peak: float = math.nan
    trough: float = math.nan
    arrival: float = math.nan
    arrival_doubt: float = math.nan
    period: float = math.nan
    damping: float = math.nan


@dataclass(frozen=True, kw_only=True)
class Scores:
    measured: Shape = Shape()
    predicted: Shape = Shape()
    baseline: float = math.nan
    noise: float = math.nan
    surge: float = math.nan  # the furthest that the measurement went from the baseline
    rms: float = math.nan
    nse: float = math.nan
    magnitude: float = math.nan  # Sprague-Geers M
    phase: float = math.nan  # and P

    @property
    def combined(self) -> float:
        return math.hypot(self.magnitude, self.phase)

    def error(self, feature: str) -> float:
        return float(getattr(self.predicted, feature) - getattr(self.measured, feature))


def sprague_geers(computed: float, measured: float, product: float) -> tuple[float, float]:
    """Magnitude and phase errors, from the sums of c squared, m squared and c m."""
    if not measured > 0:
        return math.nan, math.nan
    cosine = product / math.sqrt(computed * measured) if computed > 0 else 0.0
    return math.sqrt(computed / measured) - 1, math.acos(min(max(cosine, -1.0), 1.0)) / math.pi


def weights_of(times: Values) -> Values:
    """The share of the time that each sample stands for, so that a crowd of samples has no extra say."""
    spans = np.gradient(times) if len(times) > 1 else np.ones(len(times))
    weights: Values = spans / spans.sum()
    return weights


def calm_of(values: Values) -> Calm:
    rough = roughness(values)
    start = np.median(values[:FEWEST_AT_REST])
    moved = np.abs(values - start) > max(6 * rough, 0.02 * float(np.ptp(values)))
    quiet = values[: int(moved.argmax()) if moved.any() else len(values)]
    if len(quiet) < FEWEST_AT_REST:
        return Calm(math.nan, rough, 0.0)
    samples = len(quiet)
    quiet = quiet[: max(len(quiet) // 2, FEWEST_AT_REST)]  # the later half may hold the foot of the wave
    level, noise = level_and_noise(quiet)
    if len(quiet) < 10:
        return Calm(level, max(noise, rough), 0.0, samples)
    return Calm(level, noise, roughness(quiet), samples)


def score(times: Values, measured: Values, predicted: Values, calm: Calm, rest: float) -> Scores:
    """Either trace may hold NaN. The model's `rest` stands in for the baseline where there is no lead-in."""
    has_lead_in = math.isfinite(calm.level)
    baseline = calm.level if has_lead_in else rest
    read = np.isfinite(measured)
    both = read & np.isfinite(predicted)
    surge = float(np.abs(measured[read] - baseline).max())
    if both.sum() < FEWEST_AT_REST:
        return Scores(measured=Shape(peak=measured[read].max(), trough=measured[read].min()), surge=surge)
    weights = weights_of(times)[both]
    times, m, c = times[both], measured[both] - baseline, predicted[both] - baseline
    square = float(np.average((c - m) ** 2, weights=weights))
    variance = float(np.average((m - np.average(m, weights=weights)) ** 2, weights=weights))
    magnitude, phase = sprague_geers(*(float(weights @ each) for each in (c * c, m * m, c * m)))
    least = FIRST_WAVE * surge
    return Scores(
        measured=_shape(times, measured[both], calm.level, calm.noise, least),
        predicted=_shape(times, predicted[both], rest if has_lead_in else math.nan, calm.noise, least),
        baseline=baseline,
        noise=calm.noise,
        surge=surge,
        rms=math.sqrt(square),
        nse=1 - square / variance if np.ptp(m) > 0 else math.nan,
        magnitude=magnitude,
        phase=phase,
    )


def _arrival(times: Values, offsets: Values, noise: float, least: float) -> tuple[float, float]:
    """When the first wave leaves a band about the baseline, and the doubt in that.

    The very foot of a gentle front shows in a model long before it shows through a sensor's noise.
    """
    beyond = np.maximum(np.abs(offsets) - max(least, 2 * noise), 0)
    seen = first_departure(median_of_three(beyond), max(least, 4 * noise))
    if not seen:
        return math.nan, math.nan
    foot = int(np.flatnonzero(beyond[:seen] == 0).max(initial=0))
    part = slice(max(2 * foot - seen - FEWEST_AT_REST, 0), seen + 2)
    found = fit_onset(times[part], beyond[part], -math.inf, float(times[seen]), 1)
    if found is None:
        return math.nan, math.nan
    arrival = found.time
    clear = times[np.argmax((times >= arrival) & (beyond >= 2 * noise))]
    return arrival, math.hypot(found.error, max(clear - arrival, 0) / 2)


def _shape(times: Values, values: Values, level: float, noise: float, least: float) -> Shape:
    """Both traces are measured with the same noise and threshold, so that a bias in the method cancels."""
    arrival, doubt = _arrival(times, values - level, noise, least)
    first = min(int(times.searchsorted(arrival)), len(times) - 3) if math.isfinite(arrival) else 0
    period, _, damping = ringing(times[first:], values[first:], noise)
    # A period that changes when small swings are ignored belongs to no one mode, and noise could flip it.
    coarse = ringing(times[first:], values[first:], max(1.5 * noise, 0.015 * float(np.ptp(values)))).period
    if not abs(coarse - period) <= 0.02 * period:
        period = damping = math.nan
    return Shape(
        peak=float(values.max()),
        trough=float(values.min()),
        arrival=arrival,
        arrival_doubt=doubt,
        period=period,
        damping=damping,
    )
