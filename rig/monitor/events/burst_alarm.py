"""The `burst` alarm. It is raised as soon as an event looks like one, and lasts as long as the event."""

import math
from dataclasses import replace

import numpy as np

from rig.monitor.diagnosis import BURST, Diagnosis
from rig.monitor.findings.events import Capture, flow_text
from rig.monitor.results import Alarm
from rig.monitor.signals.quality import is_reading
from rig.site.model import Site
from rig.site.policy import Policy


def burst_alarm(site: Site, event: int, capture: Capture, found: Diagnosis) -> Alarm | None:
    """On the sensor that saw it first. None for any other kind of event, or if the site wants none."""
    policy = site.policies.get(BURST, Policy())
    is_small = found.flow is not None and found.flow < (policy.min_flow or 0.0)
    if found.kind != BURST or policy.enabled is False or is_small:
        return None
    arrival, name = min((t.arrival, name) for name, t in capture.traces.items() if t.arrival is not None)
    trace = capture.traces[name]
    since = is_reading(trace.values, trace.quality) & (trace.times >= arrival)
    lowest = int(np.where(since, trace.values, np.inf).argmin())
    return Alarm(
        name,
        BURST,
        arrival,
        trace.baseline,
        math.nan,
        trace.unit,
        float(trace.values[lowest]),
        int(trace.times[lowest]),
        priority="critical",
        inferred=True,
        detail=_detail(found),
        event=event,
    )


def ended(alarm: Alarm, found: Diagnosis, end: int) -> Alarm:
    """Cleared, or withdrawn if the whole event proved to be no burst."""
    cleared = max(end, alarm.time)
    if found.kind == BURST:
        return replace(alarm, cleared=cleared, detail=_detail(found))
    detail = f"Its first seconds looked like a burst, but the whole event was judged: {found.kind}."
    return replace(alarm, cleared=cleared, detail=detail, verdict="withdrawn")


def _detail(found: Diagnosis) -> str:
    source = found.source
    size = "" if found.flow is None else f" of about {flow_text(found.flow)}"
    place = "" if source.pipe is None else f' in "{source.pipe}" at about {source.distance:.0f} m'
    return f"A likely burst{size}{place}. {source.note}"
