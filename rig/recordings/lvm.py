"""LabVIEW measurement files: segments of a header and rows. Times are the file's X values."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import Block
from rig.errors import InputError
from rig.recordings.axes import interleave
from rig.recordings.grid import number_in, read_grid, top_text, whole_lines
from rig.recordings.labels import fold, split_label
from rig.recordings.recording import Channel, Findings, ReadOptions, Run
from rig.recordings.streams import block_of, is_time, nanoseconds, usual_step
from rig.recordings.text.cells import split_rows
from rig.recordings.text.decoding import find_encoding
from rig.site.units import is_unit

_WORDED_LINE = re.compile(r'(?m)^[ "]*[A-Za-z*#].*\n?')
_SEPARATOR = re.compile(r'(?i)[ "]*\w+[ "]*([\t,;|])')


@dataclass(frozen=True)
class _Signal:
    """A channel in one segment."""

    label: str
    unit: str
    column: int
    x_column: int | None  # None where times follow from `x0` and `step`
    x0: float
    step: float
    step_text: str
    began: datetime | None


@dataclass
class _Progress:
    signal: _Signal
    count: int = 0  # in this segment
    shift: float = 0.0
    last: float | None = None


def is_lvm(head: bytes) -> bool:
    return bool(
        re.search(
            r'(?im)^[ "]*(LabVIEW Measurement\W*\n\W*Writer_Version|\*\*\*End_of_Header)', top_text(head)
        )
    )


class LvmRecording:
    dated = False
    by_sensor = False

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.findings = Findings()
        self._rate = options.rate
        self._encoding = find_encoding(path, options.encoding, options.expected)
        channels: dict[str, Channel] = {}
        for signals, text, _, separator in self._stretches(Findings()):
            if not channels:
                self._first = next(iter(signals.values()))
            for key, signal in signals.items():
                if key not in channels:
                    channels[key] = self._channel(key, signal, text, separator)
        if not channels:
            raise InputError(f"{path}: this LabVIEW file has no samples below a row X_Value. Is it cut off?")
        self.runs: Sequence[Run] = (Run(tuple(channels.values()), self._blocks),)

    def _channel(self, key: str, signal: _Signal, text: str, separator: str) -> Channel:
        interval = signal.step
        if signal.x_column is not None:
            seconds = read_grid(text, 0, separator, [signal.x_column], Findings()).values[0]
            interval = usual_step(nanoseconds(seconds[is_time(seconds)])) or interval or 1.0
        elif (
            not self._rate and re.fullmatch(r"0[.,]00\d{4}", signal.step_text) and round(1 / interval, 6) % 1
        ):
            self.findings.note(
                f"Delta_X is {signal.step_text} s, which LabVIEW has rounded, so times may be off by "
                f"{0.5e-6 / interval:.2%}. --rate gives the exact rate."
            )
        name, unit = split_label(signal.label)
        if not (name and unit and (is_unit(unit) or unit == signal.unit)):
            name, unit = signal.label, None  # as in "Response (Trigger)"
        return Channel(key=key, label=signal.label, name=name, unit=signal.unit or unit, interval=interval)

    def _stretches(self, findings: Findings) -> Iterator[tuple[dict[str, _Signal], str, int, str]]:
        """Rows of numbers, with their segment's signals, their first line's number and the separator."""
        header: dict[str, list[str]] = {}
        signals: dict[str, _Signal] = {}
        separator, special = "\t", False
        for text, line in whole_lines(self.path, self._encoding, findings):
            position = 0
            for worded in (*_WORDED_LINE.finditer(text), None):
                rows = text[position : worded.start() if worded else None]
                if signals and not special and re.search(r"\d", rows):
                    yield signals, rows, line, separator
                if worded is None:
                    break
                line, position = line + rows.count("\n"), worded.end()
                if not signals and (found := _SEPARATOR.match(worded[0])):
                    separator = found[1]
                first, *cells = next(split_rows(worded[0], separator)).cells
                key = fold(first)
                if key in ("***start special***", "***end special***"):
                    special = "start" in key
                elif key == "x value" and not special:
                    signals = self._signals(header, cells, line)
                elif signals and key not in header and not special and not key.startswith("***"):
                    findings.dropped_rows.add(f'line {line} is no sample ("{first[:40]}")')
                elif not special:
                    header[key] = cells
                line += 1

    def _signals(self, header: dict[str, list[str]], labels: list[str], line: int) -> dict[str, _Signal]:
        def field(key: str, column: int) -> str:
            return "".join(header.get(key, [])[column - 1 : column])

        mode = fold(field("x columns", 1)) or "one"
        while labels and fold(labels[-1]) in ("", "comment"):
            labels.pop()
        signals, seen = {}, Counter[str]()
        for column, label in enumerate(labels, 1):
            if fold(label) == "x value" or not label:
                continue
            where = f'{self.path}, line {line}: channel "{label}"'
            if fold(dimension := field("x dimension", column)) not in ("", "time"):
                raise InputError(f"{where} is over {dimension}, not time. Save the signal itself.")
            step_text = field("delta x", column)
            step, x0 = number_in(step_text) or 0.0, number_in(field("x0", column)) or 0.0
            # A single X column is that of the first channel, and is wrong for one of another rate.
            counted = mode == "no" or (mode == "one" and step != (number_in(field("delta x", 1)) or 0.0))
            if self._rate and mode == "no":
                step = 1 / self._rate
            if counted and step <= 0:
                raise InputError(f"{where} has neither X values nor a Delta_X above 0. Add --rate.")
            x_column = None if counted else column - 1 if mode == "multi" else 0
            began = _moment(field("date", column), field("time", column))
            seen[label] += 1
            signals[f"{label}#{seen[label]}"] = _Signal(
                label, field("y unit label", column), column, x_column, x0, step, step_text, began
            )
        return signals

    def _blocks(self, keys: Sequence[str]) -> Iterator[Block]:
        progress: dict[str, _Progress] = {}
        for signals, text, line, separator in self._stretches(self.findings):
            wanted = {key: signals[key] for key in keys if key in signals}
            columns = sorted({c for it in wanted.values() for c in (it.column, it.x_column) if c is not None})
            grid = read_grid(text, line, separator, columns, self.findings)
            blocks, untimed = [], np.zeros(len(grid.lines), np.bool_)
            for key, signal in wanted.items():
                state = progress.setdefault(key, _Progress(signal))
                if state.signal is not signal:
                    state.signal, state.count = signal, 0
                row = columns.index(signal.column)
                kept = grid.filled[row]
                if signal.x_column is None:
                    seconds = signal.x0 + signal.step * (state.count + np.cumsum(kept) - 1)
                else:
                    seconds = grid.values[columns.index(signal.x_column)]
                untimed |= kept & ~is_time(seconds)
                if (kept := kept & is_time(seconds)).any():
                    times = self._times(state, seconds[kept])
                    cells = grid.values[row, kept][None], grid.unreadable[row, kept][None]
                    blocks.append(block_of(self.path.name, [key], times, *cells))
            for number in grid.lines[untimed].tolist():
                self.findings.dropped_rows.add(f"line {number} has no time")
            yield from interleave([block] for block in blocks)

    def _times(self, state: _Progress, seconds: NDArray[np.float64]) -> NDArray[np.int64]:
        """Where a segment's X starts afresh, the date and time in its header say where it belongs."""
        signal, first = state.signal, self._first
        if not state.count:
            later = (signal.began - first.began).total_seconds() if signal.began and first.began else 0.0
            if state.last is None:
                state.shift = later if signal.x0 == first.x0 and signal.x_column != 0 else 0.0
            elif seconds[0] + state.shift <= state.last:
                state.shift = later
                if seconds[0] + later <= state.last:
                    state.shift = state.last + signal.step - seconds[0]
                    self.findings.note(
                        "Some segments overlap the one before by their headers, and are put after it."
                    )
        state.count += len(seconds)
        state.last = float(seconds[-1] + state.shift)
        return nanoseconds(seconds + state.shift)


def _moment(date: str, clock: str) -> datetime | None:
    try:
        year, month, day = map(int, re.split("[-/]", date))
        hour, minute, second = map(float, clock.replace(",", ".").split(":"))
        return datetime(year, month, day) + timedelta(hours=hour, minutes=minute, seconds=second)
    except (ValueError, OverflowError):
        return None
