"""A serial port or a socket:// URL, read on a thread that stamps bytes as they arrive."""

import asyncio
import errno
import os
import socket
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from urllib.parse import urlsplit

import serial

from firmware_interface.clock import now
from firmware_interface.errors import LinkError

READ_TIMEOUT = 0.1  # s
WRITE_TIMEOUT = 0.1
CONNECT_TIMEOUT = 1.0
BREATHER = 0.002  # s between small reads, so that a trickle is not handled a byte at a time
SMALL_READ = 512
MAX_READ = 16384
MAX_CHUNKS = 4096  # beyond this the oldest are dropped
UNPLUGGED = "the device was unplugged, or its port failed"

_Ends = tuple[Callable[[], bytes], Callable[[bytes], object]]  # receive, send


def socket_address(port: str) -> tuple[str, int] | None:
    """The host and port of a socket:// URL; None for any other kind of port."""
    if not port.lower().startswith("socket://"):
        return None
    with suppress(ValueError):
        url = urlsplit(port)
        if url.hostname and url.port is not None:
            return url.hostname, url.port
    raise LinkError(f"{port} is not of the form socket://127.0.0.1:7000")


def explain(error: Exception) -> str:
    """The system's own words, without the wrapping that libraries add."""
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, BlockingIOError) or isinstance(error.__context__, BlockingIOError):
        return "another program is using it"
    if isinstance(error, OSError) and error.errno and 0 < error.errno < 200:
        return os.strerror(error.errno)
    return str(error)


def explain_port(error: Exception) -> str:
    """Why a port would not open."""
    denied = getattr(error, "errno", None) == errno.EACCES
    return explain(error) + ("; on Linux, join the port's group, usually dialout" if denied else "")


class PortReader:
    def __init__(self, port: str, baud: int) -> None:
        self._port = port
        self._baud = baud
        self._loop = asyncio.get_running_loop()
        self._chunks: deque[tuple[bytes, int]] = deque(maxlen=MAX_CHUNKS)
        self._ready = asyncio.Event()
        self._stop = threading.Event()
        self._failure: LinkError | None = None
        self._send: Callable[[bytes], object] | None = None
        self._sending = threading.Lock()  # also keeps the port from closing under a write

    async def read(self) -> list[tuple[bytes, int]]:
        """Everything since the last call, as (bytes, arrival). A silent port gives empty bytes regularly."""
        await asyncio.sleep(0)  # a flood must not starve the loop's other tasks
        while True:
            self._ready.clear()
            failure = self._failure  # read first, so that bytes that came before it are not skipped
            if self._chunks:
                chunks = [self._chunks.popleft() for _ in range(len(self._chunks))]
                if len(chunks) == MAX_CHUNKS:  # spoils the line or frame that spans what was dropped
                    chunks[0] = (b"\0" + chunks[0][0], chunks[0][1])
                return chunks
            if failure:
                raise failure
            await self._ready.wait()

    async def write(self, data: bytes) -> None:
        """Like the line itself, promises nothing: only an answer shows that the bytes arrived."""
        await asyncio.to_thread(self._write, data)

    def _write(self, data: bytes) -> None:
        with self._sending, suppress(OSError):
            if self._send:
                self._send(data)

    @asynccontextmanager
    async def running(self) -> AsyncIterator["PortReader"]:
        thread = threading.Thread(target=self._pump, name=f"read {self._port}", daemon=True)
        thread.start()
        try:
            yield self
        finally:
            self._stop.set()
            await asyncio.to_thread(thread.join, 2 * CONNECT_TIMEOUT)

    def _pump(self) -> None:
        try:
            address = socket_address(self._port)
            with _open_socket(address) if address else _open_serial(self._port, self._baud) as ends:
                receive, self._send = ends
                try:
                    self._read_until_stopped(receive)
                finally:
                    with self._sending:
                        self._send = None
        except LinkError as error:
            self._failure = error
        except Exception as error:  # pyserial lets ValueError, termios.error and others through
            self._failure = LinkError(f"{self._port}: {explain_port(error)}")
        self._wake()

    def _read_until_stopped(self, receive: Callable[[], bytes]) -> None:
        while not self._stop.is_set():
            data = receive()
            self._chunks.append((data, now()))
            if len(self._chunks) == 1:
                self._wake()
            if len(data) < SMALL_READ:
                self._stop.wait(BREATHER)

    def _wake(self) -> None:
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._ready.set)


@contextmanager
def _open_serial(port: str, baud: int) -> Iterator[_Ends]:
    with serial.serial_for_url(
        port, baud, timeout=READ_TIMEOUT, write_timeout=WRITE_TIMEOUT, exclusive=True
    ) as line:

        def receive() -> bytes:
            try:
                first: bytes = line.read(1)
                return first + line.read(min(line.in_waiting, MAX_READ))
            except OSError as error:
                raise LinkError(f"{port}: {UNPLUGGED}") from error

        yield receive, line.write


@contextmanager
def _open_socket(address: tuple[str, int]) -> Iterator[_Ends]:
    # pyserial's own handler cannot say how much is waiting, discards the first bytes, and takes up to
    # 5 s to give up connecting.
    with socket.create_connection(address, CONNECT_TIMEOUT) as connection:
        connection.settimeout(READ_TIMEOUT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def receive() -> bytes:
            try:
                data = connection.recv(MAX_READ)
            except TimeoutError:
                return b""
            if not data:
                raise ConnectionError("the device closed the connection")
            return data

        yield receive, connection.sendall
