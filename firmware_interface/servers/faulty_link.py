"""Stands at a source's address before a library's own server, and gives that link its faults."""

import asyncio
import random
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

from firmware_interface.ports import MAX_READ
from firmware_interface.servers import LATENESS, WireFault
from firmware_interface.servers.loopback import listen

Serve = Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]]


class FaultyLink:
    """It takes no client until `has_values`, since unknown is not zero."""

    def __init__(self, timeout: float, has_values: bool) -> None:
        self.has_values, self._timeout = has_values, timeout
        self._is_cut = False
        self._next_fault: WireFault | None = None
        self._sessions: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def listening(self, source: str, host: str, port: int, serve: Serve) -> AsyncIterator[int]:
        """Gives the port that was taken."""

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            if self._is_cut or not self.has_values:
                writer.transport.abort()
                return
            self._sessions.add(session := asyncio.create_task(_until_hung_up(serve(reader, writer))))
            session.add_done_callback(self._sessions.discard)
            session.add_done_callback(lambda _: writer.transport.abort())

        listener = await listen(
            source, host, port, lambda: asyncio.StreamReaderProtocol(asyncio.StreamReader(), accept)
        )
        try:
            yield listener.sockets[0].getsockname()[1]
        finally:
            listener.close()
            self.inject("cut")
            await asyncio.gather(*self._sessions, return_exceptions=True)
            await asyncio.sleep(0)  # sockets close on the loop's next turn

    def inject(self, fault: WireFault) -> None:
        if fault in ("cut", "restore"):
            self._is_cut = fault == "cut"
        elif fault != "reboot":
            self._next_fault = fault
        for session in self._sessions if fault in ("cut", "reboot") else ():
            session.cancel()

    async def reply(self, writer: asyncio.StreamWriter, data: bytes) -> None:
        fault, self._next_fault = self._next_fault, None
        if fault == "late-reply":
            await asyncio.sleep(LATENESS * self._timeout)
        writer.write(
            random.randbytes(len(data))
            if fault == "garbage"
            else data[: len(data) // 2]
            if fault == "half-frame"
            else data
        )
        if fault == "half-frame":  # with no checksum, the next message would be taken for the rest of it
            await asyncio.sleep(LATENESS * self._timeout)
            raise ConnectionResetError
        await writer.drain()

    def passing_to(self, port: int) -> Serve:
        """For a server of our own on another loopback port."""

        async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            replies, requests = await asyncio.open_connection("127.0.0.1", port)

            async def ask() -> None:
                while data := await reader.read(MAX_READ):
                    requests.write(data)
                    await requests.drain()

            asking = asyncio.create_task(_until_hung_up(ask()))
            asking.add_done_callback(lambda _: requests.close())
            try:
                while data := await replies.read(MAX_READ):
                    await self.reply(writer, data)
            finally:
                asking.cancel()
                requests.transport.abort()

        return serve


async def _until_hung_up(work: Awaitable[None]) -> None:
    with suppress(OSError, asyncio.IncompleteReadError):
        await work
