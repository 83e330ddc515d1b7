from contextlib import asynccontextmanager

import numpy as np
import pytest

from firmware_interface.samples import Block
from tests.support.drivers import driving


@pytest.fixture
def listening(monkeypatch):
    """Runs a source's driver for the length of an `async with`, recording all that it says."""
    monkeypatch.setattr("firmware_interface.driver.RETRY_AFTER", 0.02)

    @asynccontextmanager
    async def listen(source):
        async with driving(source, armed=False) as (_, heard):
            yield heard

    return listen


@pytest.fixture
def block():
    """A block of samples 1 ms apart, from lists by sensor name."""

    def make(first=0, **channels):
        values = np.array(list(channels.values()), float)
        times = (first + np.arange(values.shape[1])) * 1_000_000
        return Block("device", tuple(channels), times, values, np.zeros(values.shape, np.uint8))

    return make
