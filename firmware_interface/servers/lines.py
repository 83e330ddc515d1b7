"""Stand-ins for a serial line. Like a real one, each drops what nobody reads and never blocks."""

import asyncio
import os
import re
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, cast

from firmware_interface.errors import LinkError
from firmware_interface.ports import MAX_READ, explain
from firmware_interface.servers.loopback import listen, loopback_host, socket_url

MAX_UNSENT = 1 << 20  # bytes for each reader


class Line(NamedTuple):
    port: str
    write: Callable[[bytes], None]


@asynccontextmanager
async def socket_line(
    source: str, host: str, port: int, greeting: Callable[[], bytes], hear: Callable[[bytes], None]
) -> AsyncIterator[Line]:
    host = loopback_host(source, host)
    readers: set[asyncio.WriteTransport] = set()

    class Reader(asyncio.Protocol):
        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            self.transport = cast(asyncio.WriteTransport, transport)
            self.transport.write(greeting())
            readers.add(self.transport)

        def data_received(self, data: bytes) -> None:
            hear(data)

        def connection_lost(self, exc: Exception | None) -> None:
            readers.discard(self.transport)

    def write(data: bytes) -> None:
        for reader in readers:
            if not reader.is_closing() and reader.get_write_buffer_size() < MAX_UNSENT:
                reader.write(data)

    listener = await listen(source, host, port, Reader)
    try:
        yield Line(socket_url(host, listener.sockets[0].getsockname()[1]), write)
    finally:
        listener.close()
        for reader in readers:
            reader.abort()
        await asyncio.sleep(0)  # sockets close on the loop's next turn


@contextmanager
def pty_line(source: str, port: str, hear: Callable[[bytes], None]) -> Iterator[Line]:
    """A pseudo-terminal, with a symbolic link to it at `port`."""
    advice = "to emulate it, give it a port such as socket://127.0.0.1:7000"
    if sys.platform == "win32":
        raise LinkError(f"source {source}: {port} cannot be emulated on Windows; {advice}")
    import tty

    link = Path(port)
    if re.fullmatch(r"COM\d+|\w+://.*", port, re.IGNORECASE) or link.parent.resolve().is_relative_to("/dev"):
        raise LinkError(f"source {source}: {port} is the name of a real port; {advice}")
    if _is_abandoned(link):
        with suppress(OSError):
            link.unlink()
    master, slave = os.openpty()

    def write(data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(master, data)

    def read() -> None:
        with suppress(BlockingIOError):
            hear(os.read(master, MAX_READ))

    loop = asyncio.get_running_loop()
    try:
        tty.setraw(slave)
        os.set_blocking(master, False)
        loop.add_reader(master, read)
        terminal = Path(os.ttyname(slave))
        try:
            link.symlink_to(terminal)
        except OSError as error:
            raise LinkError(f"source {source}: cannot create {port}: {explain(error)}; {advice}") from error
        try:
            yield Line(port, write)
        finally:
            with suppress(OSError):
                if link.readlink() == terminal:
                    link.unlink()
    finally:
        loop.remove_reader(master)
        os.close(master)
        os.close(slave)


def _is_abandoned(link: Path) -> bool:
    """Whether it is a link to a pseudo-terminal that has gone, as a killed emulator leaves behind."""
    with suppress(OSError):
        return bool(re.fullmatch(r"/dev/(pts/|ttys)\d+", str(link.readlink()))) and not link.exists()
    return False
