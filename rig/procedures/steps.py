"""Reads one list of a plan's steps against its site."""

from typing import Annotated, Any

from pydantic import Field

from rig.errors import InputError, suggestion
from rig.procedures.plan import Allowance, Capture, Criteria, Steady, Step
from rig.site.document import Place
from rig.site.errors import Fault, blame
from rig.site.fields import Duration, Text
from rig.site.model import Sensor, Site
from rig.site.moves import MOVE_TABLES, build_move, listed_steps, read_step_table
from rig.site.readings import Readings
from rig.site.tables import Table, TableReader
from rig.site.units import split_quantity
from solver import Fluid


class SteadyTable(Table):
    steady: Text
    within: Annotated[Any, Field(description='"2 %", the most that it may vary')]
    hold: Annotated[Duration, Field(alias="for", description='"2 s"')]
    timeout: Annotated[Duration, Field(description='"60 s"')]


class CaptureTable(Table):
    capture: Duration
    judge: Annotated[Any, Field(description='{ SENSOR = { high = "10 bar" } }, or nothing could pass')]


class CriteriaTable(Table):
    high: Any = None
    low: Any = None
    peak_error: Any = None
    rms_error: Any = None


STEP_TABLES: dict[str, type[Table]] = {**MOVE_TABLES, "steady": SteadyTable, "capture": CaptureTable}


def read_steps(written: object, section: str, site: Site, reader: TableReader) -> tuple[Step, ...]:
    steps: list[Step] = []
    for place, keys in listed_steps(written, (section,), reader.problems):
        table = read_step_table(STEP_TABLES, keys, place, reader)
        with reader.problems.at(*place):
            if isinstance(table, SteadyTable):
                steps.append(_steady(table, site, reader.fluid))
            elif isinstance(table, CaptureTable):
                if section == "teardown":
                    raise Fault("capture", "the teardown judges nothing. Move this to the [[steps]].")
                steps.append(_capture(table, site, (*place, "judge"), reader))
            elif table:
                steps.append(build_move(table, site.actuators, reader.fluid))
    return tuple(steps)


def _steady(table: SteadyTable, site: Site, fluid: Fluid) -> Steady:
    with blame("steady"):
        sensor = _instrument(table.steady, site)
    if table.timeout <= table.hold:
        raise Fault("timeout", f"must be longer than `for`, {table.hold:g} s.")
    if sensor.source and table.hold * site.sources[sensor.source].rate < 2:
        raise Fault("for", f'is too short to hold two samples of "{sensor.name}". Make it longer.')
    with blame("within"):
        return Steady(sensor.name, _allowance(table.within, sensor, fluid), table.hold, table.timeout)


def _capture(table: CaptureTable, site: Site, place: Place, reader: TableReader) -> Capture:
    if not isinstance(table.judge, dict) or not table.judge:
        raise Fault("judge", 'needs a sensor and its criteria, like judge.SENSOR = { high = "10 bar" }.')
    judge = {}
    for name, written in table.judge.items():
        with reader.problems.at(*place, name):
            sensor = _instrument(name, site)
            if criteria := reader.read(CriteriaTable, written, *place, name):
                judge[name] = _criteria(criteria, sensor, reader.fluid)
    return Capture(table.capture, judge)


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


def _instrument(name: str, site: Site) -> Sensor:
    if name not in site.sensors:
        raise InputError(f'{site.path.name} has no sensor "{name}". {suggestion(name, site.sensors)}')
    if site.sensors[name].role == "virtual":
        raise InputError(f'"{name}" is virtual, so it measures nothing. Name an instrument.')
    return site.sensors[name]


def _allowance(written: object, sensor: Sensor, fluid: Fluid) -> Allowance:
    number, unit = split_quantity(written, "5 %")
    if number <= 0:
        raise InputError("must be more than zero.")
    if unit == "%" and sensor.unit != "%":
        return Allowance(number / 100, is_share=True)
    readings = Readings(sensor.measures, sensor.unit, fluid, 0.0)
    return Allowance(readings.difference(written, 5))
