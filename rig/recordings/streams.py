"""From the arrays that a format holds to blocks and their times."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND, Block, Quality
from firmware_interface.signals import overloads_as_infinity

MOST_NANOSECONDS = 9e18  # within int64


def block_of(
    source: str,
    keys: Iterable[str],
    times: NDArray[np.int64],
    values: NDArray[np.float64],
    unreadable: NDArray[np.bool_] | bool = False,
) -> Block:
    """NaN is a missing reading, or a faulty one if it was `unreadable`. An infinity is beyond the range."""
    values = overloads_as_infinity(values)
    unknown = np.where(unreadable, Quality.FAULT, np.isnan(values) * Quality.MISSING)
    quality = np.where(np.isinf(values), Quality.CLIPPED, unknown).astype(np.uint8)
    return Block(source, tuple(keys), times, values, quality)


def is_time(seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(seconds) < MOST_NANOSECONDS / SECOND


def nanoseconds(seconds: NDArray[np.float64]) -> NDArray[np.int64]:
    return np.rint(seconds * SECOND).astype(np.int64)


def usual_step(times: NDArray[np.int64]) -> float | None:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) / SECOND if (steps > 0).any() else None
