"""An event or a time range of a data folder as one CSV or Parquet file, a window of time at a time."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from firmware_interface.samples import SECOND
from rig.errors import InputError, suggestion
from rig.monitor.findings.events import Capture
from rig.outputs.listings import utc_text
from rig.outputs.samples import Rows, Series, aligned, as_csv
from rig.recordings.parquet import EXPORT_FORMAT, EXPORT_KEY
from rig.store.folder import DataFolder

WINDOW_SAMPLES = 1_000_000
_CELLS_AT_ONCE = 500_000


class Signal(NamedTuple):
    sensor: str
    predicted: bool
    unit: str

    @property
    def name(self) -> str:
        return f"{self.sensor} predicted" if self.predicted else self.sensor

    @property
    def headers(self) -> tuple[str, str]:
        return f"{self.name} [{self.unit}]", f"{self.name} quality"


class Piece(NamedTuple):
    signal: Signal
    times: NDArray[np.int64]
    values: NDArray[np.float64]
    quality: NDArray[np.uint8] | None  # an event does not keep that of its predictions


@dataclass(frozen=True)
class Selection:
    signals: Sequence[Signal]
    windows: Callable[[], Iterator[Iterable[Piece]]]  # in the order of time

    def only(self, sensors: Sequence[str]) -> "Selection":
        known = list(dict.fromkeys(signal.sensor for signal in self.signals))
        for name in sensors:
            if name not in known:
                raise InputError(f'--sensors: "{name}" has no samples here. {suggestion(name, known)}')
        signals = [
            signal for name in dict.fromkeys(sensors) for signal in self.signals if signal.sensor == name
        ]
        return Selection(signals, self.windows)


def select_event(capture: Capture) -> Selection:
    pieces = []
    for name, trace in capture.traces.items():
        pieces.append(Piece(Signal(name, False, trace.unit), trace.times, trace.values, trace.quality))
        if not np.isnan(trace.predicted).all():
            pieces.append(Piece(Signal(name, True, trace.unit), trace.times, trace.predicted, None))
    return Selection([piece.signal for piece in pieces], lambda: iter([pieces]))


def select_range(folder: DataFolder, start: int, end: int) -> Selection:
    """Reads the range once to find its columns, and where its samples lie."""
    runs = folder.runs()

    def pieces(first: int, until: int) -> Iterator[Piece]:
        for run in runs:
            units = {name: channel.unit for name, channel in run.channels.items()}
            for block in folder.blocks(run, first, until):
                for name, values, quality in zip(block.channels, block.values, block.quality, strict=True):
                    yield Piece(Signal(name, False, units.get(name, "")), block.times, values, quality)
            for it in folder.predictions(run, first, until):
                yield Piece(
                    Signal(it.sensor, True, units.get(it.sensor, "")), it.times, it.predicted, it.quality
                )

    rate = max((sum(channel.rate or 0.0 for channel in run.channels.values()) for run in runs), default=0.0)
    step = round(WINDOW_SAMPLES / max(rate, 1.0) * SECOND)
    signals, windows, last = set(), set[int](), start
    for piece in pieces(start, end):
        signals.add(piece.signal)
        windows.update(np.unique(piece.times // step).tolist())
        last = max(last, int(piece.times.max()))
    if not signals:
        began = f" Recording began at {utc_text(runs[0].started)}." if runs else ""
        raise InputError(
            f"{folder.path}: it has no samples from {utc_text(start)} to {utc_text(end)}.{began} "
            "Times with no offset are UTC."
        )
    order = list(dict.fromkeys([*(n for run in runs for n in run.channels), *(it.sensor for it in signals)]))
    return Selection(
        sorted(signals, key=lambda signal: (order.index(signal.sensor), signal)),
        lambda: (pieces(max(start, n * step), min(last + 1, (n + 1) * step)) for n in sorted(windows)),
    )


def write_export(selection: Selection, path: Path) -> int:
    """Parquet if the name says so, else CSV. Gives the number of rows."""
    signals, count = selection.signals, 0
    names = [signal.name for signal in signals]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The unit of {name} changes within this range. Export each side of the change.")

    def rows() -> Iterator[Rows]:
        nonlocal count
        for window in selection.windows():
            for times, cells in aligned(_columns(signals, window), _CELLS_AT_ONCE):
                count += len(times)
                yield times, cells

    if path.suffix.lower() == ".parquet":
        _write_parquet(path, signals, rows())
    else:
        with path.open("wb") as file:
            file.writelines(as_csv([header for signal in signals for header in signal.headers], rows()))
    return count


def _columns(signals: Sequence[Signal], window: Iterable[Piece]) -> list[Series]:
    """The values, then the quality, of each signal."""
    held = {signal: [Piece(signal, np.empty(0, np.int64), np.empty(0), None)] for signal in signals}
    for piece in window:
        if piece.signal in held:
            held[piece.signal].append(piece)
    columns: list[Series] = []
    for pieces in held.values():
        times = np.concatenate([piece.times for piece in pieces])
        values = np.concatenate([piece.values for piece in pieces])
        quality = np.concatenate(
            [np.full(len(p.times), np.nan) if p.quality is None else p.quality for p in pieces]
        )
        order = np.argsort(times, kind="stable")
        times = times[order]
        columns += [(times, values[order]), (times, quality[order].astype(np.float64))]
    return columns


def _write_parquet(path: Path, signals: Sequence[Signal], rows: Iterable[Rows]) -> None:
    fields, described = [pa.field("time", pa.timestamp("ns", "UTC"))], []
    for signal in signals:
        value, quality = signal.headers
        fields += [pa.field(value, pa.float64()), pa.field(quality, pa.uint8())]
        described.append({"name": signal.name, "unit": signal.unit, "value": value, "quality": quality})
    schema = pa.schema(fields, {EXPORT_KEY: json.dumps({"format": EXPORT_FORMAT, "channels": described})})
    with pq.ParquetWriter(path, schema, compression="zstd", write_page_checksum=True) as writer:
        for times, cells in rows:
            arrays = [pa.array(times), *(pa.array(column, from_pandas=True) for column in cells)]
            writer.write_table(pa.table(arrays, names=schema.names).cast(schema))
