"""What is in a recording, from one streamed pass and with no site."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND
from rig.recordings.recording import Recording


@dataclass
class ChannelContents:
    """Of the samples that hold a number, in the file's own unit."""

    name: str
    label: str
    unit: str | None
    interval: float  # nominal
    count: int = 0
    missing: int = 0
    over_range: int = 0  # or under it
    out_of_order: int = 0  # samples not later than the one before
    low: float = math.nan
    high: float = math.nan
    _previous: int | None = None

    def add(self, times: NDArray[np.int64], values: NDArray[np.float64]) -> None:
        self.missing += int(np.isnan(values).sum())
        self.over_range += int(np.isinf(values).sum())
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]
        if not len(times):
            return
        self.count += len(times)
        self.low = float(np.fmin.reduce(values, initial=self.low))
        self.high = float(np.fmax.reduce(values, initial=self.high))
        before = times[0] - 1 if self._previous is None else self._previous
        self.out_of_order += int(np.count_nonzero(np.diff(times, prepend=before) <= 0))
        self._previous = int(times[-1])


@dataclass(frozen=True)
class Contents:
    channels: list[ChannelContents]
    text_columns: list[str]
    span: tuple[int, int] | None  # the earliest and the latest time

    @property
    def duration(self) -> float:
        return (self.span[1] - self.span[0]) / SECOND if self.span else 0.0


def read_contents(recording: Recording) -> Contents:
    """A channel that several runs recorded in the same unit is listed once."""
    found: dict[tuple[str, str | None], ChannelContents] = {}
    span = None
    for run in recording.runs:
        by_key = {
            each.key: found.setdefault(
                (each.key, each.unit), ChannelContents(each.name, each.label, each.unit, each.interval)
            )
            for each in run.channels
            if not each.is_text
        }
        for block in filter(len, run.blocks(list(by_key))):
            first, last = int(block.times.min()), int(block.times.max())
            span = (min(span[0], first), max(span[1], last)) if span else (first, last)
            for key, values in zip(block.channels, block.values, strict=True):
                by_key[key].add(block.times, values)
    text = [channel.label for run in recording.runs for channel in run.channels if channel.is_text]
    return Contents(list(found.values()), text, span)
