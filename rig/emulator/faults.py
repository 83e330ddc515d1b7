"""The words that ask for a fault: KIND TARGET [SIZE] [at TIME] [for TIME]."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import get_args

from firmware_interface.servers import WireFault
from rig.errors import InputError
from rig.site.model import Sensor, Site
from rig.site.units import convert, parse_duration, same_unit, split_quantity

RESTORE = "restore"
WIRE_FAULTS: tuple[WireFault, ...] = get_args(WireFault)
SIZED_FAULTS = ("offset", "noise", "spike")
SENSOR_FAULTS = ("pull", "freeze", *SIZED_FAULTS, RESTORE)
_LASTING = ("cut", "pull", "freeze", *SIZED_FAULTS)
_TIMING = re.compile(r"\s+(at|for)\s+")


@dataclass(frozen=True)
class Fault:
    kind: str
    target: str  # a source or a sensor
    size: float = 0.0  # in the sensor's unit
    at: float | None = None  # s from the start of play; None is now
    lasts: float | None = None  # s; None is until restored


def parse_fault(words: str, site: Site) -> Fault:
    try:
        return _parse(words, site)
    except InputError as error:
        raise InputError(f'fault "{words.strip()}": {error}') from None


def _parse(words: str, site: Site) -> Fault:
    kind, rest = [*words.split(maxsplit=1), "", ""][:2]
    kind = kind.lower()
    if kind not in WIRE_FAULTS + SENSOR_FAULTS:
        raise InputError(
            f"begin with one of {', '.join(WIRE_FAULTS)} and a source, or {', '.join(SENSOR_FAULTS)} and a "
            'sensor, as in "cut plc at 5s for 2s".'
        )
    targets = {"source": list(site.sources)} if kind in WIRE_FAULTS else {}
    if kind in SENSOR_FAULTS:
        targets["sensor"] = [name for source in site.sources.values() for name in source.names]
    names = [name for each in targets.values() for name in each]
    target = _leading_name(rest, names)
    if target is None:
        raise InputError(f"{kind} needs the name of a {' or '.join(targets)}: {', '.join(names)}.")
    size, *timing = _TIMING.split(rest[len(target) :].rstrip())
    times = dict(zip(timing[::2], timing[1::2], strict=True))
    if len(times) * 2 != len(timing):
        raise InputError('give "at" and "for" once each at most.')
    if "for" in times and kind not in _LASTING:
        raise InputError(f'{kind} happens once, so it takes no "for".')
    if size.strip() and kind not in SIZED_FAULTS:
        raise InputError(f'"{size.strip()}" is not understood. Only "at TIME" and "for TIME" may follow.')
    return Fault(
        kind,
        target,
        _size(size.strip(), site.sensors[target]) if kind in SIZED_FAULTS else 0.0,
        _moment(times["at"]) if "at" in times else None,
        parse_duration(times["for"], "for") if "for" in times else None,
    )


def _leading_name(text: str, names: Collection[str]) -> str | None:
    """A name may hold spaces, so the longest that fits is meant."""
    return max((name for name in names if re.match(rf"{re.escape(name)}(\s|$)", text)), key=len, default=None)


def _moment(text: str) -> float:
    return 0.0 if re.fullmatch(r"0+(\.0*)?\s*(m?s|min|h)?", text) else parse_duration(text, "at")


def _size(text: str, sensor: Sensor) -> float:
    """A difference, so any zero of the unit drops out."""
    number, unit = split_quantity(text, f"0.5 {sensor.unit}") if text else (None, "")
    if number is None or not (unit or same_unit(sensor.unit, "1")):
        raise InputError(f'give its size with a unit, such as "0.5 {sensor.unit}".')
    if not unit or unit == sensor.unit:
        return number
    return convert(number, unit, sensor.unit) - convert(0.0, unit, sensor.unit)
