"""Noise and smoothing. Noise is measured where it is needed, since it follows the state of the plant."""

import math

import numpy as np

from rig.monitor.series import Values
from rig.site.model import Sensor

WATER = 9789.0  # N/m3; near enough for a threshold in any liquid


def metre_of(sensor: Sensor) -> float | None:
    """A metre of water in the sensor's unit. None unless it is a pressure or a head."""
    if sensor.measures not in ("pressure", "head"):
        return None
    return (1.0 if sensor.measures == "head" or sensor.drives else WATER) / abs(sensor.scale)


def least_surge(level: float, metre: float) -> float:
    """Less than this is no surge, however quiet the sensor."""
    return max(0.2 * metre, 0.003 * min(abs(level), 100 * metre))


def level_and_noise(quiet: Values) -> tuple[float, float]:
    """The median, and a standard deviation that glitches do not move and quantisation does not hide."""
    if not len(quiet):
        return math.nan, math.nan
    level = float(np.median(quiet))
    distances = np.abs(quiet - level)
    usual = distances[distances <= 4 * np.quantile(distances, 0.9, method="lower")]
    return level, float(np.sqrt(np.mean(usual**2)))


def roughness(values: Values) -> float:
    """The part of the noise that changes from sample to sample, which can be told on a moving trace too."""
    if len(values) < 3:
        return 0.0
    return 1.4826 * float(np.median(np.abs(np.diff(values, 2)))) / math.sqrt(6)


def median_of_three(values: Values) -> Values:
    """Keeps a step and drops a lone sample. The two ends stay as they are."""
    padded = np.pad(values, 1, mode="edge")
    before, after = padded[:-2], padded[2:]
    return np.clip(values, np.minimum(before, after), np.maximum(before, after))


def group_means(values: Values, size: int) -> Values:
    """The mean of each `size` samples. What is left over at the end is dropped."""
    return np.asarray(values[: len(values) // size * size].reshape(-1, size).mean(axis=1))


def moving_mean(values: Values, size: int) -> Values:
    """Over `size` samples about each one."""
    if size < 2:
        return values
    total = np.cumsum(np.pad(values - values[0], (size // 2 + 1, (size - 1) // 2), mode="edge"))
    return np.asarray(values[0] + (total[size:] - total[:-size]) / size)
