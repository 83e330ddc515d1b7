"""The steps that move equipment or wait, as both the safe state and test plans write them."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import Field

from rig.errors import InputError, suggestion
from rig.site.document import Place
from rig.site.errors import Fault, Problems, blame
from rig.site.fields import Duration, Text
from rig.site.model import Actuator, Move, Wait
from rig.site.readings import Readings
from rig.site.tables import Table, TableReader
from rig.site.units import find_unit, split_quantity
from solver import Fluid

Target = Annotated[Any, Field(description='"0 %"')]
SWITCH_VERBS = {"running": ("stop", "start"), "position": ("close", "open")}  # off, then on


class SetTable(Table):
    set: Text
    to: Target


class RampTable(Table):
    ramp: Text
    to: Target
    over: Annotated[Duration, Field(description='"5 s"')]


class StopTable(Table):
    stop: Text


class StartTable(Table):
    start: Text


class OpenTable(Table):
    open: Text


class CloseTable(Table):
    close: Text


class WaitTable(Table):
    wait: Duration


MOVE_TABLES: dict[str, type[Table]] = {
    "set": SetTable,
    "ramp": RampTable,
    "stop": StopTable,
    "start": StartTable,
    "open": OpenTable,
    "close": CloseTable,
    "wait": WaitTable,
}


def listed_steps(written: object, place: Place, problems: Problems) -> Iterator[tuple[Place, dict[str, Any]]]:
    """Each step with its place, which counts from 1."""
    if not isinstance(written, list) or not written or not all(isinstance(step, dict) for step in written):
        problems.add(place, f"needs one or more steps, each under its own [[{'.'.join(place)}]] heading.")
        return
    for number, step in enumerate(written, start=1):
        yield (*place, str(number)), step


def read_step_table(
    kinds: Mapping[str, type[Table]], written: dict[str, Any], place: Place, reader: TableReader
) -> Table | None:
    """A step's kind is the one key of `kinds` that it has."""
    verbs = [key for key in written if key in kinds]
    if len(verbs) == 1:
        return reader.read(kinds[verbs[0]], written, *place)
    if verbs:
        problem = f"a step does one thing. Give `{verbs[0]}` and `{verbs[1]}` a step each."
        reader.problems.add((*place, verbs[1]), problem)
    else:
        reader.problems.add(place, f"does not say what to do. {suggestion(next(iter(written), ''), kinds)}")
    return None


def build_move(table: Table, actuators: Mapping[str, Actuator], fluid: Fluid) -> Move | Wait:
    if isinstance(table, WaitTable):
        return Wait(table.wait)
    verb = next(verb for verb, kind in MOVE_TABLES.items() if isinstance(table, kind))
    name = getattr(table, verb)
    with blame(verb):
        actuator = find_actuator(name, actuators)
    verbs = SWITCH_VERBS[actuator.sets] if actuator.on_off else ("set", "ramp")
    if verb not in verbs and actuator.on_off:
        raise Fault(verb, f'"{name}" is on or off. Write {verbs[0]} = "{name}" or {verbs[1]} = "{name}".')
    if verb not in verbs:
        raise Fault(verb, f'"{name}" sets a {actuator.sets}. Use `set` or `ramp`, with `to`.')
    if isinstance(table, SetTable | RampTable):
        with blame("to"):
            target = read_setting(table.to, actuator, fluid)
        return Move(name, target, table.over if isinstance(table, RampTable) else 0.0)
    return Move(name, actuator.max if verb == verbs[1] else actuator.min)


def find_actuator(name: str, actuators: Mapping[str, Actuator]) -> Actuator:
    if name not in actuators:
        hint = suggestion(name, actuators) if actuators else f"Add [actuators.{name}] to the site file."
        raise InputError(f'there is no actuator "{name}". {hint}')
    return actuators[name]


def read_setting(written: object, actuator: Actuator, fluid: Fluid) -> float:
    """In the actuator's unit. A percentage of a placed actuator is of its full travel or rated speed."""
    number, spelling = split_quantity(written, f"5 {actuator.unit}")
    unit, own = find_unit(spelling) if spelling else None, find_unit(actuator.unit)
    if unit and own and unit.kind == "fraction" and own.kind != "fraction":
        if actuator.drives is None:
            raise InputError(f'"{actuator.name}" has no `at`, so write this in {actuator.unit}.')
        return float(f"{(number * unit.scale - actuator.offset) / actuator.scale:.13g}")
    return Readings(actuator.sets, actuator.unit, fluid, None).parse(written)
