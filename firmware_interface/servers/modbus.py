"""Emulated Modbus devices, any number of them at one address, over TCP or RTU.

pymodbus's server takes the requests and answers them. The listener and the faults are ours.
"""

import asyncio
import random
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from typing import Any, cast

from pymodbus import FramerType
from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import SimData, SimDevice

from firmware_interface.ports import socket_address
from firmware_interface.samples import Block
from firmware_interface.servers import LATENESS, OnCommand, Ranges, WireFault
from firmware_interface.servers.lines import MAX_UNSENT, pty_line
from firmware_interface.servers.loopback import listen, socket_url
from firmware_interface.servers.modbus_memory import Datastore, Memory
from firmware_interface.sources.modbus import ModbusChannel, ModbusRtuSource, ModbusTcpSource

AnySource = ModbusTcpSource | ModbusRtuSource
Write = Callable[[bytes], None]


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

    def preset(self, output: ModbusChannel, value: float, /) -> None:
        self.memory.preset(output, value)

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
        framer = FramerType.SOCKET if isinstance(source, ModbusTcpSource) else FramerType.RTU
        self.library: Any = ModbusTcpServer(SimDevice(1, SimData(0)), framer=framer)
        self.library.context = cast(Any, Datastore(lambda at: [each.memory for each in self.reachable(at)]))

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

            def write(data: bytes) -> None:
                if self.servers:  # a late reply may outlive the line
                    line.write(data)

            line = self.resources.enter_context(
                pty_line(source.name, source.port, _Handler(self, write).data_received)
            )

    def hang_up(self) -> None:
        for client in self.clients:
            client.abort()

    def reachable(self, device: int) -> list[ModbusServer]:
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
        self._handler = _Handler(station, self._write)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.WriteTransport, transport)
        self._station.clients.add(self._transport)
        if self._station.is_dark:
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        self._handler.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._station.clients.discard(self._transport)

    def _write(self, data: bytes) -> None:
        if not self._transport.is_closing() and self._transport.get_write_buffer_size() < MAX_UNSENT:
            self._transport.write(data)


class _Handler(ServerRequestHandler):
    def __init__(self, station: _Station, write: Write) -> None:
        super().__init__(station.library, None, None, None)  # type: ignore[no-untyped-call]
        self._station, self._write = station, write

    def server_send(self, pdu: ModbusPDU, addr: object) -> None:
        frame = self.framer.buildFrame(pdu)
        if servers := self._station.reachable(pdu.dev_id):
            servers[0].send(frame, self._write)
        elif isinstance(self._station.source, ModbusTcpSource):  # a gateway answers for an absent device
            self._write(frame)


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
