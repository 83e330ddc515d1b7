"""Which columns of a table tell the time."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmware_interface.samples import SECOND
from rig.errors import InputError, suggestion
from rig.recordings.labels import fold
from rig.recordings.recording import DateOrder, ReadOptions
from rig.recordings.text import stamps
from rig.recordings.text.cells import Notation, is_number
from rig.recordings.text.layout import Column, Layout, NoTimesError
from rig.recordings.text.numeric_times import (
    FEWEST_STEPS,
    SPREADSHEET_DAYS,
    TIME_UNITS,
    UNIT_CHOICES,
    day_resolution,
    is_fraction_of_a_day,
    number_axis,
    stated_scale,
    unix_scales,
    words_of,
)
from rig.recordings.text.stamps import DAY, HOUR, NO_TIME
from rig.recordings.text.time_axis import TimeAxis
from rig.site.units import is_unit

TIME_WORDS = (
    *("time", "t", "timestamp", "time stamp", "ts", "datetime", "date", "elapsed", "epoch", "unix", "utc"),
    *("zeit", "zeitstempel", "datum", "temps", "tiempo", "tempo", "tijd", "tid", "czas"),
    *("время", "时间", "時間", "時刻", "시간"),
)
_CALENDAR = (
    "year yyyy yr",
    "month mon",
    "day dd",
    "hour hours hh hr",
    "minute minutes min",
    "second seconds sec ss",
)


def find_time_axis(
    layout: Layout,
    notation: Notation,
    options: ReadOptions,
    whole_column: Callable[[int], Iterable[pa.Array]],
    *,
    by_values: bool = False,
) -> TimeAxis:
    """With `by_values`, a column need not be named like a time."""
    cells = {column.index: list(filter(None, layout.cells_of(column.index))) for column in layout.columns}
    kinds = {index: _usual_kind(found, len(layout.sample)) for index, found in cells.items()}
    numbers = {index: _roughly(cells[index]) for index in cells if kinds[index] == "number"}
    if not options.time_column and (axis := _calendar_axis(layout.columns, numbers)):
        return axis
    fine = _fraction_of_a_second(layout.columns, cells, numbers, whole_column)
    column = _choose_column([it for it in layout.columns if it != fine], kinds, cells, options)
    if fine and not (column and _has_whole_seconds(cells[column.index])):
        column, fine = _choose_column(layout.columns, kinds, cells, options), None
    if fine and column:
        others = replace(layout, columns=tuple(it for it in layout.columns if it != fine))
        axis = find_time_axis(others, notation, replace(options, rate=None), whole_column)
        return replace(
            axis, columns=(*axis.columns, fine.index), added=(*axis.added, stated_scale(fine) or 1)
        )
    if column is None and by_values:
        column = _steady_column(layout.columns, numbers, options.time_unit)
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
        exact = [number for cell in cells[index] if (number := notation.read(cell)) is not None]
        day = _date_beside(column, layout.columns, kinds, numbers, options.time_unit)
        if day is None:
            return number_axis(
                column,
                exact,
                options.time_unit,
                "both" in kinds.values(),
                bool(_likeness_to_time(column, kind)),
            )
        of_dates = replace(options, time_column=day.label, time_unit="days", rate=None)
        axis = find_time_axis(replace(layout, columns=(day,)), notation, of_dates, whole_column)
        return replace(
            axis, columns=(*axis.columns, index), added=(DAY,), resolution=day_resolution(cells[index])
        )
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


def _likeness_to_time(column: Column, kind: str | None) -> int:
    if kind != "number":
        return {"both": 3, "clock": 3, "date": 1}.get(kind or "", 0)
    words = words_of(column)
    if (
        fold(column.name) != "time"
        and column.unit not in (None, "-")
        and fold(column.unit or "") not in TIME_UNITS
        and is_unit(column.unit or "")
    ):
        return 0  # "T [°C]"
    if words and all(word in TIME_WORDS or word in TIME_UNITS for word in words):
        return 3 if len(column.name) > 1 or column.name in "tT" else 0
    named = any(word in TIME_WORDS and len(word) > 2 for word in words) or column.name.casefold().endswith(
        "time"
    )
    return 2 if named or fold(column.unit or "") in TIME_UNITS else 0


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
        forward = (
            kind != "number"
            or _runs_forward(found)
            or (fold(column.name) == "time ms" and _runs_forward(found[::-1]))
        )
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
    is_count = stated_scale(column) is None and all(cell.isdigit() and len(cell) < 9 for cell in cells)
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


def _roughly(cells: Sequence[str]) -> list[float]:
    rough = Notation(",", "decimals")
    return [number for cell in cells if (number := rough.read(cell)) is not None]


def _calendar_axis(columns: Sequence[Column], numbers: dict[int, list[float]]) -> TimeAxis | None:
    """From a column for each of hour, minute and second, and perhaps for year, month and day."""
    found = [
        next((it.index for it in columns if fold(it.name) in names.split() and it.index in numbers), None)
        for names in _CALENDAR
    ]
    date, clock = ([index for index in part if index is not None] for part in (found[:3], found[3:]))
    if (
        None in found[3:5]
        or max(numbers[clock[1]]) >= 60
        or any(not it.is_integer() for it in numbers[clock[1]])
    ):
        return None
    fine = [it for it in columns if TIME_UNITS.get(fold(it.name), SECOND) < SECOND and it.index in numbers][
        :1
    ]
    added = (*(HOUR, 60 * SECOND, SECOND)[: len(clock)], *(TIME_UNITS[fold(it.name)] for it in fine))
    clock += [it.index for it in fine]
    if len(date) == 3:
        return TimeAxis(kind="calendar", columns=(*date, *clock), added=added, dated=True, is_local=True)
    return TimeAxis(kind="number", columns=tuple(clock), scale=HOUR, added=added[1:], period=DAY)


def _fraction_of_a_second(
    columns: Sequence[Column],
    cells: dict[int, list[str]],
    numbers: dict[int, list[float]],
    whole_column: Callable[[int], Iterable[pa.Array]],
) -> Column | None:
    """A column such as "ms" that never reaches a second, as a count of time since the start would."""
    for column in (it for it in columns if it.index in numbers and _likeness_to_time(it, "number")):
        scale, own = stated_scale(column) or SECOND, numbers[column.index]
        if scale < SECOND and min(own) >= 0 and np.quantile(own, 0.9, method="lower") * scale < SECOND:
            longest = len(str(SECOND // scale)) - 1
            too_long = (
                pc.match_substring_regex(part, rf"^[1-9]\d{{{longest}}}")
                for part in whole_column(column.index)
            )
            if (np.diff(own) < 0).any() or not any(pc.any(part).as_py() for part in too_long):
                return column
    return None


def _has_whole_seconds(cells: Sequence[str]) -> bool:
    whole = sum(bool(re.fullmatch(r"\d+|.*:\d\d:\d\d(?![.,:]\d).*", cell)) for cell in cells)
    return whole >= 0.9 * len(cells)


def _date_beside(
    column: Column,
    columns: Sequence[Column],
    kinds: dict[int, str | None],
    numbers: dict[int, list[float]],
    chosen: str | None,
) -> Column | None:
    """The column of dates, if this one is the time of day as a fraction."""
    own = numbers[column.index]
    if not is_fraction_of_a_day(column, own, chosen):
        return None
    serial = [
        it
        for it in columns
        if "dat" in fold(it.name)
        and SPREADSHEET_DAYS[0] < min(numbers.get(it.index, [0]))
        and all(map(float.is_integer, numbers[it.index]))
    ]
    return next(iter([it for it in columns if kinds[it.index] == "date"] + serial), None)


def _steady_column(
    columns: Sequence[Column], numbers: dict[int, list[float]], chosen: str | None
) -> Column | None:
    """One that rises evenly. A valve's position may too, so it must come first or be the size of a date."""
    for column in (it for it in columns if len(numbers.get(it.index, ())) > FEWEST_STEPS):
        own = numbers[column.index]
        steps = np.diff(own)
        usual, is_dated = np.median(steps), bool(unix_scales(own[0]))
        is_even = usual > 0 and np.mean(np.abs(steps - usual) <= usual / 2) >= 0.9
        is_whole = all(map(float.is_integer, own)) and not is_dated and not chosen
        if not is_even or (column.unit and is_unit(column.unit)) or not (is_dated or column == columns[0]):
            continue
        if is_whole and usual > 1:
            raise NoTimesError(
                f'column "{column.label}" looks like a time, but has no unit. Add --time-unit with '
                f'{UNIT_CHOICES}; or, if it is no time, the sample rate, such as --rate "500 Hz".'
            )
        if not is_whole:  # which would be a count of rows
            return column
    return None


def _runs_forward(cells: Sequence[str]) -> bool:
    steps = np.diff(_roughly(cells))
    return bool((steps > 0).sum() > 4 * (steps < 0).sum())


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
