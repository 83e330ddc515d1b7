"""Alarms and events as plain data, the same from a command and from the page.

`dated` says that times count from 1970 UTC. Otherwise they are a recording's own seconds.
"""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

from firmware_interface.samples import SECOND
from rig.monitor.alarms.ledger import in_order
from rig.monitor.alarms.lifecycle import Shelf
from rig.monitor.findings.events import Event, Features
from rig.monitor.results import Alarm
from rig.store.desk import Change, Entry

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def utc_text(time: int, *, short: bool = False) -> str:
    """To the nearest microsecond. If `short`, a whole second has no fraction."""
    moment = _EPOCH + timedelta(microseconds=(time + 500) // 1000)
    return moment.isoformat(timespec="auto" if short else "microseconds").replace("+00:00", "Z")


def alarm_json(alarm: Alarm, *, dated: bool = True) -> dict[str, object]:
    return {
        "sensor": alarm.sensor,
        "rule": alarm.rule,
        "time": alarm.time / SECOND,
        **({"utc": utc_text(alarm.time)} if dated else {}),
        "value": alarm.value,
        "limit": alarm.limit,
        "unit": alarm.unit,
        "extreme": alarm.extreme,
        "extreme_time": alarm.extreme_time / SECOND,
        "cleared": None if alarm.cleared is None else alarm.cleared / SECOND,
        "priority": alarm.priority,
        "inferred": alarm.inferred,
        "detail": alarm.detail,
        "event": None if alarm.event is None else str(alarm.event),
        "spike": alarm.verdict == "spike",
        "withdrawn": alarm.verdict == "withdrawn",
        "possible": alarm.verdict == "possible",
    }


def alarms_json(alarms: Iterable[Alarm], *, dated: bool = True) -> list[dict[str, object]]:
    return [alarm_json(alarm, dated=dated) for alarm in in_order(alarms)]


def desk_json(entries: Sequence[Entry], shelves: Sequence[Shelf], *, dated: bool = True) -> dict[str, object]:
    return {
        "alarms": [
            {
                "id": entry.id,
                "state": entry.state.value,
                **alarm_json(entry.alarm, dated=dated),
                "acknowledged": entry.acknowledged and changes_json([entry.acknowledged])[0],
                "shelved_until": entry.shelf and entry.shelf.until / SECOND,
            }
            for entry in entries
        ],
        "shelves": [
            {
                "sensor": shelf.sensor,
                "rule": shelf.rule,
                "until": shelf.until / SECOND,
                "utc": utc_text(shelf.until),
                "by": shelf.by,
                "note": shelf.note,
            }
            for shelf in shelves
        ],
    }


def changes_json(changes: Iterable[Change]) -> list[dict[str, object]]:
    return [
        {
            "time": change.time / SECOND,
            "utc": utc_text(change.time),
            "by": change.by,
            "action": change.action,
            "sensor": change.sensor,
            "rule": change.rule,
            "id": change.alarm,
            "until": change.until and change.until / SECOND,
            "note": change.note,
        }
        for change in changes
    ]


def events_json(events: Sequence[Event], *, dated: bool = True) -> list[dict[str, object]]:
    return [
        {
            "id": str(event.id),  # too long for the numbers of many JSON readers
            "start": event.start / SECOND,
            **({"utc": utc_text(event.start)} if dated else {}),
            "end": event.end / SECOND,
            "complete": event.complete,
            "kind": event.kind,
            "with": event.consequences,
            "evidence": event.evidence,
            "flow_m3_s": event.flow,
            "source": {
                "pipe": event.source.pipe,
                "distance_m": event.source.distance,
                "low_m": event.source.low,
                "high_m": event.source.high,
                "note": event.source.note,
            },
            "sensors": {name: _features_json(features) for name, features in event.features.items()},
        }
        for event in events
    ]


def _features_json(features: Features) -> dict[str, object]:
    return {
        "unit": features.unit,
        "baseline": features.baseline,
        "peak": features.peak,
        "peak_time": features.peak_time / SECOND,
        "trough": features.trough,
        "trough_time": features.trough_time / SECOND,
        "clipped": features.clipped,
        "arrival": None if features.arrival is None else features.arrival / SECOND,
        "arrival_error_s": features.arrival_error,
        "rise_time_s": features.rise_time,
        "period_s": features.period,
        "damping": features.damping,
        "model_error": features.model_error,
    }
