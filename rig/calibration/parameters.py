"""What is fitted: the keys, their bounds, and the scale on which the search moves each."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rig.errors import InputError
from rig.monitor.estimator.unknowns import BOUND, MOST_GAS, PRIORS
from rig.monitor.findings import twin as learnt
from rig.monitor.signals.noise import WATER
from rig.site.editing import Value, find_value, matching_keys
from rig.site.implied import conversion
from rig.site.model import Site
from rig.site.units import find_unit, split_quantity

MOST_PARAMETERS = 30
SECTIONS_WITHOUT_EFFECT = ("sources", "actuators", "safe_state", "fatigue", "trends", "alarms", "notify")
NOT_PHYSICAL = ("time_step", "duration", "output_step", "wave_speed_uncertainty")
# How many times smaller or larger than its start a value may become, where that is not USUAL_REACH.
REACH = {"wave_speed": 2.0, "length": 2.0, "modulus": 4.0, "characteristic": 6.0, "free_gas": 100.0}
USUAL_REACH = 20.0
POSSIBLE = {
    "wave_speed": (5.0, 6000.0),
    "gas_fraction": (1e-10, MOST_GAS),
    "free_gas": (0.0, 0.05),
    "polytropic_exponent": (1.0, 1.7),
    "efficiency": (0.0, 1.0),
    "discharge_coefficient": (0.0, 1.0),
}
# These move the waves in time, so that the misfit has a valley for each cycle.
TIMING = ("wave_speed", "length", "modulus", "free_gas", "gas_fraction", "gas_volume", "bulk_modulus")
# The twin's name for each, and how many times as far its logarithm moves.
LEARNT_AS = {
    "wave_speed": (learnt.WAVE_SPEED, 1.0),
    "friction_factor": (learnt.FRICTION, 1.0),
    "roughness": (learnt.FRICTION, 4.0),
    "hazen_williams": (learnt.FRICTION, 1 / 1.852),
    "gas_fraction": (learnt.FREE_GAS, 1.0),
    "gas_volume": (learnt.VESSEL_GAS, 1.0),
}
MISPLACED = 0.1  # of its pipe, the most that a sensor is taken to be from where the site has it
SIGNED = ("offset", "head", "pressure", "elevation", "level", "demand")


@dataclass(frozen=True)
class Parameter:
    """One unknown, which sets each of `values`. The search moves its position, which is 0 at `start`."""

    values: tuple[Value, ...]
    start: float
    low: float
    high: float
    span: float | None = None  # the change for a position of 1; None on a logarithmic scale
    timing: bool = False
    prior: float = math.inf  # the standard deviation of its position, before any data

    @property
    def name(self) -> str:
        return "+".join(value.key for value in self.values)

    @property
    def field(self) -> str:
        return self.values[0].place[-1]

    def at(self, position: float) -> float:
        value = (
            self.start * math.exp(min(position, 200))
            if self.span is None
            else self.start + self.span * position
        )
        return min(max(value, self.low), self.high)

    def position(self, value: float) -> float:
        return math.log(value / self.start) if self.span is None else (value - self.start) / self.span


def assigned(parameters: Sequence[Parameter], positions: Sequence[float]) -> dict[str, float]:
    pairs = zip(parameters, positions, strict=True)
    return {value.key: parameter.at(position) for parameter, position in pairs for value in parameter.values}


def wave_period(site: Site) -> float:
    """Of all the pipes end to end, so no wave in them takes longer."""
    assert site.network is not None
    return 4 * sum(pipe.travel_time for pipe in site.network.pipes.values())


def read_parameters(site: Site, requests: Sequence[str]) -> list[Parameter]:
    """Each request is KEY, or KEY+KEY for one shared value, with =LOW..HIGH after it if it is bounded."""
    if site.network is None:
        raise InputError(f"{site.path}: it has no pipes, so there is no model to fit. Add one under [pipes].")
    parameters = []
    for request in dict.fromkeys(requests):
        try:
            parameters += _read(site, request)
        except InputError as error:
            raise InputError(f"--fit {request}: {error}") from None
    keys = [value.key for parameter in parameters for value in parameter.values]
    for count, key in enumerate(keys):
        for other in keys[:count]:
            if f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}."):
                raise InputError(f"--fit: {key} is already fitted, as {other}. Name it once.")
    if len(parameters) > MOST_PARAMETERS:
        raise InputError(
            f"--fit: {len(parameters)} unknowns are too many; the most is {MOST_PARAMETERS}. "
            "Let several share one value, with KEY+KEY."
        )
    return parameters


def _read(site: Site, request: str) -> list[Parameter]:
    names, bounded, bounds = request.partition("=")
    terms = re.split(r"\+(?=\s*\w+\.)", names)
    keys = dict.fromkeys(key for term in terms for key in matching_keys(site, term))
    values = [find_value(site, key) for key in keys]
    for value in values:
        if value.place[0] in SECTIONS_WITHOUT_EFFECT or value.place[-1] in NOT_PHYSICAL:
            raise InputError(f"{value.key} is a setting, not a property of the line, so it cannot be fitted.")
    groups = [values] if len(terms) > 1 else [[value] for value in values]
    parameters = [_with_prior(_unbounded(site, group)) for group in groups]
    return [_bounded(site, each, bounds) for each in parameters] if bounded else parameters


def _unbounded(site: Site, values: Sequence[Value]) -> Parameter:
    if len({value.place[2:] or value.place for value in values}) > 1:
        raise InputError("only keys of one kind can share a value. Give each its own --fit.")
    first, start = values[0], sum(value.si for value in values) / len(values)
    field = next(name for name in reversed(first.place) if not name.isdigit())
    in_list = first.place[-1].isdigit()
    unit = find_unit(first.unit) if first.unit else None
    kind = unit.kind if unit else "fraction"
    shared = tuple(values)
    if kind == "time" and (field in ("delay", "trip") or (in_list and field != "creep")):
        period = wave_period(site)
        reach = max(period, 1.0)
        of_reading = first.place[0] == "sensors" and not site.sensors[first.place[1]].drives
        low = max(start - reach, 0.0) if of_reading or field == "trip" else start - reach
        return Parameter(shared, start, low, start + reach, period, timing=True)
    if first.place[0] == "sensors" and field == "distance":
        probe = site.sensors[first.place[1]].probe
        assert site.network and probe
        length = site.network.pipes[probe.at].length
        low, high = max(start - MISPLACED * length, 0.0), min(start + MISPLACED * length, length * (1 - 1e-6))
        return Parameter(shared, start, low, high, length)
    if field in SIGNED:
        span = max(abs(start), {"pressure": 1e5, "length": 10.0, "flow": 0.01}.get(kind, first.scale))
        return Parameter(shared, start, start - 50 * span, start + 50 * span, span)
    if field == "opening" or (field == "characteristic" and in_list):
        return Parameter(shared, start, 0.0, 1.0, 1.0)
    least, most = POSSIBLE.get(field, (0.0, math.inf))
    if start <= 0:
        span = {"friction_factor": 0.02, "free_gas": 1e-3}.get(field, first.scale)
        return Parameter(shared, start, start, min(start + 1000 * span, most), span, field in TIMING)
    reach = math.inf if field == "gas_fraction" else REACH.get(field, USUAL_REACH)
    low, high = min(max(start / reach, least), start), min(start * reach, most)
    return Parameter(shared, start, low, high, timing=field in TIMING)


def _with_prior(parameter: Parameter) -> Parameter:
    """The live twin's where it has one, and else one that its bounds allow for."""
    first = parameter.values[0]
    if parameter.span is None and parameter.field in LEARNT_AS:
        quantity, power = LEARNT_AS[parameter.field]
        return replace(parameter, prior=power * PRIORS[quantity][0])
    if parameter.field == "offset" and parameter.span is not None:
        unit = find_unit(first.unit) if first.unit else None
        metre = {"pressure": WATER, "length": 1.0}.get(unit.kind if unit else "", parameter.span / 20)
        return replace(parameter, prior=PRIORS[learnt.OFFSET][0] * metre / parameter.span)
    reach = parameter.position(parameter.high) - parameter.position(parameter.low)
    return replace(parameter, prior=max(reach, 1e-9) / BOUND)


