"""What a column of numbers means as a time: its unit, and the date that it counts from."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.recordings.labels import fold
from rig.recordings.text.layout import Column
from rig.recordings.text.stamps import DAY
from rig.recordings.text.time_axis import TimeAxis

TIME_UNITS = {
    spelling: size
    for size, spellings in (
        (1, "ns nsec nanos nanosecond nanoseconds"),
        (1000, "us \u03bcs usec \u03bcsec micros microsecond microseconds"),
        (SECOND // 1000, "ms msec millitm millis millisecond milliseconds мс"),
        (SECOND, "s sec secs second seconds sek sekunden \u0441 сек 秒"),
        (60 * SECOND, "min mins minute minutes"),
        (3600 * SECOND, "h hr hrs hour hours"),
        (DAY, "d day days"),
    )
    for spelling in spellings.split()
}
UNIT_CHOICES = "s, ms, us, ns, min, h or days"
_UNIX_SECONDS = (6e8, 4.2e9)  # 1989 to 2103
SPREADSHEET_DAYS = (32_874, 73_051)  # 1990 to 2100
_SPREADSHEET_1970 = 25_569
_LABVIEW_FROM, _LABVIEW_1970 = 3e9, 2_082_844_800  # as Unix time the first is 2065; counted from 1904, 1999
_LOGGING_STEPS = (
    0.01,
    0.02,
    0.05,
    0.1,
    0.125,
    0.2,
    0.25,
    0.5,
    1,
    2,
    5,
    10,
    15,
    20,
    30,
    60,
    300,
    600,
    900,
)  # s
FEWEST_STEPS = 4  # that can show a column to be a clock


def words_of(column: Column) -> list[str]:
    return re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name)))


def stated_scale(column: Column) -> int | None:
    words = [*re.findall(r"[^\W_]+", fold(column.unit or "")), *reversed(words_of(column))]
    return next((TIME_UNITS[word] for word in words if word in TIME_UNITS), None)


def is_fraction_of_a_day(column: Column, numbers: Sequence[float], chosen: str | None) -> bool:
    """Whether it is a fraction of a day: seconds would start near zero, and would not step by 1/86400."""
    if min(numbers) < 0 or max(numbers) >= 1:
        return False
    if scale := TIME_UNITS.get(fold(chosen or "")) or stated_scale(column):
        return scale == DAY
    return _steps_like_days(numbers) and bool(numbers[0] > 2 * np.median(np.diff(numbers)))


def _steps_like_days(numbers: Sequence[float]) -> bool:
    """Whether it steps by a logger's usual number of seconds, if it counts days."""
    if len(steps := np.diff(numbers)) < FEWEST_STEPS:
        return False
    steps = np.where(steps < -0.5, steps + 1, steps) * 86_400  # over midnight
    usual = steps[np.abs(steps - np.median(steps)) <= np.median(steps) / 2]
    return bool(len(usual) and np.isclose(np.mean(usual), _LOGGING_STEPS, rtol=0.01).any())


def day_resolution(cells: Sequence[str]) -> int:
    """Six decimals of a day cannot tell tenths of a second apart."""
    decimals = max(len(re.split("[.,]", cell)[-1]) for cell in cells)
    return int(10 ** np.clip(14 - decimals, 6, 9))


def unix_scales(number: float) -> list[int]:
    return [
        size
        for size in (SECOND, 10**6, 1000, 1)
        if _UNIX_SECONDS[0] < number * size / SECOND < _UNIX_SECONDS[1]
    ]


def number_axis(
    column: Column, numbers: Sequence[float], chosen: str | None, has_dates: bool, is_named: bool
) -> TimeAxis:
    if chosen and fold(chosen) not in TIME_UNITS:
        raise InputError(f'--time-unit: "{chosen}" is not one of {UNIT_CHOICES}.')
    scale = TIME_UNITS[fold(chosen)] if chosen else stated_scale(column)
    middle = float(np.median(numbers))
    like_days = SPREADSHEET_DAYS[0] < middle < SPREADSHEET_DAYS[1]
    unix, note, axis = unix_scales(middle), None, TimeAxis(kind="number", columns=(column.index,))
    if is_fraction_of_a_day(column, numbers, chosen):
        note = f'Column "{column.label}" is read as a fraction of a day; --time-unit changes that.'
        return replace(axis, scale=DAY, period=DAY, resolution=10**6, note=None if scale else note)
    if (
        has_dates
        and not chosen
        and SPREADSHEET_DAYS[0] < middle / 1e6 < SPREADSHEET_DAYS[1]
        and scale == 10**6
    ):
        origin = -_SPREADSHEET_1970 * 10**6  # WinCC's Time_ms is in millionths of a day
        return replace(axis, scale=DAY // 10**6, origin=origin, resolution=10**6, dated=True, is_local=True)
    if scale is None and unix:
        scale = unix[0]
    elif scale is None and like_days and _steps_like_days(numbers):
        scale = DAY
    elif scale is None:
        if column.unit and column.unit != "-":
            problem = f'"{column.unit}" is not a unit of time'
        elif like_days and (any(round(n, 4) != n for n in numbers) or "dat" in fold(column.name)):
            problem = f"{numbers[0]} could be seconds or a spreadsheet's days"
        else:
            problem = None
        if problem:
            raise InputError(f'column "{column.label}": {problem}. Add --time-unit with {UNIT_CHOICES}.')
        scale = SECOND
        if all(number.is_integer() for number in numbers) or not is_named:
            note = f'Column "{column.label}" names no unit and is read as seconds; --time-unit changes that.'
    if scale == DAY and like_days:
        return replace(
            axis, scale=DAY, origin=-_SPREADSHEET_1970, resolution=10**6, dated=True, is_local=True
        )
    if scale == SECOND and scale in unix and middle > _LABVIEW_FROM:
        note = f'Column "{column.label}" is read as seconds since 1904, as LabVIEW and LabJack count them.'
        axis = replace(axis, origin=-_LABVIEW_1970)
    return replace(axis, scale=scale, dated=scale in unix, resolution=1000 if scale in unix else 1, note=note)
