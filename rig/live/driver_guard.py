"""Turns a driver's crash or hang into an outage, so that it is counted as a gap and the link is made anew."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

from firmware_interface.driver import Driver, Sink
from firmware_interface.errors import LinkError
from firmware_interface.samples import Block, Gap
from firmware_interface.sources import Source
from firmware_interface.sources.modbus import ModbusSource
from firmware_interface.sources.plc import OpcUaSource, PolledPlcSource
from rig.live.process import POOL
from rig.live.supervisor import Supervisor, death_of
from rig.site.model import Site

HUNG_AFTER = 30.0  # s without a word from a driver, beyond what the site file excuses
LONGEST_PATIENCE = 16  # times the first; it doubles at each hang in a row
LOOK_EVERY = 1.0  # s
TIDY_SECONDS = 6.0  # for a cancelled driver to close its link, before that is cancelled too


def patience_with(source: Source, site: Site) -> float:
    """The seconds for which a sound driver may have nothing to say."""
    stale_after = max((site.sensors[name].stale_after or 0 for name in source.names), default=0)
    on_its_line = [each for each in site.sources.values() if each.address == source.address]
    turns = sum(
        each.timeout for each in on_its_line if isinstance(each, ModbusSource | PolledPlcSource | OpcUaSource)
    )
    return HUNG_AFTER + stale_after + 2 * (1 / source.rate + turns)


class GuardedDriver:
    """It is also its driver's sink, and so hears each sign of life."""

    _sink: Sink

    def __init__(self, driver: Driver, supervisor: Supervisor, longest_pause: float, patience: float) -> None:
        self.source = driver.source
        self.name = f"source {driver.source.name}"
        self._driver, self._supervisor, self._longest_pause = driver, supervisor, longest_pause
        self._patience = self._least_patience = patience
        self._retry_at = self._quiet = 0.0
        self._down: str | None = None  # why, by the driver's own last word

    async def stream(self, sink: Sink, /) -> NoReturn:
        await asyncio.sleep(max(self._retry_at - time.monotonic(), 0))
        self._sink, self._quiet, self._down = sink, 0.0, None
        streaming = asyncio.create_task(death_of(lambda: self._driver.stream(self)))
        try:
            while not streaming.done() and self._quiet < self._patience:
                await asyncio.wait([streaming], timeout=LOOK_EVERY)
                self._quiet += LOOK_EVERY  # not by the clock: a stall of this process is not the driver's
            if not streaming.done():
                self._give_up()
        finally:
            await _end(streaming)
        error = streaming.result()
        if isinstance(error, LinkError | OSError):
            self._supervisor.hung.discard(self.name)
            raise error
        self._fail(error or "it ended")

    def samples(self, block: Block, /) -> None:
        self._heard(None, is_working=True)
        self._sink.samples(block)

    def gap(self, gap: Gap, /) -> None:
        self._heard(self._down, is_working=False)
        self._sink.gap(gap)

    def link(self, source: str, up: bool, detail: str, /) -> None:
        # To connect is no proof, as a driver may hang straight after that every time.
        self._heard(None if up else detail, is_working=not up or not self.source.names)
        self._sink.link(source, up, detail)

    def _heard(self, down: str | None, is_working: bool) -> None:
        if self.name in self._supervisor.hung:
            if not is_working:
                return
            self._supervisor.hung.discard(self.name)
            self._patience = max(self._least_patience, 2 * self._quiet)  # it may only be slow
        self._quiet, self._down = 0.0, down

    def _give_up(self) -> NoReturn:
        if self._down is not None:  # it may be waiting for its instrument, which is no fault of its own
            raise LinkError(self._down)
        waited = self._patience
        self._patience = min(2 * waited, LONGEST_PATIENCE * self._least_patience)
        self._supervisor.hung.add(self.name)
        self._fail(f"its driver hung, and said nothing for {waited:.0f} s")

    def _fail(self, cause: BaseException | str) -> NoReturn:
        self._retry_at = time.monotonic() + self._supervisor.died(self.name, cause, self._longest_pause)
        raise LinkError("its driver failed")


async def _end(task: asyncio.Task[BaseException | None]) -> None:
    """Cancels as often as it takes: a driver can hang again as it closes its link."""
    if task.done():
        return
    interrupted = None
    while task.cancel():
        try:
            await asyncio.wait([task], timeout=TIDY_SECONDS)
        except asyncio.CancelledError as error:
            interrupted = error
    # A thread that it awaited cannot be ended. One would hold up the exit, and a few fill the shared pool.
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(thread_name_prefix=POOL))
    if interrupted:
        raise interrupted
