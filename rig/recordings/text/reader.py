"""A delimited text file as a recording, streamed a piece at a time."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from firmware_interface.samples import SECOND, Block, Quality
from rig.errors import InputError
from rig.recordings.axes import interleave
from rig.recordings.clocks import WallClock, hour_jumps
from rig.recordings.labels import split_label, stated_datum
from rig.recordings.recording import Channel, Findings, ReadOptions, Run
from rig.recordings.text import titles
from rig.recordings.text.cells import NO_READING, find_notation, is_number, split_rows
from rig.recordings.text.decoding import find_encoding, pieces
from rig.recordings.text.layout import Column, NoTimesError, find_layout
from rig.recordings.text.long_table import LongShape, TagFiles, find_long_shape
from rig.recordings.text.stamps import stamp_kind
from rig.recordings.text.tables import Table, TableReader
from rig.recordings.text.tidying import find_tidier
from rig.recordings.text.time_columns import TIME_WORDS, find_time_axis
from rig.site.units import is_unit

_SILENT_INTERVALS = 10  # of blank cells, after which a channel is said to be missing
_FAULT_WORDS = 3  # different ones that an instrument may write in place of a number


class TextRecording:
    by_sensor = False

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.findings = Findings()
        expected = (*options.expected, *TIME_WORDS, options.time_column or "time")
        self._encoding = find_encoding(path, options.encoding, expected)
        with self._naming_the_file(), closing(pieces(path, self._encoding)) as texts:
            head = next(texts, "")
            self._tidier = find_tidier(head)
            head = self._tidier.apply(head)
            try:
                self._find_table(head, expected, options)
            except NoTimesError:
                self._find_table(
                    head, expected, replace(options, rate=titles.stated_rate(head)), by_values=True
                )
            self._zone = options.timezone
            shape = find_long_shape(
                self._layout, (*self._axis.columns, *self._axis.unused), self._whole_column
            )
            self.runs: Sequence[Run] = (
                self._long_run(shape) if shape and self._axis.columns else self._wide_run(),
            )
        self.dated = self._axis.dated
        if self._axis.note:
            self.findings.notes.append(self._axis.note)
        if options.rate and self._axis.columns:
            self.findings.note("It has times of its own, so the sample rate that was given is not used.")
        if not (self._layout.has_header or any(name for name, _ in self._tidier.wordy.values())):
            self.findings.note('It has no header, so its columns are named "column 1", "column 2" and so on.')
        stated = titles.stated_zone(self._layout, self._axis.columns)
        if self._axis.is_local and self._zone is None and stated:
            self._zone = stated[1]
            self.findings.note(
                f"Its dates are taken to be in {stated[0]}, as it says; --timezone changes that."
            )
        elif self._axis.is_local and self._zone is None:
            self.findings.note(
                "Its dates give no offset from UTC, so they are shown as written and marked UTC."
            )

    def _find_table(
        self, head: str, expected: Sequence[str], options: ReadOptions, by_values: bool = False
    ) -> None:
        layout = find_layout(head, expected, timed=options.rate is None)
        self._layout, self._loose_units = titles.with_stated_units(self._tidier.with_labels(layout))
        cells = (cell for row in layout.sample for cell in row.cells)
        self._notation = find_notation(cells, layout.separator, options.decimal)
        self._axis = find_time_axis(
            self._layout,
            self._notation,
            options,
            self._whole_column,
            by_values=by_values and not options.rate,
        )

    def _channel(self, column: Column, interval: float) -> Channel:
        return Channel(
            key=str(column.index),
            label=column.label,
            name=column.name,
            unit=column.unit,
            interval=interval,
            datum=stated_datum(column.label) or stated_datum(titles.reference_rows(self._layout)),
            file_units=self._loose_units,
        )

    def _wide_run(self) -> Run:
        self._intervals, self._newest_first = self._survey()
        channels = tuple(
            replace(
                self._channel(column, self._intervals[str(column.index)]), is_text=self._is_text(column.index)
            )
            for column in self._layout.columns
            if column.label and str(column.index) in self._intervals
        )
        return Run(channels, self._blocks)

    def _long_run(self, shape: LongShape) -> Run:
        columns = [each.index for each in shape.values]
        reader = TableReader(self._layout, self._notation, self._axis, columns, self.findings, shape.texts)
        files = TagFiles(
            shape, (table for piece in self._data() for table in reader.read(*piece)), self.findings
        )
        places = {f"{tag}:{at}": (tag, at) for tag in files.series for at in range(len(columns))}
        self._intervals, channels = {}, []
        for key, (tag, at) in places.items():
            first, value = next(files.tables(tag, [at])), shape.values[at]
            self._intervals[key] = _median_step(first.times) or 1.0
            is_main = not at and (shape.has_value_column or len(columns) == 1)
            label = tag if is_main and tag else f"{tag} {value.name if tag else value.label}".strip()
            name, unit = split_label(label)
            unit = (is_main and files.unit_of(tag)) or (unit if unit and is_unit(unit) else value.unit)
            channel = self._channel(Column(0, label, name or label, unit), self._intervals[key])
            channels.append(replace(channel, key=key, value_column=value.name, tag_column=files.tag_label))
        if shape.tags:
            self.findings.note(
                f'It has a row for each tag, so its channels are named by "{files.tag_label}".'
            )

        def blocks(keys: Sequence[str]) -> Iterator[Block]:
            return interleave(
                self._timed(files.tables(places[key][0], [places[key][1]]), [key]) for key in keys
            )

        return Run(tuple(channels), blocks)

    def _is_text(self, index: int) -> bool:
        cells = list(filter(None, self._layout.cells_of(index)))
        words = [cell for cell in cells if cell not in NO_READING]
        if not words or 2 * sum(map(is_number, words)) >= len(words):
            return False
        # A sensor may show only "OVER" at first, so a column is text only if that is all it ever holds.
        numeric = r"^[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?$"
        if any(map(stamp_kind, words)) or len(set(words)) > _FAULT_WORDS:
            return True
        return not any(
            pc.any(pc.match_substring_regex(part, numeric)).as_py() for part in self._whole_column(index)
        )

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self.path}:"):
                raise
            joint = "," if str(error).startswith("line ") else ":"
            raise type(error)(f"{self.path}{joint} {error}") from None

    def _data(self) -> Generator[tuple[str, int], None, None]:
        """Each piece of the text below the header, with the number of its first line."""
        line = self._layout.first_line
        with closing(pieces(self.path, self._encoding)) as texts:
            for number, piece in enumerate(texts):
                text = piece if number else piece.split("\n", line - 1)[-1]
                yield self._tidier.apply(text), line
                line += text.count("\n")

    def _whole_column(self, index: int) -> Iterator[pa.Array]:
        for text, line in self._data():
            rows = split_rows(text, self._layout.separator, line)
            yield pa.array([cell for row in rows for cell in row.cells[index : index + 1]], pa.string())

    def _survey(self) -> tuple[dict[str, float], bool]:
        """From the first piece: the median step between each column's samples, and whether time runs back."""
        layout = self._layout
        clocks = (*self._axis.columns, *self._axis.unused)
        others = [column.index for column in layout.columns if column.index not in clocks]
        filled = {index: layout.cells_of(index) for index in others}
        sparse = [
            index
            for index, cells in filled.items()
            if sum(map(bool, cells)) < 0.9 * len(layout.sample) and all(map(is_number, filter(None, cells)))
        ]
        with closing(self._data()) as data:
            tables = TableReader(layout, self._notation, self._axis, sparse, Findings()).read(*next(data))
        table = max(tables, key=lambda found: len(found.times))
        if not len(table.times) and self._axis.columns:
            first = layout.sample[0]
            raise InputError(
                f'line {first.line}: "{first.cells[self._axis.columns[0]]}" is not a possible time, and no '
                "row near it has one. Check --time-column, --time-unit and --date-order."
            )
        intervals = dict.fromkeys(others, _median_step(table.times) or 1.0)
        for index, values in zip(sparse, table.values, strict=True):
            intervals[index] = _median_step(table.times[~np.isnan(values)]) or intervals[index]
        steps = np.diff(table.times)
        return {str(index): it for index, it in intervals.items()}, bool(
            (steps < 0).sum() > max(2, 4 * (steps > 0).sum())
        )

    def _blocks(self, keys: Sequence[str]) -> Iterator[Block]:
        columns = [int(key) for key in keys]
        reader = TableReader(self._layout, self._notation, self._axis, columns, self.findings)
        tables = (table for text, line in self._data() for table in reader.read(text, line))
        return self._timed(_reversed(tables) if self._newest_first else tables, keys)

    def _timed(self, tables: Iterable[Table], keys: Sequence[str]) -> Iterator[Block]:
        """The tables are of one time axis, oldest first."""
        last_heard: dict[str, int] = {}
        previous = None
        clock = WallClock(self._zone, self.findings)
        with self._naming_the_file():
            for table in tables:
                if len(table.times):
                    times = self._axis.unwrap(table.times, previous)
                    if self._axis.kind == "clock":
                        self._note_hour_jumps(times, previous)
                    previous = int(times[-1])
                    if self._axis.is_local:
                        times = clock.to_utc(times)
                    yield from self._without_blanks(
                        Table(times, table.values, table.quality), keys, last_heard
                    )

    def _note_hour_jumps(self, times: NDArray[np.int64], previous: int | None) -> None:
        steps = np.diff(times, prepend=times[0] if previous is None else previous)
        for _, shift in hour_jumps(times, steps, round((_median_step(times) or 0) * SECOND)):
            self.findings.note(
                f"Its clock jumps an hour {'forward' if shift > 0 else 'back'}, as for daylight-saving time. "
                "That is left as written: to allow for it, the file needs dates, and --timezone."
            )

    def _without_blanks(
        self, table: Table, keys: Sequence[str], last_heard: dict[str, int]
    ) -> Iterator[Block]:
        """A blank cell is no sample, until a channel has been blank so long that it must be missing."""
        source = self.path.name
        blank = np.isnan(table.values) & (table.quality == Quality.GOOD)
        gappy = blank.any(axis=1)
        if not gappy.all():
            full = tuple(key for key, has_gaps in zip(keys, gappy, strict=True) if not has_gaps)
            last_heard.update(dict.fromkeys(full, int(table.times[-1])))
            yield Block(source, full, table.times, table.values[~gappy], table.quality[~gappy])
        for row in np.flatnonzero(gappy).tolist():
            key = keys[row]
            before = last_heard.get(key, int(table.times[0]))
            heard = np.maximum.accumulate(np.where(blank[row], before, table.times))
            last_heard[key] = int(heard[-1])
            silent = table.times - heard > _SILENT_INTERVALS * self._intervals[key] * SECOND
            kept = ~blank[row] | silent
            quality = np.where(blank[row], np.uint8(Quality.MISSING), table.quality[row])
            if kept.any():
                yield Block(
                    source, (key,), table.times[kept], table.values[row, kept][None], quality[kept][None]
                )


def _reversed(tables: Iterable[Table]) -> Iterator[Table]:
    """Last row first, by way of a temporary file so that memory stays bounded."""
    with TemporaryFile() as spool:
        starts = []
        for table in tables:
            starts.append(spool.tell())
            for array in (table.times, table.values, table.quality):
                np.save(spool, array[..., ::-1].copy())
        for start in reversed(starts):
            spool.seek(start)
            yield Table(np.load(spool), np.load(spool), np.load(spool))


def _median_step(times: NDArray[np.int64]) -> float | None:
    steps = np.abs(np.diff(times))
    return float(np.median(steps[steps > 0])) / SECOND if (steps > 0).any() else None
