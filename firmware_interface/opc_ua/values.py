"""A server's values with their status codes and times, and numbers as a node's own type."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from asyncua import ua

from firmware_interface.changes import Change
from firmware_interface.errors import LinkError
from firmware_interface.opc_ua.session import describe
from firmware_interface.samples import Quality

# Parts of a status code (OPC 10000-4, 7.39).
_CODE, _BAD, _UNCERTAIN = 0xFFFF0000, 0x80000000, 0x40000000
_OF_VALUE, _OVERFLOW, _LIMIT, _AT_LOW, _AT_HIGH = 0x400, 0x80, 0x300, 0x100, 0x200
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_INTEGERS = {"SByte": "int8", "Byte": "uint8"} | {
    f"{sign}Int{bits}": f"{sign.lower()}int{bits}" for sign in ("", "U") for bits in (16, 32, 64)
}


def nanoseconds(moment: datetime | None) -> int | None:
    """None for the years 1601 and 9999 too, which stand for no time."""
    if moment is None or not 1970 <= moment.year < 2200:
        return None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1) * 1000


def moment_of(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time // 1000)


def has_overflowed(value: Any) -> bool:
    """Whether the server dropped changes before this one."""
    return _status(value) & (_OF_VALUE | _OVERFLOW) == _OF_VALUE | _OVERFLOW


def read_change(channel: str, value: Any) -> tuple[Change, str]:
    """With what is wrong with it, if anything."""
    status, stamp = _status(value), nanoseconds(value.SourceTimestamp) or nanoseconds(value.ServerTimestamp)
    limit = status & _LIMIT if status & _OF_VALUE else 0
    is_beyond = limit in (_AT_LOW, _AT_HIGH)
    if status & _CODE == ua.StatusCodes.BadOutOfRange and is_beyond:
        return Change(channel, np.array([np.inf if limit == _AT_HIGH else -np.inf]), stamp), ""
    if status & _BAD:
        return Change(channel, np.array([np.nan]), stamp), describe(value.StatusCode)
    raw = np.atleast_1d(value.Value.Value if value.Value else [])
    if raw.dtype.kind not in "biuf" or raw.ndim > 1 or not raw.size:
        return Change(channel, np.array([np.nan]), stamp), "it holds no number, nor an array of samples"
    if is_beyond or status & _CODE == ua.StatusCodes.UncertainEngineeringUnitsExceeded:
        return Change(channel, raw.astype(float), stamp, Quality.CLIPPED), ""
    if status & _UNCERTAIN:
        return Change(channel, raw.astype(float), stamp, Quality.STALE), describe(value.StatusCode)
    return Change(channel, raw.astype(float), stamp), ""


def as_type(raw: float, kind: Any) -> Any:
    """With no time on it, as many PLCs refuse a write that has one."""
    number: float = raw
    if kind == ua.VariantType.Boolean:
        number = raw >= 0.5
    elif kind.name in _INTEGERS:
        number, ends = round(raw), np.iinfo(_INTEGERS[kind.name])
        if not ends.min <= number <= ends.max:
            raise LinkError(f"its node is of type {kind.name}, which cannot hold {raw:g}")
    elif kind.name not in ("Float", "Double"):
        raise LinkError(f"its node is of type {kind.name}, which is no number")
    return ua.DataValue(ua.Variant(number, kind), StatusCode=None, SourceTimestamp=None, ServerTimestamp=None)


def _status(value: Any) -> int:
    return 0 if value.StatusCode is None else int(value.StatusCode.value)
