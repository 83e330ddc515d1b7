"""From lines to cells, and from a cell to a number."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from rig.errors import InputError
from rig.recordings.text.decoding import MOST_LINES_IN_A_CELL

NO_READING = ("NaN", "NAN", "nan", "NA", "N/A", "n/a", "#N/A", "null", "NULL", "None", "-", "--", "---")
_OVER_RANGE = re.compile(
    r"(?P<sign>[-+]?) ?(?:1\.#inf0*|inf|infinity|\N{INFINITY}|o\.?l\.?|ovf|ovld"
    r"|over[ _-]?(?:range|flow|load)?|(?P<under>under[ _-]?(?:range|flow)?))"
    r"|\+{5,}|> ?[-+\d.,]+|(?P<below>-{5,}|< ?[-+\d.,]+)",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a little over one, or a little over a thousand
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?:\s+(?:\[[^\]]*\]|\([^)\d][^)]*\)|[AP]M\b))?')
_LONGEST_LINE = 100_000


@dataclass(frozen=True, slots=True)
class Row:
    line: int  # counted from 1
    cells: list[str]


def split_rows(text: str, separator: str, first_line: int = 1) -> Iterator[Row]:
    """Every row that is not blank. A quote that is never closed spoils its own line and no other."""
    lines = text.split("\n")
    index = 0
    while index < len(lines):
        line, count = lines[index], 1
        if separator == " ":
            cells = [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        elif '"' in line and len(line) < _LONGEST_LINE:
            cells, count = _quoted_cells(lines[index : index + MOST_LINES_IN_A_CELL], separator)
        else:
            cells = line.split(separator)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(first_line + index, cells)
        index += count


def _quoted_cells(lines: Sequence[str], separator: str) -> tuple[list[str], int]:
    reader = csv.reader(
        (f"{line[: _LONGEST_LINE // 8]}\n" if n else f"{line}\n" for n, line in enumerate(lines)),
        delimiter=separator,
        skipinitialspace=True,
    )
    cells = next(reader)
    if reader.line_num == 1:
        return cells, 1
    swallowed_a_row = re.compile(rf"\d{re.escape(separator)} *[-+]?\d|\n\Z")
    if any("\n" in cell and swallowed_a_row.search(cell) for cell in cells):
        return lines[0].replace('"', "").split(separator), 1
    return cells, reader.line_num


@dataclass(frozen=True)
class Notation:
    """How a file writes its numbers."""

    decimal: str
    other_mark: Literal["decimals", "thousands"] | None  # None where the file does not show it

    def read(self, cell: str) -> float | None:
        """None if the cell is no number."""
        if (self.decimal == "." or "." not in cell) and _PLAIN.fullmatch(cell):
            return _finite(cell)
        text = _tidy(cell)
        if not _EITHER.fullmatch(text):
            return _read_unambiguous(text)
        if self.decimal in text or self.other_mark == "decimals":
            return float(text.replace(",", "."))
        if self.other_mark == "thousands":
            return float(re.sub("[.,]", "", text))
        mark, other = ("comma", "point") if "," in text else ("point", "comma")
        raise InputError(
            f'the {mark} in "{cell}" could mark decimals or thousands. '
            f"Add --decimal {mark} if it marks decimals, or --decimal {other} if it does not."
        )


def over_range(cell: str) -> float | None:
    """An infinity, if the cell is one of the words that loggers have for a reading beyond their range."""
    found = _OVER_RANGE.fullmatch(cell)
    if found is None:
        return None
    return -math.inf if found["sign"] == "-" or found["under"] or found["below"] else math.inf


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell)) or _read_unambiguous(_tidy(cell)) is not None


def find_notation(cells: Iterable[str], separator: str, chosen: str | None) -> Notation:
    if chosen:
        return Notation(chosen, "thousands")
    shown = {".": 0, ",": 0}
    doubtful = set()
    grouped = False
    for cell in cells:
        mark = cell[max(cell.rfind("."), cell.rfind(",")) :][:1]
        if mark not in shown or cell.count(mark) > 1 or not is_number(cell):
            continue
        grouped |= "." in cell and "," in cell
        if _EITHER.fullmatch(_tidy(cell)):
            doubtful.add(mark)
        else:
            shown[mark] += 1
    if shown[","] or shown["."]:
        decimal = max(shown, key=shown.__getitem__)
    else:
        decimal = "," if separator == ";" and doubtful == {","} else "."
    if shown[","] and shown["."]:
        return Notation(decimal, "decimals")
    # Between commas, a comma inside a number had to be quoted, as spreadsheets do for thousands.
    return Notation(decimal, "thousands" if grouped or (separator == "," and shown["."]) else None)


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def _read_unambiguous(text: str) -> float | None:
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return _finite(text) if _PLAIN.fullmatch(text) else None


def _finite(text: str) -> float | None:
    value = float(text)
    return value if math.isfinite(value) else None
