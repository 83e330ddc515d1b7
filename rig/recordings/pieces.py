"""One log that was written as several files, one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from firmware_interface.samples import Block
from rig.recordings.recording import Channel, Recording, Tally

_REMEMBERED = 100_000  # samples at a file's end, among which the next may begin


@dataclass(frozen=True)
class Piece:
    number: int  # among the files that are joined
    file: Recording
    offset: int
    after: int | None = None  # the end of the piece before, up to which this one only repeats it

    @property
    def channels(self) -> tuple[Channel, ...]:
        return self.file.runs[0].channels

    def blocks(self, channels: Sequence[Channel]) -> Iterator[Block]:
        """Under the keys of these channels, which may be another piece's."""
        own = {each.label: each.key for each in self.channels}
        is_unique = len(own) == len(self.channels)
        keys = {own[each.label] if is_unique else each.key: each.key for each in channels}
        for block in self.file.runs[0].blocks(list(keys)):
            block = replace(
                block, channels=tuple(keys[key] for key in block.channels), times=block.times + self.offset
            )
            if self.after is not None:
                block = block[int(np.searchsorted(block.times, self.after, "right")) :]
            if len(block):
                yield block


def into_logs(files: Sequence[Piece]) -> list[list[Piece]]:
    """Files with the same columns are one log if their times follow on. Any other is a log by itself."""
    alike: dict[frozenset[object], list[Piece]] = {}
    for file in files:
        alike.setdefault(frozenset((each.label, each.unit) for each in file.channels), []).append(file)
    logs = [log for same in alike.values() for log in _in_sequence(same)]
    return sorted(logs, key=lambda log: min(piece.number for piece in log))


def _in_sequence(files: list[Piece]) -> list[list[Piece]]:
    apart = [[file] for file in files]
    if len(files) == 1 or len({each.label for each in files[0].channels}) < len(files[0].channels):
        return apart
    ends = sorted((found for file in files if (found := _Ends.of(file))), key=lambda it: it.first[0])
    log = [each.piece for each in ends[:1]]
    for before, after in pairwise(ends):
        is_later = after.first[0] > before.last
        # Two loggers that start together may well start at the same value.
        overlaps = (
            before.first[0] < after.first[0] and after.last > before.last and before.repeats(*after.first)
        )
        if not (is_later or overlaps):
            return apart
        log.append(after.piece if is_later else replace(after.piece, after=before.last))
    return [log] if log else apart


@dataclass(frozen=True)
class _Ends:
    piece: Piece
    first: tuple[int, float]
    tail: np.ndarray  # of times and values

    @classmethod
    def of(cls, piece: Piece) -> "_Ends | None":
        channels = sorted((each for each in piece.channels if not each.is_text), key=lambda it: it.label)
        first, tail = None, np.zeros(0, [("time", np.int64), ("value", float)])
        for block in piece.blocks(channels[:1]) if channels else ():
            first = first or (int(block.times[0]), float(block.values[0, 0]))
            tail = np.append(tail, np.rec.fromarrays([block.times, block.values[0]], tail.dtype))[
                -_REMEMBERED:
            ]
        for tally in (piece.file.findings.dropped_rows, piece.file.findings.unreadable_cells):
            Tally().take(tally, "")  # they are counted when it is really read
        return cls(piece, first, tail) if first else None

    @property
    def last(self) -> int:
        return int(self.tail["time"].max())

    def repeats(self, time: int, value: float) -> bool:
        return bool(((self.tail["time"] == time) & (self.tail["value"] == value)).any())
