"""An emulated Modbus device's registers, in the form that pymodbus's server asks for. No I/O."""

import math
from collections.abc import Callable, Sequence

from pymodbus.constants import ExcCodes

from firmware_interface.modbus.requests import READ_FUNCTIONS
from firmware_interface.registers import decode, encode
from firmware_interface.samples import Block
from firmware_interface.servers import OnCommand, last_raw
from firmware_interface.signals import from_raw, to_raw
from firmware_interface.sources.modbus import BIT_TABLES, ModbusChannel, ModbusSource, Register

Words = dict[tuple[str, int], int | None]  # None where a sensor has failed

_READ_TABLES = {function: table for table, function in READ_FUNCTIONS.items()}
_WRITTEN_TABLES = {5: "coil", 15: "coil", 6: "holding", 16: "holding"}


class Memory:
    """One source's share of a device. An output reads as last written, unless a sensor is there too."""

    def __init__(self, source: ModbusSource, on_command: OnCommand) -> None:
        self.source = source
        self.on_command = on_command
        self.measured: Words | None = None if source.channels else {}
        self.held: Words = {key: 0 for output in source.outputs for key in _keys(output.register)}
        if source.check:
            _store(self.held, source.check.register, source.check.value)

    def preset(self, output: ModbusChannel, value: float) -> None:
        _store(self.held, output.register, float(to_raw(value, output.signal)))

    def publish(self, block: Block) -> None:
        words = dict(self.held)
        for channel in self.source.channels:
            raw = last_raw(block, channel)
            if channel.limits and raw not in channel.signal.faults:
                raw = min(max(raw, channel.limits[0]), channel.limits[1])
            _store(words, channel.register, raw)
        self.measured = {key: words[key] for each in self.source.channels for key in _keys(each.register)}


class Datastore:
    """`memories` gives those of a device number, and none for a device that is absent."""

    def __init__(self, memories: Callable[[int], Sequence[Memory]]) -> None:
        self._memories = memories
        self._written: list[int] = []

    async def async_getValues(
        self, device: int, function: int, address: int, count: int = 1
    ) -> list[int] | ExcCodes:
        if function in _WRITTEN_TABLES:  # to acknowledge it, although a sensor there may read otherwise
            return self._written
        if not (memories := self._memories(device)):
            return ExcCodes.GATEWAY_NO_RESPONSE
        if function not in _READ_TABLES:
            return ExcCodes.ILLEGAL_FUNCTION
        return _read(memories, _READ_TABLES[function], address, count)

    async def async_setValues(
        self, device: int, function: int, address: int, values: Sequence[int]
    ) -> ExcCodes | None:
        if not (memories := self._memories(device)):
            return ExcCodes.GATEWAY_NO_RESPONSE
        if function not in _WRITTEN_TABLES:
            return ExcCodes.ILLEGAL_FUNCTION
        self._written, table = list(map(int, values)), _WRITTEN_TABLES[function]
        return _write(memories, {(table, at): word for at, word in enumerate(self._written, address)})


def _read(memories: Sequence[Memory], table: str, address: int, count: int) -> list[int] | ExcCodes:
    if table not in BIT_TABLES and count > memories[0].source.max_registers:
        return ExcCodes.ILLEGAL_VALUE
    known: Words = {}
    for memory in memories:
        if memory.measured is None:  # unknown is not zero
            return ExcCodes.DEVICE_BUSY
        known = memory.held | known | memory.measured
    keys = [(table, at) for at in range(address, address + count)]
    if not any(key in known for key in keys):
        return ExcCodes.ILLEGAL_ADDRESS
    words = [word for key in keys if (word := known.get(key, 0)) is not None]
    return words if len(words) == count else ExcCodes.DEVICE_FAILURE


def _write(memories: Sequence[Memory], words: dict[tuple[str, int], int]) -> ExcCodes | None:
    """All or nothing: half of a float would be a wild command."""
    commands = []
    for memory in memories:
        for output in memory.source.outputs:
            if all(key in words for key in _keys(output.register)):
                raw = decode([words[key] for key in _keys(output.register)], output.register)
                if not math.isfinite(raw):
                    return ExcCodes.ILLEGAL_VALUE
                commands.append((memory, output, float(from_raw(raw, output.signal))))
    if {key for _, output, _ in commands for key in _keys(output.register)} != set(words):
        return ExcCodes.ILLEGAL_ADDRESS
    for memory, output, value in commands:
        memory.held.update({key: words[key] for key in _keys(output.register)})
        memory.on_command(output.name, value)
    return None


def _keys(register: Register) -> list[tuple[str, int]]:
    return [(register.table, register.address + index) for index in range(register.words)]


def _store(words: Words, register: Register, raw: float) -> None:
    keys = _keys(register)
    present = [words.get(key, 0) for key in keys]
    encoded = None if None in present else encode(raw, register, [word or 0 for word in present])
    words.update(zip(keys, encoded, strict=True) if encoded else dict.fromkeys(keys))
