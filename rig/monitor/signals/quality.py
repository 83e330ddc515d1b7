"""The one meaning of bad quality."""

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import Quality
from rig.monitor.series import Flags, Values

# A clipped sample understates a swing, but to leave it out would understate it more.
NO_READING = np.uint8(0xFF ^ int(Quality.CLIPPED))
LARGEST = 1e30  # anything more is a logger's code for no reading


def is_reading(values: Values, quality: Flags) -> NDArray[np.bool]:
    """Whether each sample says something of the line at its own time."""
    return np.asarray((np.abs(values) < LARGEST) & (quality & NO_READING == 0))


def is_exact(values: Values, quality: Flags) -> NDArray[np.bool]:
    """Whether each is a reading that is not clipped, so that a model may be made to match it."""
    return np.asarray(is_reading(values, quality) & (quality == 0))
