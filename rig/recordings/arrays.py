"""MATLAB and HDF5 files: named arrays, of which those of one length make a table."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from rig.errors import InputError
from rig.recordings.joining import JoinedRecording, Part
from rig.recordings.labels import fold
from rig.recordings.recording import ReadOptions, Recording
from rig.recordings.stand_in import StandIn
from rig.recordings.text.layout import NoTimesError
from rig.recordings.text.reader import TextRecording
from rig.recordings.text.time_columns import TIME_WORDS
from rig.recordings.transcript import needs_extra, reading, write_columns

MOST_COLUMNS = 256  # of a matrix that holds channels
_HDF5 = b"\x89HDF\r\n\x1a\n"
_ROWS_AT_ONCE = 1 << 16
_RATE = re.compile(r"fs|((sampl(e|ing)|scan) ?)(rate|freq(uency)?)( hz)?|rate( hz)?")
_INTERVAL = re.compile(r"dt|(sampl(e|ing) ?|t)interval")
_MATLAB_DAYS, _MATLAB_1900 = (
    (726_834, 767_011),
    693_960,
)  # datenum for 1990 to 2100, and for a spreadsheet's 0


@dataclass(frozen=True)
class _Series:
    path: tuple[str, ...]
    data: Any  # an array or a dataset
    index: tuple[Any, ...]  # of the series within it, with None where time runs
    length: int
    unit: str | None
    rate: float | None

    @property
    def is_time(self) -> bool:
        return any(word in TIME_WORDS for word in fold(self.path[-1]).split())

    def part(self, start: int) -> pa.Array:
        rows = slice(start, start + _ROWS_AT_ONCE)
        values = self.data[tuple(rows if each is None else each for each in self.index)]
        return pa.array(values.astype(values.dtype.newbyteorder("=")))


def is_array_file(head: bytes) -> bool:
    return bool(re.match(rb"MATLAB \d\.\d MAT-file", head)) or any(
        head[at:].startswith(_HDF5) for at in (0, 512)
    )


def open_arrays(path: Path, options: ReadOptions) -> Recording:
    def transcribe(folder: Path) -> Recording:
        with reading(path, "a MATLAB or HDF5 file"), ExitStack() as stack:
            found = list(_walk(_load(path, stack), (), None))
            if not found:
                raise InputError(
                    f"{path}: it holds no arrays of numbers. Save a table or a timetable as plain arrays."
                )
            counts, tables = Counter(each.path[-1] for each in found), _tables(found)
            files = {
                folder / "/".join(table[0].path).replace("/", ".").replace("\\", ".")[-100:]: table
                for table in tables
            }
            for file, table in files.items():
                _write(file, table, counts)
        opened, untimed = {}, list[InputError]()
        for file, table in files.items():
            rate = (options.rate if table is tables[0] else None) or table[0].rate
            try:
                opened[file] = TextRecording(file, replace(options, encoding="utf-8", decimal=".", rate=rate))
            except NoTimesError as error:
                if table is tables[0]:
                    raise
                untimed.append(error)
        parts = [Part(file) for file in opened]
        whole: Recording = JoinedRecording(
            path, parts, options, lambda file, _: opened[file], may_be_pieces=False
        )
        if untimed:
            names = [each.path[-1] for file in files.keys() - opened.keys() for each in files[file]]
            whole.findings.note(f"Shorter arrays with no times are left out: {', '.join(sorted(names))}.")
        return whole

    return StandIn(path, transcribe, lambda text, folder: text.replace(f"{folder}{os.sep}", f"{path}, with "))


def _load(path: Path, stack: ExitStack) -> Any:
    with path.open("rb") as file:
        is_older_matlab = file.read(8) == b"MATLAB 5"
    if is_older_matlab:
        from scipy.io import loadmat

        with warnings.catch_warnings(action="ignore"):  # about MATLAB's own objects, which are passed over
            return loadmat(path, simplify_cells=True)
    try:
        import h5py
    except ImportError:
        raise needs_extra(path, "HDF5, as MATLAB's version 7.3 is too", "hdf5") from None
    return stack.enter_context(h5py.File(path, "r"))


def _walk(node: Any, path: tuple[str, ...], rate: float | None) -> Iterator[_Series]:
    about = {fold(name): value for name, value in getattr(node, "attrs", {}).items()}
    if isinstance(node, Mapping):
        members = {
            name: node[name] for name in node if not name.startswith(("__", "#")) and _is_own(node, name)
        }
        rate = _stated_rate(about | {fold(name): member for name, member in members.items()}) or rate
        for name, member in members.items() if len(path) < 8 else ():
            yield from _walk(member, (*path, name), rate)
        return
    shape: tuple[int, ...] = getattr(node, "shape", None) or (0,)
    if not 0 < len(shape) <= 2 or max(shape) < 2 or about.get("matlab class") == b"char":
        return
    unit = about.get("units", about.get("unit"))
    unit = (
        unit.decode(errors="replace") if isinstance(unit, bytes) else unit if isinstance(unit, str) else None
    )
    places: dict[tuple[str, ...], tuple[Any, ...]] = {}
    if node.dtype.names and len(shape) == 1:
        for name in (name for name in node.dtype.names if node.dtype[name].kind in "biuf"):
            yield _Series(
                (*path, name),
                node.fields(name) if hasattr(node, "fields") else node[name],
                (None,),
                shape[0],
                None,
                _stated_rate(about) or rate,
            )
    elif node.dtype.kind in "biuf" and len(shape) == 1:
        places[path] = (None,)
    elif node.dtype.kind in "biuf" and min(shape) <= MOST_COLUMNS:
        for column in range(min(shape)):  # time runs along the longer side
            name = path[-1] if min(shape) == 1 else f"{path[-1]} {column + 1}"
            places[*path[:-1], name] = (None, column) if shape[0] >= shape[1] else (column, None)
    for place, index in places.items():
        yield _Series(place, node, index, max(shape), unit, _stated_rate(about) or rate)


def _is_own(group: Any, name: str) -> bool:
    """A link in HDF5 may lead to another file, or nowhere."""
    return isinstance(group, dict) or type(group.get(name, getlink=True)).__name__ == "HardLink"


def _stated_rate(values: Mapping[str, Any]) -> float | None:
    for name, value in values.items():
        if (_RATE.fullmatch(name) or _INTERVAL.fullmatch(name)) and getattr(value, "size", 1) == 1:
            number = np.ravel(value[()] if hasattr(value, "attrs") else value)[0]
            if isinstance(number, np.number) and 0 < float(number) < np.inf:
                return float(number) if _RATE.fullmatch(name) else 1 / float(number)
    return None


def _tables(found: list[_Series]) -> list[list[_Series]]:
    """The longest first. A group that has times of its own is a table by itself."""
    timed = {(each.length, each.path[:-1]) for each in found if each.is_time}
    is_shared = Counter(length for length, _ in timed)
    tables: dict[object, list[_Series]] = {}
    for each in sorted(found, key=lambda it: -it.length):
        tables.setdefault((each.length, each.rate, each.path[:-1] * (is_shared[each.length] > 1)), []).append(
            each
        )
    return list(tables.values())


def _write(file: Path, table: list[_Series], counts: Counter[str]) -> None:
    labels, shifts = [], []
    for each in table:
        name = each.path[-1] if counts[each.path[-1]] == 1 or each.is_time else "/".join(each.path)
        is_datenum = (
            each.is_time and not each.unit and _MATLAB_DAYS[0] < each.part(0)[0].as_py() < _MATLAB_DAYS[1]
        )
        labels.append(f"{name} [days]" if is_datenum else f"{name} [{each.unit}]" if each.unit else name)
        shifts.append(_MATLAB_1900 * is_datenum)
    batches = (
        [
            pa.array(it.part(start).to_numpy() - shift) if shift else it.part(start)
            for it, shift in zip(table, shifts, strict=True)
        ]
        for start in range(0, table[0].length, _ROWS_AT_ONCE)
    )
    with file.open("wb") as text:
        write_columns(text, labels, batches)
