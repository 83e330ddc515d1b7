"""Asks a device for its values at a steady rate, whatever the protocol."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager, nullcontext
from typing import NoReturn

import numpy as np

from firmware_interface.clock import now
from firmware_interface.driver import RETRY_AFTER, Sink
from firmware_interface.samples import SECOND, Block, Gap
from firmware_interface.signals import Conditioner, Span
from firmware_interface.sources import Source

MAX_BEHIND = SECOND // 2  # late polls are made up to here, and beyond it are a gap
IDLE_PERIOD = 0.5  # s between signs of life from a device that has only outputs

Scan = Sequence[float | str]  # for each channel, its raw number or why the device refuses it


class Poller:
    """`scan` raises LinkError if the device fails. It is called only within a `turn` on the line."""

    def __init__(
        self,
        source: Source,
        scan: Callable[[], Awaitable[Scan]],
        limits: Sequence[Span] | None = None,
        turn: AbstractAsyncContextManager[object] | None = None,
    ) -> None:
        self._source, self._scan, self._turn = source, scan, turn or nullcontext()
        self._conditioner = Conditioner([channel.signal for channel in source.channels], limits)

    async def run(self, sink: Sink, warnings: Sequence[str] = ()) -> NoReturn:
        name, channels = self._source.name, self._source.names
        period = round(SECOND / self._source.rate)
        due, last = None, now()
        while True:
            async with self._turn:
                asked = now()
                scan = await self._scan()
                answered = now()
            problems = [
                f"sensor {sensor}, {it}"
                for sensor, it in zip(channels, scan, strict=True)
                if isinstance(it, str)
            ]
            if len(problems) == len(channels):
                told = f"{self._source.address}: {'; '.join(problems)}" if problems else ""
                sink.link(name, not problems, told)
                await asyncio.sleep(RETRY_AFTER if problems else IDLE_PERIOD)
                due = None
                continue
            # The device looked at some moment between the question and the answer.
            times = np.array([taken := max((asked + answered) // 2, last + 1)], np.int64)
            sink.link(name, True, "; ".join([*problems, *warnings]))
            due = due or taken
            if asked - due > MAX_BEHIND and (missed := (asked - due) // period):
                reason = "polling fell behind; the device, the line or this computer is too slow"
                sink.gap(Gap(name, min(due, last), taken, missed * len(channels), reason))
                due += missed * period
            raw = np.array([[np.nan if isinstance(it, str) else it] for it in scan])
            sink.samples(Block(name, channels, times, *self._conditioner.apply(raw, times)))
            last = taken
            due += period
            await asyncio.sleep((due - now()) / SECOND)
