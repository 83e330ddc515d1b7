"""One exchange over Modbus TCP, where a transaction number ties each reply to its request."""

import asyncio
from collections import deque

from firmware_interface.errors import LinkError
from firmware_interface.modbus.requests import TCP_FRAMER, Request, SilenceError
from firmware_interface.modbus.streams import Stream

_WRONG_REPLY = "the reply does not answer the request; is this a Modbus TCP device?"


class TcpFraming:
    def __init__(self) -> None:
        self._transaction = 0
        self._given_up: deque[int] = deque(maxlen=256)

    async def exchange(self, stream: Stream, device: int, request: Request, patience: float) -> bytes:
        self._transaction = TCP_FRAMER.next_transaction_id(self._transaction)
        await stream.send(TCP_FRAMER.encode(request.pdu, device, self._transaction))
        try:
            async with asyncio.timeout(patience):
                while (reply := self._take(stream.buffer, device, request)) is None:
                    await stream.more()
        except TimeoutError:
            if stream.buffer:  # whatever came next would be read as the rest of it
                raise LinkError("the reply stopped half way; is this a Modbus TCP device?") from None
            self._given_up.append(self._transaction)
            raise SilenceError("no answer") from None
        except asyncio.CancelledError:
            self._given_up.append(self._transaction)
            raise
        return reply

    def _take(self, buffer: bytearray, device: int, request: Request) -> bytes | None:
        while True:
            used, sender, transaction, reply = TCP_FRAMER.decode(bytes(buffer))
            if not used:
                return None
            del buffer[:used]
            current = transaction == self._transaction
            if not current and transaction not in self._given_up:
                raise LinkError(_WRONG_REPLY)
            if current:
                # With no checksum, bytes left over are the only sign of two replies run together.
                if sender != device or not request.fits(reply) or (buffer and not self._given_up):
                    raise LinkError(_WRONG_REPLY)
                return reply
