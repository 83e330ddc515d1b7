"""The CSV files of Rigol, Tektronix and Keysight oscilloscopes. Times count from the trigger."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from firmware_interface.samples import SECOND, Block
from rig.errors import InputError
from rig.recordings.grid import number_in, read_grid, top_text, whole_lines
from rig.recordings.labels import fold, split_label
from rig.recordings.recording import Channel, Findings, ReadOptions, Run
from rig.recordings.streams import block_of, is_time, nanoseconds
from rig.recordings.text.cells import Row, is_number, split_rows
from rig.recordings.text.decoding import find_encoding, pieces

_SIGNATURE = re.compile(
    r'(?im)^[ "]*(?:(?:x|x-axis)[ "]*(?=[,;\t|].*\n\s*"?(?:sequence|second)\b)'
    r'|number of data points ?=|record length|sample interval)[ "]*([,;\t|])'
)
_CONFIRMATION = re.compile(r'(?im)^[ "]*(?:sequence|second|channel data|vertical units)[ "]*[,;\t|]')
_TOP_LINES = 200


@dataclass(frozen=True)
class _Trace:
    column: int
    name: str
    unit: str | None


@dataclass(frozen=True)
class _Sheet:
    first_line: int
    traces: Sequence[_Trace]
    time_column: int = 0
    start: float = 0.0  # a time is start + step * the number in the time column
    step: float = 1.0


def is_oscilloscope(head: bytes) -> bool:
    top = top_text(head)
    # A logger's title rows may give a sample interval too.
    return bool(_SIGNATURE.search(top) and _CONFIRMATION.search(top))


class OscilloscopeRecording:
    dated = False
    by_sensor = False

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.findings = Findings()
        self._encoding = find_encoding(path, options.encoding, options.expected)
        with closing(pieces(path, self._encoding)) as texts:
            top = "\n".join(next(texts, "").split("\n", _TOP_LINES)[:_TOP_LINES])
        signature = _SIGNATURE.search(top)
        self._separator = signature[1] if signature else ","
        try:
            self._sheet = sheet = _find_sheet(list(split_rows(top, self._separator)))
        except InputError as error:
            raise InputError(f"{path}: {error} Save it from the oscilloscope again.") from None
        body = "".join(top.splitlines(keepends=True)[sheet.first_line - 1 :])
        numbers = read_grid(body, 0, self._separator, [sheet.time_column], Findings()).values[0]
        steps = np.diff(numbers[np.isfinite(numbers)]) * sheet.step
        if not (steps > 0).any():
            raise InputError(f"{path}: it has no samples whose times go forward. Is it cut off?")
        interval = float(np.median(steps[steps > 0]))
        if interval * SECOND < 0.999:
            self.findings.notes.append(
                f"Samples are {interval * SECOND:g} ns apart. All are read, but times are kept to 1 ns, "
                "so some share one."
            )
        channels = tuple(
            Channel(key=str(it.column), label=it.name, name=it.name, unit=it.unit, interval=interval)
            for it in sheet.traces
        )
        self.runs: Sequence[Run] = (Run(channels, self._blocks),)

    def _blocks(self, keys: Sequence[str]) -> Iterator[Block]:
        sheet = self._sheet
        for text, line in whole_lines(self.path, self._encoding, self.findings):
            skipped = max(sheet.first_line - line, 0)
            grid = read_grid(
                text.split("\n", skipped)[-1],
                line + skipped,
                self._separator,
                [sheet.time_column, *map(int, keys)],
                self.findings,
            )
            seconds = sheet.start + sheet.step * grid.values[0]
            timed = is_time(seconds)
            for number in grid.lines[~timed].tolist():
                self.findings.dropped_rows.add(f"line {number} has no time")
            if timed.any():
                cells = grid.values[1:, timed], grid.unreadable[1:, timed]
                yield block_of(self.path.name, keys, nanoseconds(seconds[timed]), *cells)


def _find_sheet(rows: Sequence[Row]) -> _Sheet:
    settings = {fold(row.cells[0]).strip(" ="): row for row in reversed(rows)}
    first = settings.get("record length")
    if first and len(first.cells) > 4 and is_number(first.cells[3]):
        return _beside_settings(first, settings)
    if header := settings.get("x") or settings.get("x axis"):
        return _under_units(header, settings.get("sequence") or settings.get("second"))
    header = next((row for row in rows if fold(split_label(row.cells[0])[0]) == "time"), None)
    if header is None:
        raise InputError('no row that starts with "TIME" follows its settings.')
    traces = []
    for column, label in enumerate(header.cells):
        if column and label:
            name, unit = split_label(label)
            name = _cell(settings.get("channel data"), column) or name
            traces.append(_Trace(column, name, unit or _cell(settings.get("vertical units"), column) or None))
    if any(fold(trace.name) == "time" for trace in traces):
        raise InputError("its channels have separate columns of times; save them one to a file.")
    return _Sheet(header.line + 1, traces)


def _beside_settings(first: Row, settings: dict[str, Row]) -> _Sheet:
    """Tektronix TDS and TBS: for each channel, three columns of settings, then times and values."""
    starts = [index for index, cell in enumerate(first.cells) if fold(cell) == "record length"]
    for row in (first, settings.get("sample interval")):
        if len({(_cell(row, start + 1), _cell(row, start + 3)) for start in starts}) > 1:
            raise InputError("its channels have different times; save them one to a file.")
    traces = [
        _Trace(
            start + 4,
            _cell(settings.get("source"), start + 1) or f"CH{number}",
            _cell(settings.get("vertical units"), start + 1) or None,
        )
        for number, start in enumerate(starts, 1)
    ]
    return _Sheet(first.line, traces, time_column=3)


def _under_units(header: Row, units: Row | None) -> _Sheet:
    """Rigol and Keysight: names above units, where Rigol may count samples and give the times apart."""
    if units is None:
        raise InputError(f"line {header.line} has no units below it.")
    columns = {fold(cell): index for index, cell in enumerate(header.cells)}
    traces = [
        _Trace(column, name, _cell(units, column) or None)
        for column, name in enumerate(header.cells[: columns.get("start")])
        if column and name
    ]
    sheet = _Sheet(units.line + 1, traces)
    if fold(units.cells[0]) != "sequence":
        return sheet
    start, step = (number_in(_cell(units, columns.get(key, 0))) for key in ("start", "increment"))
    if start is None or step is None or step <= 0:
        raise InputError(f"line {units.line} lacks the Start and Increment that give its samples' times.")
    return replace(sheet, start=start, step=step)


def _cell(row: Row | None, index: int) -> str:
    return row.cells[index] if row and index < len(row.cells) else ""