def _bounded(site: Site, parameter: Parameter, bounds: str) -> Parameter:
    value = parameter.values[0]
    example = f"{value.key}={value.shown(parameter.low, 3)}..{value.shown(parameter.high, 3)}"
    ends = bounds.split("..")
    if len(ends) != 2:
        raise InputError(f'bounds are LOW..HIGH, like "{example}".')
    (low, low_unit), (high, high_unit) = (split_quantity(end, value.shown(value.si)) for end in ends)
    limits = []
    for number, spelling in ((low, low_unit or high_unit), (high, high_unit)):
        given, own = find_unit(spelling or "1"), find_unit(value.unit or "1")
        if spelling != value.unit and not (
            given and own and (given.kind, given.datum) == (own.kind, own.datum)
        ):
            raise InputError(f'the bounds need a unit of the same kind as the value, like "{example}".')
        scale, offset = conversion(site, value.place, spelling)
        limits.append(number * scale + offset)
    low, high = limits
    if low >= high:
        raise InputError(f'the low bound comes first, and must be below the high one, like "{example}".')
    if parameter.span is None and low <= 0:
        if high <= 0:
            raise InputError(f'it must be more than zero. Give bounds like "{example}".')
        low = min(parameter.low, high / 1000)
    return replace(parameter, start=min(max(parameter.start, low), high), low=low, high=high)
