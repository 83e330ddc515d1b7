"""A rival to new numbers: that the line is as it was, but for a pocket of air at one place."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

import solver
from rig.monitor.cutting import PLACES, places_along
from rig.monitor.estimator.fit import Fit
from rig.monitor.estimator.trial import Surge, Trials
from rig.monitor.estimator.unknowns import Unknowns
from rig.monitor.findings.twin import AirPocket
from rig.monitor.series import Values

SOFTNESSES = (0.05, 0.3, 1.5)  # of a pocket, as shares of that of all the pipes
REFINEMENTS = 3


def fit_pocket(unknowns: Unknowns, trials: Trials, surge: Surge, guess: Values) -> AirPocket:
    """The one that fits the surge best, which may yet fit it badly."""
    network = unknowns.network(guess)
    spacing = sum(pipe.length for pipe in network.pipes.values()) / PLACES

    def best(pockets: Iterable[AirPocket]) -> AirPocket:
        tried = (
            replace(each, misfit=Fit(unknowns, trials.with_pocket(each), [surge]).misfit(guess))
            for each in pockets
            if 0 < each.distance < network.pipes[each.pipe].length
        )
        return min(tried, key=lambda each: each.misfit)

    as_soft = _as_soft(network)
    found = best(
        AirPocket(surge.start, name, distance, share * as_soft)
        for name, distances in places_along(network).items()
        for distance in distances
        for share in SOFTNESSES
    )
    for step in (0.5**number for number in range(1, REFINEMENTS + 1)):
        found = best(replace(found, volume=found.volume * 5.0 ** (way * step)) for way in (-1, 0, 1))
        found = best(replace(found, distance=found.distance + way * step * spacing) for way in (-1, 0, 1))
    return found


def _as_soft(network: solver.Network) -> float:
    """The volume of air, m3, that gives way about as much as all the pipes and their water do."""
    fluid, heads = network.fluid, solver.steady_state(network).heads
    head = float(np.mean([max(heads[name] - node.elevation, 0.0) for name, node in network.nodes.items()]))
    softness = math.fsum(pipe.area * pipe.length / pipe.wave_speed**2 for pipe in network.pipes.values())
    return softness / fluid.density * (head * fluid.weight + fluid.atmosphere)
