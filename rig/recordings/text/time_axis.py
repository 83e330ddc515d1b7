"""Which columns of a table tell the time, and how they become nanoseconds."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmware_interface.samples import SECOND
from rig.errors import InputError, suggestion
from rig.recordings.labels import fold
from rig.recordings.recording import DateOrder, ReadOptions
from rig.recordings.streams import MOST_NANOSECONDS
from rig.recordings.text import stamps
from rig.recordings.text.cells import Notation, is_number
from rig.recordings.text.layout import Column, Layout, NoTimesError
from rig.recordings.text.stamps import DAY, NO_TIME, Numbers
from rig.site.units import is_unit

TIME_WORDS = (
    *("time", "t", "timestamp", "time stamp", "ts", "datetime", "date", "elapsed", "epoch", "unix", "utc"),
    *("zeit", "zeitstempel", "datum", "temps", "tiempo", "tempo", "tijd", "tid", "czas"),
    *("время", "时间", "時間", "時刻", "시간"),
)
_UNITS = {
    spelling: size
    for size, spellings in (
        (1, "ns nsec nanos nanosecond nanoseconds"),
        (1000, "us \u03bcs usec \u03bcsec micros microsecond microseconds"),
        (SECOND // 1000, "ms msec millis millisecond milliseconds мс"),
        (SECOND, "s sec secs second seconds sek sekunden \u0441 сек 秒"),
        (60 * SECOND, "min mins minute minutes"),
        (3600 * SECOND, "h hr hrs hour hours"),
        (DAY, "d day days"),
    )
    for spelling in spellings.split()
}
_UNIT_CHOICES = "s, ms, us, ns, min, h or days"
_UNIX_SECONDS = (6e8, 4.2e9)  # 1989 to 2103
_SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100
_SPREADSHEET_1970 = 25_569


@dataclass(frozen=True, kw_only=True)
class TimeAxis:
    kind: Literal["number", "clock", "dated", "counted"]
    columns: tuple[int, ...]  # two where the date and the time of day are apart; none if rows are counted
    dated: bool = False
    scale: int = SECOND  # nanoseconds in one unit of a number
    order: DateOrder = "ymd"
    period: int | None = None  # after which a clock starts again
    note: str | None = None
    rate: float = 1.0  # of rows that are counted
    is_local: bool = False  # dated, with no offset from UTC
    unused: tuple[int, ...] = ()  # a column of times that --rate overrides

    def read(self, cells: Sequence[pa.Array]) -> Numbers:
        """Nanoseconds, or NO_TIME, from this axis's columns: floats for a number, otherwise text."""
        if self.kind == "clock":
            return stamps.read_clock(cells[0])
        if self.kind == "dated":
            return stamps.read_dated(pc.binary_join_element_wise(*cells, " "), self.order)
        numbers = cells[0].to_numpy(zero_copy_only=False)
        if self.dated and self.scale == DAY:
            numbers = numbers - _SPREADSHEET_1970
        valid = np.abs(numbers) < MOST_NANOSECONDS / self.scale
        fraction, whole = np.modf(np.where(valid, numbers, 0))
        times = whole.astype(np.int64) * self.scale + np.rint(fraction * self.scale).astype(np.int64)
        # A float cannot hold a date to the nanosecond; rounding gives back the digits that were written.
        step = 1 if not self.dated else 1_000_000 if self.scale == DAY else 1000
        return np.where(valid, (times + step // 2) // step * step, NO_TIME)

    def unwrap(self, times: Numbers, previous: int | None) -> Numbers:
        """Carries a clock on past midnight. `previous` is the result for the row before these."""
        if self.period is None or not len(times):
            return times
        turns, before = divmod(int(times[0]) if previous is None else previous, self.period)
        wrapped = times % self.period
        steps = np.diff(wrapped, prepend=before)
        turned = (steps < -self.period // 2).astype(np.int64) - (steps > 0.99 * self.period)
        return wrapped + (turns + np.cumsum(turned)) * self.period


def find_time_axis(
    layout: Layout,
    notation: Notation,
    options: ReadOptions,
    whole_column: Callable[[int], Iterable[pa.Array]],
) -> TimeAxis:
    cells = {
        column.index: [cell for row in layout.sample for cell in row.cells[column.index :][:1] if cell]
        for column in layout.columns
    }
    kinds = {index: _usual_kind(found, len(layout.sample)) for index, found in cells.items()}
    column = _choose_column(layout.columns, kinds, cells, options)
    if options.rate and not (column and _tells_each_row(column, cells[column.index])):
        return _counted_axis(layout.columns, kinds, options.rate)
    if column is None:
        for named in layout.columns:
            if _likeness_to_time(named, "number") == 3 and cells[named.index]:
                raise InputError(
                    f'column "{named.label}" holds "{cells[named.index][0][:40]}", which is no time. '
                    "Write bare numbers with the unit in the header, or dates like 2026-03-01 14:30:00.25; "
                    "or give --rate."
                )
        raise NoTimesError(_no_times(layout, kinds))
    index, kind = column.index, kinds[column.index]
    if kind == "number":
        numbers = [number for cell in cells[index] if (number := notation.read(cell)) is not None]
        return _number_axis(column, numbers, options.time_unit)
    partner = {"date": "clock", "clock": "date"}.get(kind or "")
    partners = sorted(
        (other for other in kinds if partner and kinds[other] == partner), key=lambda i: abs(i - index)
    )
    if kind == "clock" and not partners:
        periods = Counter(map(stamps.clock_period, cells[index]))
        return TimeAxis(kind="clock", columns=(index,), period=periods.most_common(1)[0][0])
    columns = (partners[0], index) if kind == "clock" else (index, *partners[:1])
    dates = [cell for cell in cells[columns[0]] if stamps.has_date(cell)]
    axis = TimeAxis(kind="dated", columns=columns, dated=True)
    if not stamps.states_zone(" ".join([dates[0], *(cells[other][0] for other in columns[1:])])):
        axis = replace(axis, is_local=True)
    return replace(axis, order=_date_order(dates, options.date_order, whole_column(columns[0])))


def _usual_kind(cells: Sequence[str], rows: int) -> str | None:
    """None for text, and for a column so empty that it cannot tell the rows' times."""
    kinds = Counter(stamps.stamp_kind(cell) or ("number" if is_number(cell) else None) for cell in cells)
    return kinds.most_common(1)[0][0] if 2 * len(cells) >= rows else None


def _words(column: Column) -> list[str]:
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name)))


