"""Reads one list of a plan's steps against its site."""

from typing import Annotated, Any

from pydantic import Field

from rig.emulator.faults import PLANT_FAULTS, RESTORE, parse_fault
from rig.errors import InputError
from rig.procedures.conditions import Scope, instrument
from rig.procedures.plan import Adjust, Allowance, Capture, Criteria, Inject, Steady, Step, Until
from rig.procedures.rule_tables import read_rules
from rig.site.document import Place
from rig.site.errors import Fault, blame
from rig.site.fields import Duration, Text
from rig.site.model import Move, Sensor, Site
from rig.site.moves import MOVE_TABLES, build_move, find_actuator, listed_steps, read_step_table
from rig.site.readings import Readings
from rig.site.tables import Table, TableReader
from rig.site.units import split_quantity
from solver import Fluid


class SteadyTable(Table):
    steady: Text
    within: Annotated[Any, Field(description='"2 %", the most that it may vary')]
    hold: Annotated[Duration, Field(alias="for", description='"2 s"')]
    timeout: Annotated[Duration, Field(description='"60 s"')]


class AdjustTable(Table):
    adjust: Text
    meter: Annotated[Text, Field(description='"flow", the sensor to bring to a value')]
    to: Annotated[Any, Field(description='"2 L/s"')]
    within: Any = "2 %"
    settle: Annotated[Duration, Field(description='"2 s", the time for the reading to follow a move')]
    timeout: Annotated[Duration, Field(description='"60 s"')]


class UntilTable(Table):
    until: Any
    timeout: Annotated[Duration, Field(description='"60 s"')]


class InjectTable(Table):
    inject: Text


class CaptureTable(Table):
    capture: Duration
    judge: Any = None
    expect: Any = None


class CriteriaTable(Table):
    high: Any = None
    low: Any = None
    peak_error: Any = None
    rms_error: Any = None


STEP_TABLES: dict[str, type[Table]] = {
    **MOVE_TABLES,
    "steady": SteadyTable,
    "adjust": AdjustTable,
    "until": UntilTable,
    "inject": InjectTable,
    "capture": CaptureTable,
}


def read_steps(written: object, section: str, scope: Scope, reader: TableReader) -> tuple[Step, ...]:
    steps: list[Step] = []
    for place, keys in listed_steps(written, (section,), reader.problems):
        if table := read_step_table(STEP_TABLES, keys, place, reader):
            with reader.problems.at(*place):
                if isinstance(table, CaptureTable) and section == "teardown":
                    raise Fault("capture", "the teardown judges nothing. Move this to the [[steps]].")
                step = _step(table, scope, place, reader)
                if isinstance(step, Move | Adjust) and step.actuator in scope.outputs:
                    raise InputError(
                        f'"{step.actuator}" is the controller\'s, so the plan cannot command it.'
                    )
                steps.append(step)
    return tuple(steps)


def _step(table: Table, scope: Scope, place: Place, reader: TableReader) -> Step:
    site = scope.site
    if isinstance(table, SteadyTable):
        return _steady(table, site, reader.fluid)
    if isinstance(table, AdjustTable):
        return _adjust(table, site, reader.fluid)
    if isinstance(table, UntilTable):
        with blame("until"):
            return Until(scope.condition(table.until), table.timeout)
    if isinstance(table, InjectTable):
        if not scope.is_emulated:
            raise Fault(
                "inject", "faults are only for the emulated plant. Add a [plant] heading, or --emulate."
            )
        with blame("inject"):
            fault = parse_fault(table.inject, site)
        return Inject(table.inject, None if fault.kind in (*PLANT_FAULTS, RESTORE) else fault.target)
    if isinstance(table, CaptureTable):
        return _capture(table, scope, place, reader)
    return build_move(table, site.actuators, reader.fluid)


