"""Runs a plug-in's driver, so that a mistake in it is a link that is down and never stops other sources."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import numpy as np

from firmware_interface.driver import Driver, Sink
from firmware_interface.errors import LinkError, PluginError
from firmware_interface.plugins import PluginSource, load_plugin
from firmware_interface.samples import Block, Gap


class PluginDriver:
    def __init__(self, source: PluginSource, armed: bool = False) -> None:
        self.source = source
        self._armed = armed
        self._driver: Driver | None = None
        self._checked = _Checked(source)

    async def stream(self, sink: Sink, /) -> NoReturn:
        self._checked.sink = sink
        with self._as_link_error():
            if self._driver is None:
                self._driver = load_plugin(self.source.plugin).driver(self.source, armed=self._armed)
            await self._driver.stream(self._checked)
            raise LinkError(f"{self.source.address} ended its stream")

    async def write(self, output: str, value: float, /) -> None:
        write = getattr(self._driver, "write", None)
        if write is None:
            raise LinkError(f"{self.source.address} is not connected, or cannot write")
        with self._as_link_error():
            await write(output, value)

    @contextmanager
    def _as_link_error(self) -> Iterator[None]:
        try:
            yield
        except (LinkError, OSError):
            raise
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, PluginError) else f"{type(error).__name__}: {error}"
            raise LinkError(f"{self.source.address} is broken: {cause}") from error


class _Checked:
    """A sink that passes on only blocks of the promised form."""

    sink: Sink

    def __init__(self, source: PluginSource) -> None:
        self._source = source
        self._last = 0

    def samples(self, block: Block, /) -> None:
        source, shape = self._source, (len(self._source.names), len(block))
        if (block.source, block.channels) != (source.name, source.names):
            raise PluginError("a block must carry source.name and source.names")
        if (block.values.shape, block.quality.shape, block.times.ndim) != (shape, shape, 1):
            raise PluginError("a block's values and quality must have the shape (channels, samples)")
        types = [array.dtype.name for array in (block.times, block.values, block.quality)]
        if types != ["int64", "float64", "uint8"]:
            raise PluginError("a block's times, values and quality must be int64, float64 and uint8")
        if (np.diff(block.times, prepend=self._last) <= 0).any():
            raise PluginError("times must increase")
        if len(block):
            self._last = int(block.times[-1])
            self.sink.samples(block)

    def gap(self, gap: Gap, /) -> None:
        self.sink.gap(gap)

    def link(self, source: str, up: bool, detail: str, /) -> None:
        self.sink.link(self._source.name, up, detail)
