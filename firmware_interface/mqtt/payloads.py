"""A message's bytes to raw readings, and back. No I/O and no clock; docs/mqtt.md has the shapes."""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND

LARGEST_MESSAGE = 1 << 20  # bytes
LATEST_TIME = 4e9  # s; twice this in nanoseconds still fits int64
BATCH_KEYS = ("boot", "seq", "time", "times", "interval")
DEFAULT_FIELD = ("values",)


@dataclass(frozen=True)
class Pick:
    """The entries of a list whose `key` holds `text`."""

    key: str
    text: str

    def matches(self, entry: object) -> bool:
        return isinstance(entry, dict) and self.key in entry and str(entry[self.key]) == self.text


Field = tuple[str | int | Pick, ...]  # from the outside in; empty for the whole message

_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf(?:inity)?)", re.ASCII)
_STEP = re.compile(r"\.([^.\[\]]+)|\[(\d{1,6})\]|\[([^=\[\]]+)=((?:[^\[\]]|\[[^\[\]]*\])+)\]")
ABSENT = object()


class PayloadError(Exception):
    """A message cannot be used. It never quotes the message."""


@dataclass(frozen=True)
class Reading:
    """What one message holds. Times are nanoseconds."""

    raw: dict[str, NDArray[np.float64]]  # (n,) for each channel that is in it; NaN where not a number
    offsets: NDArray[np.int64] | None = None  # (n,) from the first sample; None unless it is a batch
    start: int | None = None  # on the device's clock
    interval: float | None = None
    boot: str | int | None = None
    seq: int | None = None


def parse_field(text: str) -> Field:
    """Reads a path such as `data.inputs[2].value` or `values[id=line.p].v`, or raises ValueError."""
    path = text.removeprefix("$") if text.startswith(("$.", "$[")) else text
    path = path if path.startswith("[") or path != text else f".{path}"
    steps = list(_STEP.finditer(path))
    if "".join(step[0] for step in steps) != path:
        raise ValueError(text)
    return tuple(
        step[1] or (Pick(step[3].strip(), step[4].strip(" '")) if step[3] else int(step[2])) for step in steps
    )


def field_text(field: Field) -> str:
    def spelt(step: str | int | Pick) -> str:
        return (
            f"[{step.key}={step.text}]"
            if isinstance(step, Pick)
            else f"[{step}]"
            if isinstance(step, int)
            else f".{step}"
        )

    return "".join(map(spelt, field)).removeprefix(".")


def picks_entries(field: Field) -> bool:
    return any(isinstance(step, Pick) for step in field)


def decode(payload: bytes, fields: Mapping[str, Field]) -> Reading:
    """`fields` are those of the channels on the message's topic. Raises only PayloadError."""
    return read_document(parse(payload), fields)


def read_document(document: object, fields: Mapping[str, Field]) -> Reading:
    whole = DEFAULT_FIELD if isinstance(document, dict) else ()
    found = {name: find(document, field or whole) for name, field in fields.items()}
    found = {name: value for name, value in found.items() if value is not ABSENT}
    if not found and not all(fields.values()):
        raise PayloadError("it is a JSON object, so the sensor needs a `field`")
    arrays = {name: value for name, value in found.items() if isinstance(value, list)}
    if not arrays:
        return Reading({name: np.array([as_number(value)]) for name, value in found.items()})
    if not isinstance(document, dict) or not ("interval" in document or "times" in document):
        raise PayloadError('an array needs "interval" or "times" beside it, or a `field` that picks one item')
    count = len(next(iter(arrays.values())))
    if any(len(array) != count for array in arrays.values()):
        raise PayloadError("its arrays differ in length")
    if not count:
        return Reading({})
    raw = {name: _numbers(array) for name, array in arrays.items()}
    # A single value beside a batch is as of the batch's end, and says nothing of the times before.
    raw |= {name: np.array([as_number(value)]) for name, value in found.items() if name not in arrays}
    return Reading(raw, *_timing(document, count), *_identity(document))


def decode_command(payload: bytes, field: Field) -> float:
    values = decode(payload, {"": field}).raw.get("")
    if values is None or len(values) != 1 or not math.isfinite(values[0]):
        raise PayloadError("it holds no number")
    return float(values[0])


