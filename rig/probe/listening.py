"""Listens to one source, unarmed, and keeps its raw numbers."""

import asyncio
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from firmware_interface.driver import acquire, make_driver
from firmware_interface.samples import SECOND, Block, Gap, Quality
from firmware_interface.signals import Conditioner, Scaling, Signal, Values
from firmware_interface.sources import Source

KEPT = 200  # of a sensor's latest readings, to judge whether they are plausible
MOST_ERRORS = 5


class Tally:
    """What one sensor has given."""

    def __init__(self) -> None:
        self.count = 0
        self.raw: deque[float] = deque(maxlen=KEPT)
        self.value = self.lowest = self.highest = np.nan
        self.flags = dict.fromkeys(Quality, 0)
        self._first = self._last = 0

    @property
    def rate(self) -> float | None:
        return (self.count - 1) * SECOND / (self._last - self._first) if self._last > self._first else None

    def add(self, block: Block, raw: Values) -> None:
        """A missing value is no sample: often it only marks when another channel was measured."""
        measured = block.quality[0] & np.uint8(Quality.MISSING) == 0
        times, values, quality = block.times[measured], block.values[0, measured], block.quality[0, measured]
        if not len(times):
            return
        self._first, self._last = self._first or int(times[0]), int(times[-1])
        self.count += len(times)
        self.raw.extend(raw[measured][-KEPT:].tolist())
        self.value = float(values[-1])
        self.lowest = float(np.fmin.reduce(values[np.isfinite(values)], initial=self.lowest))
        self.highest = float(np.fmax.reduce(values[np.isfinite(values)], initial=self.highest))
        for flag in Quality:
            self.flags[flag] += int(np.count_nonzero(quality & np.uint8(flag)))


class Listener:
    """A sink. The driver is asked for unscaled numbers, so that a faulty loop still shows its current."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.tallies = {name: Tally() for name in source.names}
        self.errors: list[str] = []
        self.connected = False
        self.scans = self.lost = 0
        self._conditioners = {channel.name: Conditioner([channel.signal]) for channel in source.channels}

    async def listen(self, seconds: float, stop: asyncio.Event) -> None:
        unscaled = tuple(
            replace(channel, signal=Signal(channel.signal.scaling and Scaling()))
            for channel in self.source.channels
        )
        acquiring = asyncio.create_task(acquire(make_driver(replace(self.source, channels=unscaled)), self))
        stopping = asyncio.create_task(stop.wait())
        try:
            await asyncio.wait([acquiring, stopping], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in (acquiring, stopping):
                task.cancel()
                with suppress(asyncio.CancelledError):
                    await task

    def samples(self, block: Block, /) -> None:
        missing = block.quality & np.uint8(Quality.MISSING) != 0
        for row, name in enumerate(block.channels):  # a block may hold only some of the source's channels
            values, quality = self._conditioners[name].apply(block.values[[row]], block.times, missing[[row]])
            quality |= block.quality[row] * ~np.isnan(values)
            conditioned = replace(block, values=values, quality=quality)
            self.tallies[name].add(conditioned, block.values[row])
        self.scans += len(block)

    def gap(self, gap: Gap, /) -> None:
        if self.scans:
            self.lost += gap.lost
            self._note(gap.reason)

    def link(self, source: str, up: bool, detail: str, /) -> None:
        if up and not self.scans:
            self.errors.clear()  # a board that resets when its port is opened is silent at first
        self.connected = up
        self._note(detail)

    def _note(self, error: str) -> None:
        if error and error not in self.errors and len(self.errors) < MOST_ERRORS:
            self.errors.append(error)
