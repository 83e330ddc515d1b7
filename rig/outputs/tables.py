"""CSV files of numbers, written a block at a time."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import ArrayLike

from rig.outputs.digits import rows_text

VALUE_FORMAT = "%.9g"  # too few digits for Unix seconds
_CELLS_AT_ONCE = 100_000
_FORMULA_STARTS = ("=", "+", "-", "@")


def inert(text: str) -> str:
    """Text that a spreadsheet will show, not evaluate."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


class TableWriter:
    """`formats` holds a %-format for each numeric column. A value that is not finite leaves a blank."""

    def __init__(self, file: TextIO, headers: Sequence[str], formats: Sequence[str]) -> None:
        self._file = file
        self._formats = formats
        self._cells = 0
        self._row = ",".join(formats) + "\n"
        file.write(_text_cells(headers) + "\n")

    def write(self, columns: ArrayLike, label: str | None = None) -> None:
        """Appends `columns`, shaped (columns, rows). A `label` goes before each row as a text cell."""
        rows = np.asarray(columns, dtype=np.float64).T
        start = "" if label is None else _text_cells([label]) + ","
        stride = max(1, _CELLS_AT_ONCE // rows.shape[1])
        for first in range(0, len(rows), stride):
            part = rows[first : first + stride]
            self._cells += part.size
            is_long = self._cells > _CELLS_AT_ONCE  # enough to be worth loading compiled code
            text = rows_text(part, self._formats) if is_long else None
            if text is None:
                cells = np.where(np.isfinite(part), part + 0.0, np.nan)  # adding zero turns -0 into 0
                text = (self._row * len(part) % tuple(cells.ravel().tolist())).replace("nan", "")
            self._file.write(start + text[:-1].replace("\n", "\n" + start) + "\n" if start else text)


@contextmanager
def write_table(path: Path, headers: Sequence[str], formats: Sequence[str]) -> Iterator[TableWriter]:
    with path.open("w", encoding="utf-8", newline="") as file:
        yield TableWriter(file, headers, formats)


def _text_cells(cells: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(inert, cells))
    return line.getvalue().removesuffix("\r\n")
