"""What waits in memory for the writer's thread. All of it is bounded, and what is turned away is a gap."""

import threading
from collections.abc import Iterable
from dataclasses import replace

from firmware_interface.samples import Block, Gap
from rig.monitor.findings.events import EVENT, Capture
from rig.monitor.records import Record, Remember
from rig.monitor.results import Alarm
from rig.store.records import ALARMS, PREDICTIONS, RECORDS, SAMPLES

QUEUE_BYTES = 64 * 2**20
MOST_RECORDS = 10_000  # of alarms, of gaps, and of notes
NOT_STORED = "not stored"  # how the reason begins for what the disk refused
QUEUE_FULL = f"{NOT_STORED}: the disk could not keep up"
_BLOCK_OVERHEAD = 600  # bytes of Python objects around a block's numbers


class Backlog:
    """Safe from any thread. Its lock is never held during I/O."""

    def __init__(self) -> None:
        self.lost = 0  # samples turned away or not written
        self.overflowing = False
        self._lock = threading.RLock()
        self._blocks: dict[str, list[Block]] = {SAMPLES: [], PREDICTIONS: []}
        self._bytes = 0
        self._alarms: dict[tuple[str, str, int], Alarm] = {}
        self._notes: dict[tuple[str | None, str], Record | Remember] = {}
        self._captures: dict[int, Capture] = {}
        self._captured = 0  # bytes
        self._gaps: list[tuple[str, Gap]] = []
        self._merged: dict[tuple[str, str, str], Gap] = {}

    @property
    def filling(self) -> bool:
        """Whether it is well on the way to turning something away."""
        held = self._bytes + self._captured
        return held > QUEUE_BYTES // 8 or len(self._alarms) + len(self._notes) > MOST_RECORDS // 2

    def add_block(self, stream: str, block: Block) -> None:
        with self._lock:
            # Predictions give way first: a replay can make them again.
            if self._bytes >= (QUEUE_BYTES if stream == SAMPLES else QUEUE_BYTES // 2):
                self.overflowing = True
                self.lose(stream, [block], QUEUE_FULL)
            else:
                self._blocks[stream].append(block)
                self._bytes += block.times.nbytes + block.values.nbytes + block.quality.nbytes
                self._bytes += _BLOCK_OVERHEAD

    def add_alarm(self, alarm: Alarm) -> None:
        with self._lock:
            if alarm.key in self._alarms or len(self._alarms) < MOST_RECORDS:
                self._alarms[alarm.key] = alarm
            else:
                self._merge(ALARMS, Gap(alarm.sensor, alarm.time, alarm.time, 1, QUEUE_FULL))

    def add_note(self, note: Record | Remember) -> None:
        with self._lock:
            if isinstance(note, Remember):
                self._notes[None, note.key] = note
            elif len(self._notes) < MOST_RECORDS:
                self._notes[note.kind, note.key] = note
            else:
                self._merge(RECORDS, Gap(note.kind, note.time, note.time, 1, QUEUE_FULL))

    def take_notes(self) -> list[Record | Remember]:
        with self._lock:
            notes, self._notes = self._notes, {}
            return list(notes.values())

    def return_notes(self, notes: list[Record | Remember]) -> None:
        """Puts back what could not be written, behind anything newer."""
        with self._lock:
            for note in (*notes, *self.take_notes()):
                self.add_note(note)

    def add_capture(self, event: int, capture: Capture) -> None:
        with self._lock:
            if self._captured < QUEUE_BYTES:
                self._captures[event] = capture
                self._captured += sum(3 * trace.times.nbytes for trace in capture.traces.values())
            else:
                self.lose_capture(capture, QUEUE_FULL)

    def lose_capture(self, capture: Capture, reason: str) -> None:
        with self._lock:
            self._merge(RECORDS, Gap(f"{EVENT} samples", capture.start, capture.end, 1, reason))

    def take_captures(self) -> dict[int, Capture]:
        with self._lock:
            captures, self._captures, self._captured = self._captures, {}, 0
            return captures

    def add_gap(self, stream: str, gap: Gap) -> None:
        with self._lock:
            if len(self._gaps) < MOST_RECORDS:
                self._gaps.append((stream, gap))
            else:
                self._merge(stream, replace(gap, reason="many gaps, recorded as one"))

    def lose(self, stream: str, blocks: Iterable[Block], reason: str) -> None:
        with self._lock:
            for block in blocks:
                count = block.values.size if stream == SAMPLES else len(block)
                self.lost += count if stream == SAMPLES else 0
                self._merge(
                    stream, Gap(block.source, int(block.times[0]), int(block.times[-1]), count, reason)
                )

    def take_blocks(self) -> dict[str, list[Block]]:
        with self._lock:
            blocks, self._blocks = self._blocks, {SAMPLES: [], PREDICTIONS: []}
            self.overflowing &= self._bytes >= QUEUE_BYTES // 2
            self._bytes = 0
            return blocks

    def take_records(self) -> tuple[list[Alarm], list[tuple[str, Gap]]]:
        with self._lock:
            alarms = list(self._alarms.values())
            gaps = self._gaps + [(key[0], gap) for key, gap in self._merged.items()]
            self._alarms, self._gaps, self._merged = {}, [], {}
            return alarms, gaps

    def return_records(self, alarms: list[Alarm], gaps: list[tuple[str, Gap]]) -> None:
        """Puts back what could not be written, behind any newer state of the same alarms."""
        with self._lock:
            newer, self._alarms = self._alarms, {}
            for alarm in (*alarms, *newer.values()):
                self.add_alarm(alarm)
            for stream, gap in gaps:
                # One outage of the disk is one gap, however many attempts it outlasts.
                (self._merge if gap.reason.startswith(NOT_STORED) else self.add_gap)(stream, gap)

    def _merge(self, stream: str, gap: Gap) -> None:
        key = stream, gap.source, gap.reason
        if old := self._merged.get(key):
            start, end = min(old.start, gap.start), max(old.end, gap.end)
            gap = replace(gap, start=start, end=end, lost=old.lost + gap.lost)
        self._merged[key] = gap
