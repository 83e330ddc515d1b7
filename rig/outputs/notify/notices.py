"""One change to an alarm, and the JSON that tells of it."""

import json
import uuid
from dataclasses import dataclass

from firmware_interface.samples import SECOND
from rig.monitor.results import Alarm
from rig.outputs.alarm_text import alarm_line
from rig.outputs.listings import alarm_json, utc_text
from rig.plain import unknown_as_null
from rig.store.desk import MONITOR, Change, target_text

VERSION = 1
_IDS = uuid.UUID("6f1d3c0e-52b7-4a8e-9c41-7be0a5d2f913")
_INERT = str.maketrans("<>", "\u2039\u203a")  # chat tools take <...> for links and mentions


@dataclass(frozen=True, slots=True)
class Notice:
    change: Change
    alarm: Alarm | None = None  # as it stood then; None for a change to a shelf
    shelved: bool = False
    incident: tuple[Alarm, ...] = ()  # all its alarms, once it is over


def alarm_message(site: str, notice: Notice) -> bytes:
    change, alarm = notice.change, notice.alarm
    about = None
    if alarm:
        about = unknown_as_null({"id": change.alarm, **alarm_json(alarm), "shelved": notice.shelved})
    identity = [site, change.action, change.sensor, change.rule, alarm.time if alarm else change.time]
    return encode(
        site,
        change.time,
        id=str(uuid.uuid5(_IDS, json.dumps(identity))),
        change=change.action,
        text=_text(site, notice).translate(_INERT),
        sensor=change.sensor,
        rule=change.rule,
        by=change.by,
        note=change.note,
        until=None if change.until is None else change.until / SECOND,
        alarm=about,
        incident=unknown_as_null([alarm_json(each) for each in notice.incident]),
    )


def encode(site: str, time: int | None, **fields: object) -> bytes:
    when = {"time": None, "utc": None} if time is None else {"time": time / SECOND, "utc": utc_text(time)}
    return json.dumps({"version": VERSION, "site": site, **when, **fields}, allow_nan=False).encode()


def _text(site: str, notice: Notice) -> str:
    change = notice.change
    author = "" if change.by == MONITOR else f" by {change.by}"
    if notice.alarm:
        is_withdrawn = change.action == "cleared" and notice.alarm.verdict == "withdrawn"
        action = "withdrawn" if is_withdrawn else change.action
        text = f"{site}: alarm {action}{author}. {alarm_line(notice.alarm)}"
        if others := [
            f"{each.sensor} {each.rule}" for each in notice.incident if each.key != notice.alarm.key
        ]:
            text += f". The same incident raised: {', '.join(others)}"
    elif change.action == "expired":
        text = f"{site}: the shelf on {target_text(change.sensor, change.rule)} has ended"
    else:
        until = "" if change.until is None else f" until {utc_text(change.until)}"
        text = f"{site}: {target_text(change.sensor, change.rule)} {change.action}{author}{until}"
    return f"{text}. Note: {change.note}" if change.note else text
