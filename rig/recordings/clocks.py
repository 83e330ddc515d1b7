"""What a file's times leave open: the sample rate, and the zone of a wall clock."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from firmware_interface.samples import SECOND
from rig.errors import InputError, suggestion
from rig.monitor.series import Times
from rig.recordings.recording import Findings

_HOUR = 3600 * SECOND
_QUARTER = _HOUR // 4  # clocks change only on a quarter of an hour
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_LATEST_CHANGE = 4  # o'clock
_RATE = re.compile(r"(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+) *(?:([kKM]?)(?i:hz|sa?/s|sps|samples/s))?")
_OFFSET = re.compile(r"(?:UTC|GMT|Z)?(?:([-+])(0?\d|1[0-4])(?::?([0-5]\d))?)?", re.IGNORECASE)


def unix_nanoseconds(moment: datetime) -> int:
    return (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000


def parse_zoned_time(text: str) -> int | None:
    """Unix nanoseconds. None unless it is an ISO date and time with its zone, from 1970 to 2199."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return unix_nanoseconds(moment) if moment.tzinfo is not None and 1970 <= moment.year < 2200 else None


def parse_rate(text: str, place: str) -> float:
    """In hertz, which a bare number is."""
    parts = _RATE.fullmatch(text.strip())
    rate = float(parts[1]) * {"k": 1e3, "K": 1e3, "M": 1e6}.get(parts[2], 1) if parts else 0
    if not 1e-6 <= rate <= SECOND:
        raise InputError(f'{place}: "{text}" should be a sample rate above zero, like "500 Hz" or "2.5 kHz".')
    return rate


def parse_zone(text: str) -> tzinfo:
    if text and (parts := _OFFSET.fullmatch(text)):
        east = timedelta(hours=int(parts[2] or 0), minutes=int(parts[3] or 0))
        return timezone(-east if parts[1] == "-" else east)
    names = {name.casefold(): name for name in sorted(available_timezones())}
    if text.casefold() in names:
        return ZoneInfo(names[text.casefold()])
    near = [name for key, name in names.items() if text and text.casefold() in key][:5]
    raise InputError(
        f'--timezone: "{text}" is not a zone like Europe/Berlin, or an offset like +01:00. '
        f"{suggestion(text, near or names.values())}"
    )


class WallClock:
    """Turns dates written with no offset into UTC. Give it one pass of one time axis, in order.

    With no zone they are kept as written, but what looks like a change of daylight-saving time is refused.
    """

    def __init__(self, zone: tzinfo | None, findings: Findings) -> None:
        self._zone, self._findings = zone, findings
        self._last: int | None = None  # as written
        self._last_offset: int | None = None
        self._usual = 0  # step
        self._turned_back = 0  # the written time that the clock was last put back to

    def to_utc(self, written: Times) -> Times:
        if not len(written):
            return written
        steps = np.diff(written, prepend=written[0] if self._last is None else self._last)
        if (steps > 0).sum() > 2 or (not self._usual and (steps > 0).any()):
            self._usual = int(np.quantile(steps[steps > 0], 0.5, method="lower"))
        self._last = int(written[-1])
        if self._zone is None:
            self._refuse_change(written, steps)
            return written
        return written - self._offsets(written, steps, self._zone)

    def _refuse_change(self, written: Times, steps: Times) -> None:
        for row, shift in hour_jumps(written, steps, self._usual):
            moment = _moment(written[row] - shift)
            if moment.month in _CHANGE_MONTHS and (self._usual < _HOUR // 2 or moment.weekday() == 6):
                raise InputError(
                    f"its clock goes from {_moment(written[row] - steps[row])} to {_moment(written[row])}, "
                    "like a change of daylight-saving time. Add --timezone with the place, such as "
                    "Europe/Berlin, or --timezone UTC to take the times as written."
                )

    def _offsets(self, written: Times, steps: Times, zone: tzinfo) -> Times:
        quarters, which = np.unique(written // _QUARTER, return_inverse=True)
        first, second = (
            np.array([_offset(zone, quarter * _QUARTER, fold) for quarter in quarters])[which]
            for fold in (0, 1)
        )
        fixed = "Give the clock's fixed offset instead, such as --timezone +01:00."
        if (skipped := first < second).any():
            raise InputError(
                f"there was no {_moment(written[skipped][0])} in {zone}: clocks went forward. {fixed}"
            )
        twice = first > second
        back = twice & (steps < min(self._usual, 2 * _HOUR) - (first - second) // 2) & (steps <= 0)
        if self._last_offset is None:
            back[0] = False
            if twice[0]:
                self._findings.note(
                    f"It starts in the hour that came twice in {zone}, and the first is assumed. "
                    "An offset, such as --timezone +01:00, settles that."
                )
        turned = np.maximum.accumulate(np.where(back, written, self._turned_back))
        self._turned_back = int(turned[-1])
        offsets = np.where(twice & (written - turned < 2 * _HOUR), second, first)
        changes = np.diff(offsets, prepend=offsets[0] if self._last_offset is None else self._last_offset)
        self._last_offset = int(offsets[-1])
        for row in np.flatnonzero(changes):
            if changes[row] < 0 and not back[row] and steps[row] < -changes[row]:
                self._findings.note(
                    f"Clocks in {zone} went back before {_moment(written[row])}, but the repeated hour is "
                    "there only once, so one hour is missing. If its clock did not change, give its fixed "
                    "offset instead."
                )
                continue
            self._findings.note(
                f"The change of daylight-saving time at {_moment(written[row])} is allowed for."
            )
        return offsets


def hour_jumps(written: Times, steps: Times, usual: int) -> list[tuple[int, int]]:
    """The rows at which a clock gains or loses an hour, on the hour and at night, each with its shift."""
    slack = min(max(2 * usual, 2 * SECOND), _QUARTER)
    return [
        (int(row), shift)
        for shift in (_HOUR, -_HOUR)
        for row in np.flatnonzero(np.abs(steps - usual - shift) <= slack)
        if (hour := (written[row] - shift) // _HOUR) > (written[row] - steps[row]) // _HOUR
        and hour % 24 <= _LATEST_CHANGE
    ]


def _moment(nanoseconds: int) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=int(nanoseconds) // SECOND)


def _offset(zone: tzinfo, written: int, fold: int) -> int:
    east = zone.utcoffset(_moment(written).replace(fold=fold)) or timedelta()
    return round(east.total_seconds()) * SECOND
