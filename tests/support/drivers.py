"""A running driver with all that it says, and a stream of samples for an emulated device to send it."""

import asyncio
import itertools
import sys
from contextlib import asynccontextmanager

import numpy as np
import pytest

from firmware_interface.driver import acquire, make_driver
from firmware_interface.samples import Block
from tests.support.waiting import eventually, running

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


class Heard:
    """A sink. `up` and `detail` are the latest of `links`."""

    def __init__(self):
        self.blocks, self.gaps, self.links, self.up, self.detail = [], [], [], None, ""
        self.samples, self.gap = self.blocks.append, self.gaps.append

    def link(self, source, up, detail):
        self.up, self.detail = up, detail
        self.links.append((up, detail))

    @property
    def down(self):
        return self.up is False

    @property
    def latest(self):
        return self.blocks[-1].values[:, -1].tolist() if self.blocks else None

    def of(self, name, part="values"):
        """From the blocks that hold that channel alone."""
        return [x for b in self.blocks if b.channels == (name,) for x in getattr(b, part).ravel().tolist()]

    async def until(self, condition, meanwhile=lambda: None):
        async def met():
            meanwhile()
            await asyncio.sleep(0)
            return condition()

        await eventually(met)


@asynccontextmanager
async def driving(source, armed=True):
    driver, heard = make_driver(source, armed=armed), Heard()
    async with running(acquire(driver, heard)):
        yield driver, heard


async def publishing(server, *levels):
    values = np.array(levels, float)[:, None]
    for index in itertools.count():
        times = np.array([index * 10_000_000])
        server.publish(Block("", server.source.names, times, values, np.zeros(values.shape, np.uint8)))
        await asyncio.sleep(0.01)


def series(heard, name, part="values"):
    """One channel, from whichever blocks hold it."""
    blocks = [block for block in heard.blocks if name in block.channels]
    rows = [it.times if part == "times" else getattr(it, part)[it.channels.index(name)] for it in blocks]
    return np.concatenate(rows) if rows else np.array([])
