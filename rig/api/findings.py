"""Alarms and events for a program. Times are seconds, as in the commands' JSON."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields

import numpy as np

from firmware_interface.samples import SECOND
from rig.api.traces import PREDICTED, HasTraces, Traces
from rig.monitor import results
from rig.monitor.findings import events
from rig.outputs.listings import alarm_json


@dataclass(frozen=True)
class Alarm:
    sensor: str
    rule: str
    time: float
    extreme: float
    limit: float
    unit: str
    cleared: float | None
    priority: str
    detail: str
    inferred: bool
    spike: bool
    withdrawn: bool
    possible: bool


@dataclass(frozen=True)
class Source:
    pipe: str | None
    distance_m: float | None
    low_m: float | None
    high_m: float | None
    note: str


@dataclass(frozen=True)
class Event(HasTraces):
    id: str
    start: float
    end: float
    kind: str
    evidence: tuple[str, ...]
    flow_m3_s: float | None
    source: Source
    _read: Callable[[], Traces] = field(repr=False, compare=False)

    def _traces(self) -> Traces:
        return self._read()


def as_alarm(alarm: results.Alarm) -> Alarm:
    data = alarm_json(alarm, dated=False)
    return Alarm(**{each.name: data[each.name] for each in fields(Alarm)})  # type: ignore[arg-type]


def as_event(event: events.Event, capture: Callable[[], events.Capture], *, dated: bool) -> Event:
    def read() -> Traces:
        series, units = {}, {}
        for name, trace in capture().traces.items():
            series[name], units[name] = (trace.times, trace.values), trace.unit
            if np.isfinite(trace.predicted).any():
                series[name + PREDICTED], units[name + PREDICTED] = (trace.times, trace.predicted), trace.unit
        return Traces(series, units, dated)

    origin = event.source
    source = Source(origin.pipe, origin.distance, origin.low, origin.high, origin.note)
    start, end = event.start / SECOND, event.end / SECOND
    return Event(str(event.id), start, end, event.kind, event.evidence, event.flow, source, read)