def _stated_scale(column: Column) -> int | None:
    words = [*re.findall(r"[^\W_]+", fold(column.unit or "")), *reversed(_words(column))]
    return next((_UNITS[word] for word in words if word in _UNITS), None)


def _likeness_to_time(column: Column, kind: str | None) -> int:
    if kind != "number":
        return {"both": 3, "clock": 3, "date": 1}.get(kind or "", 0)
    words = _words(column)
    if (
        fold(column.name) != "time"
        and column.unit
        and fold(column.unit) not in _UNITS
        and is_unit(column.unit)
    ):
        return 0  # "T [°C]"
    if words and all(word in TIME_WORDS or word in _UNITS for word in words):
        return 3 if len(column.name) > 1 or column.name in "tT" else 0
    named = any(word in TIME_WORDS and len(word) > 2 for word in words) or column.name.casefold().endswith(
        "time"
    )
    return 2 if named or fold(column.unit or "") in _UNITS else 0


def _choose_column(
    columns: Sequence[Column], kinds: dict[int, str | None], cells: dict[int, list[str]], options: ReadOptions
) -> Column | None:
    usable = [column for column in columns if kinds[column.index]]
    labels = [column.label for column in usable if column.label]
    if wanted := options.time_column:
        for column in usable:
            if fold(wanted) in (fold(column.label), fold(column.name)):
                return column
        raise InputError(f'--time-column: no column "{wanted}" holds times. {suggestion(wanted, labels)}')

    def merit(column: Column) -> tuple[bool, int, int, bool]:
        """A column that runs forward beats one that does not, and a fine clock beats a coarse one."""
        found, kind = cells[column.index], kinds[column.index]
        forward = kind != "number" or _runs_forward(found)
        return forward, _likeness_to_time(column, kind), len(set(found)), kind != "number"

    likely = [column for column in usable if _likeness_to_time(column, kinds[column.index])]
    return max(likely, key=merit, default=None)


