"""An event's samples as the page draws them, and as a CSV file. Call these off the event loop."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dashboards.assets import packed
from dashboards.decimate import bucket_starts, extremes
from firmware_interface.samples import SECOND
from rig.monitor.findings.events import Capture, Trace
from rig.outputs.samples import aligned, as_csv

COLUMNS = 1000  # a range with up to twice as many samples is sent whole
_CELLS_AT_ONCE = 4000  # formatting holds the interpreter's lock, which the limits need


def extent(capture: Capture) -> tuple[int, int]:
    traces = capture.traces.values()
    return min(int(trace.times[0]) for trace in traces), max(int(trace.times[-1]) for trace in traces)


def traces_json(capture: Capture, start: int, end: int) -> list[dict[str, object]]:
    return [
        {"name": name, "unit": trace.unit, **_lines(trace, start, end, capture.start)}
        for name, trace in capture.traces.items()
    ]


def _lines(trace: Trace, start: int, end: int, origin: int) -> dict[str, object]:
    # One more sample on each side, so that the line reaches the edges.
    first, last = np.searchsorted(trace.times, (start, end + 1))
    part = slice(max(first - 1, 0), last + 1)
    times = trace.times[part]
    decimated = bool(last - first > 2 * COLUMNS)

    def line(values: NDArray[np.float64]) -> dict[str, str]:
        kept = _telling(times, values, start, end) if decimated else slice(None)
        return {
            "times": packed((times[kept] - origin) / SECOND, "<f8"),
            "values": packed(values[kept], "<f8"),
        }

    return {
        "decimated": decimated,
        "samples": int(last - first),
        "doubtful": int(np.count_nonzero(trace.quality[first:last])),
        "measured": line(trace.values[part]),
        "predicted": None if np.isnan(trace.predicted).all() else line(trace.predicted[part]),
    }


def _telling(times: NDArray[np.int64], values: NDArray[np.float64], start: int, end: int) -> NDArray[np.intp]:
    """Of each column: its least and greatest sample, and a missing one if any, so that a gap stays one."""
    starts = bucket_starts((times - start) // ((end - start) // COLUMNS + 1))
    lengths = np.diff(starts, append=len(times))
    wanted = [values == np.repeat(extreme, lengths) for extreme in extremes(values, starts)]
    index = np.arange(len(times))
    firsts = [
        np.minimum.reduceat(np.where(each, index, len(times)), starts) for each in (*wanted, np.isnan(values))
    ]
    kept = np.unique(firsts)
    return kept[kept < len(times)]


def csv_pieces(capture: Capture) -> Iterator[bytes]:
    """Every sample, with a row for each time at which any sensor has one."""
    columns = {}
    for name, trace in capture.traces.items():
        columns[f"{name} [{trace.unit}]"] = trace.times, trace.values
        if not np.isnan(trace.predicted).all():
            columns[f"{name} predicted [{trace.unit}]"] = trace.times, trace.predicted
    return as_csv(list(columns), aligned(list(columns.values()), _CELLS_AT_ONCE))
