"""Events in a data folder: a record of each in the index, and its samples in a file of their own."""

import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.monitor.findings.events import EVENT, Capture, Event, Trace
from rig.store.folder import DataFolder
from rig.store.layout import FORMAT, refuse_newer

_ARRAYS = ("times", "values", "quality", "predicted")
_SCALARS = tuple(field.name for field in fields(Trace) if field.name not in _ARRAYS)
_DAY = 86_400 * SECOND


def capture_path(folder: Path, event: int) -> Path:
    return folder / "events" / f"{event // _DAY:05d}" / f"{event}.npz"


def write_capture(folder: Path, event: int, capture: Capture) -> None:
    """The file appears whole or not at all."""
    traces = capture.traces
    header = {
        "format": FORMAT,
        "start": capture.start,
        "end": capture.end,
        "complete": capture.complete,
        "traces": {name: {key: getattr(trace, key) for key in _SCALARS} for name, trace in traces.items()},
    }
    arrays = {f"{key}_{n}": getattr(trace, key) for n, trace in enumerate(traces.values()) for key in _ARRAYS}
    path = capture_path(folder, event)
    draft = path.with_suffix(".new")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("wb") as file:
            np.savez(file, header=np.array(json.dumps(header)), **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_capture(folder: Path, event: int) -> Capture:
    with _opened(folder, event) as (header, stored):
        traces = {}
        for n, (name, scalars) in enumerate(header["traces"].items()):
            arrays: dict[str, Any] = {key: stored[f"{key}_{n}"] for key in _ARRAYS}
            traces[name] = Trace(**scalars, **arrays)
        return Capture(header["start"], header["end"], traces, header["complete"])


def read_lead(folder: Path, event: int) -> int:
    """How long before its start an event's samples begin. It does not load them all."""
    with _opened(folder, event) as (header, stored):
        return int(header["start"] - min(stored[f"times_{n}"][0] for n in range(len(header["traces"]))))


@contextmanager
def _opened(folder: Path, event: int) -> Iterator[tuple[Any, Mapping[str, Any]]]:
    path = capture_path(folder, event)
    try:
        with path.open("rb") as file, np.load(file) as stored:
            header = json.loads(str(stored["header"]))
            refuse_newer(path, header["format"])
            yield header, stored
    except OSError as error:
        raise InputError(f"{path}: the event's samples cannot be read: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is damaged. Restore it from a copy.") from error


def list_events(folder: DataFolder, since: int | None = None, until: int | None = None) -> list[Event]:
    """Of all runs, with `since` <= start < `until`, oldest first and without their captures."""
    bounds = {name: time for name, time in (("start", since), ("end", until)) if time is not None}
    return [Event.from_data(record.data) for record in folder.records(EVENT, **bounds)]


def latest_events(folder: DataFolder, most: int) -> list[Event]:
    """Newest first, and without their captures."""
    oldest = folder.query(
        "SELECT time FROM records WHERE kind = ? ORDER BY time DESC LIMIT 1 OFFSET ?", (EVENT, most - 1)
    )
    return list_events(folder, oldest[0][0] if oldest else None)[::-1][:most]


def find_event(folder: DataFolder, key: str) -> Event | None:
    rows = folder.query("SELECT time FROM records WHERE kind = ? AND key = ?", (EVENT, key))
    at_that_time = (event for (time,) in rows for event in list_events(folder, time, time + 1))
    return next((event for event in at_that_time if str(event.id) == key), None)
