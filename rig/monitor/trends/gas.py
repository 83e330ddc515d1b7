"""An air vessel's gas volume from a pump stop, or the reason why that stop cannot tell it.

A stop in two steps, as of two pumps in turn, distorts the swing as another volume would. So both are fitted.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rig.monitor.findings.trends import Estimate, Untold
from rig.monitor.series import Values
from rig.monitor.signals.noise import group_means
from rig.monitor.trends.signals import Gauge, gauges_in
from rig.monitor.trends.station import Station, Trial
from rig.monitor.trends.swing_fit import Fitted, SwingFit, first_swing
from solver import ModelError, SimulationError

MOST_GAUGES = 3
WORST_MISFIT = 0.04  # RMS, as a share of the swing
WORST_STAGED_MISFIT = 0.015  # with more unknowns, a wrong model fits more easily
CLOSE_FIT = 0.002  # a misfit that leaves no room for a second stop
CLEARLY_BETTER = 0.6  # of the other fit's misfit
LAGS = (0.1, 0.17, 0.25, 0.33, 0.41, 0.5, 0.6, 0.7)
WORST_ERROR = 0.15
WATERLOGGED = 0.1  # of the stated volume. So little gas is ill measured, but surely too little.
FAILURES = (ModelError, SimulationError, np.linalg.LinAlgError)

NO_GAUGE = "no pressure sensor beyond the pumps showed it clearly"
NO_SWING = "the pressure did not fall and swing back while the pumps stood still"
NO_FIT = (
    "the swing was not that of a stop of all the pumps. One may have run on, or started; "
    "or the site file differs from the line"
)
TOO_VAGUE = "the swing depends too little on this vessel's gas"


def gas_volumes(station: Station, found: list[Gauge], until: float) -> list[Estimate | Untold]:
    """One answer for each of the station's subjects. Nothing after `until` seconds is used."""
    chosen = nearest_gauges(station, found)
    if not chosen:
        return untold(station, NO_GAUGE)
    lead = chosen[0].head
    idle = lead.times < until
    swing = first_swing(*_smooth(lead.times[idle], lead.values[idle]), lead.baseline)
    if swing is None or swing.depth < 10 * lead.noise:
        return untold(station, NO_SWING)
    fit = SwingFit(station, chosen, swing, until)
    if not fit.has_readings():
        return untold(station, NO_GAUGE)
    if best := _best(fit):
        with suppress(*FAILURES):
            return _estimates(station, best)
    return untold(station, NO_FIT)


def nearest_gauges(station: Station, found: list[Gauge]) -> list[Gauge]:
    inside = gauges_in(station.network, set(station.network.nodes), found)
    return sorted(inside, key=lambda gauge: station.remoteness(gauge.probe))[:MOST_GAUGES]


def untold(station: Station, reason: str) -> list[Estimate | Untold]:
    return [Untold(subject, reason) for subject in station.subjects]


def _best(fit: SwingFit) -> Fitted | None:
    at_once = _closest(fit, lambda: [fit.scaled_guess()], WORST_MISFIT)
    at_once = at_once or _closest(fit, lambda: fit.searched_guesses((0.0,)), WORST_MISFIT)
    if at_once and at_once.misfit <= CLOSE_FIT:
        return at_once
    staged = _closest(fit, lambda: fit.searched_guesses(LAGS), 2 * WORST_MISFIT)
    if staged is None or (at_once and at_once.misfit < CLEARLY_BETTER * staged.misfit):
        return at_once
    if staged.misfit <= min(WORST_STAGED_MISFIT, CLEARLY_BETTER * at_once.misfit if at_once else math.inf):
        return staged
    if at_once is None:
        return None
    apart = np.log(staged.trial.volumes / at_once.trial.volumes)  # either could be right
    return replace(at_once, errors=np.hypot(at_once.errors, apart))


def _closest(fit: SwingFit, guesses: Callable[[], list[Trial]], worst: float) -> Fitted | None:
    """A guess can lead to a line that the solver cannot run."""
    found = []
    with suppress(*FAILURES):
        for guess in guesses():
            with suppress(*FAILURES):
                found.append(fit.solve(guess))
    return min((each for each in found if each.misfit <= worst), key=lambda each: each.misfit, default=None)


def _estimates(station: Station, best: Fitted) -> list[Estimate | Untold]:
    told = (best.errors <= WORST_ERROR) | (best.trial.volumes < WATERLOGGED * station.stated_volumes())
    return [
        station.at_stated_pressure(best.trial, group, min(float(best.errors[group]), 1.0))
        if told[group]
        else Untold(subject, TOO_VAGUE)
        for group, subject in enumerate(station.subjects)
    ]


def _smooth(times: Values, values: Values) -> tuple[Values, Values]:
    width = max(len(times) // 1000, 1)
    return group_means(times, width), group_means(values, width)
