"""Bytes both ways over a socket or a serial port, gathered in a bounded buffer on the event loop."""

import asyncio
import os
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

import serial

from firmware_interface.errors import LinkError
from firmware_interface.modbus.requests import HangUpError
from firmware_interface.ports import UNPLUGGED, explain, explain_port

MAX_BUFFER = 4096
CONNECT_TIMEOUT = 1.0  # s
PORT_TIMEOUT = 0.5  # s that a read or write may hold its thread


class Stream(ABC):
    def __init__(self) -> None:
        self.buffer = bytearray()
        self.failure: LinkError | None = None
        self._changed = asyncio.Event()

    @abstractmethod
    async def open(self) -> None: ...

    @abstractmethod
    async def send(self, data: bytes) -> None: ...

    @abstractmethod
    async def close(self) -> None: ...

    async def more(self) -> None:
        """Returns when the buffer may have grown."""
        if self.failure:
            raise self.failure
        self._changed.clear()
        await self._changed.wait()

    def data_received(self, data: bytes) -> None:
        self.buffer += data
        del self.buffer[:-MAX_BUFFER]
        self._changed.set()

    def _fail(self, failure: LinkError) -> None:
        self.failure = failure
        self._changed.set()


class SocketStream(Stream, asyncio.Protocol):
    def __init__(self, host: str, port: int) -> None:
        super().__init__()
        self._address = host, port
        self._transport: asyncio.Transport | None = None

    async def open(self) -> None:
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                loop = asyncio.get_running_loop()
                self._transport, _ = await loop.create_connection(lambda: self, *self._address)
        except (OSError, UnicodeError) as error:  # the last from a host name that cannot be one
            raise LinkError(explain(error)) from error

    async def send(self, data: bytes) -> None:
        if self._transport and not self.failure:
            self._transport.write(data)

    async def close(self) -> None:
        if self._transport:
            self._transport.abort()
            await asyncio.sleep(0)  # sockets close on the loop's next turn

    def connection_lost(self, exc: Exception | None) -> None:
        self._fail(HangUpError("the device closed the connection"))


class PortStream(Stream):
    def __init__(self, port: str, baud: int, parity: str, stop_bits: int) -> None:
        super().__init__()
        self._settings = port, baud, parity, stop_bits
        self._loop = asyncio.get_running_loop()
        self._line: serial.Serial | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._pump, name=f"read {port}", daemon=True)

    async def open(self) -> None:
        self._thread.start()
        while self._line is None:
            await self.more()

    async def send(self, data: bytes) -> None:
        assert self._line is not None
        try:
            await asyncio.to_thread(self._line.write, data)
        except (OSError, TypeError) as error:  # the last when the port closes under the write
            raise LinkError(UNPLUGGED) from error

    async def close(self) -> None:
        self._stop.set()
        if self._line:
            with suppress(OSError, TypeError):
                self._line.cancel_read()
        await asyncio.to_thread(self._thread.join, CONNECT_TIMEOUT)

    def _pump(self) -> None:
        port, baud, parity, stop_bits = self._settings
        if os.path.realpath(port).startswith(("/dev/pts/", "/dev/ttys")):
            parity = "none"  # a pseudo-terminal has no parity, and may refuse it
        try:
            with serial.Serial(
                port,
                baud,
                parity=parity[0].upper(),
                stopbits=stop_bits,
                timeout=PORT_TIMEOUT,
                write_timeout=PORT_TIMEOUT,
                exclusive=True,
            ) as line:
                self._line = line
                data = b""
                while not self._stop.is_set():
                    self._loop.call_soon_threadsafe(self.data_received, data)
                    data = line.read(1)
                    data += line.read(min(line.in_waiting, MAX_BUFFER))
        except Exception as error:  # pyserial lets ValueError, termios.error and others through
            reason = UNPLUGGED if self._line else explain_port(error)
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._fail, LinkError(reason))
