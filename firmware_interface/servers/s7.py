"""An emulated Siemens PLC, on python-snap7's server."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

from snap7.datatypes import S7Area
from snap7.server import Server
from snap7.type import SrvArea

from firmware_interface.s7_values import decode, encode, size_of
from firmware_interface.samples import Block
from firmware_interface.servers import OnCommand, Ranges, WireFault, last_raw
from firmware_interface.servers.faulty_link import FaultyLink
from firmware_interface.signals import from_raw, to_raw
from firmware_interface.sources.plc import S7Channel, S7Source

logging.getLogger("snap7").setLevel(logging.CRITICAL)


class S7Server(Server):
    def __init__(self, source: S7Source, on_command: OnCommand) -> None:
        super().__init__(log=False)
        self.source, self.link = source, FaultyLink(source.timeout, not source.channels)
        self._on_command, self._loop = on_command, asyncio.get_running_loop()
        points = source.channels + source.outputs
        for area, block in {(each.area, each.block) for each in points}:
            size = max(it.offset + size_of(it) for it in points if (it.area, it.block) == (area, block))
            self.register_area(SrvArea[area], block, bytearray(size))

    def publish(self, block: Block, /) -> None:
        for channel in self.source.channels if len(block) else ():
            self._store(channel, last_raw(block, channel))
            self.link.has_values = True

    def preset(self, output: S7Channel, value: float, /) -> None:
        self._store(output, float(to_raw(value, output.signal)))

    def _store(self, channel: S7Channel, raw: float) -> None:
        key, start = (S7Area[channel.area], channel.block), channel.offset
        with self.area_locks[key]:
            data = encode(raw, channel, self.memory_areas[key][start])
            self.memory_areas[key][start : start + len(data)] = data

    def inject(self, fault: WireFault, /) -> None:
        self.link.inject(fault)

    def _write_to_memory_area(self, area: S7Area, db_number: int, start: int, write_data: bytearray) -> bool:
        """Only whole outputs are written. It is called on one of the library's threads."""
        commands = {
            each.name: float(from_raw(decode(write_data, each.offset - start, each), each.signal))
            for each in self.source.outputs
            if (each.area, each.block) == (area.name, db_number)
            and start <= each.offset <= start + len(write_data) - size_of(each)
        }
        if not commands or not all(map(math.isfinite, commands.values())):
            return False
        for command in commands.items():
            self._loop.call_soon_threadsafe(self._on_command, *command)
        return super()._write_to_memory_area(area, db_number, start, write_data)


@asynccontextmanager
async def serve_s7(source: S7Source, _ranges: Ranges, on_command: OnCommand) -> AsyncIterator[S7Server]:
    server = S7Server(source, on_command)
    server.start_to("127.0.0.1", 0)
    try:
        assert server.server_socket is not None
        serve = server.link.passing_to(server.server_socket.getsockname()[1])
        async with server.link.listening(source.name, source.host, source.port, serve) as port:
            server.source = replace(source, port=port)
            yield server
    finally:
        await asyncio.to_thread(server.stop)
