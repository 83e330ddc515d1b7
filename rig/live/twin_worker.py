"""Runs the twin on a thread of its own, behind a bounded queue, so that nothing waits for it."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from firmware_interface.samples import Block, Gap
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm, Result
from rig.store.coalesce import coalesce

TWIN = "twin"  # the source that its gaps name
QUEUE_SECONDS = 30
BEHIND, CAUGHT_UP = 1 / 3, 1 / 15  # shares of the queue that raise and clear the alarm
PAUSE = 0.15  # s between batches; fewer, larger ones cost less
LONGEST_TURN = 0.0005  # s of passing results on, before the samples get the event loop
DRAIN_SECONDS = 10.0  # that a stop waits for a twin that is behind

log = logging.getLogger(__name__)


class TwinWorker:
    """Used from the event loop, where it also calls back. `rate` is samples a second over all channels.

    What the twin never saw is recorded as a gap with no samples lost, since the journal has them all.
    """

    def __init__(
        self,
        monitor: Monitor,
        rate: float,
        on_result: Callable[[Result], None],
        on_gap: Callable[[Gap], None],
    ) -> None:
        self._monitor = monitor
        self._on_result = on_result
        self._on_gap = on_gap
        self._batch = max(round(rate), 100)
        self._capacity = QUEUE_SECONDS * self._batch
        self._queue: deque[Block | None] = deque()  # None where blocks were skipped
        self._behind: Alarm | None = None
        self._queued = 0
        self._skipping: tuple[int, int] | None = None  # from, until
        self._deadline: float | None = None
        self._ended = False
        self.skipped = 0

    @property
    def problem(self) -> str | None:
        if self._ended:
            return "it has failed, and is being started again"
        if self._skipping:
            return "it cannot keep up, and is skipping samples"
        return "it is behind, so its results are late" if self._behind else None

    def offer(self, block: Block) -> None:
        self._watch_backlog(int(block.times[-1]))
        # Once full it takes nothing until half empty: a few long gaps are of more use than many short ones.
        room = self._capacity // 2 if self._skipping else self._capacity
        if self._ended or self._queued > room:
            self._skip(block)
            return
        if self._skipping:
            self._queue.append(None)
        self.record_gap()
        self._queue.append(block)
        self._queued += block.values.size

    async def run(self) -> None:
        """Ends after `stop`, once the queue is empty. If it fails it may be run again."""
        loop, thread = asyncio.get_running_loop(), ThreadPoolExecutor(1, TWIN)
        batch: list[Block] = []
        self._ended = is_busy = False
        try:
            while self._deadline is None or (self._queue and time.monotonic() < self._deadline):
                if self._queued < self._batch and self._deadline is None:
                    await asyncio.sleep(PAUSE)
                batch = self._take()
                results = await loop.run_in_executor(thread, self._analyse, batch)
                batch = []
                await self._publish(results)
            await self._publish(await loop.run_in_executor(thread, self._monitor.finish))
        except asyncio.CancelledError:
            is_busy = True
            raise
        finally:
            thread.shutdown(wait=not is_busy)
            self._ended = True
            for block in filter(None, (*batch, *self._queue)):
                self._skip(block)
            self._queue.clear()
            self._queued = 0

    def stop(self) -> None:
        self._deadline = time.monotonic() + DRAIN_SECONDS

    def record_gap(self) -> None:
        """Records the stretch being skipped, if there is one."""
        if self._skipping:
            self._on_gap(Gap(TWIN, *self._skipping, 0, "the twin skipped these samples; they are stored"))
            self._skipping = None

    def _watch_backlog(self, time: int) -> None:
        if self._behind is None and self._queued > BEHIND * self._capacity:
            detail = "the analysis cannot keep up, so inferred alarms and events are late or missed"
            self._behind = Alarm(TWIN, "behind", time, math.nan, math.nan, "", math.nan, time, detail=detail)
            self._on_result(self._behind)
        elif self._behind and not self._skipping and self._queued <= CAUGHT_UP * self._capacity:
            self._on_result(replace(self._behind, cleared=max(time, self._behind.time)))
            self._behind = None

    def _take(self) -> list[Block]:
        """Is called while the twin's thread is idle. No batch spans a skip."""
        blocks: list[Block] = []
        size = 0
        while self._queue and size < self._batch and not (blocks and self._queue[0] is None):
            if (block := self._queue.popleft()) is not None:
                blocks.append(block)
                size += block.values.size
            elif self._monitor.twin:
                self._monitor.twin.skip()
        self._queued -= size
        return blocks

    def _analyse(self, blocks: list[Block]) -> list[Result]:
        joined = (block for batch in coalesce(blocks) for block in batch)
        return [result for block in joined for result in self._monitor.analyse(block)]

    async def _publish(self, results: list[Result]) -> None:
        began = time.perf_counter()
        for result in results:
            self._on_result(result)
            if time.perf_counter() > began + LONGEST_TURN:
                await asyncio.sleep(0)
                began = time.perf_counter()

    def _skip(self, block: Block) -> None:
        first, last = int(block.times[0]), int(block.times[-1])
        if self._skipping is None and not self._ended:
            log.warning("The twin cannot keep up, and skips samples. Try a longer model.time_step.")
        since, until = self._skipping or (first, last)
        self._skipping = min(since, first), max(until, last)
        self.skipped += block.values.size
