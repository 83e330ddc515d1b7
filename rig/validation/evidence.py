"""Whether a sensor's trace can bear a verdict: it is withheld, shows a transient, and its peak is whole."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

import solver
from firmware_interface.samples import Quality
from rig.monitor.series import Values
from rig.monitor.signals.noise import median_of_three
from rig.site.model import Sensor, Site
from rig.site.tracking import tracked_spot
from rig.validation.metrics import Calm, weights_of
from rig.validation.trial import Measured

HYDRAULIC = ("pressure", "head", "flow", "level", "volume")
LEAST_HEAD, LEAST_LEVEL, LEAST_SHARE = 0.2, 0.01, 0.02  # m, m, and of a flow or volume
NOISES_IN_A_TRANSIENT = 10
NEAR_THE_PEAK = 0.1  # of the surge
FEWEST_SAMPLES = 10
MOST_MISSING = 0.25
MOST_FILLED = 2000  # times in one gap


def why_not_counted(site: Site, sensor: Sensor) -> str | None:
    assert site.network
    probe = sensor.probe
    if sensor.role != "compare":
        return {
            "drive": "it drives the model",
            "track": "the twin follows it, so they agree by construction",
            "virtual": "it is virtual, so nothing was measured",
        }[sensor.role]
    if probe is None:
        return "it has no place in the model"
    node = site.network.nodes.get(probe.at) if probe.distance is None else None
    if sensor.measures not in HYDRAULIC:
        return f"a {sensor.measures} does not show the surge"
    if isinstance(node, solver.Reservoir) and sensor.measures != "flow":
        return "the model is given this reservoir's head"
    grid = solver.make_grid(site.network, site.settings)
    spot = tracked_spot(probe, site.network, grid) if sensor.measures in ("pressure", "head") else None
    for other in site.sensors.values():
        if other.role in ("drive", "track") and other.column == sensor.column:
            return f"its column is also {other.name}, which the model is given"
        if other.role == "track" and other.probe and tracked_spot(other.probe, site.network, grid) == spot:
            return f"it is at the same place as {other.name}, which the twin follows"
    return None


def has_transient(site: Site, sensor: Sensor, values: Values, noise: float, margin: float = 1) -> bool:
    """A lone stray sample is none."""
    assert site.network
    values = values[np.isfinite(values)]
    if len(values) < FEWEST_SAMPLES:
        return False
    floors = {"pressure": LEAST_HEAD * site.network.fluid.weight, "head": LEAST_HEAD, "level": LEAST_LEVEL}
    least = floors.get(sensor.measures, 0.0) / abs(sensor.scale) or LEAST_SHARE * float(np.abs(values).max())
    return float(np.ptp(median_of_three(values)[1:-1])) > margin * max(
        least, NOISES_IN_A_TRANSIENT * noise, 1e-9
    )


def with_gaps_filled(measured: Measured) -> tuple[Values, Values]:
    """Its times and values, with NaN at the usual spacing wherever samples are missing."""
    times = measured.times
    if len(times) < 3:
        return times, measured.values
    spacing = np.diff(times)
    usual, long = np.quantile(spacing, (0.5, 0.95), method="lower")
    # Steady sampling shows each lost sample. Irregular sampling has a gap only well beyond its own habit.
    longest = 1.5 * usual if long < 1.2 * usual else 3 * long
    edges = np.concatenate(([measured.span[0]], times, [measured.span[1]]))
    fillers = [
        np.linspace(
            edges[at], edges[at + 1], min(round((edges[at + 1] - edges[at]) / usual), MOST_FILLED) + 1
        )
        for at in np.flatnonzero(np.diff(edges) > longest)
    ]
    filled = np.unique(np.concatenate([times, *fillers]))
    values = np.full(len(filled), np.nan)
    values[filled.searchsorted(times)] = measured.values
    return filled, values


def gap_faults(
    times: Values, measured: Values, predicted: Values, surge: float, period: float
) -> Iterator[str]:
    missing = np.isnan(measured) | np.isnan(predicted)
    if not missing.any():
        return
    weights = weights_of(times)
    if (share := float(weights[missing].sum())) > MOST_MISSING:
        yield f"gaps leave {share:.0%} of the recording with nothing to compare"
        return
    starts, stops = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2).T
    for word, sign in (("peak", 1), ("trough", -1)):
        traces = [sign * measured, sign * predicted]
        seen = [float(trace[~missing].max()) for trace in traces]
        for start, stop in zip(starts, stops, strict=True):
            around = slice(max(start - 1, 0), stop + 1)
            first, last = times[around][[0, -1]]
            is_long = stop - start > 2 and last - first > period / 50
            margin = -NEAR_THE_PEAK * surge if is_long else 0.02 * surge
            if any((trace[around] > top + margin).any() for trace, top in zip(traces, seen, strict=True)):
                yield f"a gap from {first:.6g} s to {last:.6g} s may hide its {word}"
                break


def clipping_faults(measured: Measured, predicted: Values, calm: Calm, surge: float) -> Iterator[str]:
    """`predicted` is at the sensor's own times. A file has no flags, so there a flat top gives it away."""
    values = measured.values
    resolution = float(np.diff(np.unique(values)).min(initial=math.inf))
    for word, extreme in (("peak", values.max()), ("trough", values.min())):
        near = np.abs(values - extreme) <= NEAR_THE_PEAK * surge
        flags = Quality(int(np.bitwise_or.reduce(measured.quality[near])))
        flat = values == extreme
        if flags & Quality.CLIPPED:
            yield f"it is clipped at its {word}, {extreme:.5g}"
        elif flags:
            yield f"its readings at the {word} are flagged as {str(flags.name).lower()}"
        elif _lasts(flat) and len(expected := predicted[flat & np.isfinite(predicted)]):
            spread = float(np.ptp(np.quantile(expected, (0.25, 0.75))))
            # Only a top is expected to be noisy: a meter may read a clean zero.
            lost_its_noise = word == "peak" and calm.roughness > max(2 * resolution, 1e-4 * surge)
            if lost_its_noise or (spread > max(0.005 * surge, 2 * resolution) and extreme != calm.level):
                yield f"it looks clipped at its {word}: {flat.sum()} samples are exactly {extreme:.5g}"


def _lasts(flat: NDArray[np.bool]) -> bool:
    return bool((flat[:-2] & flat[1:-1] & flat[2:]).any())
