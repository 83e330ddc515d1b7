"""Devices on a serial line, which speak the framed binary protocol or print lines of text."""

import re
from dataclasses import dataclass, replace
from typing import Self

from firmware_interface.signals import from_raw, to_raw
from firmware_interface.sources.base import Channel, Source


@dataclass(frozen=True, kw_only=True)
class SerialChannel(Channel):
    channel: int | str  # the device's index (from 0) or name for it
    unit: str  # the sensor's; the device must describe the same one, unless there is a scaling
    safe: float | None = None  # where an emulated device puts this output when its watchdog trips


@dataclass(frozen=True, kw_only=True)
class PortSource(Source):
    port: str  # "/dev/ttyUSB0", "COM3" or "socket://127.0.0.1:7000"
    baud: int = 115200
    channels: tuple[SerialChannel, ...] = ()
    outputs: tuple[SerialChannel, ...] = ()

    @property
    def address(self) -> str:
        return self.port

    def on_free_port(self) -> Self:
        return replace(self, port="socket://127.0.0.1:0")


@dataclass(frozen=True, kw_only=True)
class SerialSource(PortSource):
    type = "serial"

    watchdog: float = 2.0  # s of the host's silence after which a commanded device makes itself safe


@dataclass(frozen=True, kw_only=True)
class TimeColumn:
    channel: int | str
    tick: int = 1_000_000  # nanoseconds
    bits: int = 32


@dataclass(frozen=True, kw_only=True)
class TextCommand(SerialChannel):
    """An output that is set by a line of text: `on` or `off`, or else `command` with a number for its {}."""

    command: str = ""
    decimals: int = 2
    on: str = ""
    off: str = ""

    def line(self, value: float) -> bytes:
        if not self.command:
            return _ended(self.on if value else self.off)
        return _ended(self.command.replace("{}", f"{float(to_raw(value, self.signal)):.{self.decimals}f}"))

    def value_in(self, line: str) -> float | None:
        """None unless the line is a command to this output."""
        if not self.command:
            return {self.on.strip(): 1.0, self.off.strip(): 0.0}.get(line.strip())
        before, after = map(re.escape, self.command.strip().split("{}"))
        found = re.fullmatch(rf"{before}([-+]?\d+\.?\d*){after}", line.strip())
        return float(from_raw(float(found[1]), self.signal)) if found else None


@dataclass(frozen=True, kw_only=True)
class TextSource(PortSource):
    type = "serial-text"

    decimal: str = "."
    fields: int | None = None  # in each line; learnt from the lines if None
    time: TimeColumn | None = None
    poll: str | None = None

    @property
    def request(self) -> bytes:
        return b"" if self.poll is None else _ended(self.poll)


def _ended(text: str) -> bytes:
    return (text if text.endswith(("\r", "\n")) else text + "\r\n").encode()
