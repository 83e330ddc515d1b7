"""The little that a rule needs to know of most blocks.

Each numpy call may hand the interpreter to another thread. So a block is summed up once for all its
channels, and a rule looks at the samples themselves only where the summary leaves a question open.
"""

import math
from typing import NamedTuple

from firmware_interface.samples import Block


class Extent(NamedTuple):
    """Of one channel's samples, which are in order and all good."""

    first: int
    last: int
    low: float
    high: float


def extents(block: Block) -> list[Extent | None]:
    """By channel. None where the samples themselves must be looked at."""
    times = block.times
    if (times[1:] < times[:-1]).any():
        return [None] * len(block.channels)
    first, last = int(times[0]), int(times[-1])
    columns = block.values.min(axis=1), block.values.max(axis=1), block.quality.max(axis=1)
    return [
        None if flags or math.isnan(low) else Extent(first, last, low, high)
        for low, high, flags in zip(*(column.tolist() for column in columns), strict=True)
    ]
