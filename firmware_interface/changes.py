"""Turns values that are sent only when they change into steady samples. It reads no clock.

A change keeps its own time. Between changes the value is repeated at the source's rate, but only up to a time
that the driver vouches for, when it knows that the device was alive and that no change is still on its way.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_interface.clock import StampClock, in_order
from firmware_interface.samples import SECOND, Block, Gap, Quality
from firmware_interface.signals import Conditioner, Values
from firmware_interface.sources import Source

LEAST_LAG, MOST_LAG = SECOND // 2, 3 * SECOND // 2  # by which repeats stay behind, to leave room for changes
MOST_REPEATS = 60 * SECOND  # at once; a longer pause was of this computer, and is a gap
SMOOTHING = 0.1  # the share of an array's jitter in time that is followed


class Change(NamedTuple):
    channel: str
    raw: Values  # one value, or an array of samples at the source's rate that ends at the stamp
    stamp: int | None  # on the device's clock; None for a value that may have stood for any time
    quality: Quality = Quality.GOOD


@dataclass
class _Channel:
    conditioner: Conditioner
    until: int = 0  # the time of its last sample
    held: Change | None = None
    broken: str | None = None  # why samples are missing after `until`
    unsent: list[tuple[NDArray[np.int64], Values, Quality]] = field(default_factory=list)


class ChangeSampler:
    def __init__(self, source: Source) -> None:
        self._source, self._period = source.name, max(round(SECOND / source.rate), 1)
        self._channels = {each.name: _Channel(Conditioner([each.signal])) for each in source.channels}
        self._clock, self._lag = StampClock(), LEAST_LAG

    def interrupt(self, reason: str, names: Iterable[str] | None = None) -> None:
        """These channels, or all, are unknown until they next change."""
        for name in self._channels if names is None else names:
            channel = self._channels[name]
            channel.held, channel.broken = None, channel.broken or reason

    def take(self, changes: Sequence[Change], arrival: int) -> Iterator[Block | Gap]:
        """Those of one message."""
        stamps = [change.stamp for change in changes if change.stamp is not None]
        offset = self._clock.offset(max(stamps), arrival) if stamps else 0
        if stamps:
            self._lag = min(max(self._lag, (max(stamps) - min(stamps)) * 5 // 4), MOST_LAG)
        by_channel: dict[str, list[Change]] = {}
        for change in changes:
            by_channel.setdefault(change.channel, []).append(change)
        for name, own in by_channel.items():
            channel = self._channels[name]
            # An undated value comes before whatever changed it.
            first = min([arrival, *(each.stamp + offset - 1000 for each in own if each.stamp is not None)])
            ends = np.array([first if each.stamp is None else each.stamp + offset for each in own])
            ends = in_order(ends, channel.until or arrival - MOST_LAG, arrival, self._period)
            for change, end in zip(own, ends.tolist(), strict=True):
                yield from self._add(channel, change, end)
            yield from self._flush(name, channel)

    def hold(self, alive_at: int) -> Iterator[Block | Gap]:
        for name, channel in self._channels.items():
            self._repeat(channel, alive_at - self._lag)
            yield from self._flush(name, channel)

    def _add(self, channel: _Channel, change: Change, end: int) -> Iterator[Block | Gap]:
        count, period = len(change.raw), self._period
        span = count * period
        late = end - (channel.until + span)
        if count > 1 and not channel.broken and channel.held and abs(late) < 0.75 * span:
            end -= round(late * (1 - SMOOTHING))
        else:
            self._repeat(channel, end - span + period // 2)
            if count > 1 and channel.held and end - channel.until > 1.75 * span:
                channel.broken = channel.broken or "an array of samples was missed"
        start = max(end - span, channel.until)
        times = start + np.arange(1, count + 1) * max(end - start, 1000 * count) // count
        if channel.broken and channel.until:
            yield from self._flush(change.channel, channel)
            lost = max(round((times[0] - channel.until) / period) - 1, 1)
            yield Gap(self._source, channel.until, int(times[0]), lost, channel.broken)
        channel.unsent.append((times, change.raw, change.quality))
        channel.until, channel.held, channel.broken = int(times[-1]), change, None

    def _repeat(self, channel: _Channel, until: int) -> None:
        held = channel.held
        # That an array has not changed says what came next only if all its samples are the same.
        if held is None or until < channel.until + self._period or len(np.unique(held.raw)) > 1:
            return
        if until - channel.until > MOST_REPEATS + 2 * self._period:
            channel.held, channel.broken = None, "nothing was heard for too long"
            return
        times = np.arange(channel.until + self._period, until + 1, self._period)
        channel.unsent.append((times, np.full(len(times), held.raw[-1]), held.quality))
        channel.until = int(times[-1])

    def _flush(self, name: str, channel: _Channel) -> Iterator[Block]:
        if channel.unsent:
            parts, channel.unsent = channel.unsent, []
            times, raw = (np.concatenate([part[index] for part in parts]) for index in (0, 1))
            values, quality = channel.conditioner.apply(raw[None], times)
            quality |= np.repeat(np.array([it[2] for it in parts], np.uint8), [len(it[0]) for it in parts])
            yield Block(self._source, (name,), times, values, quality)
