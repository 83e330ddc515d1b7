"""Bytes to lines, and a line to its fields. Text has no checksum, so whatever is in doubt is refused."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

MAX_LINE = 1024  # bytes
PAUSE = 3  # empty reads, each of which waited for the port's timeout


_ENDING = re.compile(rb"[\r\n]+")
_NUMERIC = b"0123456789.+-"


class Field(NamedTuple):
    name: str  # empty if it has none, like the unit
    value: float
    unit: str
    is_number: bool = True


class LineSplitter:
    """Gives None for a line that cannot be trusted. The first is dropped, as its start may be missing."""

    def __init__(self) -> None:
        self._partial = b""
        self._started = False
        self._spoiled = False
        self._empty_reads = 0

    def feed(self, data: bytes) -> list[str | None]:
        if not data:
            self._empty_reads += 1
            return []
        # A number that stops half way must not be finished by whatever the device prints next.
        if self._empty_reads >= PAUSE and self._partial and self._partial[-1] in _NUMERIC:
            self._spoiled |= data[0] in _NUMERIC + b"\r\n"
        self._empty_reads = 0
        *ended, rest = _ENDING.split(self._partial + data)
        self._partial = rest[: MAX_LINE + 1]
        lines = []
        for line in ended:
            if self._started and line.strip():
                lines.append(None if self._spoiled or len(line) > MAX_LINE else _decode(line))
            self._started, self._spoiled = True, False
        return lines


def _decode(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("latin-1")  # older instruments' ° and µ


class LineParser:
    def __init__(self, decimal: str) -> None:
        point = re.escape(decimal)
        separators = self._separators = "\t;" if decimal == "," else "\t;,"
        self._field = re.compile(
            rf"""(?:(?P<name>[^\W\d][\w.()\[\]/%° -]*?)\ *[=:][ \t]*)?
            (?!0[xX])
            (?P<number>[+-]?(?:(?:[0-9]++(?:{point}[0-9]++)?|{point}[0-9]++)(?:[eE][+-]?[0-9]++)?+
                              |(?i:nan|inf|ovf)\b))
            (?:\ *(?P<unit>[A-Za-z%°µμΩ](?:[A-Za-z%°µμΩ/^()²³]|[23](?![0-9]))*+)
               (?<!\b(?i:nan|inf|ovf))(?!\ *[=:]))?
            (?P<separator>\ *[{separators}][ \t]*|\ +|\Z)""",
            re.VERBOSE,
        )

    def parse(self, line: str) -> list[Field] | None:
        """None unless it holds a number. Its other fields may hold any printable text."""
        if line.lstrip().startswith(("{", "[")):
            with suppress(ValueError, RecursionError, OverflowError):
                return list(_json_fields(json.loads(line, object_pairs_hook=_Members), "")) or None
            if line.lstrip().startswith("{"):
                return None
        if (fields := self._numbers(line)) or not line.replace("\t", "").isprintable():
            return fields
        separator = next((each for each in self._separators if each in line), None)
        cells = line.split(separator) if separator else re.sub(r"(?<=[^\W\d]) *([=:]) +", r"\1", line).split()
        found = [self._numbers(cell) for cell in cells]
        # Two numbers in one cell, as in "1,5 2,5", leave every position in doubt.
        if not any(found) or any(each and len(each) > 1 for each in found):
            return None
        names = [match[1] if (match := re.match(r" *([^=:]+?) *[=:]", cell)) else "" for cell in cells]
        return [
            it[0] if it else Field(name, math.nan, "", False) for it, name in zip(found, names, strict=True)
        ]

    def _numbers(self, line: str) -> list[Field] | None:
        """None unless the whole line is numbers, with one kind of separator between them."""
        line = line.strip(" \t")
        fields, separators, at = [], set(), 0
        while at < len(line):
            found = self._field.match(line, at)
            if found is None:
                return None
            at = found.end()
            if at < len(line):
                separators.add(found["separator"].strip(" ")[:1])
            value = float(found["number"].lower().replace(",", ".").replace("ovf", "inf"))
            fields.append(Field(found["name"] or "", value, found["unit"] or ""))
        # With two kinds, "1,5;2,5" would be read as four numbers.
        return fields if fields and len(separators) <= 1 else None


class _Members(list[tuple[str, object]]):
    """A JSON object, in which a name may come twice."""


def _json_fields(node: object, name: str) -> Iterator[Field]:
    if isinstance(node, _Members):
        for key, value in node:
            yield from _json_fields(value, f"{name}.{key}" if name else key)
    elif isinstance(node, list):
        for index, value in enumerate(node):
            yield from _json_fields(value, f"{name}[{index}]" if name else "")
    elif isinstance(node, str):
        is_number = bool(re.fullmatch(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?", node, re.ASCII))
        yield Field(name, float(node) if is_number else math.nan, "", is_number)
    else:
        yield Field(name, float(node) if isinstance(node, int | float) else math.nan, "")
