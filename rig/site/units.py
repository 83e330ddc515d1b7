"""Reading quantities such as "300 m3/h", and converting between units."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from rig.errors import InputError, suggestion
from rig.site.unit_table import ATMOSPHERE, COLUMNS, KELVIN_AT_ZERO, KINDS

if TYPE_CHECKING:
    import numpy as np
    import pint
    from numpy.typing import NDArray

Values = TypeVar("Values", float, "NDArray[np.float64]")

_QUANTITY = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(.*)", re.DOTALL)
_DATUM = re.compile(r"(.+?)[ _-]?\(?(absolute|abs|a|gauge|gage|rel|g)\.?\)?", re.IGNORECASE)
# Only products of named units reach pint, which would otherwise evaluate any arithmetic.
_COMPOUND = re.compile(r"[^\W\d]{1,24}(-?\d)?([ /][^\W\d]{1,24}(-?\d)?){0,4}")
_LARGEST = 1e15


@dataclass(frozen=True)
class Unit:
    """`value * scale + offset` is in SI, on the unit's own datum if it is a pressure."""

    kind: str
    scale: float
    offset: float = 0.0
    datum: str | None = None  # "absolute" or "gauge", where a pressure is marked
    water_column: bool = False

    def gauge_offset(self, atmosphere: float) -> float:
        return -atmosphere if self.datum == "absolute" else self.offset


_LISTED = {
    spelling: Unit(name, size, KELVIN_AT_ZERO.get(group.split("|")[0], 0.0), water_column=group in COLUMNS)
    for name, kind in KINDS.items()
    for group, size in kind.sizes.items()
    for spelling in group.split("|")
}
_BY_LOWER_CASE = {spelling.lower(): spelling for spelling in reversed(_LISTED)}


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    spelling = _tidy(text)
    if unit := _listed(spelling):
        return unit
    if (marked := _DATUM.fullmatch(spelling)) and (unit := _listed(marked[1])) and unit.kind == "pressure":
        return replace(unit, datum="absolute" if marked[2][0] in "aA" else "gauge")
    return _from_pint(spelling)


def is_unit(text: str) -> bool:
    return find_unit(text) is not None


def same_unit(first: str, second: str) -> bool:
    """True if a number means the same in both, as in "bar" and "barg"."""
    try:
        zero, one = convert(0.0, first, second), convert(1.0, first, second)
    except InputError:
        return False
    return abs(zero) < 1e-9 and math.isclose(one, 1.0)


def convert(values: Values, from_unit: str, to_unit: str, atmosphere: float = ATMOSPHERE) -> Values:
    """A pressure is gauge unless its unit is marked. Any label converts to itself."""
    if _tidy(from_unit) == _tidy(to_unit):
        return values
    source, target = find_unit(from_unit), find_unit(to_unit)
    if source is None or target is None:
        unknown = from_unit if source is None else to_unit
        raise InputError(f'"{unknown}" is not a known unit, so "{from_unit}" cannot become "{to_unit}".')
    if source.kind != target.kind:
        raise InputError(f'"{from_unit}" ({source.kind}) cannot be converted to "{to_unit}" ({target.kind}).')
    shift = source.gauge_offset(atmosphere) - target.gauge_offset(atmosphere)
    return values * (source.scale / target.scale) + shift / target.scale


def unit_of_kind(text: str, *kinds: str) -> Unit:
    """The unit that `text` names, which must be of one of `kinds`; the first is the one advised."""
    unit = find_unit(text)
    if unit is not None and unit.kind in kinds:
        return unit
    usual = [group.split("|")[0] for group in KINDS[kinds[0]].sizes]
    if unit is None:
        raise InputError(f'"{text}" is not a known unit of {kinds[0]}. {suggestion(text, usual)}')
    actual = f"a unit of {unit.kind}, not" if unit.kind in KINDS else "not a unit"
    raise InputError(f'"{text}" is {actual} of {kinds[0]}. Use one of: {", ".join(usual[:8])}.')


def split_quantity(written: object, example: str) -> tuple[float, str]:
    """The number and the unit, which is empty if there is none."""
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise InputError(f'needs a value such as "{example}".')
    text = str(written).replace("\N{MINUS SIGN}", "-").strip()
    if re.match(r"[-+]?\d*,\d", text):
        raise InputError(
            f'"{text}" has a comma, which could mark decimals or thousands. '
            'Write decimals with a point ("1.5") and thousands with nothing ("1500").'
        )
    parts = _QUANTITY.fullmatch(text)
    if parts is None:
        raise InputError(f'"{text}" does not start with a finite number. Write it like "{example}".')
    if re.match(r"[\d.,]|'\d", parts[2]) and not re.match(r"1\s*(/\s*[a-zA-Z]|$)", parts[2]):
        raise InputError(f'"{text}" is not one plain number and a unit. Write it like "{example}".')
    number = float(parts[1])
    if abs(number) > _LARGEST or 0 < abs(number) < 1 / _LARGEST:
        raise InputError(f'"{text}" is beyond any real value. Write it like "{example}".')
    return number, parts[2]


def parse_quantity(written: object, *kinds: str) -> tuple[float, Unit]:
    """The value in SI, and the unit that it was written in."""
    example = KINDS[kinds[0]].example
    number, spelling = split_quantity(written, example)
    if not spelling and "fraction" not in kinds:
        raise InputError(f'{written} has no unit. Write the {kinds[0]} with its unit, like "{example}".')
    unit = unit_of_kind(spelling or "1", *kinds)
    return number * unit.scale + unit.offset, unit


def parse_duration(text: str, place: str = "--duration") -> float:
    """Seconds, from a command-line value such as "20s" or "5 min". `place` names it in a refusal."""
    if re.fullmatch(r"[\d.]+\s*m", text.strip()):
        text = text.strip() + "in"
    try:
        seconds, _ = parse_quantity(text, "time")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if seconds <= 0:
        raise InputError(f'{place}: "{text}" must be more than zero, like "20 s".')
    return seconds


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"\^|\*\*", "", text)
    text = re.sub(r"[\s*·⋅]+|(?<=[a-z])[.-](?=[a-z])", " ", text)
    return re.sub(r" ?/ ?", "/", text).strip()


def _listed(spelling: str) -> Unit | None:
    if spelling in _LISTED:
        return _LISTED[spelling]
    proper = _BY_LOWER_CASE.get(spelling.lower())
    if proper is None or (proper[0] == "M" and spelling[0] == "m"):  # milli is not mega
        return None
    return _LISTED[proper]


@cache
def _registry() -> "pint.UnitRegistry[Any]":
    import pint

    return pint.UnitRegistry()


def _from_pint(spelling: str) -> Unit | None:
    # A small "m" on these is a slip for mega far more often than it means milli.
    if not _COMPOUND.fullmatch(spelling) or spelling.lower() in ("mpa", "ml/d", "ml/day"):
        return None
    import pint

    registry = _registry()
    try:
        base = registry.Quantity(1.0, re.sub(r"(-?\d)", r"**\1", spelling)).to_base_units()
    except (pint.PintError, ValueError, TypeError, KeyError, AssertionError):
        return None
    for name, kind in KINDS.items():
        if kind.si and base.units == registry.Quantity(1.0, kind.si).to_base_units().units:
            return Unit(name, float(base.magnitude))
    return Unit(f"[{base.units:~}]", float(base.magnitude))
