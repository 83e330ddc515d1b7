"""Makes the one cleaned trace of each sensor that all analysis reads. The raw samples stay as they are."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from firmware_interface.samples import SECOND, Block, Quality
from rig.monitor.results import Alarm
from rig.monitor.series import NEVER
from rig.monitor.signals.quality import is_reading
from rig.monitor.signals.spikes import Judged, Samples, rows_to_judge, spike_filters
from rig.monitor.timing import nanoseconds
from rig.site.model import Site

SPIKES = "spikes"  # the rule
FREQUENT, WITHIN = 10, 600 * SECOND  # a few an hour are normal beside motor starters
HELD_INTERVAL = 1.0  # s


class Cleaner:
    """Blanks spikes, and fills in the values that a sensor does not send because they have not changed."""

    def __init__(self, site: Site, intervals: Mapping[str, float]) -> None:
        held = {name for name, sensor in site.sensors.items() if sensor.by_exception}
        # As they are in the cleaned traces.
        self.intervals = intervals = {
            n: min(each, HELD_INTERVAL) if n in held else each for n, each in intervals.items()
        }
        self._filters = spike_filters(site, intervals)
        self._holds = {
            name: _Hold(nanoseconds(intervals[name]), nanoseconds(sensor.stale_after or 0.0))
            for name, sensor in site.sensors.items()
            if sensor.by_exception and name in intervals
        }
        self._counts = {name: _SpikeCount(name, site.sensors[name].unit) for name in self._filters}
        self._source = ""
        self.spikes: Counter[str] = Counter()

    def take(self, block: Block) -> tuple[list[Block], list[Alarm]]:
        """A channel that had to be changed or held back leaves its block, and comes in one of its own."""
        self._source = block.source
        apart = {*rows_to_judge(self._filters, block)}
        apart |= {row for row, name in enumerate(block.channels) if name in self._holds}
        blocks: list[Block] = []
        alarms: list[Alarm] = []
        for row in sorted(apart):
            name, raw = block.channels[row], Samples(block.times, block.values[row], block.quality[row])
            if name in self._holds:
                blocks.append(self._block(name, self._holds[name].fill(raw)))
            elif judged := self._filters[name].take(raw):
                alarms += self._count(name, judged)
                if not judged.spikes and np.array_equal(judged.raw.times, block.times):
                    apart.remove(row)
                else:
                    blocks.append(self._block(name, judged.cleaned()))
        if rows := [row for row in range(len(block.channels)) if row not in apart]:
            names = tuple(block.channels[row] for row in rows)
            whole = (
                Block(block.source, names, block.times, block.values[rows], block.quality[rows])
                if apart
                else block
            )
            blocks.insert(0, whole)
            alarms += [
                a for n in names if n in self._counts for a in self._counts[n].until(int(block.times[-1]))
            ]
        return [each for each in blocks if len(each)], alarms

    def finish(self) -> tuple[list[Block], list[Alarm]]:
        rest = {name: judged for name, each in self._filters.items() if (judged := each.take(None))}
        alarms = [alarm for name, judged in rest.items() for alarm in self._count(name, judged)]
        return [self._block(name, judged.cleaned()) for name, judged in rest.items()], alarms

    def clean(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """A whole run."""
        for block in filter(len, blocks):
            yield from self.take(block)[0]
        yield from self.finish()[0]

    def _count(self, name: str, judged: Judged) -> Iterator[Alarm]:
        self.spikes[name] += len(judged.spikes)
        for at in judged.spikes:
            yield from self._counts[name].add(int(judged.raw.times[at]), float(judged.raw.values[at]))
        yield from self._counts[name].until(int(judged.raw.times[-1]))

    def _block(self, name: str, samples: Samples) -> Block:
        return Block(self._source, (name,), samples.times, samples.values[None], samples.quality[None])


class _SpikeCount:
    """Alarms at frequent spikes, until there has been none for as long as they are counted over."""

    def __init__(self, sensor: str, unit: str) -> None:
        self._sensor, self._unit = sensor, unit
        self._times: deque[int] = deque(maxlen=FREQUENT)
        self._active: Alarm | None = None

    def add(self, time: int, value: float) -> list[Alarm]:
        changed = self.until(time)
        self._times.append(time)
        if self._active or len(self._times) < FREQUENT or time - self._times[0] > WITHIN:
            return changed
        self._active = Alarm(
            self._sensor, SPIKES, time, value, math.nan, self._unit, value, time, priority="low"
        )
        return [*changed, self._active]

    def until(self, time: int) -> list[Alarm]:
        if self._active is None or time < self._times[-1] + WITHIN:
            return []
        cleared, self._active = replace(self._active, cleared=self._times[-1] + WITHIN), None
        return [cleared]


class _Hold:
    """Repeats the last value each `interval`, until the next comes or it is `stale_after` old."""

    def __init__(self, interval: int, stale_after: int) -> None:
        self._interval, self._stale_after = interval, stale_after
        self._value, self._sent = math.nan, NEVER
        self._latest = NEVER

    def fill(self, raw: Samples) -> Samples:
        """A marker of one channel's silence only shows that time has passed. Any other flag ends the hold."""
        rows: list[tuple[int, float, int]] = []
        readings = is_reading(raw.values, raw.quality).tolist()
        for time, value, flags, reads in zip(*(column.tolist() for column in raw), readings, strict=True):
            if time <= self._latest:
                continue
            fresh_until = NEVER if math.isnan(self._value) else self._sent + self._stale_after
            if self._latest < fresh_until:
                last = min(time - self._interval // 2, fresh_until)
                rows += (
                    (at, self._value, 0) for at in range(self._latest + self._interval, last, self._interval)
                )
            if flags == Quality.MISSING and time <= fresh_until:
                value, flags = self._value, 0
            else:
                self._value, self._sent = value if reads else math.nan, time
            rows.append((time, value, flags))
            self._latest = time
        times, values, quality = zip(*rows, strict=True) if rows else ((), (), ())
        return Samples(np.array(times, np.int64), np.array(values, float), np.array(quality, np.uint8))
