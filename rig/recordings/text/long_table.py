"""Tables with a row for each tag and time, as historians and InfluxDB write them.

One pass sorts the rows into a temporary file for each tag, since a table may run tag by tag or time by time.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmware_interface.samples import Quality
from rig.errors import InputError
from rig.recordings.labels import fold
from rig.recordings.recording import Findings
from rig.recordings.stand_in import scratch_folder
from rig.recordings.text.cells import is_number
from rig.recordings.text.layout import Column, Layout
from rig.recordings.text.stamps import stamp_kind
from rig.recordings.text.tables import Table

MOST_TAGS = 2000
MOST_MARKS = 64  # different ones in a column of validity
_ROWS_AT_ONCE = 1 << 15
_TAG = re.compile(
    r"(?:tag|var(?:iable)?|point|item|signal|sensor|channel|metric|param(?:eter)?|entity|node|device)"
    r"(?:name|id|index|path)?|field|measurement|name|tags|topic|kanal|messstelle"
)
_VALUE = re.compile(r"(?:var|tag|float|real|numeric|raw)?val(?:ue)?|reading|(?:mess)?wert|valeur|valor")
_VALIDITY = re.compile(r"(?:opc|data)?quality(?:code|detail)?|validity|(?:is)?(?:valid|good)|status(?:code)?")
_UNIT = re.compile(r"(?:eng(?:ineering)?)?units?(?:ofmeasure)?|eu|uom|einheit")
_BOOKKEEPING = re.compile(r"time.*|table|id|index|row|no\.?|")
_GOOD_WORD = re.compile(r"good.*|ok|valid|true|yes|normal|")
_BAD_WORD = re.compile(r"bad.*|uncertain.*|invalid|false|no|err.*|fail.*|fault.*|stale|question.*")
_SYSTEM_TAG = re.compile(r"\$\w+\$")  # WinCC's, such as $RT_OFF$
_OPC_GOOD = 0xC0


@dataclass(frozen=True)
class LongShape:
    tags: tuple[Column, ...]  # which together name a series
    values: tuple[Column, ...]
    validity: Column | None
    unit: Column | None
    has_value_column: bool  # which is the first of `values`, and needs no name beside its tag's

    @property
    def texts(self) -> list[int]:
        return [each.index for each in (*self.tags, self.validity, self.unit) if each]


def find_long_shape(
    layout: Layout, time_columns: Sequence[int], whole_column: Callable[[int], Iterable[pa.Array]]
) -> LongShape | None:
    cells = {it.index: layout.cells_of(it.index) for it in layout.columns}
    others = [it for it in layout.columns if it.index not in time_columns and it.label]

    def named(pattern: re.Pattern[str]) -> list[Column]:
        return [it for it in others if pattern.fullmatch(fold(it.name).replace(" ", ""))]

    def is_text(column: Column) -> bool:
        return 2 * sum(
            bool(it) and not is_number(it) and not stamp_kind(it) for it in cells[column.index]
        ) > len(layout.sample)

    def distinct(indices: Iterable[int]) -> int:
        return len(set(zip(*(cells[index] for index in indices), strict=True)))

    def take_turns(column: Column) -> bool:
        own = cells[column.index]
        return 2 * len(set(own)) <= len(own) < 3 * sum(a != b for a, b in pairwise(own))

    def changes(column: Column) -> bool:
        """As it does far down a table that runs tag by tag. A "name" may just be that of a test."""
        usual = {"", column.label, cells[column.index][0]}
        found = (set(pc.unique(part).to_pylist()) - usual for part in whole_column(column.index))
        return fold(column.name) != "name" and any(found)

    def names_a_tag(column: Column) -> bool:
        own = cells[column.index]
        if all(map(str.isdigit, filter(None, own))):
            is_number_of_tag = fold(column.name).endswith(("id", "index")) and 2 * len(set(own)) <= len(own)
            return take_turns(column) or (bool(values) and is_number_of_tag)
        return column in words and (bool(values) or take_turns(column) or changes(column))

    values = named(_VALUE)[:1]
    about = named(_VALIDITY) if values else [], named(_UNIT)
    words = [it for it in others if is_text(it) and it not in (*values, *about[0], *about[1])]
    tags = [it for it in named(_TAG) if any(cells[it.index]) and names_a_tag(it)]
    if any(it.name == "_field" for it in tags):  # InfluxDB's tags may have any name
        tags += [it for it in words if it not in tags and it.name != "result"]
    for column in (it for it in words if time_columns and it not in tags and take_turns(it)):
        before = [*time_columns, *(it.index for it in tags)]
        if 1.5 * distinct(before) <= distinct([*before, column.index]) >= 0.9 * len(layout.sample):
            tags.append(column)
    unwanted = (*values, *tags, *words, *about[0], *about[1], *named(_BOOKKEEPING))
    measured = values + [it for it in others if it not in unwanted and any(map(is_number, cells[it.index]))]
    # With no tags, a "status" that is a number may be a pump's.
    has_marks = any(it in about[0] and (is_text(it) or fold(it.name) != "status") for it in others)
    if not (measured and (tags or has_marks)):
        return None
    validity = min(about[0], key=lambda it: "opc" not in fold(it.name), default=None)
    return LongShape(tuple(tags), tuple(measured), validity, next(iter(about[1]), None), bool(values))


@dataclass
class _Series:
    number: int
    units: set[str] = field(default_factory=set)


class TagFiles:
    def __init__(self, shape: LongShape, tables: Iterable[Table], findings: Findings) -> None:
        self._shape, self._folder, width = shape, scratch_folder(self), len(shape.values)
        self._row = np.dtype(
            [("time", "i8"), ("values", "f8", (width,)), ("quality", "u1", (width,)), ("mark", "u1")]
        )
        self._marks: dict[str, int] = {}
        self._counts: Counter[str] = Counter()
        self._found: dict[tuple[str, ...], _Series] = {}
        for table in (each for each in tables if len(each.times)):
            self._sort(table)
        self._is_bad = np.array([self._judge(mark, findings) for mark in self._marks] or [False])
        differ = [at for at in range(len(shape.tags)) if len({key[at] for key in self._found}) > 1]
        telling = differ or sorted(range(len(shape.tags)), key=lambda at: shape.tags[at].name != "_field")[:1]
        self.tag_label = " and ".join(shape.tags[at].label for at in telling)
        self.series = {
            " ".join(filter(None, (key[at] for at in telling))): it for key, it in self._found.items()
        }
        spellings: dict[str, str] = {}
        for tag in self.series:
            if (first := spellings.setdefault(fold(tag).strip(".,;:* "), tag)) != tag:
                findings.note(f'The tags "{first}" and "{tag}" look alike, but are separate channels.')

    def unit_of(self, tag: str) -> str | None:
        if len(units := self.series[tag].units - {""}) > 1:
            raise InputError(f'"{tag}" is in both {" and ".join(sorted(units))}. Export it in one unit.')
        return next(iter(units), None)

    def tables(self, tag: str, columns: Sequence[int]) -> Iterator[Table]:
        """Oldest first. `columns` are places among the shape's values."""
        path, size = self._folder / str(self.series[tag].number), self._row.itemsize
        starts = range(0, path.stat().st_size, size * _ROWS_AT_ONCE)
        steps = np.diff(np.fromfile(path, self._row, _ROWS_AT_ONCE)["time"])
        order = -1 if (steps < 0).sum() > (steps > 0).sum() else 1
        for start in starts[::order]:
            rows = np.fromfile(path, self._row, _ROWS_AT_ONCE, offset=start)[::order]
            values, quality = rows["values"].T[list(columns)], rows["quality"].T[list(columns)]
            values[:, self._is_bad[rows["mark"]]], quality[:, self._is_bad[rows["mark"]]] = (
                np.nan,
                Quality.FAULT,
            )
            yield Table(rows["time"].copy(), values, quality)

    def _sort(self, table: Table) -> None:
        shape, texts = self._shape, [pc.utf8_trim_whitespace(each) for each in table.texts]
        rows = np.zeros(len(table.times), self._row)
        rows["time"], rows["values"], rows["quality"] = table.times, table.values.T, table.quality.T
        if shape.validity:
            marks = pc.dictionary_encode(texts[len(shape.tags)])
            names = marks.dictionary.to_pylist()
            numbers = np.array([self._marks.setdefault(mark, len(self._marks)) for mark in names])
            if len(self._marks) > MOST_MARKS:
                raise InputError(
                    f'column "{shape.validity.label}" holds too many marks of validity. Rename it.'
                )
            rows["mark"] = numbers[marks.indices.to_numpy()]
            self._counts.update(dict(zip(names, np.bincount(marks.indices.to_numpy()).tolist(), strict=True)))
        parts = texts[: len(shape.tags)] or [pa.repeat("", len(rows))]
        tags = pc.dictionary_encode(pc.binary_join_element_wise(*parts, "\0"))
        which = tags.indices.to_numpy()
        for number, text in enumerate(tags.dictionary.to_pylist()):
            if _SYSTEM_TAG.fullmatch(text):
                continue
            series = self._found.setdefault(tuple(text.split("\0")), _Series(len(self._found)))
            if len(self._found) > MOST_TAGS:
                raise InputError(
                    f'column "{shape.tags[0].label}" holds over {MOST_TAGS:,} tags. Export fewer.'
                )
            if shape.unit:
                series.units.update(pc.unique(texts[-1].filter(pa.array(which == number))).to_pylist())
            with (self._folder / str(series.number)).open("ab") as file:
                rows[which == number].tofile(file)

    def _judge(self, mark: str, findings: Findings) -> bool:
        """Whether it is bad. Historians disagree on small numbers, so of those the commonest is good."""
        assert self._shape.validity is not None
        word, name = mark.lower(), fold(self._shape.validity.name)
        if _GOOD_WORD.fullmatch(word) or _BAD_WORD.fullmatch(word):
            is_bad = not _GOOD_WORD.fullmatch(word)
        elif not word.isdecimal():
            return False  # such as the state of a pump
        elif "valid" in name or "good" in name:
            is_bad = word != "1"
        elif "opc" in name or str(_OPC_GOOD) in self._marks:
            is_bad = int(word) & _OPC_GOOD != _OPC_GOOD
        else:
            is_bad = mark != self._counts.most_common(1)[0][0]
        if is_bad:
            label = self._shape.validity.label
            findings.note(f'Rows with "{mark}" under "{label}" hold no reading: {self._counts[mark]}.')
        return is_bad