def encode(values: Mapping[Field, object]) -> bytes:
    """JSON with each value at its path. No path may lie inside another."""
    document: Any = None
    for field, value in values.items():
        document = _place(document, field, value)
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _place(node: Any, field: Field, value: object) -> Any:
    if not field:
        return value
    step = field[0]
    if isinstance(step, Pick):
        node = node or []
        if not any(map(step.matches, node)):
            node.append({step.key: step.text})
        step = next(index for index, entry in enumerate(node) if step.matches(entry))
    elif isinstance(step, int):
        node = node or []
        node += [None] * (step + 1 - len(node))
    else:
        node = node or {}
        node.setdefault(step, None)
    node[step] = _place(node[step], field[1:], value)
    return node


def parse(payload: bytes) -> object:
    if len(payload) > LARGEST_MESSAGE:
        raise PayloadError(f"it is larger than the limit of {LARGEST_MESSAGE >> 20} MiB")
    try:
        text = payload.decode("utf-8-sig").rstrip("\0").strip()  # firmware often sends C's terminator
        return text if _spelt(text) is not None else json.loads(text, object_pairs_hook=_object)
    except (ValueError, RecursionError):
        raise PayloadError("it is neither a number nor JSON") from None


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(members := dict(pairs)) != len(pairs):
        raise PayloadError("it has the same key twice")
    return members


def find(node: Any, field: Field) -> Any:
    for step in field:
        if isinstance(step, Pick):  # the last of them
            entries = enumerate(node) if isinstance(node, list) else ()
            step = max((index for index, entry in entries if step.matches(entry)), default=LARGEST_MESSAGE)
        if isinstance(step, int):
            present = isinstance(node, list) and step < len(node)
        else:
            present = isinstance(node, dict) and step in node
        if not present:
            return ABSENT
        node = node[step]
    return node


def _spelt(text: str) -> float | None:
    word = text.strip().lower()
    return float(word) if len(word) < 400 and _NUMBER.fullmatch(word) else _WORDS.get(word)


def as_number(value: object) -> float:
    if isinstance(value, str):
        value = _spelt(value)
    with suppress(OverflowError):
        if isinstance(value, int | float):
            return float(value)
    return math.nan


def _numbers(values: list[Any]) -> NDArray[np.float64]:
    with suppress(OverflowError):
        if set(map(type, values)) <= {float, int, bool, type(None)}:
            return np.array(values, np.float64)
    return np.array([as_number(value) for value in values])


def _timing(document: dict[str, Any], count: int) -> tuple[NDArray[np.int64], int | None, float | None]:
    start = interval = None
    if "times" in document:
        times = document["times"]
        if not isinstance(times, list) or len(times) != count:
            raise PayloadError('"times" must hold one time for each sample')
        seconds = _seconds("times", times)
        start, seconds = round(seconds[0] * SECOND), seconds - seconds[0]
    else:
        step = float(_seconds("interval", [document["interval"]])[0])
        if not 1e-9 <= step < LATEST_TIME / count:
            raise PayloadError('"interval" must be the seconds from one sample to the next')
        seconds, interval = np.arange(count, dtype=np.float64) * step, step * SECOND
        if "time" in document:
            start = round(_seconds("time", [document["time"]])[0] * SECOND)
    offsets = np.rint(seconds * SECOND).astype(np.int64)
    if (offsets[1:] <= offsets[:-1]).any():
        raise PayloadError("its times do not increase")
    return offsets, start, interval


def _seconds(key: str, values: list[Any]) -> NDArray[np.float64]:
    if set(map(type, values)) <= {float, int}:
        seconds = _numbers(values)
        if ((seconds >= 0) & (seconds < LATEST_TIME)).all():
            return seconds
    raise PayloadError(f'"{key}" must be in seconds, as a number from 0 to {LATEST_TIME:.0f}')


def _identity(document: dict[str, Any]) -> tuple[str | int | None, int | None]:
    boot, seq = document.get("boot"), document.get("seq")
    if boot is not None and type(boot) not in (str, int):
        raise PayloadError('"boot" must be text or a whole number')
    if seq is not None and not (type(seq) is int and 0 <= seq < 1 << 64):
        raise PayloadError('"seq" must be a whole number from 0')
    return boot, seq
