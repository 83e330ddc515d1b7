"""The keys of a sensor or actuator that say how a raw number becomes a value."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from firmware_interface.signals import UNLIMITED, Scaling, Signal, Span, from_raw
from rig.errors import InputError
from rig.site.errors import Fault, blame
from rig.site.fields import Points, points, positive, quantity
from rig.site.readings import Readings
from rig.site.sources.electrical import ELECTRICAL, Input, level, read_ends, read_input
from rig.site.units import split_quantity

SIGNAL_KEYS = ("scaling", "signal", "range", "raw", "shunt", "calibration", "zero", "frozen_after", "faults")
FROZEN_AFTER = 60.0  # s, for what always has some noise
FAR_BEYOND = 10  # times the largest limit or end of the range

_RESTLESS = ("pressure", "head")
_RESTING = ("position", "running")  # at either end of the range too
_STOPPING = ("speed", "flow")  # rest at zero

Written = Mapping[str, Any]


def read_signal(written: Written, readings: Readings, raw_unit: str | None, output: bool) -> Signal:
    """`raw_unit` is that of the device's numbers, where its type settles it."""
    with blame("range"):
        ends = _range(written["range"], readings) if "range" in written else None
    signal = _scaled(written, readings, ends, raw_unit)
    # A loop goes on measuring a little past its range, and NE43 says how far.
    if ends and not signal.milliamps:
        signal = replace(signal, range=_clipping(ends, readings))
    if "calibration" in written:
        with blame("calibration"):
            if signal.calibration:
                raise InputError("cannot follow a scaling of more than two points. Keep one table.")
            signal = replace(signal, calibration=_calibration(written["calibration"], readings))
    with blame("zero"):
        zero = readings.difference(written["zero"], 0.1) if "zero" in written else 0.0
    with blame("faults"):
        signal = replace(signal, faults=raw_numbers(written.get("faults", [])))
    with blame("frozen_after"):
        return replace(signal, zero=zero, frozen_after=_frozen_after(written, readings, output))


def raw_numbers(written: object, _: object = None) -> tuple[float, ...]:
    if not isinstance(written, list) or not all(
        type(it) in (int, float) and abs(it) < 1e308 for it in written
    ):
        raise InputError("must be a list of raw numbers, like [0, 4095].")
    return tuple(map(float, written))


def with_sentinel(signal: Signal, kind: str, written: Written, readings: Readings) -> Signal:
    """For an integer of a numpy type, whose lowest value, or highest if unsigned, often means no reading.

    It may also be a converter's true end, so it is a fault only far beyond all that the site expects.
    """
    ends = np.iinfo(kind)
    signed = [raw - 2.0**ends.bits if ends.min and raw > ends.max else raw for raw in signal.faults]  # 0x8000
    expected = [end for end in signal.ends if math.isfinite(end)]
    with suppress(InputError):  # the sensor's own table reports a bad limit
        expected += [readings.parse(written[key]) for key in ("high", "low") if key in written]
    if "high" not in written and len(expected) < 2:
        expected = []
    expected += [readings.parse(value) for _, value in written.get("scaling", []) if expected]
    code = float(ends.min or ends.max)
    is_code = abs(from_raw(code, signal)) > FAR_BEYOND * max(map(abs, expected), default=math.inf)
    return replace(signal, faults=(*signed, code) if is_code and "faults" not in written else tuple(signed))


def _scaled(written: Written, readings: Readings, ends: Span | None, raw_unit: str | None) -> Signal:
    if "signal" in written:
        if "scaling" in written:
            raise Fault("scaling", "give `signal` with `range`, or `scaling`, not both.")
        if ends is None:
            example = f'range = ["0 {readings.unit}", "16 {readings.unit}"]'
            raise Fault("range", f"is missing. Add what the two ends of the signal mean, like {example}.")
        with blame("signal"):
            levels = read_ends(written["signal"], '"4-20 mA" or "0-10 V"')
            return _electrical(levels, list(ends), written, raw_unit)
    if "scaling" in written:
        with blame("scaling"):
            return _from_points(written, readings, raw_unit)
    if "shunt" in written:
        raise Fault("shunt", 'needs the current that flows through it. Add signal = "4-20 mA" and `range`.')
    unit = written.get("raw", raw_unit if raw_unit in ELECTRICAL else None)
    if unit is None:
        return Signal()
    if not isinstance(unit, str) or (unit in ELECTRICAL and readings.unit not in ELECTRICAL):
        raise Fault(
            "signal",
            f'is missing, and the device does not give {readings.unit}. Add signal = "4-20 mA" or "0-10 V", '
            "and `range`.",
        )
    with blame("raw"):
        return Signal(Scaling.between((0, 100), (readings.parse(f"0 {unit}"), readings.parse(f"100 {unit}"))))


