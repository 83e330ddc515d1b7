"""Several files as one recording, spelt `fast.csv+plc.csv@-0.25s+raw.txt@2kHz`."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

from firmware_interface.samples import SECOND, Block
from rig.errors import InputError
from rig.plain import a_few
from rig.recordings.axes import interleave
from rig.recordings.clocks import parse_rate, parse_zoned_time
from rig.recordings.labels import fold
from rig.recordings.pieces import Piece, into_logs
from rig.recordings.recording import Channel, Findings, ReadOptions, Recording, Run

_UNITS = {"ns": 1, "us": 1000, "µs": 1000, "ms": 10**6, "s": SECOND, "min": 60 * SECOND, "h": 3600 * SECOND}
_OFFSET = re.compile(rf"([-+]?(?:\d{{1,10}}\.?\d*|\.\d+)) *({'|'.join(_UNITS)})")
_SETTING = r"\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[-+]\d\d:\d\d)?|\+?[^@+]*"
_TAIL = re.compile(rf"((?:@(?:{_SETTING}))*)(?:\+|$)")
_LONGEST = 4e18  # nanoseconds, well within int64

Opener = Callable[[Path, ReadOptions], Recording]


@dataclass(frozen=True)
class Part:
    path: Path
    offset: int = 0  # nanoseconds added to its times
    dates_it: bool = False  # the offset is the date of its zero
    rate: float | None = None


def split_parts(spelling: Path) -> list[Part]:
    """Empty unless it joins files. A name may hold + or @ itself: the longest that exists is taken."""
    text, parts = str(spelling), list[Part]()
    if _exists(text):
        return []
    if "*" in spelling.name and not set(spelling.name) & {"+", "@"} and "**" not in spelling.name:
        return [Part(path) for path in sorted(spelling.parent.glob(spelling.name))]
    while text:
        ends = [mark.start() for mark in re.finditer(r"[+@]|$", text)]
        end = next((end for end in reversed(ends) if _exists(text[:end].strip())), None)
        if end is None and not parts:
            return []
        end = ends[0] if end is None else end
        tail = _TAIL.match(text, end)
        if tail is None or not text[:end].strip():
            raise InputError(f'{spelling}: files are joined like "a.csv+b.csv@0.25s".')
        part = Part(Path(text[:end].strip()))
        for setting in tail[1].split("@")[1:]:
            part = _with_setting(part, setting.strip())
        parts.append(part)
        text = text[tail.end() :]
    return parts


def _exists(text: str) -> bool:
    try:
        return bool(text) and Path(text).exists()
    except OSError:  # several names in a row can be too long for one
        return False


def _with_setting(part: Part, setting: str) -> Part:
    if setting.lower().endswith("hz"):
        return replace(part, rate=parse_rate(setting, str(part.path)))
    if (offset := _OFFSET.fullmatch(setting)) and abs(float(offset[1])) * _UNITS[offset[2]] < _LONGEST:
        return replace(part, offset=part.offset + round(Decimal(offset[1]) * _UNITS[offset[2]]))
    if (since := parse_zoned_time(setting)) is None:
        raise InputError(
            f'{part.path}: "@{setting}" should be a time to add to its clock (@-0.25s, @40ms), '
            "the date of its zero (@2026-03-01T14:30:00Z) or its sample rate (@500Hz)."
        )
    return replace(part, offset=part.offset + since, dates_it=True)


class JoinedRecording:
    by_sensor = False

    def __init__(
        self,
        path: Path,
        parts: Sequence[Part],
        options: ReadOptions,
        open_one: Opener,
        may_be_pieces: bool = True,
    ) -> None:
        self.path = path
        self.findings = Findings()
        self._parts = parts
        self._files = [
            open_one(part.path, replace(options, rate=part.rate or options.rate)) for part in parts
        ]
        names = [part.path.name for part in parts]
        self._names = names if len(set(names)) == len(names) else [str(part.path) for part in parts]
        self.dated = self._check_clocks()
        pieces = [Piece(number, file, parts[number].offset) for number, file in enumerate(self._files)]
        picks_a_file = any(
            wanted.startswith(f"{name}: ") for wanted in options.expected for name in self._names
        )
        self._logs = into_logs(pieces) if may_be_pieces and not picks_a_file else [[each] for each in pieces]
        for log in (each for each in self._logs if len(each) > 1):
            self.findings.note(
                f"{a_few([self._names[it.number] for it in log], 5)} are read as one log, in that order."
            )
        self.runs: Sequence[Run] = (Run(tuple(self._channels()), self._blocks),)
        self._gather_findings()

    def _check_clocks(self) -> bool:
        dated = {}
        for part, file in zip(self._parts, self._files, strict=True):
            if len(file.runs) != 1:
                raise InputError(f"{part.path} holds {len(file.runs)} runs. Export the one to be joined.")
            if part.dates_it and file.dated:
                raise InputError(f"{part.path} has dates of its own. Shift them by a time, like @-0.25s.")
            dated[file.dated or part.dates_it] = part.path
        if len(dated) > 1:
            raise InputError(
                f"{dated[True]} has dates but {dated[False]} has none. Give the date of its zero, "
                f'like "{dated[False]}@2026-03-01T14:30:00Z".'
            )
        return True in dated

    def _channels(self) -> Iterator[Channel]:
        """A name that two files share is labelled with its file, by which a sensor can choose."""
        files = {log[0].number: log[0].channels for log in self._logs}
        holders = Counter(
            name for channels in files.values() for name in {fold(each.name) for each in channels}
        )
        for number, channels in files.items():
            for channel in channels:
                prefix = f"{self._names[number]}: " if holders[fold(channel.name)] > 1 else ""
                yield replace(channel, key=f"{number}:{channel.key}", label=prefix + channel.label)

    def _blocks(self, keys: Sequence[str]) -> Iterator[Block]:
        spans: dict[int, tuple[int, int]] = {}
        yield from interleave(self._read(log, keys, spans) for log in self._logs)
        self._gather_findings()
        if spans:
            early, late = min(spans, key=lambda n: spans[n][1]), max(spans, key=lambda n: spans[n][0])
            if (apart := spans[late][0] - spans[early][1]) > 0:
                self.findings.note(
                    f"{self._names[early]} ends {apart / SECOND:g} s before {self._names[late]} starts. "
                    f'If they were recorded together, give an offset, like "{self._names[late]}@-0.25s".'
                )

    def _read(
        self, log: Sequence[Piece], keys: Sequence[str], spans: dict[int, tuple[int, int]]
    ) -> Iterator[Block]:
        number, source = log[0].number, self._names[log[0].number]
        wanted = [each for each in log[0].channels if f"{number}:{each.key}" in keys]
        for block in (block for piece in log if wanted for block in piece.blocks(wanted)):
            spans[number] = (
                spans[number][0] if number in spans else int(block.times[0]),
                int(block.times[-1]),
            )
            channels = tuple(f"{number}:{key}" for key in block.channels)
            yield replace(
                block, source=f"{number}:{source if len(log) > 1 else block.source}", channels=channels
            )

    def _gather_findings(self) -> None:
        firsts = {piece.number: log[0].number for log in self._logs for piece in log}
        for number, (name, file) in enumerate(zip(self._names, self._files, strict=True)):
            found = file.findings
            for note in found.notes:
                is_common = all(note in each.findings.notes for each in self._files)
                self.findings.note(note if is_common else f"{name}: {note}")
            self.findings.dropped_rows.take(found.dropped_rows, f"{name} ")
            self.findings.unreadable_cells.take(found.unreadable_cells, f"{name} ")
            for key, extremes in found.dropped_extremes.items():
                for value, line in extremes:
                    self.findings.dropped_value(f"{firsts.get(number, number)}:{key}", value, line)
