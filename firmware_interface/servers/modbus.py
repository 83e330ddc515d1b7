"""Emulated Modbus devices, any number of them at one address, over TCP or RTU."""

import asyncio
import random
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from typing import cast

from firmware_interface.modbus import requests as codes
from firmware_interface.modbus.requests import MAX_PDU, TCP_HEADER, is_intact, rtu_frame, tcp_frame
from firmware_interface.ports import socket_address
from firmware_interface.samples import Block
from firmware_interface.servers import OnCommand, Ranges, WireFault
from firmware_interface.servers.lines import MAX_UNSENT, pty_line
from firmware_interface.servers.loopback import listen, socket_url
from firmware_interface.servers.modbus_memory import Memory, answer
from firmware_interface.sources.modbus import ModbusRtuSource, ModbusTcpSource

AnySource = ModbusTcpSource | ModbusRtuSource
Write = Callable[[bytes], None]

LATENESS = 1.5  # of a late reply, in the source's timeouts
_LONGEST_FRAME = MAX_PDU + 3


class ModbusServer:
    def __init__(self, source: AnySource, on_command: OnCommand, station: "_Station") -> None:
        self.source = source
        self.memory = Memory(source, on_command)
        self.is_cut = False
        self._station = station
        self._next_fault: WireFault | None = None

    def publish(self, block: Block, /) -> None:
        if len(block):
            self.memory.publish(block)

    def inject(self, fault: WireFault, /) -> None:
        if fault in ("cut", "restore"):
            self.is_cut = fault == "cut"
        elif fault == "reboot":
            self.memory.measured = None if self.source.channels else {}
        else:
            self._next_fault = fault
        if self._station.is_dark or (fault == "reboot" and len(self._station.servers) == 1):
            self._station.hang_up()

    def send(self, frame: bytes, write: Write) -> None:
        fault, self._next_fault = self._next_fault, None
        if fault == "late-reply":
            asyncio.get_running_loop().call_later(LATENESS * self.source.timeout, write, frame)
        elif fault == "garbage":
            write(random.randbytes(len(frame) + 8))
        else:
            write(frame[: len(frame) // 2] if fault == "half-frame" else frame)


class _Station:
    """The listener or pseudo-terminal of one address, and the devices behind it."""

    def __init__(self, source: AnySource) -> None:
        self.source = source
        self.servers: list[ModbusServer] = []
        self.clients: set[asyncio.WriteTransport] = set()
        self.resources = AsyncExitStack()

    @property
    def is_dark(self) -> bool:
        return all(server.is_cut for server in self.servers)

    async def open(self) -> None:
        source = self.source
        if isinstance(source, ModbusTcpSource):
            self.source = replace(source, port=await self._listen(source.host, source.port))
        elif address := socket_address(source.port):
            self.source = replace(source, port=socket_url(address[0], await self._listen(*address)))
        else:
            heard = bytearray()

            def write(data: bytes) -> None:
                if self.servers:  # a late reply may outlive the line
                    line.write(data)

            line = self.resources.enter_context(
                pty_line(source.name, source.port, lambda data: self.hear(heard, data, write))
            )

    def hang_up(self) -> None:
        for client in self.clients:
            client.abort()

    def hear(self, heard: bytearray, data: bytes, write: Write) -> None:
        heard += data
        if isinstance(self.source, ModbusTcpSource):
            self._hear_tcp(heard, write)
            return
        while frame := _take_rtu(heard):
            if servers := self._reachable(frame[0]):
                reply = answer([server.memory for server in servers], frame[1:-2])
                servers[0].send(rtu_frame(frame[0], reply), write)

    def _hear_tcp(self, heard: bytearray, write: Write) -> None:
        while len(heard) >= TCP_HEADER.size:
            transaction, protocol, length, device = TCP_HEADER.unpack_from(heard)
            end = TCP_HEADER.size + length - 1
            if protocol or not 1 < length <= MAX_PDU + 1:
                heard.clear()
            if len(heard) < max(end, TCP_HEADER.size):
                return
            pdu = bytes(heard[TCP_HEADER.size : end])
            del heard[:end]
            if servers := self._reachable(device):
                reply = answer([server.memory for server in servers], pdu)
                servers[0].send(tcp_frame(transaction, device, reply), write)
            else:
                write(tcp_frame(transaction, device, bytes([pdu[0] | codes.REFUSAL, codes.NO_ANSWER])))

    def _reachable(self, device: int) -> list[ModbusServer]:
        servers = [server for server in self.servers if server.source.device == device]
        return [] if any(server.is_cut for server in servers) else servers

    async def _listen(self, host: str, port: int) -> int:
        listener = await listen(self.source.name, host, port, lambda: _Client(self))
        self.resources.push_async_callback(asyncio.sleep, 0)  # sockets close on the loop's next turn
        self.resources.callback(self.hang_up)
        self.resources.callback(listener.close)
        return int(listener.sockets[0].getsockname()[1])


class _Client(asyncio.Protocol):
    def __init__(self, station: _Station) -> None:
        self._station = station
        self._heard = bytearray()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.WriteTransport, transport)
        self._station.clients.add(self._transport)
        if self._station.is_dark:
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        self._station.hear(self._heard, data, self._write)

    def connection_lost(self, exc: Exception | None) -> None:
        self._station.clients.discard(self._transport)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing() and self._transport.get_write_buffer_size() < MAX_UNSENT:
            self._transport.write(data)


def _take_rtu(heard: bytearray) -> bytes | None:
    """The first intact request, dropping any noise before it."""
    for start in range(len(heard) - 3):
        function = heard[start + 1]
        if function in (codes.WRITE_COILS, codes.WRITE_REGISTERS):
            end = start + 9 + sum(heard[start + 6 : start + 7])
        elif 0 < function <= codes.WRITE_REGISTER:
            end = start + 8
        elif start == 0:  # a function that will be refused, whose length is not known
            end = len(heard)
        else:
            continue
        if end <= len(heard) and is_intact(frame := bytes(heard[start:end])):
            del heard[:end]
            return frame
    del heard[:-_LONGEST_FRAME]
    return None


_stations: dict[tuple[asyncio.AbstractEventLoop, str, str], _Station] = {}


@asynccontextmanager
async def serve_modbus(
    source: AnySource, ranges: Ranges, on_command: OnCommand
) -> AsyncIterator[ModbusServer]:
    loop = asyncio.get_running_loop()
    station = _stations.get((loop, source.type, source.address))
    if station is None or any(server.source.name == source.name for server in station.servers):
        station = _Station(source)
        await station.open()
    key = loop, source.type, station.source.address
    _stations[key] = station
    server = ModbusServer(replace(source, port=station.source.port), on_command, station)  # type: ignore[arg-type]
    station.servers.append(server)
    try:
        yield server
    finally:
        station.servers.remove(server)
        if not station.servers:
            del _stations[key]
            await station.resources.aclose()