def _adjust(table: AdjustTable, site: Site, fluid: Fluid) -> Adjust:
    with blame("adjust"):
        actuator = find_actuator(table.adjust, site.actuators)
        if actuator.on_off:
            raise InputError(f'"{actuator.name}" is on or off, so it cannot be adjusted.')
    with blame("meter"):
        sensor = instrument(table.meter, site)
    with blame("to"):
        target = Readings(sensor.measures, sensor.unit, fluid, None).parse(table.to)
    with blame("within"):
        within = _allowance(table.within, sensor, fluid)
        if not within.of(target):
            raise InputError(f"a share of zero is zero. Give an amount in {sensor.unit}.")
    if table.timeout <= 2 * table.settle:
        raise Fault("timeout", f"must be several times `settle`, {table.settle:g} s.")
    if sensor.source and table.settle * site.sources[sensor.source].rate < 4:
        raise Fault("settle", f'is too short to hold four samples of "{sensor.name}". Make it longer.')
    return Adjust(actuator.name, sensor.name, target, within, table.settle, table.timeout)


def _steady(table: SteadyTable, site: Site, fluid: Fluid) -> Steady:
    with blame("steady"):
        sensor = instrument(table.steady, site)
    if table.timeout <= table.hold:
        raise Fault("timeout", f"must be longer than `for`, {table.hold:g} s.")
    if sensor.source and table.hold * site.sources[sensor.source].rate < 2:
        raise Fault("for", f'is too short to hold two samples of "{sensor.name}". Make it longer.')
    with blame("within"):
        return Steady(sensor.name, _allowance(table.within, sensor, fluid), table.hold, table.timeout)


def _capture(table: CaptureTable, scope: Scope, place: Place, reader: TableReader) -> Capture:
    rules = () if table.expect is None else read_rules(table.expect, (*place, "expect"), scope, reader)
    if table.judge is None and table.expect is not None:
        return Capture(table.capture, {}, rules)
    if table.judge is None:
        raise Fault("judge", 'is missing. Add judge.SENSOR = { high = "10 bar" }, or nothing could pass.')
    if not isinstance(table.judge, dict) or not table.judge:
        raise Fault("judge", 'needs a sensor and its criteria, like judge.SENSOR = { high = "10 bar" }.')
    judge = {}
    for name, written in table.judge.items():
        with reader.problems.at(*place, "judge", name):
            sensor = instrument(name, scope.site)
            if criteria := reader.read(CriteriaTable, written, *place, "judge", name):
                judge[name] = _criteria(criteria, sensor, reader.fluid)
    return Capture(table.capture, judge, rules)


def _criteria(table: CriteriaTable, sensor: Sensor, fluid: Fluid) -> Criteria:
    found: dict[str, Any] = {}
    for key, written in table.given("high", "low").items():
        with blame(key):
            found[key] = Readings(sensor.measures, sensor.unit, fluid, None).parse(written)
    for key, written in table.given("peak_error", "rms_error").items():
        if sensor.role != "compare":
            problem = f'the model is given "{sensor.name}" (role = "{sensor.role}"), so they always agree.'
            raise Fault(key, f'{problem} Judge a "compare" sensor.')
        if sensor.probe is None:
            raise Fault(key, f'the model does not predict "{sensor.name}". Give it an `at` in the site file.')
        with blame(key):
            found[key] = _allowance(written, sensor, fluid)
    if not found:
        raise InputError(f"judges nothing. Give one or more of: {', '.join(CriteriaTable.model_fields)}.")
    if "low" in found and "high" in found and found["low"] >= found["high"]:
        raise Fault("low", f"must be below `high`, {table.high}.")
    return Criteria(**found)


def _allowance(written: object, sensor: Sensor, fluid: Fluid) -> Allowance:
    number, unit = split_quantity(written, "5 %")
    if number <= 0:
        raise InputError("must be more than zero.")
    if unit == "%" and sensor.unit != "%":
        return Allowance(number / 100, is_share=True)
    readings = Readings(sensor.measures, sensor.unit, fluid, 0.0)
    return Allowance(readings.difference(written, 5))
