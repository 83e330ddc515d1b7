"""The driver for lines of text. Unless armed, it writes nothing but the source's poll string."""

import asyncio
from typing import NoReturn

from firmware_interface.driver import Sink
from firmware_interface.drivers.listening import listen
from firmware_interface.errors import LinkError
from firmware_interface.ports import PortReader
from firmware_interface.sources.serial import TextCommand, TextSource
from firmware_interface.wire.text_receiver import TextReceiver
from firmware_interface.wire.text_rows import CONFIRMING

PATIENCE = 1.0  # s without samples, beyond the lines that it takes to start, before the link is down


class TextDriver:
    def __init__(self, source: TextSource, armed: bool = False) -> None:
        self.source = source
        self._receiver = TextReceiver(source)
        self._port: PortReader | None = None

    async def stream(self, sink: Sink, /) -> NoReturn:
        try:
            await listen(
                self.source,
                self._receiver,
                sink,
                down_after=PATIENCE + (CONFIRMING + 2) / self.source.rate,
                problems=lambda: self._receiver.problems,
                talk=self._poll,
            )
        finally:
            self._port = None

    async def write(self, output: str, value: float, /) -> None:
        """Such a device acknowledges nothing, so only a sensor can show that it obeyed."""
        if self._port is None:
            raise LinkError(f"{self.source.port} is not open")
        [command] = (each for each in self.source.outputs if each.name == output)
        assert isinstance(command, TextCommand)
        await self._port.write(command.line(value))

    async def _poll(self, port: PortReader) -> None:
        self._port = port
        loop, period = asyncio.get_running_loop(), 1 / self.source.rate
        due = loop.time()
        while self.source.poll is not None:
            await port.write(self.source.request)
            due = max(due + period, loop.time() + period / 2)  # a burst would overrun the instrument
            await asyncio.sleep(due - loop.time())
