"""The words that ask for a fault: KIND TARGET [SIZE] [at TIME] [for TIME]."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import get_args

import solver
from firmware_interface.servers import WireFault
from rig.errors import InputError
from rig.plain import a_few
from rig.site.model import Sensor, Site
from rig.site.units import convert, parse_duration, parse_quantity, same_unit, split_quantity

RESTORE = "restore"
WIRE_FAULTS: tuple[WireFault, ...] = get_args(WireFault)
SIZED_FAULTS = ("offset", "noise", "spike")
SENSOR_FAULTS = ("pull", "freeze", *SIZED_FAULTS, RESTORE)
POWER_FAILURE, STICK, BURST, INFLOW = PLANT_FAULTS = ("power-failure", "stick", "burst", "inflow")
MAINS = "mains"  # of all the pumps
_LASTING = ("cut", "pull", "freeze", *SIZED_FAULTS, *PLANT_FAULTS)
_TIMING = re.compile(r"\s+(at|for)\s+")


@dataclass(frozen=True)
class Fault:
    kind: str
    target: str  # a source, a sensor or a part of the plant
    size: float = 0.0  # in the sensor's unit, or m3/s
    at: float | None = None  # s from the start of play; None is now
    lasts: float | None = None  # s; None is until restored
    place: solver.Probe | None = None  # of a burst


def parse_fault(words: str, site: Site) -> Fault:
    try:
        return _parse(words, site)
    except InputError as error:
        raise InputError(f'fault "{words.strip()}": {error}') from None


def _parse(words: str, site: Site) -> Fault:
    kind, rest = [*words.split(maxsplit=1), "", ""][:2]
    kind = kind.lower()
    if kind not in WIRE_FAULTS + SENSOR_FAULTS + PLANT_FAULTS:
        raise InputError(
            f"begin with one of {', '.join(WIRE_FAULTS)} and a source, {', '.join(SENSOR_FAULTS)} and a "
            f'sensor, or {", ".join(PLANT_FAULTS)}, as in "cut plc at 5s for 2s".'
        )
    targets = _targets(kind, site)
    names = [*dict.fromkeys(name for each in targets.values() for name in each)]
    target = _leading_name(rest, names)
    if kind == POWER_FAILURE and names and not target and _TIMING.match(f" {rest or 'at '}"):
        target, rest = MAINS, f"{MAINS} {rest}"
    if target is None:
        there = f": {a_few(names)}" if names else ", and the site has none"
        raise InputError(f"{kind} needs the name of a {' or '.join(targets)}{there}.")
    size, *timing = _TIMING.split(rest[len(target) :].rstrip())
    times = dict(zip(timing[::2], timing[1::2], strict=True))
    if len(times) * 2 != len(timing):
        raise InputError('give "at" and "for" once each at most.')
    if "for" in times and kind not in _LASTING:
        raise InputError(f'{kind} happens once, so it takes no "for".')
    fault = Fault(
        kind,
        target,
        at=_moment(times["at"]) if "at" in times else None,
        lasts=parse_duration(times["for"], "for") if "for" in times else None,
    )
    if kind in (BURST, INFLOW):
        return _with_flow(fault, size.strip(), site)
    if kind in SIZED_FAULTS:
        return replace(fault, size=_size(size.strip(), site.sensors[target]))
    if size.strip():
        raise InputError(f'"{size.strip()}" is not understood. Only "at TIME" and "for TIME" may follow.')
    return fault


def _targets(kind: str, site: Site) -> dict[str, list[str]]:
    """The names that it may be given, by what they are."""
    network = site.network
    devices = network.devices.items() if network else ()
    pumps = [name for name, device in devices if isinstance(device, solver.Pump)]
    valves = [name for name, device in devices if isinstance(device, solver.Valve)]
    junctions = [name for name in network.nodes if name not in network.reservoirs()] if network else []
    every = {
        "source": (WIRE_FAULTS, list(site.sources)),
        "sensor": (SENSOR_FAULTS, [name for source in site.sources.values() for name in source.names]),
        "pump": ((POWER_FAILURE, RESTORE), [MAINS, *pumps] if pumps else []),
        "valve": ((STICK, RESTORE), valves + [n for n, a in site.actuators.items() if a.sets == "position"]),
        "pipe or junction": ((BURST, RESTORE), [*network.pipes, *junctions] if network else []),
        "reservoir with an `area`": ((INFLOW, RESTORE), list(site.wet_wells)),
    }
    return {what: names for what, (kinds, names) in every.items() if kind in kinds}


def _with_flow(fault: Fault, words: str, site: Site) -> Fault:
    pipe = site.network.pipes.get(fault.target) if site.network and fault.kind == BURST else None
    along = re.fullmatch(r"@\s*([\d.]+\s*[a-z]+)\s+(.+)", words) if pipe else None
    if not words or (pipe and not along and site.network and fault.target not in site.network.nodes):
        raise InputError(f'write it like "{fault.kind} {fault.target}{" @ 10 m" if pipe else ""} 5 L/s".')
    distance = parse_quantity(along[1], "length")[0] if along else None
    if pipe and distance is not None and distance > pipe.length:
        raise InputError(f'"{fault.target}" is only {pipe.length:g} m long.')
    flow = parse_quantity(along[2] if along else words, "flow")[0]
    if flow < 0 or (not flow and fault.kind == BURST):
        raise InputError("its flow must be more than zero.")
    place = solver.Probe("pressure", fault.target, distance) if fault.kind == BURST else None
    return replace(fault, size=flow, place=place)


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
