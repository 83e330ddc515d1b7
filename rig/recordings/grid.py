"""Rows of numbers in the text of an instrument, whose header says what each column is."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rig.recordings.recording import Findings
from rig.recordings.text.cells import NO_READING, Notation, over_range
from rig.recordings.text.decoding import pieces

_NUMBER = r"^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
_ROWS_COMPARED = 20
_MARKS = Notation(",", "decimals")  # instruments never group thousands


@dataclass(frozen=True)
class Grid:
    lines: NDArray[np.int64]  # (n,)
    values: NDArray[np.float64]  # (columns, n)
    filled: NDArray[np.bool_]
    unreadable: NDArray[np.bool_]  # where a cell holds other text


def number_in(cell: str) -> float | None:
    return _MARKS.read(cell)


def top_text(head: bytes) -> str:
    """The first bytes of a file, good enough to look for words in ASCII whatever the encoding."""
    text = head.replace(b"\0", b"").decode("ascii", "ignore")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def whole_lines(path: Path, encoding: str, findings: Findings) -> Iterator[tuple[str, int]]:
    """Pieces of text, each with the number of its first line, less a last line that is cut off."""
    line = 1
    with closing(pieces(path, encoding)) as texts:
        for text in texts:
            whole, _, last = text.rpartition("\n")
            if last.strip() and _is_cut_off(last, whole):
                findings.dropped_rows.add(f"line {line + text.count(chr(10))} is cut off")
                text = whole
            yield text, line
            line += text.count("\n")


def _is_cut_off(last: str, before: str) -> bool:
    """Instruments end every line. An editor may not, but then the line has the form of one above it."""

    def form(line: str) -> str:
        return re.sub(
            r"(?<![.,\d])\d+", "0", re.sub(r"\d", "0", re.sub(r"[^\d.,;\teE]|[a-zA-Z]{2,}", "", line))
        )

    above = before.rsplit("\n", _ROWS_COMPARED)[-_ROWS_COMPARED:]
    return bool(re.search(r"\d", last)) and form(last) not in map(form, above)


def read_grid(text: str, first_line: int, separator: str, columns: Sequence[int], findings: Findings) -> Grid:
    """The rows that have something in any of `columns`."""
    rows = pc.split_pattern(pa.array(text.split("\n")), separator)
    starts, cells = np.asarray(rows.offsets), rows.flatten()
    values = np.full((len(columns), len(rows)), np.nan)
    filled, unreadable = np.zeros((2, *values.shape), np.bool_)
    for row, column in enumerate(columns):
        present = np.flatnonzero(np.diff(starts) > column)
        found = pc.utf8_trim(cells.take(starts[present] + column), ' \t"\N{NO-BREAK SPACE}')
        dotted = pc.replace_substring(found, ",", ".")
        plain = pc.match_substring_regex(dotted, _NUMBER)
        values[row, present] = pc.if_else(plain, dotted, "nan").cast(pa.float64()).to_numpy()
        filled[row, present] = np.asarray(pc.binary_length(found)) > 0
        odd = filled[row, present] & ~np.asarray(pc.or_(plain, pc.is_in(found, pa.array(NO_READING))))
        for index in np.flatnonzero(odd).tolist():
            cell = found[index].as_py()
            if (number := over_range(cell) or number_in(cell)) is None:
                unreadable[row, present[index]] = True
                findings.unreadable_cells.add(
                    f'line {first_line + present[index]} has "{cell[:40]}" in column {column + 1}'
                )
            values[row, present[index]] = np.nan if number is None else number
    kept = np.flatnonzero(filled.any(axis=0))
    return Grid(first_line + kept, values[:, kept], filled[:, kept], unreadable[:, kept])