def _from_points(written: Written, readings: Readings, raw_unit: str | None) -> Signal:
    example = f'[[0, "0 {readings.unit}"], [1000, "10 {readings.unit}"]]'
    rows = written["scaling"]
    firsts = [row[0] for row in rows if isinstance(row, list) and row] if isinstance(rows, list) else []
    electrical = any(split_quantity(first, "4000")[1] for first in firsts)
    pairs = points(
        lambda raw, _: level(raw)[0] if electrical else split_quantity(raw, "4000")[0],
        lambda value, _: readings.parse(value),
        "raw values",
        example,
    )(rows, readings.fluid)
    if len(pairs) < 2 or pairs[0][1] == pairs[-1][1]:
        raise InputError(f"needs two different points, each a raw number and what it means, like {example}.")
    raws, values = [raw for raw, _ in pairs], [value for _, value in pairs]
    if electrical:
        return _electrical(firsts, values, written, raw_unit)
    for key in ("raw", "shunt"):
        if key in written:
            raise Fault(key, "is not used, as `scaling` starts from the device's own numbers. Remove it.")
    return _through(raws, values)


def _electrical(levels: list[Any], values: list[float], written: Written, raw_unit: str | None) -> Signal:
    amounts, kinds = zip(*map(level, levels), strict=True)
    if len(set(kinds)) > 1 or amounts[0] >= amounts[-1]:
        raise InputError('must rise, and be all currents or all voltages, like "4-20 mA" or "0-10 V".')
    span = amounts[0], amounts[-1]
    to_level = read_input(written, Input(kinds[0], span, str(levels[0])), raw_unit)
    signal = _through([(amount - to_level.offset) / to_level.gain for amount in amounts], values)
    is_loop = kinds[0] == "mA" and math.isclose(span[0], 4) and math.isclose(span[1], 20)
    return replace(signal, milliamps=to_level if is_loop else None)


def _through(raws: list[float], values: list[float]) -> Signal:
    """The line through the first and last points, and a table for any between."""
    line = Scaling.between((raws[0], raws[-1]), (values[0], values[-1]))
    if len(raws) == 2:
        return Signal(line)
    table = sorted((raw * line.gain + line.offset, value) for raw, value in zip(raws, values, strict=True))
    return Signal(line, _rising(tuple(table)))


def _calibration(written: object, readings: Readings) -> Points:
    unit = readings.unit
    example = f'[["0.1 {unit}", "0 {unit}"], ["9.8 {unit}", "10 {unit}"]]'
    table = points(
        lambda shown, _: readings.parse(shown), lambda true, _: readings.parse(true), "readings", example
    )(written, readings.fluid)
    if len(table) < 2:
        raise InputError(f"needs two points or more, each a reading and the true value, like {example}.")
    return _rising(table)


def _rising(table: Points) -> Points:
    if any(after[1] <= before[1] for before, after in pairwise(table)):
        raise InputError("its values must keep going one way, or two readings would mean the same.")
    return table


def _range(written: object, readings: Readings) -> Span:
    first, last = map(readings.parse, read_ends(written, f'["0 {readings.unit}", "16 {readings.unit}"]'))
    if first == last:
        raise InputError("its two ends must differ.")
    return first, last


def _clipping(ends: Span, readings: Readings) -> Span:
    low, high = sorted(ends)
    if readings.measures in _RESTING:
        return UNLIMITED
    if readings.measures in _STOPPING and low == 0:
        low = -math.inf
    return low, high


def _frozen_after(written: Written, readings: Readings, output: bool) -> float | None:
    if "frozen_after" not in written:
        return FROZEN_AFTER if readings.measures in _RESTLESS and not output else None
    value = written["frozen_after"]
    if value is False or (isinstance(value, str) and re.fullmatch("never|off", value.strip().lower())):
        return None
    if output or readings.measures in _RESTING:
        raise InputError("is not for a valve, a contact or an actuator, which may rest for ever. Remove it.")
    return positive(quantity("time"))(value, readings.fluid)
