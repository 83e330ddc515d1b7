"""NI TDMS: waveforms with a start and a step, or groups of plain columns of which one tells the time."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa

from firmware_interface.samples import SECOND, Block
from rig.errors import InputError
from rig.recordings.axes import interleave
from rig.recordings.labels import fold, split_label
from rig.recordings.recording import Channel, Findings, ReadOptions, Run
from rig.recordings.streams import block_of, is_time, nanoseconds
from rig.recordings.text.time_columns import TIME_WORDS
from rig.recordings.transcript import Transcript, needs_extra, reading, write_columns
from rig.site.units import is_unit

_KIND = "a TDMS file"
_AT_ONCE = 1 << 16  # samples of a channel
_EARLIEST, _LATEST = np.datetime64("1971-01-01"), np.datetime64("2200-01-01")  # 1904 stands for no date


@dataclass(frozen=True)
class _Waveform:
    group: str
    name: str
    start: int  # ns
    step: float  # s


def is_tdms(head: bytes) -> bool:
    return head.startswith((b"TDSm", b"TDSh"))


class TdmsRecording:
    by_sensor = False

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.findings = Findings()
        self._waveforms: dict[str, _Waveform] = {}
        self._tables: dict[str, Transcript] = {}
        self._dated: dict[str, bool] = {}
        found: list[tuple[str, Channel]] = []
        untimed = []
        with self._opened() as file:
            for group in file.groups():
                columns = [it for it in group.channels() if len(it) and it.dtype.kind in "biufMO"]
                if any(_tells_time(it, options) for it in columns) and len(columns) > 1:
                    found += [(group.name, it) for it in self._add_table(group.name, columns, options)]
                    continue
                for column in (it for it in columns if it.dtype.kind in "biuf"):
                    if step := 1 / options.rate if options.rate else column.properties.get("wf_increment"):
                        found.append((group.name, self._add_waveform(group.name, column, float(step))))
                    else:
                        untimed.append(f'"{group.name}/{column.name}"')
        if untimed:
            problem = f"{', '.join(untimed)}: no times are given. Add --rate or --time-column."
            if not found:
                raise InputError(f"{path}: {problem}")
            self.findings.note(f"Left out {problem}")
        if not found:
            raise InputError(f"{path}: this TDMS file holds no samples. Is it cut off?")
        self.dated = any(self._dated.values())
        self._zero = 0
        if self.dated and not all(self._dated.values()):
            self.findings.note("Only some channels are dated; the others are taken to start with those.")
            dated = [
                it.key for _, it in found if self._dated.get(it.key) or self._dated.get(it.key.split(":")[0])
            ]
            self._zero = min((int(block.times[0]) for block in islice(self._blocks(dated), 1)), default=0)
        uses = Counter(channel.name for _, channel in found)
        channels = tuple(
            replace(
                it, label=f"{group}/{it.label}", name=it.name if uses[it.name] == 1 else f"{group}/{it.name}"
            )
            for group, it in found
        )
        self.runs: Sequence[Run] = (Run(channels, self._blocks),)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            from nptdms import TdmsFile
        except ImportError:
            raise needs_extra(self.path, _KIND, "tdms") from None
        # Given a path, the library would trust an index file beside it, which may be out of date.
        with reading(self.path, _KIND), self.path.open("rb") as file, _warnings_to(self.findings.note):
            if file.read(4) == b"TDSh":
                raise InputError(f"{self.path}: this is only an index. Give the .tdms file beside it.")
            file.seek(0)
            with TdmsFile.open(file) as opened:
                if opened.file_status.incomplete_final_segment:
                    self.findings.note("The file is cut off or still being written; what is there is read.")
                yield opened

    def _add_waveform(self, group: str, column: Any, step: float) -> Channel:
        about = column.properties
        offset = float(about.get("wf_start_offset", 0.0))
        where = f'{self.path}: channel "{group}/{column.name}"'
        if fold(str(about.get("wf_xunit_string", ""))) == "hz":
            raise InputError(f"{where} is over frequency, not time. Save the signal itself.")
        if not (step > 0 and is_time(np.array(4 * (abs(offset) + step * len(column))))):
            raise InputError(f"{where} has impossible waveform times. Add --rate.")
        began = about.get("wf_start_time")
        self._dated[column.path] = dated = isinstance(began, np.datetime64) and bool(
            _EARLIEST < began < _LATEST
        )
        start = int(began.astype("datetime64[ns]").astype(np.int64)) if dated else 0
        self._waveforms[column.path] = _Waveform(group, column.name, start + round(offset * SECOND), step)
        name, unit = _name_and_unit(column)
        return Channel(key=column.path, label=column.name, name=name, unit=unit, interval=step)

    def _add_table(self, group: str, columns: Sequence[Any], options: ReadOptions) -> list[Channel]:
        labels = [f"{name} [{unit}]" if unit else name for name, unit in map(_name_and_unit, columns)]
        length = max(map(len, columns))

        def cells(column: Any, start: int) -> pa.Array:
            values = column[start : start + _AT_ONCE]
            found = pa.array(values, pa.timestamp("us", "UTC") if values.dtype.kind == "M" else None)
            return pa.concat_arrays([found, pa.nulls(min(_AT_ONCE, length - start) - len(found), found.type)])

        def write(text: BinaryIO) -> None:
            write_columns(
                text, labels, ([cells(it, n) for it in columns] for n in range(0, length, _AT_ONCE))
            )

        table = Transcript(self.path, replace(options, decimal="."), write, f'{self.path}, group "{group}"')
        prefix = str(len(self._tables))
        self._tables[prefix], self._dated[prefix] = table, table.dated
        return [replace(it, key=f"{prefix}:{it.key}") for it in table.runs[0].channels]

    def _blocks(self, keys: Sequence[str]) -> Iterator[Block]:
        by_table = {prefix: [key for key in keys if key.startswith(f"{prefix}:")] for prefix in self._tables}
        with self._opened() as file:
            streams = [self._waveform_blocks(file, key) for key in keys if key in self._waveforms]
            streams += [self._table_blocks(prefix, own) for prefix, own in by_table.items() if own]
            yield from interleave(streams)

    def _table_blocks(self, prefix: str, keys: Sequence[str]) -> Iterator[Block]:
        table = self._tables[prefix]
        for block in table.runs[0].blocks([key.partition(":")[2] for key in keys]):
            times = block.times + (0 if table.dated else self._zero)
            yield replace(block, channels=tuple(f"{prefix}:{key}" for key in block.channels), times=times)
        for note in table.findings.notes:
            self.findings.note(note)
        self.findings.dropped_rows.take(table.findings.dropped_rows, "")
        self.findings.unreadable_cells.take(table.findings.unreadable_cells, "")

    def _waveform_blocks(self, file: Any, key: str) -> Iterator[Block]:
        wave, done = self._waveforms[key], 0
        start = wave.start + (0 if self._dated[key] else self._zero)
        for values in _gathered(file[wave.group][wave.name]):
            times = start + nanoseconds((done + np.arange(len(values), dtype=np.float64)) * wave.step)
            yield block_of(self.path.name, [key], times, values.astype(np.float64)[None])
            done += len(values)


def _gathered(column: Any) -> Iterator[Any]:
    """Scaled values in parts of a useful size, however the file was written."""
    held, count = [], 0
    for chunk in column.data_chunks():
        held.append(chunk[:])
        if (count := count + len(chunk)) >= _AT_ONCE:
            yield from np.array_split(np.concatenate(held), count // _AT_ONCE)
            held, count = [], 0
    if count:
        yield np.concatenate(held)


def _name_and_unit(column: Any) -> tuple[str, str | None]:
    stated = str(column.properties.get("unit_string") or column.properties.get("NI_UnitDescription") or "")
    name, unit = split_label(column.name)
    return (name, stated or unit) if name and unit and is_unit(unit) else (column.name, stated or None)


def _tells_time(column: Any, options: ReadOptions) -> bool:
    name = fold(_name_and_unit(column)[0])
    if options.time_column:
        return fold(options.time_column) in (name, fold(column.name))
    if column.properties.get("wf_increment", 1) != 1:  # LabVIEW gives a plain array a step of 1
        return False
    return (
        bool(column.dtype.kind == "M")
        or any(word in TIME_WORDS for word in name.split()[:1] if word != "t")
        or column.name == "t"
    )


@contextmanager
def _warnings_to(note: Callable[[str], None]) -> Iterator[None]:
    """The library only logs that it met damage, or a scale that it cannot apply."""

    def divert(record: logging.LogRecord) -> bool:
        note(f"The TDMS library reports: {record.getMessage()}")
        return False

    loggers = [
        logging.getLogger(name)
        for name in list(logging.root.manager.loggerDict)
        if name.startswith("nptdms.")
    ]
    for logger in loggers:
        logger.addFilter(divert)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(divert)
