"""How far the twin may be out where there is no sensor: about two standard deviations, either way.

Its error grows with the swing of the waves, and most where their speed has not been learnt.
"""

import math
from collections import deque

import numpy as np

from rig.monitor.estimator.layout import Layout
from rig.monitor.estimator.unknowns import notable_pipes
from rig.monitor.series import Values
from rig.site.model import Sensor, Site

LEARNT_SHARE, UNLEARNT_SHARE = 0.12, 0.4  # of the swing
LEARNT_LEVEL = 1.5  # m
KNOWN_SPEED = 0.025  # a site file that states its wave speeds as closely as this has been calibrated
PERIODS = 2  # over which the swing is taken


class Band:
    def __init__(self, site: Site, layout: Layout, window: float) -> None:
        """It is given the model's pressures a `window` of seconds at a time."""
        stated = (site.wave_speed_uncertainties.get(name, 1.0) for name in notable_pipes(layout.network))
        self.is_learnt = max(stated) <= KNOWN_SPEED
        self._weight, self._head_error = layout.network.fluid.weight, layout.head_error
        self._extremes: deque[Values] = deque(maxlen=math.ceil(PERIODS * layout.period / window) + 1)

    def around(self, pressures: Values) -> float:
        """Pa, for these further pressures, which are (points, steps)."""
        self._extremes.append(np.array([pressures.min(axis=1), pressures.max(axis=1)]))
        swing = float(np.ptp(np.concatenate(self._extremes), axis=0).max(initial=0.0))
        if self.is_learnt:
            return math.hypot(LEARNT_SHARE * swing, LEARNT_LEVEL * self._weight)
        return math.hypot(UNLEARNT_SHARE * swing, max(self._head_error, LEARNT_LEVEL) * self._weight)


def in_unit_of(site: Site, sensor: Sensor, band: float) -> float:
    """NaN unless it is a virtual sensor of pressure or head."""
    if sensor.role != "virtual" or sensor.probe is None or site.network is None:
        return math.nan
    pascals = {"pressure": 1.0, "head": site.network.fluid.weight}.get(sensor.probe.quantity, math.nan)
    return band / abs(pascals * sensor.scale)
