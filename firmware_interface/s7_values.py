"""Numbers in the memory of a Siemens PLC, which is big-endian."""

import numpy as np

from firmware_interface.sources.plc import S7Channel


def size_of(channel: S7Channel) -> int:
    return np.dtype(channel.kind).itemsize


def decode(memory: bytes | bytearray, offset: int, channel: S7Channel) -> float:
    if channel.kind == "bool":
        return float(memory[offset] >> channel.bit & 1)
    return float(np.frombuffer(memory, np.dtype(channel.kind).newbyteorder(">"), 1, offset)[0])


def encode(raw: float, channel: S7Channel, present: int = 0) -> bytes:
    """An integer is rounded and saturated. A bit is set within the `present` byte."""
    kind = np.dtype(channel.kind).newbyteorder(">")
    if channel.kind == "bool":
        return bytes([present & ~(1 << channel.bit) | (raw >= 0.5) << channel.bit])
    if kind.kind != "f":
        ends = np.iinfo(kind)
        raw = (ends.min or ends.max) if np.isnan(raw) else round(min(max(raw, ends.min), ends.max))
    with np.errstate(over="ignore"):
        return np.array(raw, kind).tobytes()
