"""A calibration from end to end: the fit, its intervals, the new site and its scores."""

import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from rig.calibration.anchors import FREE_PEAK, Anchors, FirstPeak
from rig.calibration.choice import choose_parameters
from rig.calibration.evidence import Event, as_event, comparable, sensors_to_fit, sound, variance_of, weighted
from rig.calibration.grids import SmoothGrid
from rig.calibration.intervals import Spread, spread
from rig.calibration.misfit import Misfit
from rig.calibration.parameters import Parameter, assigned
from rig.calibration.result import Calibration, Estimate, Flows, Peaks, Score
from rig.calibration.search import best_fit
from rig.errors import InputError
from rig.monitor.series import Values
from rig.monitor.signals.noise import roughness
from rig.site.editing import with_values
from rig.site.model import Site
from rig.validation.forward import predict, steady_flow
from rig.validation.trial import Trial

COVERAGE = 2.0  # standard deviations either side, for 95 %
LOOSE = math.log(2)  # of a position, either side
SHARP = 0.01  # parameters known this closely are told apart, however alike their effects
WRITTEN_UNCERTAINTY = (0.001, 0.15)  # a degree of temperature moves a wave speed by more than the first
POOR_NSE = 0.5
NOTABLE_FLOW = 0.03


def calibrate_site(
    site: Site,
    parameters: Sequence[Parameter],
    trials: Sequence[Trial],
    *,
    use: Sequence[str] = (),
    held_sensors: Collection[str] = (),
    held_trials: Sequence[Trial] = (),
    skipped: Sequence[str] = (),
    jobs: int | None = None,
    flow: float | None = None,
) -> Calibration:
    """With no `parameters` it chooses some. `skipped` tells of the recordings that could not be read.

    `flow` is the steady flow before the first event, m3/s, which the fit then holds.
    """
    sensors = sensors_to_fit(site, use, held_sensors)
    wanted = {*use, *(v.place[1] for each in parameters for v in each.values if v.place[0] == "sensors")}
    start = with_values(site, assigned(parameters, [0.0] * len(parameters)))
    events, skipped = [], list(skipped)
    for trial in trials:
        try:
            events.append(as_event(start, trial, sensors, wanted))
        except InputError as error:
            skipped.append(str(error))
    if not events:
        raise InputError("\n  ".join(skipped) or "--hold-out leaves no recording to fit to. Hold out fewer.")
    parameters = parameters or choose_parameters(site, events)
    with ThreadPoolExecutor(jobs or os.cpu_count()) as pool:
        misfit = Misfit(
            site, parameters, events, SmoothGrid(start), pool, Anchors(site, parameters, events, flow)
        )
        misfit, positions, settled = best_fit(misfit)
        errors = misfit.errors(positions)
        if errors is None:
            raise InputError(
                f"{site.path}: the model ran with none of the values tried. Try a smaller time_step."
            )
        finer = replace(misfit, grid=SmoothGrid(start, refinement=2)).errors(positions)
        slopes, data = misfit.slopes(positions, errors, central=True), slice(misfit.samples)
        errors = errors[data]
        found = spread(events, errors, slopes[data], None if finer is None else finer[data])
    estimates = _estimates(parameters, positions, found)
    fitted = _fitted_site(misfit, positions, found)
    scores = [
        score
        for event in events
        for score in _scores(site, fitted, event.trial, event.scales, sensors, event)
    ]
    flows = Flows(steady_flow(site, events[0].trial), steady_flow(fitted, events[0].trial), flow)
    for trial in held_trials:
        try:
            scores += _scores(site, fitted, trial, (), ())
        except InputError as error:
            skipped.append(str(error))
    vague = [group for group in found.entangled if COVERAGE * found.deviation[group].max() > SHARP]
    inseparable = [[parameters[index].name for index in group] for group in vague]
    warnings = [f"{trial.name}: {note}" for trial in (*trials, *held_trials) for note in trial.notes]
    warnings += _doubts(parameters, estimates, inseparable, scores)
    warnings += _unphysical(scores, flows)
    if not settled:
        warnings.append(
            "The search stopped before it settled. Run it again from the new site, or fit fewer keys."
        )
    if finer is None:
        warnings.append(
            "The model did not run with half the step, so the intervals leave out the grid's error."
        )
    if _rms(fitted, events) > 1.1 * np.linalg.norm(errors) + 0.01:
        warnings.append(
            "The new site rounds its travel times, and fits less well for it. Shorten model.time_step."
        )
    return Calibration(fitted, estimates, inseparable, scores, skipped, warnings, flows)


def _estimates(parameters: Sequence[Parameter], positions: Values, found: Spread) -> dict[str, Estimate]:
    estimates: dict[str, Estimate] = {}
    for each, position, half in zip(
        parameters, positions.tolist(), (COVERAGE * found.deviation).tolist(), strict=True
    ):
        least, most = each.position(each.low), each.position(each.high)
        constrained = half < LOOSE and not (position - half <= least and position + half >= most)
        on_bound = min(position - least, most - position) < 1e-3 * min(most - least, 1)
        half = min(half, COVERAGE * each.prior)
        low, value, high = (each.at(position + change) for change in (-half, 0, half))
        estimates |= {v.key: Estimate(v, value, low, high, constrained, on_bound) for v in each.values}
    return estimates


