"""Takes out of each line what would hide its table: a terminal's time stamp, and names or units in cells.

Every line keeps its number.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

from rig.errors import InputError
from rig.recordings.text.cells import Notation, is_number
from rig.site.units import convert, is_unit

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

    def apply(self, text: str, first_line: int) -> str:
        if self.is_stamped:
            text = _STAMPED.sub(self._stamp_as_cell, text)
        if not self.wordy:
            return text
        return "\n".join(self._bare(line, number) for number, line in enumerate(text.split("\n"), first_line))

    def _stamp_as_cell(self, line: re.Match[str]) -> str:
        has_number = any(map(_WORDY.fullmatch, line[3].split(self.separator)))
        return f"{line[1] or line[2] if has_number else 'time'}{self.separator}{line[3]}"

    def _bare(self, line: str, number: int) -> str:
        cells = line.split(self.separator)
        for index, (name, unit) in self.wordy.items() if len(cells) == self.width else ():
            if (parts := _parts(cells[index])) and parts["name"] == name:
                cells[index] = parts["number"]
                if unit and parts["unit"] not in (None, unit):  # a meter that changes its range
                    cells[index] = _converted(parts["number"], parts["unit"], unit, number)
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
    table = [tidier.apply(line, 0).split(tidier.separator) for line in rows]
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
    parts = _WORDY.fullmatch(cell)
    return parts if parts and (parts["unit"] is None or is_unit(parts["unit"])) else None


def _converted(text: str, unit: str, wanted: str, line: int) -> str:
    try:
        value = convert(Notation(",", "decimals").read(text) or 0.0, unit, wanted)
    except InputError:
        raise InputError(
            f"line {line} has {text} {unit} in a column of {wanted}. Give a column one unit."
        ) from None
    return f"{value:.12e}".replace(".", "," if "," in text else ".")
