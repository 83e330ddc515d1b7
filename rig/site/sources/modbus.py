"""Modbus sources, and where on them each sensor and actuator is."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, get_args

from pydantic import Field, PrivateAttr

from firmware_interface.signals import Scaling, Signal
from firmware_interface.sources import Source
from firmware_interface.sources.modbus import (
    MAX_WORDS,
    ModbusChannel,
    ModbusRtuSource,
    ModbusSource,
    ModbusTcpSource,
    Order,
    Parity,
)
from rig.errors import InputError
from rig.site.addresses import check_host, check_serial_port
from rig.site.errors import Fault, blame
from rig.site.fields import Text, one_of, quantity, read_by, whole_number, within
from rig.site.sources.base import Point, SourceTable
from rig.site.sources.electrical import ELECTRICAL
from rig.site.sources.profiles import ChannelTable, Profile, load_profile
from rig.site.sources.registers import RegisterTable, check_free
from rig.site.sources.signals import read_signal
from rig.site.tables import TableReader
from rig.site.units import find_unit


class _ModbusTable(SourceTable):
    wired_by = ("register", "channel")

    timeout: Annotated[float | None, read_by(within(quantity("time"), 0.005, 30, "s"))] = None
    max_registers: Annotated[int | None, whole_number(1, MAX_WORDS)] = None
    order: Annotated[Order | None, one_of(*get_args(Order))] = None
    profile: Text | None = None
    _profiles: dict[str, Profile | None] = PrivateAttr(default_factory=dict)  # None if it has a fault

    def wire(self, source: ModbusSource, point: Point, reader: TableReader) -> ModbusChannel | None:
        if self.profile is None:
            channel = self._from_register(point, reader)
        elif profile := self._load(self.profile, source, reader):
            if "register" in point.written:
                channel = self._from_register(point, reader)
            else:
                with blame("channel"):
                    channel = _from_profile(profile, point)
            channel = channel and replace(channel, max_registers=profile.max_registers, check=profile.check)
        else:
            return None
        return channel and _checked(replace(channel, **self.given("max_registers")), source, point)

    def _load(self, name: str, source: Source, reader: TableReader) -> Profile | None:
        if name not in self._profiles:
            self._profiles[name] = None
            with reader.problems.at("sources", source.name, "profile"):
                self._profiles[name] = load_profile(name, reader.problems.path.parent, self.order)
        return self._profiles[name]

    def _from_register(self, point: Point, reader: TableReader) -> ModbusChannel | None:
        if "channel" in point.written:
            advice = "Remove one." if self.profile else "Use `register`, or give the source a `profile`."
            raise Fault("channel", f"names a channel of a profile, in place of a register. {advice}")
        where = point.written.get("register")
        if not isinstance(where, dict):
            raise InputError('a Modbus source needs one, like register = { address = 2, type = "float32" }.')
        if table := reader.read(RegisterTable, where, *point.path, "register"):
            return ModbusChannel(name=point.name, register=table.build(self.order), signal=point.signal)
        return None


class ModbusTcpTable(_ModbusTable):
    host: Annotated[Text, Field(description='"192.168.1.10"')]
    port: Annotated[int | None, whole_number(1, 65_535)] = None
    device: Annotated[int | None, whole_number(0, 255)] = None

    def build(self, name: str) -> Source:
        check_host(self.host)
        return ModbusTcpSource(name=name, **self.given("host", "port", "device", "rate", "timeout"))


class ModbusRtuTable(_ModbusTable):
    port: Annotated[Text, Field(description='"/dev/ttyUSB0" or "COM3"')]
    device: Annotated[int | None, whole_number(1, 255)] = None  # 0 would be a broadcast
    baud: Annotated[int | None, whole_number(50, 100_000_000)] = None
    parity: Annotated[Parity | None, one_of(*get_args(Parity))] = None
    stop_bits: Annotated[int | None, whole_number(1, 2)] = None

    def build(self, name: str) -> Source:
        check_serial_port(self.port)
        return ModbusRtuSource(
            name=name, **self.given("baud", "parity", "stop_bits", "port", "device", "rate", "timeout")
        )

    def check_beside(self, source: ModbusRtuSource, others: Iterable[Source]) -> None:
        for other in others:
            if other.address != source.address:
                continue
            if not isinstance(other, ModbusRtuSource):
                raise Fault("port", f'"{other.name}" already uses it. Only Modbus RTU devices share a port.')
            for key in ("baud", "parity", "stop_bits"):
                if (theirs := getattr(other, key)) != getattr(source, key):
                    raise Fault(key, f'must be the same all along a line, and "{other.name}" has {theirs}.')
            if other.device == source.device:
                raise Fault(
                    "device",
                    f'"{other.name}" is already device {other.device} on this line. Give each its own.',
                )


def _checked(channel: ModbusChannel, source: ModbusSource, point: Point) -> ModbusChannel:
    register = channel.register
    if point.output and register.table not in ("holding", "coil"):
        raise InputError(f'the "{register.table}" table cannot be written. Use "holding" or "coil".')
    check_free(register, source.outputs if point.output else source.channels)
    return replace(
        channel, signal=point.typed(channel.signal, "bool" if register.is_switch else register.type)
    )


def _from_profile(profile: Profile, point: Point) -> ModbusChannel:
    if "channel" not in point.written:
        raise InputError(f'is missing. Add channel = "NAME", one of: {", ".join(profile.channels)}.')
    register, entry = profile.find(point.written["channel"])
    if point.output and not entry.writable:
        raise InputError(f'"{profile.name}" does not let this channel be written.')
    return ModbusChannel(
        name=point.name,
        register=register,
        signal=replace(_signal(entry, point), faults=(*point.signal.faults, *entry.faults)),
        limits=(entry.limits[0], entry.limits[1]) if entry.limits else None,
    )


def _signal(entry: ChannelTable, point: Point) -> Signal:
    """The point's own keys, starting from the channel's unit rather than from bare numbers."""
    written = dict(point.written)
    if entry.unit is None:
        return point.signal
    if entry.unit in ELECTRICAL:
        if entry.signal and "scaling" not in written and point.unit not in ELECTRICAL:
            written.setdefault("signal", entry.signal)
    elif "signal" in written:
        raise Fault("signal", f"this channel gives {entry.unit}, not a current or a voltage. Remove it.")
    elif "scaling" not in written and "raw" not in written:
        _check_convertible(entry.unit, point)
        written["raw"] = entry.unit
    signal = read_signal(written, point.readings, entry.unit, point.output)
    step = Scaling(entry.step)
    return replace(
        signal,
        scaling=step.then(signal.scaling or Scaling()),
        milliamps=signal.milliamps and step.then(signal.milliamps),
    )


def _check_convertible(unit: str, point: Point) -> None:
    try:
        point.readings.parse(f"1 {unit}")
    except InputError:
        raise InputError(f"this channel gives {unit}, which cannot become {point.unit}.") from None
    theirs, ours = find_unit(unit), find_unit(point.unit)
    if theirs and ours and theirs.datum is None and ours.datum == "absolute":
        raise Fault(
            "raw",
            f'is missing. The device does not say which zero it has: add raw = "{unit} abs" for an absolute '
            f'transmitter, or raw = "{unit}" for a gauge one.',
        )
