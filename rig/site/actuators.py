"""The [actuators] tables and [safe_state]: what may be commanded, within what bounds, and how to end."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from rig.errors import InputError, suggestion
from rig.site.errors import Fault, blame
from rig.site.fields import Duration, Text, one_of
from rig.site.layout import Layout
from rig.site.model import Actuator, Move, SafeState, Sensor, Wait
from rig.site.moves import MOVE_TABLES, build_move, listed_steps, read_setting, read_step_table
from rig.site.placement import driven_input, find_spot
from rig.site.readings import Readings
from rig.site.sources.wiring import WiredTable, Wiring
from rig.site.tables import Table, TableReader
from rig.site.units import parse_quantity
from solver import Fluid

TOLERANCE = 0.02  # of the range between the bounds
CONTACT_FOLLOWS_WITHIN = 60.0  # s; a run contact opens only at the end of a soft stop


class ActuatorTable(WiredTable):
    sets: Annotated[str, one_of("position", "open", "speed", "running"), Field(description='"position"')]
    at: Text | None = None
    unit: Text | None = None
    full_scale: Text | None = None
    min: Any = None
    max: Any = None
    max_rate: Text | None = None
    feedback: Text | None = None
    tolerance: Any = None
    initial: Any = None
    follows_within: Duration | None = None
    travel_time: Duration | None = None


class SafeStateTable(Table):
    steps: Annotated[Any, Field(description='[{ ramp = "valve", to = "0 %", over = "10 s" }]')]
    retry_for: Duration = 30.0


def read_actuators(
    document: dict[str, Any],
    layout: Layout,
    sensors: Mapping[str, Sensor],
    wiring: Wiring,
    reader: TableReader,
) -> dict[str, Actuator]:
    actuators: dict[str, Actuator] = {}
    sensors_are_sound = not len(reader.problems)
    for name, written in reader.entries(document, "actuators"):
        if table := reader.read(ActuatorTable, wiring.own_keys(written), "actuators", name):
            with reader.problems.at("actuators", name):
                actuator, readings = _build(name, table, layout)
                for other in actuators.values():
                    if actuator.drives and other.drives == actuator.drives:
                        raise Fault("at", f'"{other.name}" already sets its {table.sets}. Remove one.')
                if sensors_are_sound:  # or a faulty one would seem to be missing
                    actuator = replace(actuator, feedback=_feedback(table, actuator, sensors))
                wiring.connect(name, written, readings, output=True)
                actuators[name] = actuator
    return actuators


def read_safe_state(
    document: dict[str, Any], actuators: Mapping[str, Actuator], reader: TableReader
) -> SafeState | None:
    if "safe_state" not in document or len(reader.problems):  # a faulty actuator would seem to be missing
        return None
    table = reader.read(SafeStateTable, document["safe_state"], "safe_state")
    if table is None:
        return None
    steps: list[Move | Wait] = []
    for place, written in listed_steps(table.steps, ("safe_state", "steps"), reader.problems):
        if step_table := read_step_table(MOVE_TABLES, written, place, reader):
            with reader.problems.at(*place):
                steps.append(step := build_move(step_table, actuators, reader.fluid))
                if isinstance(step, Move):
                    _check_reachable(step.target, actuators[step.actuator], "to")
    if not len(reader.problems) and not any(isinstance(step, Move) for step in steps):
        reader.problems.add(
            ("safe_state", "steps"), "commands nothing. Add a `ramp`, `set`, `close` or `stop`."
        )
    return SafeState(tuple(steps), table.retry_for)


def _check_reachable(value: float, actuator: Actuator, key: str) -> None:
    if not actuator.min <= value <= actuator.max:
        bounds = f"{actuator.min:g} to {actuator.max:g} {actuator.unit}"
        raise Fault(key, f'is outside the bounds of "{actuator.name}", {bounds}. Change one or the other.')


def _build(name: str, table: ActuatorTable, layout: Layout) -> tuple[Actuator, Readings]:
    if table.source is None:
        raise Fault("source", 'is missing. Add source = "NAME", the device that takes its commands.')
    switch, sets = table.sets in ("running", "open"), "position" if table.sets == "open" else table.sets
    if table.travel_time is not None and table.sets != "open":
        raise Fault("travel_time", 'is only for sets = "open". Give `max_rate` instead.')
    if switch:
        for key in table.given("min", "max", "max_rate", "tolerance", "initial"):
            raise Fault(key, "is not for something that is on or off; remove it.")
    else:
        for key, example in (("unit", "%"), ("min", "0 %"), ("max", "100 %")):
            if not table.given(key):
                raise Fault(key, f'is missing. Add {key} = "{example}".')
    drives = None
    if table.at is not None:
        with blame("at"):
            spot = find_spot(table.at, sets, layout)
        if spot and layout.network:
            try:
                drives = driven_input(spot, layout.network)
            except InputError:
                needed = "a valve" if sets == "position" else "a pump"
                raise Fault("at", f'"{table.at}" is not {needed}, as sets = "{table.sets}" needs.') from None
    rated_speed = getattr(layout.devices.get(table.at or ""), "rated_speed", None)
    readings = Readings(sets, table.unit or "1", layout.fluid, None, table.full_scale, rated_speed)
    linear = readings.to_solver(modelled=drives is not None)
    actuator = Actuator(
        name=name,
        sets=sets,
        unit=readings.unit,
        scale=linear.scale,
        offset=linear.offset,
        drives=drives,
        source=table.source,
        min=0.0,
        max=linear.reading(1.0),
        tolerance=linear.reading(0.5),
        follows_within=table.follows_within
        or (CONTACT_FOLLOWS_WITHIN if sets == "running" else Actuator.follows_within),
        on_off=switch,
        travel_time=table.travel_time,
    )
    return actuator if switch else _bounded(actuator, table, layout.fluid), readings


def _bounded(actuator: Actuator, table: ActuatorTable, fluid: Fluid) -> Actuator:
    values = {}
    for key, written in table.given("min", "max", "tolerance", "initial").items():
        with blame(key):
            values[key] = read_setting(written, actuator, fluid)
        if values[key] < 0:
            raise Fault(key, "cannot be negative.")
    if values["min"] >= values["max"]:
        raise Fault("min", f"must be below `max`, {table.max}.")
    if actuator.drives and actuator.sets == "position" and values["max"] > actuator.max * (1 + 1e-9):
        raise Fault("max", f"is beyond fully open, {actuator.max:g} {actuator.unit}.")
    with blame("max_rate"):
        rate = (
            None
            if table.max_rate is None
            else read_rate(
                table.max_rate, actuator.unit, lambda change: read_setting(change, actuator, fluid)
            )
        )
    return replace(
        actuator,
        min=values["min"],
        max=values["max"],
        max_rate=rate,
        tolerance=values.get("tolerance", TOLERANCE * (values["max"] - values["min"])),
        initial=values.get("initial"),
    )


def read_rate(written: str, unit: str, read_change: Callable[[str], float]) -> float:
    parts = re.fullmatch(r"(.+)/\s*([^\W\d]+)", written)
    if parts is None:
        raise InputError(f'must be a change in a time, like "20 {unit}/s".')
    rate = read_change(parts[1]) / parse_quantity(f"1 {parts[2]}", "time")[0]
    if rate <= 0:
        raise InputError("must be more than zero.")
    return rate


def _feedback(table: ActuatorTable, actuator: Actuator, sensors: Mapping[str, Sensor]) -> str | None:
    """The sensor named, or else the first that measures the same thing at the same device."""
    alike = {n: s for n, s in sensors.items() if s.measures == actuator.sets and s.role != "virtual"}
    if table.feedback is None:
        device = actuator.drives.at if actuator.drives else None
        return next(
            (n for n, s in alike.items() if (spot := s.drives or s.probe) and spot.at == device), None
        )
    if table.feedback not in alike:
        hint = suggestion(table.feedback, alike)
        raise Fault("feedback", f'there is no instrument "{table.feedback}" for {actuator.sets}. {hint}')
    sensor = alike[table.feedback]
    spot = sensor.drives or sensor.probe
    if spot and actuator.drives:
        if spot.at != actuator.drives.at:
            raise Fault("feedback", f'"{sensor.name}" is at "{spot.at}", not at "{actuator.drives.at}".')
    elif actuator.sets != "running" and not math.isclose(sensor.scale, actuator.scale):
        raise Fault("feedback", f'give "{sensor.name}" the same `unit` and `full_scale` as this actuator.')
    return sensor.name
