"""Finding the table in the top of a text file: its separator, header, units and first row of data."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rig.errors import InputError
from rig.recordings.labels import fold, split_label
from rig.recordings.text.cells import Row, is_number, split_rows
from rig.recordings.text.stamps import has_date, stamp_kind
from rig.site.units import is_unit

_LINES_EXAMINED = 600
_NO_SEPARATOR = "|"  # for a single column
_HEADER_ROWS = 6  # rows of text above the data that may hold the names


class NoTimesError(InputError):
    """No column tells the time."""


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    name: str
    unit: str | None


@dataclass(frozen=True)
class Layout:
    separator: str  # a space stands for any run of spaces and tabs
    header: Row
    columns: tuple[Column, ...]
    first_line: int  # of the data
    widths: frozenset[int]  # the numbers of cells that a whole row may have
    width: int  # the usual one
    sample: tuple[Row, ...]  # the first rows of data
    titles: tuple[Row, ...]  # the rows above the header
    has_header: bool

    def cells_of(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self.sample]


def find_layout(head: str, expected: Sequence[str], *, timed: bool = True) -> Layout:
    """A table that is not `timed` may be a single column."""
    top = "\n".join(head.split("\n", _LINES_EXAMINED)[:_LINES_EXAMINED])
    if not top.strip():
        raise InputError("the file is empty.")
    separator, rows, data = _split_best(top, timed)
    anchor = _fullest_column(data)
    width = Counter(len(row.cells) for row in data).most_common(1)[0][0]
    names, below, start = _find_header(rows, anchor, {fold(name) for name in expected}, width)
    header = names or Row(start - 1, [f"column {index + 1}" for index in range(width)])
    units = next((row for row in below if _is_units_row(row, width)), None)
    sample = tuple(row for row in data if row.line >= start)
    labels = _fit_to_data(header.cells, sample[0].cells, separator)
    unit_cells = _fit_to_data(units.cells, sample[0].cells, separator) if units else []
    _check_width(header, labels, sample)
    if separator == " " and len(unit_cells) not in (0, len(labels)):
        raise InputError(
            f"line {header.line + 1}: the units do not line up with the columns. Give each column one."
        )
    seen = Counter(len(row.cells) for row in sample)
    # Between spaces a blank cell leaves no trace, so a short row says nothing of which one is missing.
    usual = {size for size, count in seen.items() if count >= max(3, len(sample) // 20) and separator != " "}
    columns = tuple(
        _column(index, label, unit_cells[index] if index < len(unit_cells) else "")
        for index, label in enumerate(labels)
    )
    widths = frozenset({*usual, width, len(labels), _filled_width(labels)})
    titles = tuple(row for row in rows if row.line < (names.line if names else start))
    return Layout(separator, header, columns, start, widths, width, sample, titles, names is not None)


def _is_value(cell: str) -> bool:
    return bool(cell) and (is_number(cell) or stamp_kind(cell) is not None)


def _split_best(top: str, timed: bool) -> tuple[str, list[Row], list[Row]]:
    """The separator, every row, and the rows that hold at least two values."""
    rows = {separator: list(split_rows(top, separator)) for separator in "\t;|, " if separator in top}
    data = {key: [row for row in found if sum(map(_is_value, row.cells)) >= 2] for key, found in rows.items()}
    most = max(map(len, data.values()), default=0)
    lines = list(split_rows(top, _NO_SEPARATOR))
    single = [row for row in lines if len(row.cells) == 1 and is_number(row.cells[0])]
    # In "1,5" under a header with no comma, the comma marks decimals.
    one_name = (
        not timed
        and bool(single)
        and all("," not in row.cells[0] for row in lines if row.line == single[0].line - 1)
    )
    if len(single) > 2 * most or (one_name and 2 * len(single) > most):
        if timed:
            raise NoTimesError(
                'it has one column of numbers, and no times. Add --rate, such as --rate "500 Hz".'
            )
        return _NO_SEPARATOR, lines, single
    if not most:
        raise InputError(
            "it has no rows of data. A recording needs a header, then rows that hold a time and "
            "at least one number, separated by commas, semicolons, tabs or spaces."
        )

    def share_of_values(separator: str, weight: Callable[[str], int]) -> float:
        cells = [cell for row in data[separator] for cell in row.cells if cell]
        return sum(map(weight, filter(_is_value, cells))) / max(sum(map(weight, cells)), 1)

    # Commas and spaces also occur inside numbers and dates; the other separators do not.
    possible = [separator for separator in data if 2 * len(data[separator]) > most]
    best = possible[0]
    # Spaces must win by characters as well as by cells: they can cut a date and a time of day
    # from the ends of a row of commas, and leave all the rest as one cell.
    if (
        possible == [",", " "]
        and share_of_values(" ", bool) > share_of_values(",", bool)
        and share_of_values(" ", _characters) >= share_of_values(",", _characters)
    ):
        best = " "
    return best, rows[best], data[best]


def _characters(cell: str) -> int:
    return sum(map(str.isalnum, cell))


def _fullest_column(data: Sequence[Row]) -> int:
    later = data[len(data) // 2 :]
    filled = Counter(index for row in later for index, cell in enumerate(row.cells) if _is_value(cell))
    return min(index for index, count in filled.items() if count >= 0.9 * max(filled.values()))


def _find_header(
    rows: Sequence[Row], anchor: int, expected: set[str], width: int
) -> tuple[Row | None, list[Row], int]:
    """Any header, the rows of text between it and the data, and the line that the data start on."""

    def names_known(row: Row) -> int:
        return len({fold(name) for cell in row.cells for name in (cell, split_label(cell)[0])} & expected)

    def is_data(row: Row) -> bool:
        return anchor < len(row.cells) and _is_value(row.cells[anchor]) and not names_known(row) >= 2

    def is_second_header(row: Row) -> bool:
        """Such as "NO.,Time,bar,bar" under "No.,Date&Time,CH1,CH2"."""
        first = next(
            (it.cells for it in above if it.line == row.line - 1 and len(it.cells) == len(row.cells)), []
        )
        pairs = [(fold(upper), cell) for upper, cell in zip(first, row.cells, strict=False)]
        names_time = any("time" in upper and not _is_unit_cell(upper) for upper, _ in pairs)
        return (
            names_time
            and any(is_unit(cell) and fold(cell) != upper for upper, cell in pairs if cell)
            and "time" in map(fold, row.cells)
        )

    def is_setting(row: Row) -> bool:
        is_narrow = _filled_width(row.cells) < width - 1 and row.line > rows[0].line
        states = any(map(_is_value, row.cells[1:2])) or re.search(r"=|: |:$", row.cells[0])
        return not names_known(row) and bool(is_narrow or (states and _filled_width(row.cells) <= 3))

    found: list[tuple[Row, list[Row], int]] = []
    above: list[Row] = []
    for row in rows:
        if not is_data(row):
            above.append(Row(row.line, _uncommented(row.cells)))
            continue
        candidates = [text for text in above if _filled_width(text.cells) >= min(width, 2)][::-1][
            :_HEADER_ROWS
        ]
        candidates = [text for text in candidates if not is_second_header(text)]
        if candidates and is_setting(candidates[0]) and not any(map(names_known, candidates)):
            candidates = []
        if candidates:
            header = max(
                candidates,
                key=lambda text: (
                    not all(map(_is_unit_cell, filter(None, text.cells))) or names_known(text) >= 2,
                    names_known(text),
                    sum(bool(cell) and not _is_value(cell) for cell in text.cells),
                ),
            )
            below = [text for text in above if text.line > header.line]
            spoilt = [text.line for text in below if 2 * sum(map(_is_value, text.cells)) >= len(text.cells)]
            start = min([row.line, *spoilt])
            found.append((header, [text for text in below if text.line < start], start))
        above = []
    if not found or (is_data(rows[0]) and not any(names_known(header) for header, _, _ in found)):
        full = [row for row in rows if is_data(row) and len(row.cells) == width]
        if not full:
            raise InputError(
                'it has no header. Add a first line that names the columns, such as "time,p1,p2".'
            )
        counts = Counter(sum(map(_is_value, row.cells)) for row in full)
        return (
            None,
            [],
            next(row.line for row in full if sum(map(_is_value, row.cells)) >= counts.most_common(1)[0][0]),
        )
    return max(found, key=lambda table: names_known(table[0]))


def _uncommented(cells: list[str]) -> list[str]:
    if cells[0] in ("#", "%", "//") and len(cells) > 1:
        return cells
    return [re.sub(r"^(?:#|//|% )\s*", "", cells[0]), *cells[1:]]


def _is_unit_cell(cell: str) -> bool:
    return not split_label(cell)[0] or is_unit(cell) or is_unit(cell.lower())


def _is_units_row(row: Row, width: int) -> bool:
    return len(row.cells) >= min(width, 2) and any(
        _is_unit_cell(cell) for cell in row.cells if cell and not is_number(cell)
    )


def _fit_to_data(labels: list[str], cells: list[str], separator: str) -> list[str]:
    """Spaces split a date from its time of day, and make a comment mark into a cell."""
    if separator != " ":
        named = [label for label in labels if label]
        lined_up_by_eye = separator == "\t" and len(named) == len(cells) < _filled_width(labels)
        return named if lined_up_by_eye else labels
    if labels[0] in ("#", "%", "//") and len(labels) > len(cells):
        labels = labels[1:]
    date = next((index for index, cell in enumerate(cells) if has_date(cell)), None)
    if date is not None and len(labels) == len(cells) - 1:
        return [*labels[: date + 1], "", *labels[date + 1 :]]
    if len(labels) > len(cells):
        raise InputError(
            f"the header has {len(labels)} words but the rows have {len(cells)} cells. "
            "Put quotes around names that hold spaces, or separate the columns with tabs."
        )
    return labels


def _filled_width(cells: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _check_width(header: Row, labels: Sequence[str], sample: Sequence[Row]) -> None:
    over = [row for row in sample if any(map(is_number, row.cells[len(labels) :]))]
    if 4 * len(over) > len(sample):
        raise InputError(
            f"line {over[0].line} has {len(over[0].cells)} cells, but the header on line {header.line} has "
            f"{len(labels)}. Name every column; if commas also mark decimals, save it with semicolons."
        )


def _column(index: int, label: str, unit_cell: str) -> Column:
    label = " ".join(label.split())
    name, unit = split_label(label)
    if unit and not is_unit(unit) and is_unit(inner := split_label(name)[1] or "?"):  # "p, psi (serial 17)"
        unit = inner
    if unit_cell and not (unit and is_unit(unit)):
        rest, bracketed = split_label(unit_cell)
        unit = unit_cell if rest else bracketed or unit_cell.strip("[]() ") or None
    return Column(index, label, name or label, unit)
