"""From the arrays that a format holds to blocks and their times."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND, Block, Quality

MOST_NANOSECONDS = 9e18  # within int64


def block_of(
    source: str, keys: Iterable[str], times: NDArray[np.int64], values: NDArray[np.float64]
) -> Block:
    """NaN is a missing reading, and infinity a faulty one."""
    quality = np.where(np.isinf(values), Quality.FAULT, np.isnan(values) * Quality.MISSING).astype(np.uint8)
    return Block(source, tuple(keys), times, np.where(quality, np.nan, values), quality)


def is_time(seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(seconds) < MOST_NANOSECONDS / SECOND


def nanoseconds(seconds: NDArray[np.float64]) -> NDArray[np.int64]:
    return np.rint(seconds * SECOND).astype(np.int64)


def usual_step(times: NDArray[np.int64]) -> float | None:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) / SECOND if (steps > 0).any() else None