def _no_times(layout: Layout, kinds: dict[int, str | None]) -> str:
    labels = [column.label for column in layout.columns if column.label and kinds[column.index]]
    return (
        'no column is named like a time. Give the sample rate, such as --rate "500 Hz", '
        f"or name the column with --time-column. {suggestion('', labels)}"
    )


def _tells_each_row(column: Column, cells: Sequence[str]) -> bool:
    """As opposed to a clock coarser than the samples, or a bare count of them."""
    is_count = _stated_scale(column) is None and all(cell.isdigit() and len(cell) < 9 for cell in cells)
    return not is_count and 3 * len(set(cells)) > 2 * len(cells)


def _counted_axis(columns: Sequence[Column], kinds: dict[int, str | None], rate: float) -> TimeAxis:
    unused = [column for column in columns if _likeness_to_time(column, kinds[column.index]) == 3]
    ignored = "".join(f', not by "{column.label}"' for column in unused)
    return TimeAxis(
        kind="counted",
        columns=(),
        rate=rate,
        note=f"Its rows are timed by counting them at {rate:g} Hz{ignored}.",
        unused=tuple(column.index for column in unused),
    )


def _runs_forward(cells: Sequence[str]) -> bool:
    rough = Notation(",", "decimals")
    steps = np.diff([number for cell in cells if (number := rough.read(cell)) is not None])
    return bool((steps > 0).sum() > 4 * (steps < 0).sum())


def _number_axis(column: Column, numbers: Sequence[float], chosen: str | None) -> TimeAxis:
    if chosen and fold(chosen) not in _UNITS:
        raise InputError(f'--time-unit: "{chosen}" is not one of {_UNIT_CHOICES}.')
    scale = _UNITS[fold(chosen)] if chosen else _stated_scale(column)
    middle = float(np.median(numbers))
    like_days = _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1]
    unix = [
        size
        for size in (SECOND, 10**6, 1000, 1)
        if _UNIX_SECONDS[0] < middle * size / SECOND < _UNIX_SECONDS[1]
    ]
    note = None
    if scale is None and unix:
        scale = unix[0]
    elif scale is None:
        if column.unit and column.unit != "-":
            problem = f'"{column.unit}" is not a unit of time'
        elif like_days and (any(round(n, 4) != n for n in numbers) or "dat" in fold(column.name)):
            problem = f"{numbers[0]} could be seconds or a spreadsheet's days"
        else:
            problem = None
        if problem:
            raise InputError(f'column "{column.label}": {problem}. Add --time-unit with {_UNIT_CHOICES}.')
        scale = SECOND
        if all(number.is_integer() for number in numbers):
            note = f'Column "{column.label}" names no unit and is read as seconds; --time-unit changes that.'
    dated = scale in unix or (scale == DAY and like_days)
    return TimeAxis(
        kind="number",
        columns=(column.index,),
        dated=dated,
        scale=scale,
        note=note,
        is_local=dated and scale == DAY,
    )


def _date_order(dates: Sequence[str], chosen: DateOrder | None, rest: Iterable[pa.Array]) -> DateOrder:
    """The order that reads the most dates. The whole file is searched before the user is asked."""
    orders = stamps.possible_orders(dates[0])
    if chosen and (len(orders) > 1 or re.match(r"\d\d?\.", dates[0])):
        return chosen
    for cells in rest if len(orders) > 1 else ():
        distinct = pc.unique(pc.replace_substring_regex(cells, r"[ T]+\d+:.*", ""))
        read = {order: int((stamps.read_dated(distinct, order) != NO_TIME).sum()) for order in orders}
        orders = tuple(order for order in orders if read[order] == max(read.values()))
        if len(orders) == 1:
            break
    if len(orders) > 1:
        first = {"dmy": "day", "mdy": "month", "ymd": "year"}
        options = " or ".join(f"--date-order {order} ({first[order]} first)" for order in orders)
        raise InputError(f'the date "{dates[0]}" can be read in more than one way. Add {options}.')
    return orders[0]
