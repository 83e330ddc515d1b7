"""An emulated device that prints lines of text, by itself or when it is asked."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from itertools import product

from firmware_interface.errors import LinkError
from firmware_interface.samples import Block
from firmware_interface.servers import OnCommand, Ranges, WireFault
from firmware_interface.servers.wire_faults import BANNER, FaultyLine
from firmware_interface.signals import to_raw
from firmware_interface.sources.serial import TextCommand, TextSource

LONGEST_LINE = 4096  # bytes


class TextServer:
    def __init__(self, source: TextSource, on_command: OnCommand) -> None:
        self.source, self._on_command = source, on_command
        self._line = FaultyLine()
        self._origin: int | None = None
        self._latest = self._heard = self._unended = b""
        keys = [each.channel for each in (*source.channels, source.time) if each]
        count = max((key + 1 for key in keys if isinstance(key, int)), default=0)
        self._keys: list[int | str] = [*range(count), *(key for key in keys if isinstance(key, str))]
        self._keys += range(len(self._keys), source.fields or 0)
        if len(self._keys) > (source.fields or len(self._keys)):
            raise LinkError(f"source {source.name}: to emulate it, give every channel by number or by name")

    @asynccontextmanager
    async def serving(self) -> AsyncIterator["TextServer"]:
        async with self._line.serving(self.source, lambda: BANNER, self._hear) as port:
            self.source = replace(self.source, port=port)
            yield self

    def publish(self, block: Block, /) -> None:
        if not len(block):
            return
        if self._origin is None:
            self._origin = int(block.times[0])
        if self.source.poll is None:
            self._line.send(self._print(block, self._origin))
        else:
            self._latest = self._print(block[-1:], self._origin)

    def inject(self, fault: WireFault, /) -> None:
        if fault == "late-reply" and self.source.poll is None:
            raise LinkError(f"source {self.source.name} is not polled, so it has no reply to delay")
        self._line.inject(fault)
        if fault == "reboot":
            self._origin, self._latest = None, b""

    def _hear(self, data: bytes) -> None:
        *lines, self._unended = re.split(b"[\r\n]", self._unended[-LONGEST_LINE:] + data)
        for line, output in product(lines, self.source.outputs):
            assert isinstance(output, TextCommand)
            if (value := output.value_in(line.decode(errors="replace"))) is not None:
                self._on_command(output.name, value)
        if request := self.source.request:
            *asked, rest = (self._heard + data).split(request)
            self._heard = rest[-len(request) :]
            for _ in asked:
                self._line.reply(self._latest)

    def _print(self, block: Block, origin: int) -> bytes:
        source = self.source
        columns = {key: ["0.0"] * len(block) for key in self._keys}
        for wired in source.channels:
            raw = to_raw(block.values[block.channels.index(wired.name)], wired.signal)
            columns[wired.channel] = [f"{value:#.8g}".removesuffix(".") for value in raw.tolist()]
        if source.time:
            ticks = ((block.times - origin) / source.time.tick % 2.0**source.time.bits).tolist()
            columns[source.time.channel] = [f"{tick:.3f}" for tick in ticks]
        labelled = [
            [
                (f"{key}=" if isinstance(key, str) else "") + text.replace(".", source.decimal)
                for text in texts
            ]
            for key, texts in columns.items()
        ]
        separator = ";" if source.decimal == "," else ","
        return "".join(separator.join(row) + "\r\n" for row in zip(*labelled, strict=True)).encode()


@asynccontextmanager
async def serve_text(source: TextSource, ranges: Ranges, on_command: OnCommand) -> AsyncIterator[TextServer]:
    async with TextServer(source, on_command).serving() as server:
        yield server
