"""Whether raw numbers could have come from a sensor. Generous: a real breach of a limit is plausible."""

import math
from collections.abc import Iterable

import numpy as np

from firmware_interface.signals import UNLIMITED, Conditioner, Signal, Span, from_raw
from rig.errors import InputError
from rig.site.model import Sensor
from rig.site.units import convert

SHARE = 0.9  # of the readings; a wrong order lands on a sensible number now and then
BEYOND_LIMITS = 3.0  # spans of the limits
LEAST_RAW = 1e-6  # a float with its bytes astray is mostly far smaller, and looks like zero
MOST = 1e8

_POSSIBLE = {
    "pressure": ("bar", -1.2, 4000.0),
    "head": ("m", -1000.0, 40_000.0),
    "level": ("m", -1000.0, 10_000.0),
    "position": ("%", -20.0, 120.0),
    "speed": ("rpm", -50_000.0, 50_000.0),
    "temperature": ("degC", -273.15, 2000.0),
}


def is_plausible(raws: Iterable[float], signal: Signal, sensor: Sensor) -> bool:
    raw = np.fromiter(raws, float)
    values = Conditioner([signal]).apply(raw[None])[0][0]
    low, high = _window(signal, sensor)
    least = LEAST_RAW * (1e-3 if sensor.measures == "flow" else 1)  # a small rig's flow, in m3/s
    sensible = (values >= low) & (values <= high) & ((raw == 0) | (np.abs(raw) >= least))
    return bool(len(raw) and sensible.mean() >= SHARE)


def wild_extreme(extremes: Iterable[float], signal: Signal, sensor: Sensor) -> float | None:
    low, high = _window(signal, sensor)
    return next((value for value in extremes if value < low or value > high), None)


def typical(raws: Iterable[float], signal: Signal) -> float:
    return float(np.nanmedian(from_raw(np.fromiter(raws, float), signal)))


def _window(signal: Signal, sensor: Sensor) -> Span:
    windows = [(-MOST, MOST) if sensor.measures in (*_POSSIBLE, "flow") else (-1e15, 1e15), _possible(sensor)]
    ends = [end for end in signal.range if math.isfinite(end)]
    if ends or sensor.high is not None:
        ends += [0.0, *(limit for limit in (sensor.low, sensor.high) if limit is not None)]
        margin = BEYOND_LIMITS * (max(ends) - min(ends)) or math.inf
        windows.append((min(ends) - margin, max(ends) + margin))
    return max(low for low, _ in windows), min(high for _, high in windows)


def _possible(sensor: Sensor) -> Span:
    if sensor.measures not in _POSSIBLE:
        return UNLIMITED
    unit, low, high = _POSSIBLE[sensor.measures]
    try:
        return convert(low, unit, sensor.unit), convert(high, unit, sensor.unit)
    except InputError:  # a position in millimetres, say
        return UNLIMITED
