"""A data folder as a recording: one run for each start of the monitor."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from firmware_interface.samples import Block
from rig.errors import InputError
from rig.recordings.recording import Channel, Findings, Recording, Run
from rig.store import records
from rig.store.folder import DataFolder


class FolderRecording:
    dated = True
    by_sensor = True

    def __init__(self, path: Path) -> None:
        self.path = path
        self.findings = Findings()
        self._folder = DataFolder(path, traceless=True)
        stored = self._folder.runs()
        if not stored:
            raise InputError(f"{path}: nothing has been recorded in this data folder.")
        self.runs: Sequence[Run] = [Run(_channels(run), partial(self._blocks, run)) for run in stored]
        if self._folder.live:
            self.findings.notes.append(
                "A monitor is still recording here; this is what it has stored so far."
            )

    def _blocks(self, run: records.Run, keys: Sequence[str]) -> Iterator[Block]:
        damaged = len(self._folder.damage)
        for block in self._folder.blocks(run):
            rows = [row for row, name in enumerate(block.channels) if name in keys]
            if rows:
                names = tuple(block.channels[row] for row in rows)
                yield Block(block.source, names, block.times, block.values[rows], block.quality[rows])
        self.findings.notes += map(str, self._folder.damage[damaged:])
        if (run.id, records.SAMPLES) in self._folder.deleted():
            self.findings.notes.append(
                f"Samples of run {run.id} reached the [storage] limits and were deleted."
            )
        self.findings.notes += (
            f"The computer's clock was corrected by {alarm.value:+,.1f} s in or just before run {run.id}."
            for alarm in self._folder.alarms(run)
            if alarm.rule == "clock"
        )
        if gaps := self._folder.gaps(run):
            lost = sum(gap.lost for gap in gaps)
            self.findings.notes.append(
                f"Run {run.id} lost {lost} samples while recording ({gaps[0].reason})."
            )


def shows_health(recording: Recording) -> bool:
    """Whether its flags raise health alarms. Anything else may hold only a part of what was recorded."""
    return isinstance(recording, FolderRecording)


def _channels(run: records.Run) -> tuple[Channel, ...]:
    return tuple(
        Channel(key=name, label=name, name=name, unit=channel.unit, interval=1 / channel.rate)
        for name, channel in run.channels.items()
        if channel.rate
    )
