"""The Modbus TCP and RTU driver: one device, on a line that it may share.

pymodbus encodes and frames. Its client is not used, for the reasons in docs/architecture.md.
"""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NoReturn
from weakref import WeakValueDictionary

from firmware_interface.driver import RETRY_AFTER, Sink
from firmware_interface.errors import LinkError
from firmware_interface.modbus.bus import Bus
from firmware_interface.modbus.capacity import overloaded_lines
from firmware_interface.modbus.requests import (
    NO_FUNCTION,
    WRITE_REGISTER,
    WRITE_REGISTERS,
    RefusedError,
    Request,
    SilenceError,
)
from firmware_interface.modbus.rtu import RtuFraming
from firmware_interface.modbus.scanner import Scanner, verify
from firmware_interface.modbus.streams import PortStream, SocketStream
from firmware_interface.modbus.tcp import TcpFraming
from firmware_interface.polling import Poller
from firmware_interface.ports import socket_address
from firmware_interface.registers import can_hold, clip_limits, encode
from firmware_interface.signals import to_raw
from firmware_interface.sources.modbus import ModbusRtuSource, ModbusTcpSource, Register

_buses: WeakValueDictionary[tuple[asyncio.AbstractEventLoop, str], Bus] = WeakValueDictionary()


class ModbusDriver:
    def __init__(self, source: ModbusTcpSource | ModbusRtuSource, armed: bool = False) -> None:
        self.source = source
        self._armed = armed
        self._verified = False
        self._scanner = Scanner(source, self._ask)

    async def stream(self, sink: Sink, /) -> NoReturn:
        source, bus = self.source, self._bus
        limits = [clip_limits(channel) for channel in source.channels]
        async with bus.joined(source.device):
            while True:
                await bus.give_way(source.device)
                try:
                    async with bus.turn:
                        await self._verify()
                        await self._scanner.try_merged_reads()
                    poller = Poller(source, self._scanner.scan, limits, bus.turn)
                    await poller.run(sink, overloaded_lines(bus.sources.values()))
                except LinkError as error:
                    self._verified = False
                    if not isinstance(error, SilenceError):
                        raise LinkError(f"{source.address}: {error}") from error
                    # The connection is kept, since a new one may be deaf for as long again.
                    sink.link(source.name, False, f"{source.address}: {error}")
                await asyncio.sleep(RETRY_AFTER)

    async def write(self, output: str, value: float, /) -> None:
        """Waits only for its turn on the line, and works even while every sensor is refused."""
        if not self._armed:
            raise LinkError(f"source {self.source.name} is not armed, so {output} was not written")
        (channel,) = (each for each in self.source.outputs if each.name == output)
        raw = float(to_raw(value, channel.signal))
        if not can_hold(raw, channel.register):
            raise LinkError(f"{output} cannot be set to {value:g}: its register cannot hold {raw:g}")
        try:
            async with self._bus.joined(self.source.device), self._bus.turn:
                await self._verify()
                await self._set(channel.register, raw)
        except LinkError as error:
            raise LinkError(f"{self.source.address} did not acknowledge {output}: {error}") from error

    async def _set(self, register: Register, raw: float) -> None:
        present: Sequence[int] = [0] * register.words
        if register.bit is not None:
            present = await self._ask(Request.read(register.table, register.address, register.words))
        words = encode(raw, register, present)
        assert words is not None
        request = Request.write(register.table, register.address, words)
        try:
            await self._ask(request)
        except RefusedError as refusal:
            if (request.function, refusal.code) != (WRITE_REGISTER, NO_FUNCTION):
                raise
            await self._ask(replace(request, function=WRITE_REGISTERS))

    async def _verify(self) -> None:
        if self.source.check and not self._verified:
            await verify(self.source.check, self._ask)
            self._verified = True

    async def _ask(self, request: Request) -> Sequence[int]:
        return await self._bus.ask(self.source.device, request, self.source.timeout)

    @cached_property
    def _bus(self) -> Bus:
        bus = _buses.setdefault((asyncio.get_running_loop(), self.source.address), _make_bus(self.source))
        bus.sources[self.source.name] = self.source
        return bus


def _make_bus(source: ModbusTcpSource | ModbusRtuSource) -> Bus:
    if isinstance(source, ModbusTcpSource):
        return Bus(partial(SocketStream, source.host, source.port), TcpFraming())
    framing = RtuFraming(source.character_time)
    if address := socket_address(source.port):
        return Bus(partial(SocketStream, *address), framing)
    return Bus(partial(PortStream, source.port, source.baud, source.parity, source.stop_bits), framing)
