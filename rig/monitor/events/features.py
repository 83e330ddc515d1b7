"""Measures an event on one pressure or head trace."""

import math

import numpy as np

from firmware_interface.samples import SECOND, Quality
from rig.monitor.findings.events import Features, Trace
from rig.monitor.series import Values
from rig.monitor.signals.quality import is_reading
from rig.monitor.signals.ringing import ringing


def measure(trace: Trace, start: int, *, withheld: bool) -> Features | None:
    """None if the trace has no reading. A sensor that is not `withheld` cannot judge the model."""
    known = is_reading(trace.values, trace.quality)
    lead_in = max(int(trace.times.searchsorted(start, "right")) - 1, 0)  # it may hold the event before
    known[:lead_in] = False
    if not known.any():
        return None
    part = slice(lead_in, None) if known[lead_in:].all() else known  # no copies of a long event
    times, values = trace.times[part], trace.values[part]
    highest, lowest = int(values.argmax()), int(values.argmin())
    rise_time = period = damping = model_error = math.nan
    if trace.arrival is not None:
        first = max(int(times.searchsorted(trace.arrival, "right")) - 1, 0)
        seconds = (times[first:] - times[first]) / SECOND
        rise_time = _rise_time(seconds, trace.direction * (values[first:] - trace.baseline), trace.noise)
        period, _, damping = ringing(seconds, values[first:], trace.noise)
        errors = (trace.predicted[part] - values)[first:]
        answered = errors[np.isfinite(errors)]
        if withheld and 2 * len(answered) > len(errors) and highest != lowest:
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
