"""The seam between a device and whatever uses its samples, and the loop that keeps it connected."""

import asyncio
import math
from collections.abc import Iterable
from typing import NoReturn, Protocol

from firmware_interface.clock import now
from firmware_interface.errors import LinkError
from firmware_interface.plugins import PluginSource
from firmware_interface.samples import SECOND, Block, Gap
from firmware_interface.sources import PROTOCOLS, Source, load_for

RETRY_AFTER = 0.25  # s, with no back-off: a device that returns must be heard at once


class Sink(Protocol):
    """Takes what a driver produces. Called on the event loop, so no method may block."""

    def samples(self, block: Block, /) -> None:
        """Times are on the axis of firmware_interface.clock.now, and only ever increase."""

    def gap(self, gap: Gap, /) -> None:
        """Comes before the samples that end it."""

    def link(self, source: str, up: bool, detail: str, /) -> None:
        """The link's state. With `up`, any `detail` is a problem that the user must be shown."""


def deliver(results: Iterable[Block | Gap], sink: Sink) -> None:
    for result in results:
        if isinstance(result, Gap):
            sink.gap(result)
        else:
            sink.samples(result)


class SourceOutline(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def rate(self) -> float: ...

    @property
    def names(self) -> tuple[str, ...]: ...


class Driver(Protocol):
    @property
    def source(self) -> SourceOutline: ...

    async def stream(self, sink: Sink, /) -> NoReturn:
        """Connects and delivers until the link fails, then raises LinkError or OSError; is then called again.

        It may repeat the link's state freely, and need report only the gaps that it can count.
        """


class CommandingDriver(Driver, Protocol):
    async def write(self, output: str, value: float, /) -> None:
        """Sets an output, in its actuator's unit, over the connection that `stream` holds.

        Returns once the device has acknowledged, and raises LinkError otherwise. Nothing is kept for later.
        """


def make_driver(source: Source, armed: bool = False) -> CommandingDriver:
    """Unless armed, `write` raises and nothing that could change the device is ever sent."""
    if isinstance(source, PluginSource):
        from firmware_interface.drivers.plugin import PluginDriver

        return _Guarded(PluginDriver(source, armed=armed), source, armed)
    build = load_for(source, f"drivers.{PROTOCOLS[source.type][0]}")
    return _Guarded(build(source, armed=armed), source, armed)


class _Guarded:
    """The checks that come before any protocol's write."""

    def __init__(self, driver: Driver, source: Source, armed: bool) -> None:
        self.source = source
        self._driver = driver
        self._armed = armed

    async def stream(self, sink: Sink, /) -> NoReturn:
        await self._driver.stream(sink)

    async def write(self, output: str, value: float, /) -> None:
        name = self.source.name
        if not self._armed:
            raise LinkError(f"source {name} is not armed, so {output} was not written")
        write = getattr(self._driver, "write", None)
        if write is None or all(each.name != output for each in self.source.outputs):
            raise LinkError(f"source {name} has no output {output}")
        if not math.isfinite(value):
            raise LinkError(f"{output} cannot be set to {value}")
        try:
            await write(output, value)
        except OSError as error:
            raise LinkError(f"{output} was not written: {str(error) or type(error).__name__}") from error


async def acquire(driver: Driver, sink: Sink) -> NoReturn:
    """Runs until cancelled, reconnecting whenever the link fails.

    The sink hears of the link only when its state changes. Every outage reaches it as a gap, including
    one that began before the first sample and one that is still open at the end.
    """
    ledger = _Ledger(driver.source, sink)
    try:
        while True:
            try:
                await driver.stream(ledger)
            except (LinkError, OSError) as error:
                ledger.link(driver.source.name, False, str(error) or type(error).__name__)
            await asyncio.sleep(RETRY_AFTER)
    finally:
        ledger.close_outage(now())


class _Ledger:
    """A sink that accounts for outages on the way to the real one."""

    def __init__(self, source: SourceOutline, sink: Sink) -> None:
        self._source = source
        self._sink = sink
        self._state: tuple[bool, str] | None = None
        self._accounted = now()  # up to here, all is either delivered or in a gap
        self._outage: str | None = None

    def samples(self, block: Block, /) -> None:
        if len(block):
            self.close_outage(int(block.times[0]))
            self._accounted = int(block.times[-1])
            self._sink.samples(block)

    def gap(self, gap: Gap, /) -> None:
        self._accounted = max(self._accounted, gap.end)
        self._sink.gap(gap)

    def link(self, source: str, up: bool, detail: str, /) -> None:
        if not up and self._outage is None:
            self._outage = detail
        if (up, detail) != self._state:
            self._state = (up, detail)
            self._sink.link(source, up, detail)

    def close_outage(self, end: int) -> None:
        reason, self._outage = self._outage, None
        scans = round((end - self._accounted) / SECOND * self._source.rate) - 1
        if reason is not None and scans > 0:
            self.gap(Gap(self._source.name, self._accounted, end, scans * len(self._source.names), reason))
