"""Measures an event on one pressure or head trace."""

import math

import numpy as np

from firmware_interface.samples import SECOND, Quality
from rig.monitor.findings.events import Features, Trace
from rig.monitor.series import Values

FEWEST_SAMPLES_A_PERIOD = 4


def measure(trace: Trace, *, withheld: bool) -> Features | None:
    """None if the trace has no reading. A sensor that is not `withheld` cannot judge the model."""
    known = np.isfinite(trace.values)
    if not known.any():
        return None
    part = slice(None) if known.all() else known  # no copies of a long event
    times, values = trace.times[part], trace.values[part]
    highest, lowest = int(values.argmax()), int(values.argmin())
    rise_time = period = damping = model_error = math.nan
    if trace.arrival is not None:
        first = max(int(times.searchsorted(trace.arrival, "right")) - 1, 0)
        seconds = (times[first:] - times[first]) / SECOND
        rise_time = _rise_time(seconds, trace.direction * (values[first:] - trace.baseline), trace.noise)
        period, damping = ringing(seconds, values[first:], trace.noise)
        errors = (trace.predicted[part] - values)[first:]
        answered = errors[np.isfinite(errors)]
        if withheld and 2 * len(answered) > len(errors):
            model_error = float(np.sqrt(np.mean(answered**2)) / (values[highest] - values[lowest]))
    return Features(
        unit=trace.unit,
        baseline=trace.baseline,
        peak=float(values[highest]),
        peak_time=int(times[highest]),
        trough=float(values[lowest]),
        trough_time=int(times[lowest]),
        arrival=trace.arrival,
        arrival_error=trace.arrival_error,
        rise_time=rise_time,
        period=period,
        damping=damping,
        model_error=model_error,
        clipped=bool((trace.quality & np.uint8(Quality.CLIPPED)).any()),
    )


def _rise_time(seconds: Values, rise: Values, noise: float) -> float:
    """The first swing lasts until the trace has fallen half way back."""
    reached = np.maximum.accumulate(rise)
    fallen = rise < reached / 2 - 5 * noise
    swing = rise[: int(fallen.argmax()) if fallen.any() else len(rise)]
    if not len(swing) or swing.max() < 8 * noise:
        return math.nan
    height = float(np.median(swing[swing >= swing.max() - 5 * noise]))

    def passes(level: float) -> float:
        at = int(np.argmax(swing >= level))
        return float(np.interp(level, swing[at - 1 : at + 1], seconds[at - 1 : at + 1])) if at else 0.0

    return passes(0.9 * height) - passes(0.1 * height)


def ringing(seconds: Values, values: Values, noise: float) -> tuple[float, float]:
    """Period and damping ratio, from the crossings of the level about which the trace rings."""
    tail = values[len(values) // 2 :]
    centre = float(np.average(tail, weights=np.hanning(len(tail) + 2)[1:-1]))
    offsets = values - centre
    band = max(4 * noise, 0.025 * float(np.ptp(values)))
    outside = np.flatnonzero(np.abs(offsets) > band)
    above = offsets > 0
    turns = outside[1:][above[outside[1:]] != above[outside[:-1]]]
    changes = np.flatnonzero(above[1:] != above[:-1])
    before = changes[changes.searchsorted(turns) - 1]  # the last crossing ahead of each turn
    share = offsets[before] / (offsets[before] - offsets[before + 1])
    crossings = seconds[before] + share * (seconds[before + 1] - seconds[before])
    if len(crossings) < 3 or np.median(before[2:] - before[:-2]) < FEWEST_SAMPLES_A_PERIOD:
        return math.nan, math.nan
    cycles = crossings[2:] - crossings[:-2]
    period = float(np.median(cycles))
    regular = np.abs(cycles - period) < 0.25 * period
    if 2 * regular.sum() <= len(cycles):
        return math.nan, math.nan
    period = float(cycles[regular].mean())
    if regular.sum() < 2:
        return period, math.nan
    # The area of a whole cycle decays as its peaks do, and averages out noise and an error in the centre.
    area = np.interp(crossings, seconds, np.cumsum(np.abs(offsets) * np.gradient(seconds)))
    areas = (area[2:] - area[:-2])[regular]
    decrement = -period * float(np.polyfit(crossings[:-2][regular], np.log(areas), 1, w=areas)[0])
    return period, decrement / math.hypot(2 * math.pi, decrement)
