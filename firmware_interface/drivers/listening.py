"""What both serial drivers do with an open port: decode what comes, and judge its silence."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, NoReturn, Protocol

from firmware_interface.clock import now
from firmware_interface.driver import Sink, deliver
from firmware_interface.errors import LinkError
from firmware_interface.ports import READ_TIMEOUT, PortReader, socket_address
from firmware_interface.samples import SECOND, Block, Gap
from firmware_interface.sources.serial import PortSource

# Opening a port resets many boards, so reopening sooner could hold one in its bootloader for ever.
BOOT_TIME = 5.0


class Decoder(Protocol):
    complaint: str  # the best explanation, should no samples flow

    def new_connection(self) -> None: ...

    def feed(self, chunks: Iterable[tuple[bytes, int]]) -> list[Block | Gap]: ...


async def listen(
    source: PortSource,
    decoder: Decoder,
    sink: Sink,
    *,
    down_after: float,
    problems: Callable[[], str],
    talk: Callable[[PortReader], Coroutine[Any, Any, None]],
) -> NoReturn:
    """Runs until the link fails. `talk` runs beside it, and is all that may write to the port."""
    reopen_after = down_after + (0 if socket_address(source.port) else BOOT_TIME)
    decoder.new_connection()
    silence, last_read = 0.0, now()
    async with PortReader(source.port, source.baud).running() as port:
        talking = asyncio.create_task(talk(port))
        try:
            while True:
                chunks = await port.read()
                if talking.done():
                    talking.result()  # its failure is the link's
                for _, arrival in chunks:
                    # Capped, because a stall of this process is not the device's silence.
                    silence += min((arrival - last_read) / SECOND, 2 * READ_TIMEOUT)
                    last_read = arrival
                if results := decoder.feed(chunks):
                    silence = 0.0
                    sink.link(source.name, True, problems())
                    deliver(results, sink)
                if silence > reopen_after:
                    raise LinkError(f"{source.port}: {decoder.complaint}")
                if silence > down_after:
                    sink.link(source.name, False, f"{source.port}: {decoder.complaint}")
        finally:
            talking.cancel()
