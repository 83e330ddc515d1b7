"""Noise and smoothing. Noise is measured where it is needed, since it follows the state of the plant."""

import math

import numpy as np

from rig.monitor.series import Values
from rig.site.model import Sensor

WATER = 9789.0  # N/m3; near enough for a threshold in any liquid
SMALL_GROUP = 12  # samples; numpy is slow to add up shorter rows


def metre_of(sensor: Sensor) -> float | None:
    """A metre of water in the sensor's unit. None unless it is a pressure or a head."""
    if sensor.measures not in ("pressure", "head"):
        return None
    return (1.0 if sensor.measures == "head" or sensor.drives else WATER) / abs(sensor.scale)


def least_surge(level: float, metre: float) -> float:
    """Less than this is no surge, however quiet the sensor."""
    return max(0.2 * metre, 0.003 * min(abs(level), 100 * metre))


def median(values: Values) -> float:
    """Of finite values. On a short trace it takes a fifth of the time of numpy's."""
    low, high = (len(values) - 1) // 2, len(values) // 2
    ordered = np.partition(values, high)
    return float(ordered[high] + ordered[: low + 1].max()) / 2


def level_and_noise(quiet: Values) -> tuple[float, float]:
    """The median, and a standard deviation that glitches do not move and quantisation does not hide."""
    if not len(quiet):
        return math.nan, math.nan
    level, ninth_decile = median(quiet), int(0.9 * (len(quiet) - 1))
    distances = np.abs(quiet - level)
    usual = distances[distances <= 4 * np.partition(distances, ninth_decile)[ninth_decile]]
    return level, math.sqrt((usual**2).sum() / len(usual))


def roughness(values: Values) -> float:
    """The part of the noise that changes from sample to sample, which can be told on a moving trace too."""
    if len(values) < 3:
        return 0.0
    return 1.4826 * median(np.abs(np.diff(values, 2))) / math.sqrt(6)


def median_of_three(values: Values) -> Values:
    """Keeps a step and drops a lone sample. The two ends stay as they are."""
    medians, before, after = values.copy(), values[:-2], values[2:]
    inner = np.maximum(values[1:-1], np.minimum(before, after), out=medians[1:-1])
    np.minimum(inner, np.maximum(before, after), out=inner)
    return medians


def group_means(values: Values, size: int) -> Values:
    """The mean of each `size` samples. What is left over at the end is dropped."""
    groups = values[: len(values) // size * size].reshape(-1, size)
    return np.asarray(sum(groups.T) / size if size <= SMALL_GROUP else groups.mean(axis=1))


def moving_mean(values: Values, size: int) -> Values:
    """Over `size` samples about each one."""
    if size < 2:
        return values
    change = values - values[0]
    total = np.concatenate((np.zeros(size // 2 + 1), change, change[-1:].repeat((size - 1) // 2))).cumsum()
    return np.asarray(values[0] + (total[size:] - total[:-size]) / size)
