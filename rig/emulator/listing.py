"""What is served and where, for whoever sets up a client."""

import math
from collections.abc import Iterator

from firmware_interface.mqtt.payloads import field_text
from firmware_interface.signals import Signal
from firmware_interface.sources import Channel, Source
from firmware_interface.sources.modbus import ModbusChannel, ModbusSource, Register
from firmware_interface.sources.mqtt import MqttChannel, SparkplugChannel
from firmware_interface.sources.plc import OpcUaChannel, S7Channel, TagChannel
from firmware_interface.sources.serial import SerialChannel, TextCommand
from rig.emulator.terminals import Terminal, terminals_of, with_terminals
from rig.plain import table_lines
from rig.site.model import Site


def describe(site: Site) -> Iterator[str]:
    terminals = terminals_of(site)
    for name, source in site.sources.items():
        yield f"Emulating {name} at {source.address}: {', '.join(source.names)}"
        rows = [
            ("read", each.name, _place(each, source), _meaning(each.signal, site.sensors[each.name].unit))
            for each in source.channels
        ] + [
            ("write", each.name, _place(each, source), _command(each.signal, terminals[each.name]))
            for each in with_terminals(source, site).outputs
        ]
        yield from (f"  {line}" for line in table_lines(rows))
    if any(isinstance(each, ModbusChannel) for source in site.sources.values() for each in source.channels):
        yield "Modbus addresses count from 0."
    yield f'For a fault, type such words as "cut {next(iter(site.sources))} for 2s". Ctrl-C stops.'


def _meaning(signal: Signal, unit: str) -> str:
    if signal.scaling is None:
        return unit
    return f"{unit} = raw x {signal.scaling.gain:.6g} {signal.scaling.offset:+.6g}"


def _command(signal: Signal, terminal: Terminal) -> str:
    if terminal.is_on_off_valve:
        return "1 opens, 0 closes"
    if math.isinf(terminal.rate):
        return "1 runs, 0 stops"
    rate = terminal.rate / abs(terminal.scale)
    return f"{_meaning(signal, terminal.unit)}; moves at {rate:.6g} {terminal.unit} a second"


def _place(channel: Channel, source: Source) -> str:
    if isinstance(channel, ModbusChannel) and isinstance(source, ModbusSource):
        return f"device {source.device}, {_register(channel.register)}"
    if isinstance(channel, OpcUaChannel):
        return f"node {channel.node}"
    if isinstance(channel, S7Channel):
        return channel.address
    if isinstance(channel, TagChannel):
        return f"tag {channel.tag}"
    if isinstance(channel, SparkplugChannel):
        return f"topic {channel.topic}, metric {channel.metric}"
    if isinstance(channel, MqttChannel):
        field = field_text(channel.field)
        return f"topic {channel.topic}, field {field}" if field else f"topic {channel.topic}"
    if isinstance(channel, TextCommand):
        return " or ".join(f'"{text.strip()}"' for text in (channel.command, channel.on, channel.off) if text)
    assert isinstance(channel, SerialChannel)
    return f"channel {channel.channel}"


def _register(register: Register) -> str:
    place = f"{register.table} {register.address}"
    if register.is_switch:
        return place if register.bit is None else f"{place}, bit {register.bit}"
    return f"{place}, {register.type} {register.order}"
