"""Bounds what browsers can cost: how many are connected, and how much each can have waiting."""

import asyncio
import socket
from contextlib import suppress
from typing import cast

MOST_CONNECTIONS = 128  # well within the files that a process may open, which the store needs too
RETIRE_AFTER = 65_536  # bytes received; the next answer asks the browser to connect anew
_MOST_BYTES = 2 * RETIRE_AFTER
_LINGER = 10.0  # s for which any more is read and thrown away
_SEND_BUFFER = 131_072  # bytes; the system would else take megabytes for a browser that reads nothing


class Connection(asyncio.Protocol):
    """Wraps the web server's protocol. When `everyone` is full, the longest silent makes room."""

    def __init__(self, inner: asyncio.Protocol, everyone: dict["Connection", None]) -> None:
        self._inner, self._everyone = inner, everyone
        self.received = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        with suppress(OSError):  # it may be gone already
            transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
        self._inner.connection_made(transport)
        self._everyone[self] = None
        if len(self._everyone) > MOST_CONNECTIONS:
            next(iter(self._everyone)).drop()

    def data_received(self, data: bytes) -> None:
        """To close on a client that is still sending would reset it before it has read its refusal."""
        room = _MOST_BYTES - self.received
        self.received += len(data)
        if 0 <= room < len(data):
            asyncio.get_running_loop().call_later(_LINGER, self.drop)
        if room > 0:
            self._everyone[self] = self._everyone.pop(self, None)
            self._inner.data_received(data[:room])

    def drop(self) -> None:
        self._everyone.pop(self, None)
        self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._everyone.pop(self, None)
        self._inner.connection_lost(exc)

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()
