"""A valve's closing time, from its position sensor."""

import math

import numpy as np

from rig.monitor.findings.trends import CLOSING_TIME, Estimate
from rig.monitor.series import Values
from rig.monitor.signals.noise import roughness
from rig.monitor.trends.signals import Signal

WHOLE_STROKE = 0.95
LEAST_STROKE = 0.5  # a shorter move is mostly the actuator's starting and stopping
STRAIGHT = 0.03  # of the travel: how far a move may stray from one speed and still be scaled
SETTLED = 0.01  # of the stroke
FEWEST_INTERVALS = 3
MARKS = np.linspace(0.05, 0.95, 19)  # shares of the travel


def closing_time(valve: str, position: Signal, stated: float | None) -> Estimate | None:
    """The time for a full stroke. None unless one closing move is seen from rest to rest."""
    times, values = position.times, position.values
    first, last = float(np.median(values[:5])), float(np.median(values[-5:]))
    travel = first - last
    if travel < LEAST_STROKE:
        return None
    done = (first - values) / travel
    noise = roughness(done)
    crossings = _crossings(times, done)
    # The ends are lost in the noise, so each is found by carrying on at the speed next to it.
    start = crossings[0] - (crossings[2] - crossings[0]) / 2
    end = crossings[-1] + (crossings[-1] - crossings[-3]) / 2
    duration, interval = float(end - start), position.interval
    rest = 0.05 * duration
    if duration < FEWEST_INTERVALS * interval or times[0] > start - rest or times[-1] < end + rest:
        return None
    gap = np.diff(times[(times >= start - rest - 2 * interval) & (times <= end + rest + 2 * interval)]).max()
    reverses = (np.maximum.accumulate(done) - done).max() > 0.05 + 10 * noise
    if reverses or gap > max(3 * interval, 0.1 * duration):
        return None
    if travel < WHOLE_STROKE and np.abs((crossings - start) / duration - MARKS).max() > STRAIGHT:
        return None
    # It stood still between two moves. The last fifth is exempt, as many valves creep shut on purpose.
    if (crossings[2:-3] - crossings[:-5]).max() > 0.4 * duration:
        return None
    error = math.hypot(interval / 2, 2 * noise * duration, (SETTLED + 0.05 * max(1 - travel, 0)) * duration)
    method = f"position, {min(travel, 1):.0%} of the stroke"
    return Estimate(CLOSING_TIME, valve, duration / travel, error / travel, method, stated)


def _crossings(times: Values, done: Values) -> Values:
    """When each mark is passed. Sorting the values keeps noise from making the first pass early."""
    return np.interp(MARKS, np.sort(done), times)
