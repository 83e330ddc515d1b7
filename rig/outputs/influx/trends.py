"""The least, mean and greatest value of each second of the clock.

A second is given once, when a later sample or the run's end closes it. Nothing depends on how the samples
were cut into blocks, and all that is open is plain data, which outlives the process.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import starmap
from typing import Any

import numpy as np

from dashboards import series
from firmware_interface.samples import SECOND, Block, Quality
from rig.monitor.series import Flags, Times, Values
from rig.outputs.influx.lines import Point, sensor_tags
from rig.store.records import SAMPLES, Run, block_as_prediction

_NUDGES_A_RUN, _NUDGES = 100_000, SECOND // 10


@dataclass
class _Second:
    number: int
    low: float
    high: float
    total: float
    count: int
    flagged: int
    quality: int


@dataclass
class Trends:
    """Of one stream of one run. `state` is changed in place.

    `taken` is the last second in which an earlier run had samples. A second that comes again, after a quick
    restart or because a clock went back, gets a further point a moment later rather than overwriting.
    """

    run: Run
    stream: str
    taken: int
    state: dict[str, Any] = field(default_factory=dict)

    def add(self, block: Block) -> Iterator[Point]:
        if self.stream == SAMPLES:
            for sensor, values, quality in zip(block.channels, block.values, block.quality, strict=True):
                yield from self._add(series.MEASURED_TREND, sensor, block.times, values, quality)
            return
        it = block_as_prediction(block)
        yield from self._add(series.PREDICTED_TREND, it.sensor, it.times, it.predicted, it.quality)
        if (channel := self.run.channels.get(it.sensor)) is None or channel.rate:  # else it is virtual
            with np.errstate(invalid="ignore", over="ignore"):
                residual = it.residual
            yield from self._add(series.RESIDUAL_TREND, it.sensor, it.times, residual, it.quality)

    def finish(self) -> Iterator[Point]:
        for measurement, sensors in self.state.items():
            for sensor, track in sensors.items():
                yield self._close(measurement, sensor, track, _Second(*track.pop("open")))

    def _add(
        self, measurement: str, sensor: str, times: Times, values: Values, quality: Flags
    ) -> Iterator[Point]:
        tracks = self.state.setdefault(measurement, {})
        track = tracks.setdefault(sensor, {"taken": self.taken, "repeats": 0})
        *closed, still_open = _seconds(times, values, quality, track.get("open"))
        track["open"] = list(vars(still_open).values())
        for second in closed:
            yield self._close(measurement, sensor, track, second)

    def _close(self, measurement: str, sensor: str, track: dict[str, Any], second: _Second) -> Point:
        time = second.number * SECOND
        if second.number <= track["taken"]:
            time += 1 + (self.run.id * _NUDGES_A_RUN + track["repeats"]) % _NUDGES
            track["repeats"] += 1
        track["taken"] = max(track["taken"], second.number)
        fields: dict[str, Any] = {
            series.COUNT: second.count,
            series.FLAGGED: second.flagged,
            series.QUALITY: second.quality,
        }
        if second.count:
            mean = min(max(second.total / second.count, second.low), second.high)  # despite rounding
            fields |= {series.MIN: second.low, series.MEAN: mean, series.MAX: second.high}
        if measurement != series.RESIDUAL_TREND and (channel := self.run.channels.get(sensor)):
            fields |= {series.HIGH: channel.high, series.LOW: channel.low}
        return Point(measurement, sensor_tags(self.run, sensor), fields, time)


def _extend(second: _Second, times: Times, values: Values, quality: Flags) -> bool:
    """Adds good samples that all lie in the open second, as most do at a high rate. False for any others."""
    if not (second.count and times[0] // SECOND == second.number == times[-1] // SECOND) or quality.any():
        return False
    low, high = float(values.min()), float(values.max())
    if not math.isfinite(high - low) or times.min() < times[0] or times.max() > times[-1]:
        return False
    second.low, second.high = min(second.low, low), max(second.high, high)
    second.total = float(np.append(second.total, values).cumsum()[-1])
    second.count += len(values)
    return True


def _seconds(times: Times, values: Values, quality: Flags, carried: list[Any] | None) -> list[_Second]:
    before = _Second(*carried) if carried else None
    if before and _extend(before, times, values, quality):
        return [before]
    numbers, known = times // SECOND, np.isfinite(values)
    starts = np.append(0, np.flatnonzero(numbers[1:] != numbers[:-1]) + 1)
    terms = values.copy()
    if not known.all():
        values, terms[~known] = np.where(known, values, np.nan), 0.0
        quality = np.where(known | (quality != 0), quality, np.uint8(Quality.MISSING))
    continues = before is not None and before.number == numbers[0]
    if before and continues:
        terms[0] = before.total + float(terms[0])
    # bincount adds strictly in order, unlike sum, so the last bit does not depend on the cuts.
    totals = np.bincount(np.repeat(np.arange(len(starts)), np.diff(starts, append=len(terms))), terms)
    columns = (
        numbers[starts],
        np.fmin.reduceat(values, starts),
        np.fmax.reduceat(values, starts),
        totals,
        np.add.reduceat(known, starts, dtype=np.int64),
        np.add.reduceat(quality != 0, starts, dtype=np.int64),
        np.bitwise_or.reduceat(quality, starts),
    )
    seconds = list(starmap(_Second, zip(*(column.tolist() for column in columns), strict=True)))
    if before and continues:
        first = seconds[0]
        first.low, first.high = float(np.fmin(before.low, first.low)), float(np.fmax(before.high, first.high))
        first.count += before.count
        first.flagged += before.flagged
        first.quality |= before.quality
    return [before, *seconds] if before and not continues else seconds
