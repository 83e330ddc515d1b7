"""One piece of a file's text as arrays. Arrow reads a clean piece; any other is read row by row."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from firmware_interface.samples import SECOND, Quality
from firmware_interface.signals import overloads_as_infinity
from rig.errors import InputError
from rig.recordings.labels import fold
from rig.recordings.recording import Findings
from rig.recordings.text.cells import NO_READING, Notation, Row, is_number, over_range, split_rows
from rig.recordings.text.layout import Layout
from rig.recordings.text.stamps import NO_TIME
from rig.recordings.text.time_axis import TimeAxis

_SHOWN = 40  # characters of a cell in a message
_SWITCHES = {"true": 1.0, "false": 0.0}  # "off" is how some loggers write a channel that is not in use
_BLANK_ROW = re.compile(r"\n[,;\t |]*\n")


@dataclass(frozen=True)
class Table:
    """A blank cell is NaN of GOOD quality: no sample was due, which is not the same as a failed one."""

    times: NDArray[np.int64]  # (n,)
    values: NDArray[np.float64]  # (columns, n)
    quality: NDArray[np.uint8]
    texts: Sequence[pa.Array] = ()


@dataclass
class TableReader:
    layout: Layout
    notation: Notation
    axis: TimeAxis
    columns: Sequence[int]
    findings: Findings
    texts: Sequence[int] = ()  # columns that are wanted as they are written
    _counted: int = 0  # rows so far, where they are the clock

    def read(self, text: str, first_line: int) -> list[Table]:
        whole, _, unfinished = text.rpartition("\n")
        if not self.axis.columns and _BLANK_ROW.search(whole.rstrip()):
            self.findings.note(
                "Blank rows are not counted as samples. Write NaN in any that stands for a lost one."
            )
        tables = [self._read_clean(whole) or self._read_rows(self._rows(whole, first_line))]
        if last := self._rows(unfinished, first_line + text.count("\n")):
            if self._is_cut_off(last[0], whole):
                self._drop(last[0], "is cut off")
            else:
                tables.append(self._read_rows(last))
        return tables

    @property
    def _key_column(self) -> int:
        return self.axis.columns[0] if self.axis.columns else 0

    def _rows(self, text: str, first_line: int) -> list[Row]:
        return list(split_rows(text, self.layout.separator, first_line))

    def _read_clean(self, text: str) -> Table | None:
        if self.layout.separator == " ":
            text = (
                re.sub(r"  +", " ", text.replace("\t", " ")).replace("\n ", "\n").replace(" \n", "\n").strip()
            )
        types = {str(index): pa.float64() for index in self.columns}
        types |= {str(index): pa.string() for index in self.texts}
        for index, is_numeric in zip(self.axis.columns, self.axis.numeric, strict=True):
            types[str(index)] = pa.float64() if is_numeric else pa.string()
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(text.encode()),
                pyarrow.csv.ReadOptions(
                    column_names=[str(index) for index in range(self.layout.width)],
                    use_threads=False,
                    block_size=4 * len(text) + 1,
                ),
                pyarrow.csv.ParseOptions(delimiter=self.layout.separator),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    include_missing_columns=True,
                    null_values=[""],
                    decimal_point=self.notation.decimal,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if '"' in text and table.num_rows != text.count("\n") + 1:
            return None  # a stray quote may have swallowed rows
        if self.axis.columns:
            times = self.axis.read([table[str(index)].combine_chunks() for index in self.axis.columns])
        elif any(column.null_count for column in table.columns) or not self.columns:
            return None  # a row of bare separators is no sample
        else:
            times = self._times_of(np.ones(table.num_rows, np.bool_))
        values = np.empty((len(self.columns), len(times)))
        quality = np.zeros(values.shape, np.uint8)
        for row, index in enumerate(self.columns):
            column = table[str(index)]
            values[row] = column.to_numpy()
            if np.isnan(values[row]).sum() > column.null_count:
                quality[row, np.isnan(values[row]) & column.is_valid().to_numpy()] = Quality.MISSING
        if (times == NO_TIME).any():
            return None
        self._counted += len(times)
        texts = [table[str(index)].combine_chunks().fill_null("") for index in self.texts]
        return _table(times, values, quality, texts)

    def _times_of(self, is_sample: NDArray[np.bool_]) -> NDArray[np.int64]:
        numbers = self._counted + np.cumsum(is_sample) - 1
        return np.where(is_sample, np.rint(numbers * (SECOND / self.axis.rate)).astype(np.int64), NO_TIME)

    def _read_times(self, rows: Sequence[Row]) -> NDArray[np.int64]:
        if not self.axis.columns:  # a spoilt sample keeps its place in time, and a note has none
            is_sample = [
                any(is_number(cell) or cell in NO_READING or over_range(cell) for cell in row.cells)
                for row in rows
            ]
            times = self._times_of(np.array(is_sample, np.bool_))
            self._counted += sum(is_sample)
            return times
        stamps = [
            pa.array([self._number(row, index) for row in rows], pa.float64())
            if is_numeric
            else pa.array([_cell(row, index) for row in rows], pa.string())
            for index, is_numeric in zip(self.axis.columns, self.axis.numeric, strict=True)
        ]
        return self.axis.read(stamps)

    def _read_rows(self, rows: Sequence[Row]) -> Table:
        times = self._read_times(rows)
        kept = []
        for position, row in enumerate(rows):
            if times[position] == NO_TIME:
                self._check_not_another_table(row)
                lack = "time" if self.axis.columns else "number"
                self._drop(row, f'has no {lack} ("{_cell(row, self._key_column)[:_SHOWN]}")')
            elif not self._fits(row):
                self._drop(row, f"has {len(row.cells)} cells, not {self.layout.width}")
            else:
                kept.append(position)
        readings = [[self._reading(rows[position], index) for index in self.columns] for position in kept]
        texts = [pa.array([_cell(rows[at], index) for at in kept], pa.string()) for index in self.texts]
        both = np.array(readings, np.float64).reshape(len(kept), len(self.columns), 2).T
        return _table(times[kept], np.ascontiguousarray(both[0]), both[1].astype(np.uint8), texts)

    def _fits(self, row: Row) -> bool:
        named = len(self.layout.columns)
        if len(row.cells) > named:
            return not any(map(is_number, row.cells[named:]))
        return len(row.cells) >= min(self.layout.widths)

    def _number(self, row: Row, index: int) -> float | None:
        try:
            return self.notation.read(_cell(row, index))
        except InputError as error:
            raise InputError(f"line {row.line}: {error}") from None

    def _reading(self, row: Row, index: int) -> tuple[float, int]:
        cell = _cell(row, index)
        if not cell:
            return math.nan, Quality.GOOD
        if (number := over_range(cell) or self._number(row, index)) is not None:
            return number, Quality.GOOD
        if cell in NO_READING:
            return math.nan, Quality.MISSING
        if cell.lower() in _SWITCHES:
            return _SWITCHES[cell.lower()], Quality.GOOD
        label = self.layout.columns[index].label
        self.findings.unreadable_cells.add(f'line {row.line} has "{cell[:_SHOWN]}" under "{label}"')
        return math.nan, Quality.FAULT

    def _drop(self, row: Row, reason: str) -> None:
        self.findings.dropped_rows.add(f"line {row.line} {reason}")
        for index in self.columns:
            if (number := self._number(row, index)) is not None:
                self.findings.dropped_value(str(index), number, row.line)

    def _is_cut_off(self, last: Row, before: str) -> bool:
        """A last line with no line end is whole, unless it lacks cells or digits that the others have."""
        rows = self._rows("\n".join(before.rsplit("\n", 20)[1:]), 0)
        index = len(last.cells) - 1
        if len(last.cells) < min(self.layout.widths):
            return True
        if index not in (*self.columns, *self.axis.columns) or not last.cells[index]:
            return False
        digits = {_decimals(_cell(row, index)) for row in rows}
        return len(rows) > 2 and len(digits) == 1 and _decimals(last.cells[index]) < digits.pop()

    def _check_not_another_table(self, row: Row) -> None:
        """A logger that restarts repeats its header. Under a different one, columns mean other things."""
        first, again = ([fold(cell) for cell in each.cells if cell] for each in (self.layout.header, row))
        names_time = fold(self.layout.columns[self._key_column].label) in again
        if names_time and len(again) >= len(first) and again != first and not any(map(is_number, again)):
            raise InputError(
                f"line {row.line} starts a table whose columns differ from those on line "
                f"{self.layout.header.line}. Save each table as a file of its own."
            )


def _table(
    times: NDArray[np.int64], written: NDArray[np.float64], quality: NDArray[np.uint8], texts: list[pa.Array]
) -> Table:
    values = overloads_as_infinity(written)
    if values is not written:
        quality[np.isinf(values)] = Quality.CLIPPED
        quality[np.isnan(values) & ~np.isnan(written)] = Quality.FAULT
    return Table(times, values, quality, texts)


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _decimals(cell: str) -> int:
    return len(re.sub(r"^[^.,]*", "", cell))
