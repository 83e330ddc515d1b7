"""The flow of a burst or a draw, from the size of its fronts.

The flow is the factor that best lays the model's response on the measured fronts, over the likely places and
opening times.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.monitor.diagnosis.fronts import Front, Gauge
from rig.monitor.diagnosis.location import Locator
from rig.monitor.diagnosis.responses import LineAtRest, head_probe
from rig.monitor.series import Values
from rig.monitor.signals.noise import moving_mean

MOST_GAUGES = 6
POINTS = 48  # of each front
OPENINGS = np.geomspace(0.01, 2.0, 16)  # as shares of the window
MODEL_ERROR = 0.15  # of a front's height
INDEPENDENT_POINTS = 4  # a misfit is smooth, so most of its points add nothing


class Outflow(NamedTuple):
    flow: float  # m3/s
    opening: float  # s that it took to start


def fit_outflow(
    line: LineAtRest, fronts: Sequence[Front], gauges: Sequence[Gauge], locator: Locator
) -> Outflow | None:
    """None if the model cannot be run.

    Those of the `gauges` that noticed no front count too, as they show how small it was there.
    """
    places, misfits = locator.places()
    heard = sorted((front for front in fronts if front.direction < 0), key=lambda front: -front.height)
    lead, arrivals = heard[0], {front.gauge: front.arrival for front in heard}
    silent = [
        gauge for gauge in gauges if gauge not in arrivals and gauge.sensor.probe and not gauge.sensor.drives
    ]
    chosen = [*arrivals, *silent][:MOST_GAUGES]
    travel = np.array([locator.travel_times(head_probe(gauge), places) for gauge in chosen])
    responses = line.responses(
        chosen, places, float(travel[np.isfinite(travel)].max(initial=0.0)) + lead.window
    )
    if responses is None:
        return None
    since = np.linspace(0, lead.window, POINTS + 1)[1:]
    matches, energies = np.zeros((2, len(OPENINGS), len(places)))
    for gauge, times, response in zip(chosen, travel, responses, strict=True):
        if not np.isfinite(times).all():
            continue
        due = np.full(len(places), arrivals[gauge]) if gauge in arrivals else lead.arrival - travel[0] + times
        measured, known = _falls(gauge, due, since, has_front=gauge in arrivals)
        modelled = response.opened_slowly(times[:, None] + since, OPENINGS * lead.window) * known
        doubt = MODEL_ERROR * max(float(np.abs(measured).max()), lead.height / 3) + gauge.noise
        weight = INDEPENDENT_POINTS / POINTS / doubt**2
        matches += weight * (modelled * measured).sum(axis=-1)
        energies += weight * (modelled**2).sum(axis=-1)
        misfits = misfits + weight * (measured**2).sum(axis=-1)
    flows = np.maximum(matches, 0) / np.maximum(energies, 1e-30)
    if not flows.any():
        return Outflow(0.0, lead.window)
    # Where a small draw nearby and a large one far off fit alike, the small one is much the commoner.
    scores = np.where(flows > 0, misfits - flows * matches + 2 * np.log(np.maximum(flows, 1e-30)), math.inf)
    opening, place = np.unravel_index(scores.argmin(), flows.shape)
    seconds = float(OPENINGS[opening] * lead.window) - 2 * lead.gauge.sensor.damping
    return Outflow(float(flows[opening, place]), max(seconds, lead.gauge.interval))


def _falls(gauge: Gauge, due: Values, since: Values, *, has_front: bool) -> tuple[Values, Values]:
    """Metres of fall after each place's wave is `due`, as (places, points), and 1 where it is known."""
    times = due[:, None] + since
    near = slice(*gauge.times.searchsorted([due.min() - since[-1], times.max() + since[-1]]))
    if len(seconds := gauge.times[near]) < 2:
        return np.zeros(times.shape), np.zeros(times.shape)
    change = moving_mean((gauge.readings[near] - gauge.rest) * gauge.metres, round(since[0] / gauge.interval))
    before = (
        0.0
        if has_front
        else np.interp(due[:, None] - since[: POINTS // 4], seconds, change).mean(axis=1)[:, None]
    )
    gaps = np.diff(seconds, prepend=-math.inf, append=math.inf)[seconds.searchsorted(times)]
    known = (gaps < 4 * gauge.interval + since[0]).astype(float)
    return (before - np.interp(times, seconds, change)) * known, known
