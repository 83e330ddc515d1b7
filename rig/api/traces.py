"""Sensors' values over time, as a table and as a plot."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from firmware_interface.samples import SECOND, Block
from rig.errors import InputError
from rig.monitor.series import Times, Values
from rig.outputs.samples import merged
from rig.validation.charts import thinned

PREDICTED = " predicted"


@dataclass(frozen=True, eq=False)
class Traces:
    """Each series has its own times, in nanoseconds. They count from 1970 UTC if they are `dated`."""

    series: Mapping[str, tuple[Times, Values]]  # by a sensor's name, or by that and " predicted"
    units: Mapping[str, str]
    dated: bool

    def to_pandas(self) -> Any:
        """A column for each series, and a row for each time. `attrs["units"]` has their units."""
        pandas = import_pandas()
        times, cells = (
            merged([*self.series.values()]) if self.series else (np.empty(0, np.int64), np.empty((0, 0)))
        )
        index = pandas.to_datetime(times, utc=True) if self.dated else pandas.Index(times / SECOND)
        table = pandas.DataFrame(dict(zip(self.series, cells, strict=True)), index=index.rename("time"))
        table.attrs["units"] = dict(self.units)
        return table

    def plot(self) -> Any:
        """A plotly figure with a panel for each unit. Long traces are thinned, and keep every peak."""
        from plotly.subplots import make_subplots

        units = list(dict.fromkeys(self.units.values()))
        figure = make_subplots(
            max(len(units), 1), 1, shared_xaxes=True, vertical_spacing=0.2 / (len(units) + 1)
        )
        for name, (times, values) in self.series.items():
            line, row = thinned(name, times / SECOND, values, "first"), units.index(self.units[name]) + 1
            x = (line.x * 1e6).astype("datetime64[us]") if self.dated else line.x
            dash = "dot" if name.endswith(PREDICTED) else "solid"
            figure.add_scatter(x=x, y=line.y, name=escape(name), mode="lines", line_dash=dash, row=row, col=1)
            figure.update_yaxes(title_text=escape(self.units[name]), row=row, col=1)
        return figure.update_xaxes(
            title_text="UTC" if self.dated else "time [s]", row=max(len(units), 1), col=1
        )


class HasTraces:
    """A result that holds traces, which it may read only when they are asked for."""

    def _traces(self) -> Traces:
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """A column for each sensor by its name, and one called "NAME predicted" where the model has one."""
        return self._traces().to_pandas()

    def plot(self) -> Any:
        """A plotly figure of the same."""
        return self._traces().plot()


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas() needs pandas. Install it with: pip install pandas") from None
    return pandas


def of_blocks(blocks: Iterable[Block], units: Mapping[str, str]) -> Traces:
    parts: dict[str, list[tuple[Times, Values]]] = {}
    for block in blocks:
        for name, values in zip(block.channels, block.values, strict=True):
            parts.setdefault(name, []).append((block.times, values))
    series = {}
    for name in (name for name in units if name in parts):
        times, values = map(np.concatenate, zip(*parts[name], strict=True))
        order = np.argsort(times, kind="stable")
        series[name] = times[order], values[order]
    return Traces(series, {name: units[name] for name in series}, dated=True)


def read_traces(path: Path, *, dated: bool) -> Traces:
    """A traces.csv of our own. A virtual sensor's prediction also goes by its plain name."""
    import pyarrow.csv

    table = pyarrow.csv.read_csv(path)
    seconds, *columns = (
        np.asarray(each.cast("float64").to_numpy(zero_copy_only=False)) for each in table.columns
    )
    # A date's seconds hold no more than microseconds.
    times = (
        np.rint(seconds * 1e6).astype(np.int64) * 1000
        if dated
        else np.rint(seconds * SECOND).astype(np.int64)
    )
    series, units = {}, {}
    for header, values in zip(table.column_names[1:], columns, strict=True):
        name, unit = re.fullmatch(r"'?(.*) \[(.*)\]", header, re.S).groups()  # type: ignore[union-attr]
        is_known = np.isfinite(values)
        for each in dict.fromkeys((name.removesuffix(PREDICTED), name)):
            if each not in series:
                series[each], units[each] = (times[is_known], values[is_known]), unit
    return Traces(series, units, dated)
