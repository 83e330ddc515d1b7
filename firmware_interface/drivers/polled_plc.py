"""Runs a PLC library that blocks on a thread of its own, under the shared poller."""

import asyncio
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

from firmware_interface.driver import Sink
from firmware_interface.errors import LinkError
from firmware_interface.polling import Poller, Scan
from firmware_interface.ports import explain
from firmware_interface.signals import Span, to_raw
from firmware_interface.sources.plc import PolledPlcSource

T = TypeVar("T")
MOST_EXCHANGES = 4  # timeouts that one call of a library may take in all, beside one for each channel


class RefusedError(LinkError):
    """The PLC said no, and the connection goes on."""


class Session(ABC):
    """One connection. Its methods block, and any error but a refusal ends it."""

    limits: Sequence[Span] | None = None

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def read(self, channels: Sequence[Any]) -> Scan: ...

    @abstractmethod
    def write(self, channel: Any, raw: float) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @property
    @abstractmethod
    def socket(self) -> socket.socket | None: ...


class PolledDriver:
    def __init__(self, source: PolledPlcSource, make_session: Callable[[], Session]) -> None:
        self.source, self._make_session = source, make_session
        self._session: Session | None = None

    async def stream(self, sink: Sink, /) -> NoReturn:
        source, session = self.source, self._make_session()
        self._thread = ThreadPoolExecutor(1, f"source {source.name}")

        async def scan() -> Scan:
            found = await self._call(session, lambda: session.read(source.channels or source.outputs[:1]))
            return found[: len(source.channels)]

        try:
            await self._call(session, session.open)
            self._session = session
            await Poller(source, scan, session.limits).run(sink)
        finally:
            self._session = None
            closing = self._thread.submit(session.close)
            self._thread.shutdown(wait=False)
            await asyncio.wait([asyncio.wrap_future(closing)], timeout=source.timeout)

    async def write(self, output: str, value: float, /) -> None:
        if (session := self._session) is None:
            raise LinkError(f"{output} was not written: {self.source.address} is not connected")
        [channel] = (each for each in self.source.outputs if each.name == output)
        await self._call(session, lambda: session.write(channel, float(to_raw(value, channel.signal))))

    async def _call(self, session: Session, work: Callable[[], T]) -> T:
        try:
            async with asyncio.timeout((MOST_EXCHANGES + len(self.source.channels)) * self.source.timeout):
                return await asyncio.get_running_loop().run_in_executor(self._thread, work)
        except RefusedError:
            raise
        except Exception as error:  # the libraries let struct.error, IndexError and others through
            _break_off(session)  # or a late reply could pass for the next
            raise LinkError(f"{self.source.address}: {explain(error)}") from error
        except asyncio.CancelledError:
            _break_off(session)
            raise


def _break_off(session: Session) -> None:
    """It also frees the thread: pylogix reads for ever from a peer that hangs up in mid-reply."""
    if line := session.socket:
        with suppress(OSError):
            line.shutdown(socket.SHUT_RDWR)
        line.close()
