"""What an instrument makes of the truth: noise, then the steps of its converter."""

import numpy as np

from rig.monitor.series import Values
from rig.site.model import Sensor

NOISE = 5e-4  # standard deviation, as a share of the span
RESOLUTION = 2.0**-13  # of the span
WANDER_PERIOD = 20.0  # s

# In the solver's units. A head's size says nothing of its instrument, as it depends on the datum.
_FIXED_SPANS = {"head": 20.0, "level": 5.0, "position": 1.0, "speed": 1.0}
_LEAST_SPANS = {"pressure": 1e5, "flow": 1e-4}
# A shut valve and a still shaft read exactly zero.
_QUIET_AT_ZERO = ("position", "speed")


class Instrument:
    """Takes and gives values in the sensor's unit. Each sample draws one random number, in order."""

    def __init__(self, sensor: Sensor, at_rest: float, random: np.random.Generator, *, on_off: bool) -> None:
        self._sensor, self._on_off = sensor, on_off
        self._random = random
        self._span = _span(sensor, at_rest)

    def measure(self, truth: Values) -> Values:
        measures = self._sensor.measures
        if self._on_off:
            return truth
        noise = self._random.standard_normal(len(truth)) * NOISE
        noisy = truth + noise * (truth if measures in _QUIET_AT_ZERO else self._span)
        if measures == "position" and self._sensor.probe is not None:
            noisy = np.minimum(noisy, self._span)
        step = self._span * RESOLUTION
        return np.round(noisy / step) * step


def unmodelled(sensor: Sensor, seconds: Values) -> Values:
    """Something plain for a sensor that no model reaches: a slow wander, well inside its limits."""
    low, high = sensor.low, sensor.high
    if high is None:
        low = low or 0.0
        high = low + (abs(low) or 2.0)
    elif low is None:
        low = 0.0 if high > 0 else high - (abs(high) or 2.0)
    return low + (high - low) * (0.5 + 0.05 * np.sin(2 * np.pi * seconds / WANDER_PERIOD))


def _span(sensor: Sensor, at_rest: float) -> float:
    if sensor.probe is None:
        between_limits = None if sensor.high is None or sensor.low is None else sensor.high - sensor.low
        return between_limits or abs(at_rest) or 1.0
    quantity, scale = sensor.probe.quantity, abs(sensor.scale)
    if quantity in _FIXED_SPANS:
        return _FIXED_SPANS[quantity] / scale
    return max(abs(at_rest), _LEAST_SPANS.get(quantity, 1.0) / scale)
