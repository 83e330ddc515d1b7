"""Takes out of each line what would hide its table: a terminal's time stamp, and names or units in cells.

Every line keeps its number.
"""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise

from rig.errors import InputError
from rig.recordings.text.cells import Notation, is_number
from rig.recordings.text.layout import Layout
from rig.recordings.text.stamps import stamp_kind
from rig.site.units import convert, find_unit, is_unit

_LINES_EXAMINED = 600
_CLOCK = r"(?:\d{4}-\d\d-\d\d )?\d\d:\d\d:\d\d(?:[.:]\d+)?"
_STAMPED = re.compile(rf"(?m)^(?:({_CLOCK}) ?-?> ?|\[({_CLOCK})\] ?)(.*)")
_WORDY = re.compile(
    r'\s*"?(?:(?P<name>[^\W\d][\w .]*?) ?[=:] ?)?(?P<number>[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)'
    r'\s?(?P<unit>[^\W\d][^"]{0,14}?|[%°][^"]?)?"?\s*'
)


@dataclass
class Tidier:
    separator: str
    is_stamped: bool
    width: int = 0
    wordy: dict[int, tuple[str | None, str | None]] = field(
        default_factory=dict
    )  # each column's name and unit

    def apply(self, text: str) -> str:
        if self.is_stamped:
            text = _STAMPED.sub(self._stamp_as_cell, text)
        if not self.wordy:
            return text
        return "\n".join(map(self._bare, text.split("\n")))

    def with_labels(self, layout: Layout) -> Layout:
        """Gives the columns what was taken from their cells, and any unit from a column of its own."""
        columns = list(layout.columns)
        for index, (name, unit) in self.wordy.items() if len(columns) == self.width else ():
            named = (
                replace(columns[index], label=name, name=name)
                if name and not layout.has_header
                else columns[index]
            )
            columns[index] = replace(named, unit=unit or named.unit)
        for before, after in pairwise(layout.columns):
            unit, *others = set(layout.cells_of(after.index))
            if not (columns[before.index].unit or others or len(unit) < 2) and find_unit(unit):
                columns[before.index] = replace(columns[before.index], unit=unit)
        return replace(layout, columns=tuple(columns))

    def _stamp_as_cell(self, line: re.Match[str]) -> str:
        has_number = any(map(_WORDY.fullmatch, line[3].split(self.separator)))
        return f"{line[1] or line[2] if has_number else 'time'}{self.separator}{line[3]}"

    def _bare(self, line: str) -> str:
        cells = line.split(self.separator)
        for index, (name, unit) in self.wordy.items() if len(cells) == self.width else ():
            if (parts := _parts(cells[index])) and parts["name"] == name:
                cells[index] = parts["number"]
                if unit and parts["unit"] not in (None, unit):  # a meter that changes its range
                    cells[index] = _converted(parts["number"], parts["unit"], unit)
        return self.separator.join(cells)


def find_tidier(head: str) -> Tidier:
    lines = [line for line in head.split("\n", _LINES_EXAMINED)[:_LINES_EXAMINED] if line.strip()]
    rows = lines[len(lines) // 2 :]  # below any titles
    stamped = [parts[3] for line in rows if (parts := _STAMPED.match(line))]
    is_stamped = 2 * len(stamped) > len(rows)
    bodies = stamped if is_stamped else rows
    separator = next((it for it in "\t;|," if 2 * sum(it in line for line in bodies) > len(bodies)), None)
    is_spaced = not is_stamped or any(sum(map(bool, map(_parts, line.split()))) > 1 for line in bodies)
    tidier = Tidier(separator or (" " if is_spaced else "\t"), is_stamped)
    table = [tidier.apply(line).split(tidier.separator) for line in rows]
    tidier.width = Counter(map(len, table)).most_common(1)[0][0] if table else 0
    for index, cells in enumerate(zip(*(row for row in table if len(row) == tidier.width), strict=True)):
        found = [
            (it["name"], it["unit"])
            for cell in cells
            if not is_number(cell.strip(' "')) and (it := _parts(cell))
        ]
        if 2 * len(found) > len(table) > 1:
            tidier.wordy[index] = Counter(found).most_common(1)[0][0]
    return tidier


def _parts(cell: str) -> re.Match[str] | None:
    parts = None if ":" in cell and stamp_kind(cell.strip(' "')) else _WORDY.fullmatch(cell)
    return parts if parts and (parts["unit"] is None or is_unit(parts["unit"])) else None


def _converted(text: str, unit: str, wanted: str) -> str:
    try:
        value = convert(Notation(",", "decimals").read(text) or 0.0, unit, wanted)
    except InputError:
        return f"{text} {unit}"  # which is no number, and is reported if the column is used
    return f"{value:.12e}".replace(".", "," if "," in text else ".")
