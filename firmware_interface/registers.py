"""Numbers in Modbus registers, and which registers to ask for together."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware_interface.signals import Signal, Span
from firmware_interface.sources.modbus import BIT_TABLES, MAX_WORDS, ModbusChannel, Register, Table

MAX_BITS = 2000  # the protocol's limit for one read
MAX_HOLE = 8  # unwanted registers that cost less to read than a second request does

_FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}


def decode(words: Sequence[int], register: Register) -> float:
    data = struct.pack(f">{register.words}H", *_reorder(words, register))
    if register.bit is not None:
        return float(int.from_bytes(data) >> register.bit & 1)
    return float(struct.unpack(_FORMATS[register.type], data)[0])


def encode(raw: float, register: Register, present: Sequence[int] = (0, 0, 0, 0)) -> list[int] | None:
    """Rounds and saturates as an instrument does. None if the type has no way to say NaN.

    A single bit is set among the `present` words.
    """
    if register.is_switch and not math.isnan(raw):
        one = (1 << (register.bit or 0)).to_bytes(2 * register.words)
        masks = _reorder(struct.unpack(f">{register.words}H", one), register)
        return [
            word | mask if raw >= 0.5 else word & ~mask for word, mask in zip(present, masks, strict=False)
        ]
    if register.type.startswith("float"):
        if abs(raw) > float(np.finfo(register.type).max):
            raw = math.copysign(math.inf, raw)
    elif math.isnan(raw):
        return None
    else:
        ends = np.iinfo(register.type)
        raw = round(min(max(raw, ends.min), ends.max))
    data = struct.pack(_FORMATS[register.type], raw)
    return _reorder(struct.unpack(f">{register.words}H", data), register)


def can_hold(raw: float, register: Register) -> bool:
    if register.type.startswith("float"):
        return abs(raw) <= float(np.finfo(register.type).max)
    ends = np.iinfo(register.type)
    low, high = (0, 1) if register.is_switch else (ends.min, ends.max)
    return low - 0.5 <= raw <= high + 0.5


def _reorder(words: Sequence[int], register: Register) -> list[int]:
    """Between the register's order and ABCD; it is its own inverse."""
    if register.order in ("CDAB", "DCBA"):
        words = words[::-1]
    if register.order in ("BADC", "DCBA"):
        return [word >> 8 | (word & 0xFF) << 8 for word in words]
    return list(words)


def clip_limits(channel: ModbusChannel) -> tuple[float, float]:
    if channel.limits:
        return channel.limits
    if channel.register.is_switch:
        return -math.inf, math.inf
    return type_limits(channel.register.type, channel.signal)


def type_limits(kind: str, signal: Signal) -> Span:
    """The raw numbers at which a numpy type clips."""
    if np.dtype(kind).kind not in "iu":
        return -math.inf, math.inf
    ends = np.iinfo(kind)
    # An unsigned 0 that stands for 0 is how a shut valve or a stopped pump reads all day.
    rests_at_zero = ends.min == 0 and (signal.scaling is None or signal.scaling.offset == 0)
    return -math.inf if rests_at_zero else ends.min, ends.max


@dataclass(frozen=True)
class Read:
    """One request, and the channels (by index) that it serves."""

    table: Table
    address: int
    count: int
    rows: tuple[int, ...]

    @classmethod
    def of(cls, row: int, register: Register) -> "Read":
        return cls(register.table, register.address, register.words, (row,))


def plan_reads(registers: Sequence[Register], max_words: int = MAX_WORDS) -> list[Read]:
    reads: list[Read] = []
    for row, register in sorted(enumerate(registers), key=lambda item: (item[1].table, item[1].address)):
        if reads and (last := reads[-1]).table == register.table:
            count = max(last.count, register.address + register.words - last.address)
            limit = MAX_BITS if register.table in BIT_TABLES else max(max_words, last.count)
            if register.address - (last.address + last.count) <= MAX_HOLE and count <= limit:
                reads[-1] = Read(last.table, last.address, count, (*last.rows, row))
                continue
        reads.append(Read.of(row, register))
    return reads


def split_read(read: Read, registers: Sequence[Register]) -> list[Read]:
    """A read for each of its registers. Bits of one register stay together."""
    spans: dict[tuple[int, int], list[int]] = {}
    for row in read.rows:
        spans.setdefault((registers[row].address, registers[row].words), []).append(row)
    return [Read(read.table, *span, tuple(rows)) for span, rows in spans.items()]
