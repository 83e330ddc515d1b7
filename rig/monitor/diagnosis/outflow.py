"""A burst or a draw as the cause of a wave: its flow and how fast it began, over all the likely places."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.monitor.diagnosis.fronts import Front, Gauge
from rig.monitor.diagnosis.location import Locator
from rig.monitor.diagnosis.responses import LineAtRest, head_probe
from rig.monitor.diagnosis.waveform import Match, Waveform, Waves
from rig.monitor.series import Values
from solver import Probe

PLACES, STEPS = 40, 300  # the steps are in the span that is compared
OPENINGS = np.geomspace(0.01, 2.0, 10)  # as shares of the front's window
SLIGHT_FLOW, RARITY = 0.03, 2.0  # m/s in the pipes; and the cost of an outflow that is e times larger


class Outflow(NamedTuple):
    flow: float  # m3/s
    opening: float  # s that it took to start
    costs: Values  # chi squared for each of `OPENINGS`, at its best place
    misfit: float


def size_outflow(
    line: LineAtRest, fronts: Sequence[Front], gauges: Sequence[Gauge], locator: Locator
) -> Outflow | None:
    """From the fronts alone, which depend least on the model. A small draw nearby is the commoner cause."""
    falls = [front for front in fronts if front.direction < 0]
    return fit_outflow(line, Waveform(falls, gauges, falls[0].window), locator, 2 * RARITY)


def fit_outflow(
    line: LineAtRest, waveform: Waveform, locator: Locator, rarity: float = RARITY
) -> Outflow | None:
    """None if the model cannot be run."""
    places, misfits = locator.places(PLACES // 4 if locator.is_precise() else PLACES)
    if (match := match_draws(line, waveform, locator, places)) is None:
        return None
    flows = match.sizes.reshape(len(OPENINGS), -1)
    area = min(line.network.pipes[place.at].area for place in places)
    costs = match.costs.reshape(flows.shape) + misfits + rarity * np.log1p(flows / area / SLIGHT_FLOW)
    costs[flows <= 0] = math.inf
    best, lead = int(costs.argmin()), waveform.lead
    opening = max(float(OPENINGS[best // len(places)]) * lead.window, lead.gauge.interval)
    return Outflow(float(match.sizes[best]), opening, costs.min(axis=1), float(match.misfits[best]))


def match_draws(
    line: LineAtRest, waveform: Waveform, locator: Locator, places: Sequence[Probe]
) -> Match | None:
    """Of a flow that leaves, or enters if the head rose, for each of `OPENINGS` and then each place."""
    travel = np.array([locator.travel_times(head_probe(gauge), places) for gauge in waveform.gauges]).T
    seconds = float(travel[np.isfinite(travel)].max(initial=0.0)) + 1.4 * waveform.span
    if (responses := line.responses(waveform.gauges, places, seconds)) is None:
        return None
    step = max(waveform.span / STEPS, responses[0].step)
    times = np.tile((np.arange(math.ceil(seconds / step)) + 0.5) * step, (len(places), 1))
    openings = np.maximum(OPENINGS * waveform.lead.window, step)
    heads = np.stack([each.opened_slowly(times, openings) for each in responses], axis=2)
    heads = waveform.lead.direction * heads.reshape(-1, *heads.shape[2:])
    return waveform.match(Waves(heads, step, np.tile(travel, (len(OPENINGS), 1))))
