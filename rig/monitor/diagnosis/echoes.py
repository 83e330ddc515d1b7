"""Places a burst by the whole of its first wave period, where the first arrivals leave it in doubt.

A wave runs on to each end of the line and comes back, and the nearer its source is to an end, the sooner that
echo follows. So the model's response is laid over each sensor's trace, for every place that is still
possible. The flow, the opening time, an error in the wave speeds and each arrival time are left free.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rig.monitor.diagnosis.fronts import Front
from rig.monitor.diagnosis.location import Locator
from rig.monitor.diagnosis.outflow import Outflow
from rig.monitor.diagnosis.responses import LineAtRest, Response
from rig.monitor.diagnosis.waveform import MOST_GAUGES
from rig.monitor.series import Values
from rig.monitor.signals.noise import group_means, moving_mean
from solver import Probe

PLACES, POINTS = 60, 160  # the points are over one wave period, each the mean over twice their spacing
FLOWS = np.geomspace(0.6, 2.0, 25)  # times what the fronts alone gave, as are the openings
OPENINGS = np.array([0.4, 1.0, 2.5])
SPEEDS = np.linspace(-3, 3, 13)  # standard deviations, as are the arrivals
ARRIVALS = np.linspace(-3, 3, 13)
SHORTEST = 0.35  # of a wave period; less of a trace holds no echo for most places
CALM = 0.5  # of the front
INDEPENDENT_POINTS = 16  # in a wave period
LEAST_MISFIT, WORST_MISFIT = 0.01, 0.1  # RMS, as shares of the largest front


@dataclass(frozen=True)
class EchoFit:
    flow: float  # m3/s
    misfit: float  # RMS at the sensor that it moved most, as a share of the swing there


def fit_echoes(
    line: LineAtRest, fronts: Sequence[Front], locator: Locator, first: Outflow, speed_error: float
) -> EchoFit | None:
    """Narrows the `locator`. None, with that left as it was, if no place fits well.

    `speed_error` is one standard deviation of a factor on all the wave speeds.
    """
    heard = sorted((front for front in fronts if front.direction < 0), key=lambda front: -front.height)
    if _was_ringing(heard[0], locator.period):
        return None
    search = _Search(line, heard[:MOST_GAUGES], locator, speed_error)
    places, misfits = locator.places(PLACES)
    if (rough := search.scan(places, misfits, first)) is None or rough.fit.misfit > 2 * WORST_MISFIT:
        return None
    # The waves' own size changes their speed, so the likelier places are tried again with the flow found.
    again = np.argsort(rough.costs + misfits)[: PLACES // 3]
    likelier = [places[number] for number in again], misfits[again], first._replace(flow=rough.fit.flow)
    searches = [search, *(_Search(each, heard[:MOST_GAUGES], locator, speed_error) for each in line.rivals())]
    fine = min(
        filter(None, (each.scan(*likelier) for each in searches)),
        key=lambda scan: scan.fit.misfit,
        default=None,
    )
    if fine is None or fine.fit.misfit > WORST_MISFIT:
        return None
    costs = rough.costs - rough.costs.min()
    costs[again] = fine.costs - fine.costs.min()
    locator.narrow_to(places, costs)
    return fine.fit


def _was_ringing(front: Front, period: float) -> bool:
    """The model starts at rest, so old waves would pass for echoes."""
    gauge = front.gauge
    before = gauge.readings[slice(*gauge.times.searchsorted([front.arrival - period, front.arrival]))]
    levels = group_means(before, max(len(before) // 16, 1))
    return bool(len(levels)) and float(np.ptp(levels)) * abs(gauge.metres) > CALM * front.height


@dataclass(frozen=True)
class _Scan:
    fit: EchoFit
    costs: Values  # chi squared at each place


class _Search:
    def __init__(
        self, line: LineAtRest, fronts: Sequence[Front], locator: Locator, speed_error: float
    ) -> None:
        self._line, self._fronts, self._locator = line, fronts, locator
        self._speeds = np.exp(SPEEDS * speed_error)
        self._gauges = [front.gauge for front in fronts]
        self._seconds = (0.3 + self._speeds[-1]) * locator.period  # which leaves time to reach the sensors
        self._times, self._rises = line.rises_by_equipment(self._gauges, self._seconds)

    def scan(self, places: Sequence[Probe], misfits: Values, outflow: Outflow) -> _Scan | None:
        travel = np.array([self._locator.travel_times(front.probe, places) for front in self._fronts])
        responses = self._line.responses_to_holes(self._gauges, places, self._seconds, outflow.flow)
        if responses is None or not np.isfinite(travel).all():
            return None
        errors = [
            self._errors(*each, outflow)
            for each in zip(self._fronts, self._rises, responses, travel, strict=True)
        ]
        if (lead := errors[0]) is None:
            return None
        costs = np.zeros((len(FLOWS), len(OPENINGS), len(places), len(SPEEDS))) + SPEEDS**2
        for each in filter(None, errors):
            fits = INDEPENDENT_POINTS * each.share * np.log(each.squares + (LEAST_MISFIT * lead.swing) ** 2)
            costs += (fits + ARRIVALS**2).min(axis=-1)
        best = np.unravel_index((costs + misfits[:, None]).argmin(), costs.shape)
        misfit = math.sqrt(max(lead.squares[best].min(), 0.0)) / lead.swing
        return _Scan(EchoFit(outflow.flow * float(FLOWS[best[0]]), misfit), costs.min(axis=(0, 1, 3)))

    def _errors(
        self, front: Front, rises: Values, response: Response, travel: Values, outflow: Outflow
    ) -> "_Errors | None":
        gauge, spacing = front.gauge, self._locator.period / POINTS
        since = (np.arange(POINTS) - 1.5) * spacing
        unsure = self._locator.speed_error * float(travel.mean()) / 2
        times = (
            front.arrival
            + math.hypot(front.error, front.blur / 2, spacing / 2, unsure) * ARRIVALS[:, None]
            + since
        )
        near = slice(*gauge.times.searchsorted([times.min() - 2 * spacing, times.max() + 2 * spacing]))
        seconds = gauge.times[near]
        gaps = np.diff(seconds, prepend=-math.inf, append=math.inf)[seconds.searchsorted(times)]
        known = (gaps < 4 * gauge.interval + spacing).all(axis=0)
        if known.mean() < SHORTEST:
            return None
        falls = (gauge.rest - gauge.readings[near]) * gauge.metres + np.interp(seconds, self._times, rises)
        measured = np.interp(
            times[:, known], seconds, moving_mean(falls, round(2 * spacing / gauge.interval))
        )
        # The mean over twice the spacing is much like an opening that is so much slower, and starts sooner.
        openings = np.hypot(OPENINGS * outflow.opening + 2 * gauge.sensor.damping, 2 * spacing)
        moments = travel[:, None, None] + self._speeds[:, None] * (since[known] + spacing)
        modelled = outflow.flow * response.opened_slowly(moments, openings)
        flows = FLOWS.reshape(-1, 1, 1, 1, 1)
        squares = flows**2 * (modelled**2).sum(axis=-1)[..., None] - 2 * flows * (modelled @ measured.T)
        squares = (squares + (measured**2).sum(axis=-1)) / known.sum()
        return _Errors(squares, float(known.mean()), float(np.ptp(np.append(measured, 0.0))))


@dataclass(frozen=True)
class _Errors:
    squares: Values  # m2, as (flows, openings, places, speeds, arrivals)
    share: float  # of a wave period that was measured
    swing: float  # m
