"""Messages that list tags, each entry with its own name, time and quality, as OPC gateways publish them."""

import math
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from firmware_interface.mqtt.payloads import ABSENT, LATEST_TIME, Field, Pick, as_number, field_text, find
from firmware_interface.samples import SECOND, Quality

ID_KEYS = ("id", "tag", "tagname", "name", "nodeid")
TIME_KEYS = ("t", "ts", "time", "timestamp", "sourcetimestamp")
QUALITY_KEYS = ("q", "quality", "status", "statuscode")
_CLASSIC_GOOD, _CLASSIC_UNCERTAIN = 0xC0, 0x40  # OPC DA's quality
_UA_BAD, _UA_UNCERTAIN = 0x80000000, 0x40000000


class Entry(NamedTuple):
    raw: float
    stamp: int | None  # on the device's clock
    quality: Quality


class TagPicker:
    """Finds one sensor's entries.

    A gateway lists only what changed, so a position means little. Once the same name has stood at the
    sensor's position twice running, that name is followed in its place.
    """

    def __init__(self, field: Field) -> None:
        self._written = field
        self._at = next((at for at, step in enumerate(field) if isinstance(step, Pick)), None)
        self._field, self._seen = field, list[Pick]()
        self.problem: str | None = None

    def entries(self, document: object) -> list[Entry] | None:
        """None if the sensor's field is not in a list of tags."""
        self._follow_name(document)
        if self._at is None:
            return None
        listed, pick = find(document, self._field[: self._at]), self._field[self._at]
        assert isinstance(pick, Pick)
        inner = self._field[self._at + 1 :]
        own = filter(pick.matches, listed) if isinstance(listed, list) else ()
        return [_entry(entry, inner) for entry in own if find(entry, inner) is not ABSENT]

    def _follow_name(self, document: object) -> None:
        at = next((at for at, step in enumerate(self._written[:-1]) if isinstance(step, int)), None)
        entry = ABSENT if at is None else find(document, self._written[: at + 1])
        if at is None or not isinstance(entry, dict) or isinstance(find(document, self._written), list):
            return
        names = [
            Pick(key, entry[key]) for key in entry if key.lower() in ID_KEYS and isinstance(entry[key], str)
        ]
        if self._at is None and names and names[:1] == self._seen:
            self._at, self._field = at, (*self._written[:at], names[0], *self._written[at + 1 :])
        elif self._at == at and names and names[0] != self._field[at]:
            self.problem = (
                f"the tag at {field_text(self._written)} keeps changing, so the first is followed; "
                f'if that is right, write field = "{field_text(self._field)}"'
            )
        self._seen = names[:1]


def _entry(entry: dict[str, Any], inner: Field) -> Entry:
    about = {key.lower(): value for key, value in entry.items() if (key,) != inner}
    key = next((key for key in QUALITY_KEYS if key in about), None)
    quality = Quality.GOOD if key is None else _quality(about[key], key)
    raw = math.nan if quality == Quality.FAULT else as_number(find(entry, inner))
    return Entry(raw, next((stamp for key in TIME_KEYS if (stamp := _stamp(about.get(key)))), None), quality)


def _quality(mark: object, key: str) -> Quality:
    is_bad, is_uncertain = mark is False, False
    if isinstance(mark, str) and not mark.isdecimal():
        word = mark.lower()
        is_bad, is_uncertain = word.startswith(("bad", "false")), word.startswith(("uncertain", "stale"))
    elif not isinstance(mark, bool) and math.isfinite(number := as_number(mark)):
        code = int(number)
        if key.startswith("status") or code > 0xFFFF:
            is_bad, is_uncertain = bool(code & _UA_BAD), bool(code & _UA_UNCERTAIN)
        elif code != 1:
            is_uncertain = code & _CLASSIC_GOOD == _CLASSIC_UNCERTAIN
            is_bad = not code & _CLASSIC_UNCERTAIN
    return Quality.FAULT if is_bad else Quality.STALE if is_uncertain else Quality.GOOD


def _stamp(written: object) -> int | None:
    """A date, or Unix time in a unit that its size tells. Any other count has no known unit."""
    if isinstance(written, str):
        with suppress(ValueError):
            moment = datetime.fromisoformat(written)
            written = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    number = as_number(written)
    size = next(
        (size for size in (SECOND, 10**6, 1000, 1) if 5e8 < number * size / SECOND < LATEST_TIME), None
    )
    return size and round(number * size / 1000) * 1000
