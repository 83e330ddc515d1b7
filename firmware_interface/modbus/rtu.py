"""One exchange over Modbus RTU, where a reply does not say which request it answers.

A reply to a read gives only its device, function and length, so a late one can pass for the answer to the
next request, and no quiet period is sure to be long enough. A device does answer in order, though. Each
request stays *owed* until it or a later one is answered, and a frame is credited to the oldest owed request
that it fits. While an owed reply could pass for that of a new request, a *marker* goes first: a read of
another length, whose answer proves that nothing older is still to come.
"""

import asyncio
import time
from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

from firmware_interface.modbus.requests import (
    READ_FUNCTIONS,
    REFUSAL,
    RTU_FRAMER,
    Request,
    SilenceError,
)
from firmware_interface.modbus.streams import Stream

LONGEST_DELAY = 30.0  # s beyond its timeout, after which a reply is no longer expected
ENVELOPE = 3  # bytes: the device number and the CRC
SHORTEST_FRAME = 5


def frame_gap(character_time: float) -> float:
    """The silence that ends a frame, s."""
    return max(3.5 * character_time, 0.00175)


def wire_time(request: Request, character_time: float) -> float:
    """How long a request and its reply hold the line, s, apart from the device's own delay."""
    characters = len(request.pdu) + request.reply_size + 2 * ENVELOPE
    return characters * character_time + 2 * frame_gap(character_time)


class _Owed(NamedTuple):
    request: Request
    until: float


class RtuFraming:
    """Outlives connections, since a gateway may hand a late reply to the next one."""

    def __init__(self, character_time: float) -> None:
        self._character_time = character_time
        self._owed: defaultdict[int, list[_Owed]] = defaultdict(list)
        self._echoes: dict[Stream, bool] = {}  # of the current stream, once a read has shown it
        self._free_at = 0.0
        self._garbled = False

    async def exchange(self, stream: Stream, device: int, request: Request, patience: float) -> bytes:
        moment = time.monotonic()
        for owed in self._owed.values():
            owed[:] = [entry for entry in owed if entry.until > moment]
        self._settle(stream.buffer)
        # The reply to a single write is a copy of it, so an echo would pass for an acknowledgement.
        if request.words and stream not in self._echoes:
            await self._ask(stream, device, self._marker(device, request), patience)
        while request.reply_start in self._starts(device):
            await self._ask(stream, device, self._marker(device, request), patience)
        return await self._ask(stream, device, request, patience)

    def _starts(self, device: int) -> list[bytes]:
        return [entry.request.reply_start for entry in self._owed[device]]

    def _marker(self, device: int, request: Request) -> Request:
        function = request.function
        if request.words:
            function = READ_FUNCTIONS["coil" if request.of_bits else "holding"]
        counts = (1, 9, 17) if request.of_bits else (2, 1, 4)
        starts = self._starts(device)
        older = starts[: starts.index(request.reply_start)] if request.reply_start in starts else []
        markers = [Request(function, request.address, count) for count in counts]
        return min(
            (marker for marker in markers if marker.reply_start != request.reply_start),
            key=lambda marker: (older.count(marker.reply_start), marker.count > request.count),
        )

    async def _ask(self, stream: Stream, device: int, request: Request, patience: float) -> bytes:
        await asyncio.sleep(self._free_at - time.monotonic())
        self._settle(stream.buffer)
        stream.buffer.clear()
        self._garbled = False
        patience += wire_time(request, self._character_time)
        sent = RTU_FRAMER.encode(request.pdu, device, 0)
        self._owed[device].append(_Owed(request, time.monotonic() + patience + LONGEST_DELAY))
        try:
            await stream.send(sent)
            with suppress(TimeoutError):
                async with asyncio.timeout(patience):
                    return await self._hear(stream, device, request, sent)
        finally:
            self._free_at = time.monotonic() + frame_gap(self._character_time)
        if self._garbled or stream.buffer:
            raise SilenceError(
                "the reply was cut short or failed its CRC; check the baud rate, parity and wiring, and that "
                "no two devices have the same number"
            )
        raise SilenceError("no answer; check the device number, baud rate, parity, wiring and timeout")

    async def _hear(self, stream: Stream, device: int, request: Request, sent: bytes) -> bytes:
        buffer = stream.buffer
        echo = sent if not request.words or self._echoes[stream] else b""
        echoed = False
        while True:
            if echo and buffer.startswith(echo):
                del buffer[: len(echo)]
                echo, echoed = b"", True
            elif not (frame := self._take(buffer, echo)):
                if not (echo and buffer.startswith(echo)):
                    await stream.more()
            elif frame[0] == device and request.fits(reply := frame[1:-2]):
                self._echoes = {stream: echoed or self._echoes.get(stream, False)}
                return reply

    def _settle(self, buffer: bytearray) -> None:
        while self._take(buffer, b""):
            pass

    def _take(self, buffer: bytearray, echo: bytes) -> bytes | None:
        """The next intact frame that is owed, skipping noise but stopping at what may be the echo."""
        while len(buffer) >= SHORTEST_FRAME and not (echo and echo.startswith(buffer[: len(echo)])):
            owed = self._owed.get(buffer[0], [])
            for index, (request, _) in enumerate(owed):
                refused = buffer[1] == request.function | REFUSAL
                if refused or buffer[1:3] == request.reply_start[:2]:
                    size = SHORTEST_FRAME if refused else request.reply_size + ENVELOPE
                    if len(buffer) < size:
                        return None
                    frame = bytes(buffer[:size])
                    if request.fits(RTU_FRAMER.decode(frame)[3]):  # which is empty if the CRC fails
                        del buffer[:size], owed[: index + 1]
                        return frame
            del buffer[0]
            self._garbled = True
        return None
