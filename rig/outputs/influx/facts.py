"""The points of a data folder's alarms, operators' actions, records and gaps."""

import math
from collections.abc import Iterator

from dashboards import series
from firmware_interface.samples import SECOND, Gap
from rig.monitor.findings.events import EVENT, Event
from rig.monitor.findings.trends import KIND as TREND
from rig.monitor.records import Record
from rig.monitor.results import Alarm
from rig.outputs.influx.lines import Point
from rig.outputs.influx.status import KINDS, status_points
from rig.store.desk import Change

_MILLISECOND = SECOND // 1000


def alarm_points(alarm: Alarm, before: Alarm | None) -> Iterator[Point]:
    """Only what is new since the state logged `before`."""
    if alarm.verdict == "pending":  # it may prove a spike, which is to alert no one
        return
    before = None if before and before.verdict == "pending" else before
    moments = []
    if before is None:
        moments.append((series.RAISED, alarm.time, alarm.value))
    if before is None or before.extreme_time != alarm.extreme_time:
        moments.append((series.PEAK, alarm.extreme_time, alarm.extreme))
    if alarm.cleared is not None and (before is None or before.cleared != alarm.cleared):
        moments.append((series.CLEARED, alarm.cleared, alarm.extreme))
    tags = {
        series.SENSOR: alarm.sensor,
        series.UNIT: alarm.unit,
        series.RULE: alarm.rule,
        series.PRIORITY: alarm.priority,
    }
    for state, time, value in moments:
        text = f"{alarm.sensor} {alarm.rule}{' (inferred)' if alarm.inferred else ''} {state}"
        text += f" ({alarm.verdict})" if alarm.verdict else ""
        about = alarm.detail or (f"{value:.5g} {alarm.unit}".strip() if math.isfinite(value) else "")
        fields = {
            series.VALUE: value,
            series.LIMIT: alarm.limit,
            series.SINCE: alarm.time,
            series.INFERRED: alarm.inferred,
            series.TEXT: f"{text}: {about}" if about else text,
        }
        yield Point(series.ALARM, {**tags, series.STATE: state}, fields, time)


def action_point(change: Change, alarm: Alarm | None, repeat: int) -> Point:
    """A coarse clock can give several actions one time, and `repeat` then keeps their points apart."""
    tags = {series.SENSOR: change.sensor, series.RULE: change.rule or "", series.STATE: change.action}
    text = " ".join(filter(None, (change.sensor, change.rule, change.action, "by", change.by)))
    fields: dict[str, object] = {series.TEXT: f"{text}: {change.note}" if change.note else text}
    if alarm:
        tags |= {series.UNIT: alarm.unit, series.PRIORITY: alarm.priority}
        fields |= {series.SINCE: alarm.time, series.INFERRED: alarm.inferred}
    return Point(series.ALARM, tags, fields, change.time + repeat)


def gap_point(stream: str, gap: Gap) -> Point:
    fields = {series.DURATION: (gap.end - gap.start) / SECOND, series.LOST: gap.lost, series.TEXT: gap.reason}
    return Point(series.GAP, {series.STREAM: stream, series.SOURCE: gap.source}, fields, gap.start)


def record_points(record: Record) -> Iterator[Point]:
    data = record.data
    if record.kind in KINDS:
        yield from status_points(record)
    elif record.kind == EVENT:
        yield from _event_points(Event.from_data(data))
    elif record.kind == TREND:
        tags = {key: data[key] for key in series.SCHEMA[series.CONDITION].tags}
        names = series.VALUE, series.ERROR, series.BASELINE, series.DRIFTING
        yield Point(series.CONDITION, tags, {name: data[name] for name in names}, record.time)


def _event_points(event: Event) -> Iterator[Point]:
    time = event.start
    tags = {series.EVENT_ID: str(event.id), series.KIND: event.kind}
    origin, length = event.source, event.end - event.start
    where = f" in {origin.pipe}" if origin.pipe else ""
    where += "" if origin.distance is None else f" at {origin.distance:.0f} m"
    fields = {
        series.DURATION: length / SECOND,
        series.START_MS: time // _MILLISECOND,
        series.END_MS: -(-(time + length) // _MILLISECOND),
        series.COMPLETE: event.complete,
        series.ORIGIN_PIPE: origin.pipe,
        series.DISTANCE: origin.distance,
        series.DISTANCE_LOW: origin.low,
        series.DISTANCE_HIGH: origin.high,
        series.TEXT: "; ".join((event.kind + where, *event.evidence)),
    }
    yield Point(series.EVENT, tags, fields, time)
    for sensor, seen in event.features.items():
        fields = {
            series.BASELINE: seen.baseline,
            series.PEAK_VALUE: seen.peak,
            series.TROUGH: seen.trough,
            series.ARRIVAL: None if seen.arrival is None else (seen.arrival - event.start) / SECOND,
            series.RISE_TIME: seen.rise_time,
            series.PERIOD: seen.period,
            series.DAMPING: seen.damping,
            series.MODEL_ERROR: seen.model_error,
            series.CLIPPED: seen.clipped,
        }
        yield Point(
            series.EVENT_SENSOR, {**tags, series.SENSOR: sensor, series.UNIT: seen.unit}, fields, time
        )
