"""Sources on a serial line, framed or text, and the channels of their sensors and actuators."""

import re
from typing import Annotated, Any, ClassVar

from pydantic import Field

from firmware_interface.sources import Source
from firmware_interface.sources.serial import (
    PortSource,
    SerialChannel,
    SerialSource,
    TextCommand,
    TextSource,
    TimeColumn,
)
from firmware_interface.wire.messages import BY_NAME
from rig.errors import InputError
from rig.site.addresses import check_serial_port
from rig.site.errors import Fault, blame
from rig.site.fields import Text, one_of, quantity, read_by, whole_number, within
from rig.site.sources.base import Point, SourceTable
from rig.site.tables import TableReader

TICKS = {"s": 1_000_000_000, "ms": 1_000_000, "us": 1000, "µs": 1000}
COMMAND_KEYS = ("command", "decimals", "on", "off")
MAX_OUTPUT_NAME = 48  # bytes, so that a command fits the firmware's buffer


class PortTable(SourceTable):
    wired_by: ClassVar[tuple[str, ...]] = ("channel",)

    port: Annotated[Text, Field(description='"/dev/ttyUSB0" or "COM3"')]
    baud: Annotated[int | None, whole_number(50, 100_000_000)] = None

    def line(self) -> dict[str, Any]:
        check_serial_port(self.port)
        return self.given("port", "baud", "rate")

    def wire(self, source: PortSource, point: Point, reader: TableReader) -> SerialChannel:
        where = _channel(point.written.get("channel", point.name))
        for other in source.outputs if point.output else source.channels:
            if other.channel == where:
                verb, what = ("sets", "actuator") if point.output else ("reads", "sensor")
                raise InputError(f'"{other.name}" already {verb} channel {where}. Give each {what} its own.')
        if point.output and (where == BY_NAME or len(str(where).encode()) > MAX_OUTPUT_NAME):
            raise InputError(f"must be a number below {BY_NAME}, or a name of up to {MAX_OUTPUT_NAME} bytes.")
        return SerialChannel(name=point.name, channel=where, unit=point.unit, signal=point.signal)


class SerialTable(PortTable):
    watchdog: Annotated[float | None, read_by(within(quantity("time"), 0.1, 60, "s"))] = None

    def build(self, name: str) -> Source:
        return SerialSource(name=name, **self.line(), **self.given("watchdog"))


class TextTable(PortTable):
    wired_by = ("channel", *COMMAND_KEYS)

    decimal: Annotated[str | None, one_of(".", ",")] = None
    fields: Annotated[int | None, whole_number(1, 256)] = None
    time: Any = None
    poll: Any = None

    def build(self, name: str) -> Source:
        if self.poll is not None and not (isinstance(self.poll, str) and self.poll):
            raise Fault("poll", 'must be the text that asks for a reading, like "MEAS:PRES?".')
        with blame("time"):
            time = None if self.time is None else self._time_column()
        return TextSource(name=name, time=time, **self.line(), **self.given("decimal", "fields", "poll"))

    def wire(self, source: PortSource, point: Point, reader: TableReader) -> SerialChannel:
        if point.output:
            return _text_command(point)
        for key in point.written.keys() & COMMAND_KEYS:
            raise Fault(key, "is for an actuator. Remove it.")
        wired = super().wire(source, point, reader)
        if self.time is not None and self.time["channel"] == wired.channel:
            raise InputError(f"channel {wired.channel} is the source's time column. Positions count from 0.")
        self._check_field(wired.channel)
        return wired

    def _time_column(self) -> TimeColumn:
        time = self.time if isinstance(self.time, dict) else {}
        bits = time.get("bits", 32)
        if not (
            {"channel", "unit"} <= time.keys() <= {"channel", "unit", "bits"}
            and str(time["unit"]) in TICKS
            and type(bits) is int
            and 16 <= bits <= 64
        ):
            raise InputError(
                'must be like { channel = 0, unit = "ms" }. The unit is "s", "ms" or "us"; '
                "add bits = 16 (up to 64) for a counter that does not wrap at 32 bits."
            )
        self._check_field(_channel(time["channel"]))
        return TimeColumn(channel=time["channel"], tick=TICKS[time["unit"]], bits=bits)

    def _check_field(self, where: int | str) -> None:
        if isinstance(where, str):
            if not re.fullmatch(r"[^\W\d]([\w.()\[\]/%° -]*[\w.()\[\]/%°-])?", where):
                raise InputError(
                    f'"{where}" cannot name a field. Give its position without quotes, like channel = 0, '
                    "or the name that the device prints before = or :."
                )
        elif self.fields is not None and where >= self.fields:
            raise InputError(f"lines have {self.fields} field(s), at positions 0 to {self.fields - 1}.")


def _text_command(point: Point) -> TextCommand:
    written, is_switch = point.written, point.written.get("sets") in ("open", "running")
    examples = {"on": "V1", "off": "V0"} if is_switch else {"command": "P{}"}
    for key in written.keys() & {"channel", *COMMAND_KEYS} - {
        *examples,
        *(() if is_switch else ("decimals",)),
    }:
        raise Fault(key, f"is not for this actuator, which takes {' and '.join(f'`{k}`' for k in examples)}.")
    for key, example in examples.items():
        text = written.get(key)
        if not isinstance(text, str) or not text.strip() or re.search("[\r\n]", text.rstrip("\r\n")):
            raise Fault(key, f'needs the one line of text that the device takes, like {key} = "{example}".')
    decimals = written.get("decimals", 2)
    if type(decimals) is not int or not 0 <= decimals <= 9:
        raise Fault("decimals", "must be a whole number from 0 to 9.")
    if is_switch and written["on"] == written["off"]:
        raise Fault("off", "must differ from `on`.")
    if not is_switch and written["command"].count("{}") != 1:
        raise Fault("command", 'needs {} once, where the number goes, like "P{}".')
    texts = {key: written[key] for key in examples}
    return TextCommand(
        name=point.name, channel=point.name, unit=point.unit, signal=point.signal, decimals=decimals, **texts
    )


def _channel(where: object) -> int | str:
    if (type(where) is int and 0 <= where < 256) or (isinstance(where, str) and where.strip()):
        return where
    raise InputError("must be the device's number for it (0 to 255), or its name in quotes.")