def _fitted_site(misfit: Misfit, positions: Values, found: Spread) -> Site:
    values = {key: float(f"{si:.7g}") for key, si in assigned(misfit.parameters, positions.tolist()).items()}
    for each, position, deviation in zip(misfit.parameters, positions, found.deviation, strict=True):
        for key in (value.key for value in each.values):
            values[key] = min(max(values[key], each.low), each.high)
            if each.field == "wave_speed":
                values[f"{key}_uncertainty"] = float(f"{np.clip(deviation, *WRITTEN_UNCERTAINTY):.2g}")
            elif (
                deviation > 100
                and abs(position) < 0.01
                and len(each.values) == 1
                and each.start == each.values[0].si
            ):
                del values[key]  # it changes nothing, so the file stays as it was
    network = misfit.site.network
    assert network is not None
    # The old step may not suit the new speeds at all, and a site is checked as it is read.
    trial_step = max(pipe.travel_time for pipe in network.pipes.values()) / 200
    old_step = misfit.site.settings.time_step
    try:
        fitted = with_values(misfit.site, values)
    except InputError:
        fitted = with_values(misfit.site, values | {"model.time_step": trial_step})
    step = misfit.grid.step_to_write(fitted)
    if step is None or (old_step and math.isclose(step, old_step, rel_tol=1e-6)):
        return fitted
    return with_values(fitted, {"model.time_step": float(f"{step:.7g}")})


def _rms(site: Site, events: Sequence[Event]) -> float:
    errors = []
    for event in events:
        modelled = predict(site, event.trial)
        errors += [weighted(event.trial.sensors[n], modelled[n]) / scale for n, scale in event.scales.items()]
    return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))


def _scores(
    before: Site,
    after: Site,
    trial: Trial,
    fitted: Collection[str],
    offered: Collection[str],
    event: Event | None = None,
) -> list[Score]:
    """A sensor that was `offered` to the fit, but saw no transient, has no score."""
    names = [n for n in comparable(before) if n in trial.sensors and (n in fitted or n not in offered)]
    measured = {name: each for name in names if len((each := sound(trial.sensors[name])).times)}
    trial = replace(trial, sensors={**trial.sensors, **measured})
    runs = [predict(site, trial) for site in (before, after)]
    scores = []
    for name, each in measured.items():
        old, new = (float(np.mean(weighted(each, run[name]) ** 2)) for run in runs)
        variance = variance_of(each) if np.ptp(each.values) else math.nan
        figures = 1 - old / variance, 1 - new / variance, math.sqrt(old), math.sqrt(new)
        peaks = Peaks(float(each.values.max()), *(float(run[name].max()) for run in runs))
        first = FirstPeak.of(before, replace(event, trial=trial), name) if event else None
        errors = [first.error(run[name]) if first else math.nan for run in runs]
        margin = max(FREE_PEAK * float(np.ptp(each.values)), 5 * roughness(each.values))
        is_lowered = peaks.after < min(peaks.measured - margin, peaks.before)
        unit = before.sensors[name].unit
        scores.append(
            Score(
                trial.name, name, unit, name not in fitted, *figures, peaks, errors[0], errors[1], is_lowered
            )
        )
    return scores


def _unphysical(scores: Sequence[Score], flows: Flows) -> Iterator[str]:
    for score in scores:
        if score.lowers_peak:
            peak, unit = score.peak, score.unit
            yield (
                f"The fit lowers the peak at {score.sensor} in {score.recording} from {peak.before:.4g} to "
                f"{peak.after:.4g} {unit}, below the measured {peak.measured:.4g} {unit}. The new site may "
                "understate other surges too: do not design with it."
            )
    wanted = flows.stated or flows.before
    if abs(flows.after - wanted) > NOTABLE_FLOW * wanted:
        advice = (
            "Fit a number that sets it, such as a valve's size"
            if flows.stated
            else "If it is known, give --flow"
        )
        yield f"The steady flow is now {1000 * flows.after:.4g} L/s, not {1000 * wanted:.4g} L/s. {advice}."


def _doubts(
    parameters: Sequence[Parameter],
    estimates: Mapping[str, Estimate],
    inseparable: Sequence[Sequence[str]],
    scores: Sequence[Score],
) -> Iterator[str]:
    for parameter in parameters:
        each = estimates[parameter.values[0].key]
        if not each.constrained:
            yield f"The data do not constrain {parameter.name}. Do not rely on it; leave it out of --fit."
        if each.on_bound:
            yield (
                f"{parameter.name} sits on a bound, {each.start.shown(each.value, 4)}. "
                "Widen it with KEY=LOW..HIGH, or look for another number that is wrong."
            )
    for group in inseparable:
        yield (
            f"The data cannot separate {' and '.join(group)}: a change in one is made up for by the rest. "
            "Fix one, or add a sensor or a different event."
        )
    for score in scores:
        where = f"{score.sensor} in {score.recording}"
        if score.held_out and score.nse_after < score.nse_before - 0.02:
            yield f"The fit made {where}, which was held out, worse. It may be making up for another fault."
        elif score.nse_after < POOR_NSE:
            yield f"The model still fits {where} poorly (NSE {score.nse_after:.2f}). Something else is wrong."
