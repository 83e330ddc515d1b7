"""The emulator on a thread of its own, for a test plan or a program that brings its own plant."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Collection, Iterable
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import TypeVar

from firmware_interface.clock import now
from rig.emulator.devices import Devices, serve_anywhere
from rig.emulator.faults import parse_fault
from rig.emulator.loop_delay import MAX_DELAY, DelayTally, LoopDelay
from rig.site.model import Site

T = TypeVar("T")


class VirtualPlant:
    """Use it from the caller's event loop. Its own loop is apart, so that the monitor does not delay it.

    `site` has the addresses that it is served on. It sends nothing to InfluxDB and notifies no one, since
    none of its alarms is real.
    """

    def __init__(self, devices: Devices, loop: asyncio.AbstractEventLoop, ended: "Future[None]") -> None:
        self.site = replace(devices.site, influxdb=None, receivers=())
        self._devices, self._loop, self._ended = devices, loop, ended

    @property
    def failure(self) -> BaseException | None:
        return self._ended.exception() if self._ended.done() else None

    def listen(self, hear: Callable[[str, float, int], None]) -> None:
        """`hear` is given each command's output, value and time, whichever client sent it."""
        loop = asyncio.get_running_loop()

        def relay(output: str, value: float) -> None:
            loop.call_soon_threadsafe(hear, output, value, now())

        self._devices.on_command = relay

    async def inject(self, words: str) -> None:
        await self._call(lambda: self._devices.inject(words))

    async def reset(self) -> None:
        await self._call(self._devices.reset)

    async def settings(self) -> dict[str, float]:
        return await self._call(self._devices.settings)

    async def take_delays(self) -> LoopDelay:
        """Those since the last call."""

        def take() -> LoopDelay:
            tally, self._devices.delays = self._devices.delays, DelayTally(self._devices.delays.allowed)
            return tally.summary()

        return await self._call(take)

    async def _call(self, action: Callable[[], T]) -> T:
        async def call() -> T:
            return action()

        if self._ended.done():
            raise self.failure or RuntimeError("the emulator has stopped")
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call(), self._loop))


@asynccontextmanager
async def virtual_plant(
    site: Site, *, in_place: Collection[str] = (), faults: Iterable[str] = (), max_delay: float = MAX_DELAY
) -> AsyncIterator[VirtualPlant]:
    """The sources `in_place` keep their own addresses, for a controller. `faults` are those that may come."""
    ready: Future[VirtualPlant] = Future()
    ended: Future[None] = Future()
    stop: Future[None] = Future()
    for future in (ready, ended, stop):
        future.set_running_or_notify_cancel()  # so that a waiter who gives up does not cancel it

    async def play() -> None:
        async with serve_anywhere(site, but=in_place) as devices:
            devices.expected += [parse_fault(words, site) for words in faults]
            devices.delays.allowed, devices.warns_of_overrun = max_delay, False  # the verdict tells of it
            playing = asyncio.create_task(devices.play(await asyncio.to_thread(devices.make_plant)))
            await asyncio.sleep(0)
            ready.set_result(VirtualPlant(devices, asyncio.get_running_loop(), ended))
            stopping = asyncio.wrap_future(stop)
            await asyncio.wait((playing, stopping), return_when=asyncio.FIRST_COMPLETED)
            playing.cancel()
            with suppress(asyncio.CancelledError):
                await playing

    def work() -> None:
        try:
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(play())
        except Exception as error:
            if not ready.done():
                ready.set_exception(error)
            ended.set_exception(error)
        else:
            ended.set_result(None)

    thread = threading.Thread(target=work, name="emulator", daemon=True)
    thread.start()
    try:
        yield await asyncio.wrap_future(ready)
    finally:
        stop.set_result(None)
        await asyncio.to_thread(thread.join)
