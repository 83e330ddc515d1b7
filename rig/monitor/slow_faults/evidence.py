"""Which cause, growing from which time, best explains the steady residuals.

The residuals are one Gaussian process. Its covariance holds the noise, the model's error in each state of the
pumps and valves, the sensors' drift, and the wandering of levels and demands. How restless the levels are is
not known beforehand, so several degrees are tried. A cause adds its pattern times a ramp, whose size has a
Gaussian prior. All the rest is linear, so the likelihood of each cause can be worked out exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from rig.monitor.series import Values
from rig.monitor.slow_faults.patterns import DELIVERY, DEMAND, SUPPLY, Cause

HOUR = 3600.0
# Standard deviations in metres, or as shares of a cause's usual size, each with its time in seconds.
DRIFTS = ((2.0, 12 * HOUR), (0.2, 3 * HOUR))  # of a pressure; a flow meter's are a tenth, of its own unit
WANDERING = (1.0, 3 * HOUR)
RESTLESSNESS, RESTLESS_TIME = (0.0, 0.03, 0.25, 1.0), 600.0
RARITY = 5.0  # of a restlessness of 1, as the logarithm of the odds against it
MODEL_ERROR, ALIKE_SETTINGS = 5.0, 0.3  # in a state; and the change of setting that makes another state
LEAST_NOISE, LEAST_FLOW_NOISE = 0.01, 0.05
FEWEST_EITHER_SIDE = 3  # spells, of a ramp's start
RAMP_EDGES = 12


@dataclass(frozen=True)
class Residuals:
    """Of several spells, oldest first."""

    seconds: Values
    settings: Values  # (spells, pumps and valves)
    values: Values  # (spells, sensors); NaN where one was absent
    noises: Values
    patterns: Values  # (causes, spells, sensors)
    is_flow: np.ndarray


@dataclass(frozen=True)
class Evidence:
    """For each cause. Odds are logarithms, against no change at all."""

    odds: Values
    sizes: Values  # now, as shares of the usual size


def weigh(residuals: Residuals, causes: Sequence[Cause]) -> Evidence | None:
    """None if there are too few spells."""
    seconds = residuals.seconds
    if len(seconds) < 2 * FEWEST_EITHER_SIDE:
        return None
    known = np.isfinite(residuals.values)
    values, patterns = np.where(known, residuals.values, 0.0).ravel(), residuals.patterns * known
    ramps = _ramps(seconds)
    calm, restless = _covariances(residuals, causes)
    # For each two spells, as (spells squared, causes, sensors squared) and (spells squared, ramps).
    pairs = np.einsum("cis,cjt->ijcst", patterns, patterns).reshape(len(seconds) ** 2, len(causes), -1)
    ramp_pairs = np.einsum("ri,rj->ijr", ramps, ramps).reshape(len(pairs), -1)
    tried, unchanged = [], -math.inf
    for degrees in product(*(RESTLESSNESS if each.any() else (0.0,) for each in restless)):
        covariance = calm + sum(degree**2 * each for degree, each in zip(degrees, restless, strict=True))
        inverse = np.linalg.inv(covariance)
        pull = inverse @ values
        plain = -(values @ pull + np.linalg.slogdet(covariance)[1]) / 2 - RARITY * sum(degrees)
        blocks = inverse.reshape(*known.shape, *known.shape).transpose(0, 2, 1, 3).reshape(len(pairs), -1, 1)
        precisions = 1 + (pairs @ blocks)[..., 0].T @ ramp_pairs
        matches = (patterns * pull.reshape(known.shape)).sum(axis=-1) @ ramps.T
        tried.append((plain + (matches**2 / precisions - np.log(precisions)) / 2, matches / precisions))
        unchanged = max(unchanged, plain)
    likelihoods, sizes = (np.concatenate(parts, axis=1) for parts in zip(*tried, strict=True))
    best, rows = likelihoods.argmax(axis=1), np.arange(len(causes))
    odds = likelihoods[rows, best] - math.log(len(ramps)) - unchanged
    return Evidence(odds, sizes[rows, best])


def _ramps(seconds: Values) -> Values:
    """As (ramps, spells). Each rises to 1 and stays there; the steepest are steps."""
    last = len(seconds) - 1 - FEWEST_EITHER_SIDE
    firsts = np.unique(np.linspace(FEWEST_EITHER_SIDE - 1, last, RAMP_EDGES).round().astype(int))
    edges = [
        (seconds[first], seconds[end])
        for first in firsts
        for end in {first + 1, *firsts[firsts > first].tolist(), len(seconds) - 1}
    ]
    return np.array([np.interp(seconds, edge, (0.0, 1.0)) for edge in edges])


def _covariances(residuals: Residuals, causes: Sequence[Cause]) -> tuple[Values, list[Values]]:
    """With calm levels, and what a restlessness of 1 adds for the supplies and for the deliveries."""
    apart = np.abs(residuals.seconds[:, None] - residuals.seconds)

    def smooth(size: float, time: float) -> Values:
        return np.asarray(size**2 * np.exp(-((apart / time) ** 2) / 2))

    def along(kind: str, in_time: Values, *, apiece: float = 0.0) -> Values:
        """`apiece` is the share by which each sensor may also go its own way."""
        own = residuals.patterns[[cause.kind == kind for cause in causes]]
        mixing = 1 + apiece**2 * np.eye(own.shape[-1])
        return np.asarray(np.einsum("cis,cjt,ij,st->isjt", own, own, in_time, mixing).reshape(noise.shape))

    floors = np.where(residuals.is_flow, LEAST_FLOW_NOISE, LEAST_NOISE)
    noise = np.diag(np.nan_to_num(np.hypot(residuals.noises, floors), nan=1e3).ravel() ** 2)
    changes = residuals.settings[:, None] - residuals.settings
    states = MODEL_ERROR**2 * (1 + np.exp(-((changes / ALIKE_SETTINGS) ** 2).sum(axis=-1) / 2))
    drift = sum((smooth(*each) for each in DRIFTS), np.zeros_like(apart))
    calm = (
        noise
        + np.kron(states, np.eye(len(floors)))
        + np.kron(drift, np.diag(np.where(residuals.is_flow, 0.01, 1.0)))
    )
    wandering, rough = smooth(*WANDERING), np.exp(-apart / RESTLESS_TIME)
    calm += (
        along(SUPPLY, wandering)
        + along(DELIVERY, wandering)
        + along(DEMAND, wandering + rough / 4, apiece=0.5)
    )
    return calm, [along(SUPPLY, rough), along(DELIVERY, rough)]
