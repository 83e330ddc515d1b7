"""The means of the sensors over each spell of steady running."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from firmware_interface.samples import SECOND, Block
from rig.monitor.series import NEVER, Values
from rig.monitor.signals.quality import is_exact
from rig.site.model import Sensor

PARTS = 30  # of a spell, each of which is kept only as its mean
FEWEST_PARTS = 0.5  # of those that a sensor's rate allows
STEADY = 0.05  # of its range, that a pump or valve may move
PATIENCE = 4  # spells for which a late sensor is waited for


@dataclass(frozen=True, slots=True)
class Spell:
    """In the solver's units."""

    end: int
    settings: Values  # of the drives
    levels: Values  # of the other sensors; NaN where one was absent
    scatters: Values  # standard deviations of their parts
    is_steady: bool  # the drives were known, and stood still through this spell and the one before


class _PartMeans:
    """One sensor's. A part is averaged once it is whole, so that block sizes change no bit of it."""

    def __init__(self, sensor: Sensor, length: int) -> None:
        self.means: dict[int, float] = {}
        self.part = NEVER  # that is being filled
        self._sensor, self._length = sensor, length
        self._pieces: list[Values] = []

    def add(self, block: Block, row: int) -> None:
        values, quality = block.values[row], block.quality[row]
        if quality.any() and not self._sensor.drives:
            values = np.where(is_exact(values, quality), values, np.nan)
        if block.times[-1] // self._length <= self.part:
            self._pieces.append(values.copy())
            return
        parts = np.maximum.accumulate(np.maximum(block.times // self._length, self.part))
        edges = np.flatnonzero(np.diff(parts)) + 1
        for first, piece in zip((0, *edges.tolist()), np.split(values, edges), strict=True):
            if parts[first] != self.part:
                self._close()
                self.part = int(parts[first])
            self._pieces.append(piece.copy())

    def _close(self) -> None:
        values, self._pieces = np.concatenate(self._pieces or [np.empty(0)]), []
        if len(known := values[np.isfinite(values)]):
            self.means[self.part] = float(known.sum()) / len(known) * self._sensor.scale + self._sensor.offset


class Spells:
    """Spells are `length` ns long, and start at whole multiples of that."""

    def __init__(
        self, drives: Sequence[Sensor], others: Sequence[Sensor], intervals: Mapping[str, float], length: int
    ) -> None:
        self.length = length // PARTS * PARTS
        self._drives = [(sensor, _PartMeans(sensor, length // PARTS)) for sensor in drives]
        self._others = [(sensor, _PartMeans(sensor, length // PARTS)) for sensor in others]
        self._fewest = [FEWEST_PARTS * min(length / SECOND / intervals[s.name], PARTS) for s in others]
        self._is_equipment = np.array([sensor.shows_moves for sensor in drives], bool)
        self._done = NEVER  # the number of the last spell that was given
        self._last_range = np.full((2, len(drives)), np.nan)

    def take(self, block: Block) -> Iterator[Spell]:
        channels = [*self._drives, *self._others]
        for sensor, channel in channels:
            if sensor.name in block.channels:
                channel.add(block, block.channels.index(sensor.name))
        overdue = int(block.times[0]) // self.length - PATIENCE
        whole = max(min(channel.part for _, channel in channels) // PARTS, overdue)
        if whole - 1 > self._done:
            numbers = {part // PARTS for _, channel in channels for part in channel.means}
            for number in sorted(number for number in numbers if number < whole):
                spell = self._spell(number)
                if number > self._done:
                    self._done = number
                    yield spell

    def _spell(self, number: int) -> Spell:
        def parts(channel: _PartMeans) -> Values:
            wanted = range(number * PARTS, (number + 1) * PARTS)
            return np.array([channel.means.pop(part) for part in wanted if part in channel.means])

        drives = [each if len(each := parts(channel)) else np.array([np.nan]) for _, channel in self._drives]
        before, self._last_range = (
            self._last_range,
            np.array([[*map(np.min, drives)], [*map(np.max, drives)]]),
        )
        moves = np.ptp(np.concatenate((before, self._last_range)), axis=0)
        is_steady = number == self._done + 1 and bool((moves * self._is_equipment <= STEADY).all())
        others = [parts(channel) for _, channel in self._others]
        figures = [
            (each.mean(), each.std()) if len(each) >= max(fewest, 1) else (np.nan, np.nan)
            for each, fewest in zip(others, self._fewest, strict=True)
        ]
        levels, scatters = np.array(figures).T
        return Spell(
            (number + 1) * self.length, np.array([*map(np.mean, drives)]), levels, scatters, is_steady
        )
