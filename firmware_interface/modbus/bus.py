"""One connection or serial line, on which the devices at an address take turns.

Small devices have habits that are no faults. Some are deaf for a moment after a connection opens or after a
reply, and some hang up after each reply or when idle. A request that may have met one of these is sent again
before anyone hears of it. That is safe for a write too, since each one states the whole value.
"""

import asyncio
import math
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Protocol

from firmware_interface.errors import LinkError
from firmware_interface.modbus.pauses import LONGEST_PAUSE, Pause
from firmware_interface.modbus.requests import NO_ANSWER, REFUSAL, HangUpError, Request, SilenceError
from firmware_interface.modbus.streams import Stream
from firmware_interface.sources import Source

BRIEF_WAIT = 0.15  # s for a silent device while others are waiting
FULL_WAIT_EVERY = 8  # tries, so that a slow device is still found
LONGEST_REST = 1.2  # s, so that one that returns is heard within two
TRIAL_WAIT = 0.25  # s for the answer to a request that may have come too soon
LONGEST_WARM_UP = 10.0  # s for which a new connection is kept although nothing answers on it


class Framing(Protocol):
    async def exchange(self, stream: Stream, device: int, request: Request, patience: float, /) -> bytes:
        """The reply, which fits the request. After any LinkError but silence, the stream is spoilt."""


@dataclass
class _Record:
    delay: float = 0.0  # s, of the last reply
    misses: int = 0  # in a row
    rests_until: float = 0.0
    # By whether the reply before was its own: a device may need time to recover, or to turn the line round.
    pauses: dict[bool, Pause] = field(default_factory=lambda: defaultdict(Pause))


class Bus:
    def __init__(self, make_stream: Callable[[], Stream], framing: Framing) -> None:
        self._make_stream = make_stream
        self._framing = framing
        self.sources: dict[str, Source] = {}
        self._stream: Stream | None = None
        self.turn = asyncio.Lock()  # first come, first served
        self._closed = asyncio.Event()
        self._closed.set()
        self._users: Counter[int] = Counter()
        self._records: dict[int, _Record] = {}
        self._opened_at = 0.0
        self._replied_at, self._replier = -math.inf, -1

    @asynccontextmanager
    async def joined(self, device: int) -> AsyncIterator[None]:
        """The line stays open while any device has joined."""
        self._records.setdefault(device, _Record())
        self._users[device] += 1
        try:
            yield
        finally:
            self._users[device] -= 1
            if not self._users.total():
                await self._close()

    async def give_way(self, device: int) -> None:
        """Keeps a silent device off the line for a while, if others can use the time."""
        if device in self._records and self._others_answer(device):
            await asyncio.sleep(self._records[device].rests_until - time.monotonic())

    async def _connect(self) -> Stream:
        await self._closed.wait()  # a port opens only once at a time
        if self._stream and isinstance(self._stream.failure, HangUpError):
            await self._close()
        if self._stream is None:
            self._stream = self._make_stream()
            try:
                await self._stream.open()
            except BaseException:
                await self._close()
                raise
            self._opened_at = time.monotonic()
        return self._stream

    async def ask(self, device: int, request: Request, patience: float) -> Sequence[int]:
        """Call it during a turn. Gives exactly the registers or bits asked for, or raises LinkError."""
        record = self._records[device]
        if record.misses % FULL_WAIT_EVERY and not request.words and self._others_answer(device):
            patience = min(patience, max(BRIEF_WAIT, 2 * record.delay))
        began = time.monotonic()
        try:
            reply = await self._exchange(device, request, patience)
        except SilenceError:
            self._rest(record, time.monotonic() - began)
            is_warming_up = self._is_new and time.monotonic() - self._opened_at < LONGEST_WARM_UP
            if not (is_warming_up or self._others_answer(device)):  # it may have died unnoticed
                await self._close()
            raise
        except LinkError:
            await self._close()
            raise
        if reply == bytes([request.function | REFUSAL, NO_ANSWER]):
            self._rest(record, time.monotonic() - began)
        else:
            record.misses = 0
        return request.unpack(reply)

    async def _exchange(self, device: int, request: Request, patience: float) -> bytes:
        record, ignored_after = self._records[device], None
        pause = record.pauses[self._replier == device]
        if (left := self._replied_at + pause.seconds - time.monotonic()) > 0:
            await asyncio.sleep(left)
        while True:
            stream = await self._connect()
            asked = time.monotonic()
            waited = asked - self._replied_at
            is_hasty = not record.misses and pause.may_be_too_short(waited)
            is_early = record.misses <= 1 and self._is_new and asked - self._opened_at < 0.9 * LONGEST_PAUSE
            is_trial = (is_hasty or is_early) and record.delay  # only a known delay can shorten the wait
            wait = min(patience, max(TRIAL_WAIT, 4 * record.delay)) if is_trial else patience
            try:
                reply = await self._framing.exchange(stream, device, request, wait)
            except HangUpError:
                if self._is_new:
                    raise
            except SilenceError:
                if not (is_hasty or is_early):
                    raise
                ignored_after = waited if is_hasty else ignored_after
            else:
                pause.answered(waited, ignored_after)
                self._replied_at, self._replier = time.monotonic(), device
                record.delay = self._replied_at - asked
                return reply

    @property
    def _is_new(self) -> bool:
        """Whether nothing has answered on this connection yet."""
        return self._replied_at < self._opened_at

    def _others_answer(self, device: int) -> bool:
        return any(other != device and not self._records[other].misses for other in +self._users)

    def _rest(self, record: _Record, wasted: float) -> None:
        """One silent device gets a sixth of the line's time, and any number of them at most half."""
        record.misses += 1
        if record.misses == 1:  # one lost reply is no sign of a dead device
            return
        silent = sum(other.misses > 0 for other in self._records.values())
        record.rests_until = time.monotonic() + max(min(5 * wasted, LONGEST_REST), (2 * silent - 1) * wasted)

    async def _close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            self._closed.clear()
            try:
                await stream.close()
            finally:
                self._closed.set()
