"""A recording as one timeline, and a pass of the monitor along it. All of it blocks, so give it a thread.

A position is nanoseconds from the first sample. The runs of a data folder follow each other without the time
between them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_interface.samples import SECOND, Block
from rig.errors import InputError
from rig.monitor.monitor import Monitor
from rig.monitor.records import Remember, as_stored
from rig.monitor.results import Result
from rig.recordings.folder import shows_health
from rig.recordings.matching import MatchedRun, open_matched
from rig.recordings.recording import ReadOptions
from rig.site.model import Site

_READ_AHEAD = 2 * SECOND  # a journal's sources take turns, so a later block may hold earlier samples
_MOST_WAITING = 4_000_000  # samples


@dataclass(frozen=True)
class Stretch:
    run: MatchedRun
    first: int
    last: int
    position: int  # of `first`

    @property
    def end(self) -> int:
        return self.position + self.last - self.first


class Reel:
    """Reads the whole recording once, to find its length and its faults."""

    def __init__(self, site: Site, path: Path, options: ReadOptions, units: Mapping[str, str]) -> None:
        recording, runs = open_matched(site, path, options, units, purpose=" to replay")
        self.site, self.name = site, path.resolve().name
        self.dated, self.health = recording.dated, shows_health(recording)
        self.stretches: list[Stretch] = []
        self.intervals: dict[str, float] = {}
        for run in runs:
            if span := _span(run):
                self.stretches.append(Stretch(run, *span, self.length + 1 if self.stretches else 0))
                self.intervals |= run.intervals
        if not self.stretches:
            raise InputError(f"{path}: it holds no number for any sensor.")
        self.notes = recording.findings.notes_and_losses()

    @property
    def length(self) -> int:
        return self.stretches[-1].end

    def time_at(self, position: int) -> int:
        stretch = next(each for each in self.stretches if position <= each.end)
        return stretch.first + position - stretch.position


def _span(run: MatchedRun) -> tuple[int, int] | None:
    span, has_numbers = None, False
    for block in filter(len, run.blocks()):
        first, last = int(block.times.min()), int(block.times.max())
        span = (min(span[0], first), max(span[1], last)) if span else (first, last)
        has_numbers = has_numbers or not np.isnan(block.values).all()
    return span if has_numbers else None


class Pass:
    """Goes only forwards: what the monitor says depends on all that it has seen."""

    def __init__(self, reel: Reel) -> None:
        self._reel = reel
        self._memory: dict[str, object] = {}
        self._later = iter(reel.stretches[1:])
        self.ended = False
        self.monitor = self._begin(reel.stretches[0], None)

    def advance(self, position: int) -> list[Block | Result]:
        """The samples up to `position`, and what the monitor makes of them."""
        made: list[Block | Result] = []
        while not self.ended and position >= self._stretch.position:
            stretch = self._stretch
            for block in self._due(stretch.first + min(position, stretch.end) - stretch.position):
                made += [block, *self.monitor.watch(block), *self._remember(self.monitor.analyse(block))]
            if position < stretch.end:
                break
            made += self._remember(self.monitor.finish())
            if following := next(self._later, None):
                self.monitor = self._begin(following, self.monitor)
            else:
                self.ended = True
        return made

    def _begin(self, stretch: Stretch, before: Monitor | None) -> Monitor:
        self._stretch, self._blocks = stretch, filter(len, stretch.run.blocks())
        self._waiting: list[Block] = []
        reel = self._reel
        active = [alarm for alarm in before.alarms if alarm.cleared is None] if before else []
        return Monitor(
            reel.site,
            stretch.run.intervals,
            reel.dated,
            health=reel.health,
            memory=dict(self._memory),
            active=active,
        )

    def _remember(self, results: list[Result]) -> list[Result]:
        self._memory |= {each.key: as_stored(each.data) for each in results if isinstance(each, Remember)}
        return results

    def _due(self, time: int) -> Iterator[Block]:
        """Each channel's samples keep the order in which they were recorded, even if their times go back."""
        unseen, self._waiting = iter(self._waiting), []
        held: set[str] = set()
        size = 0
        while (block := next(unseen, None) or self._read(time, size)) is not None:
            late = block.times > time
            count = (
                0 if held.intersection(block.channels) else int(late.argmax()) if late.any() else len(block)
            )
            if count:
                yield block[:count]
            if count < len(block):
                self._waiting.append(block[count:])
                held.update(block.channels)
                size += self._waiting[-1].values.size

    def _read(self, time: int, waiting: int) -> Block | None:
        if waiting > _MOST_WAITING or (self._waiting and self._waiting[-1].times[0] > time + _READ_AHEAD):
            return None
        block = next(self._blocks, None)
        # A folder that is still being recorded into has grown since it was measured.
        return None if block is None or block.times.max() > self._stretch.last else block
