"""What a snubber or a transmitter's filter makes of a true value."""

import math

import numpy as np

from rig.monitor.series import Values


class Damping:
    """A first-order lag on values that are `step` seconds apart. It starts settled, and again after NaN."""

    def __init__(self, time_constant: float, step: float) -> None:
        self._kept = math.exp(-step / time_constant)
        self._last = math.nan

    def apply(self, values: Values) -> Values:
        from scipy.signal import lfilter  # slow to import, and most sites state no damping

        first = values[0] if math.isnan(self._last) else self._last
        damped = np.asarray(lfilter([1 - self._kept], [1, -self._kept], values, zi=[self._kept * first])[0])
        self._last = float(damped[-1])
        return damped
