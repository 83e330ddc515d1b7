"""The [sensors] tables: each instrument's place, unit, role and limits."""

from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import Field

from rig.errors import InputError
from rig.site.alarms import with_sensor_alarms
from rig.site.errors import Fault, Problems, blame
from rig.site.fields import Delay, Duration, Flag, Text, one_of, quantity, read_by, within
from rig.site.layout import Layout
from rig.site.model import Role, Sensor
from rig.site.placement import (
    SIGNALS_BY_QUANTITY,
    driven_input,
    find_spot,
    probe_for,
    probe_of_input,
    zone_beyond,
)
from rig.site.readings import KINDS_BY_QUANTITY, Readings
from rig.site.sources.wiring import WiredTable, Wiring
from rig.site.tables import TableReader
from rig.site.units import find_unit, split_quantity
from solver import Input, Network, Probe, Reservoir

LONGEST_UNSENT = 900.0  # s, for a sensor that sends by exception and states no `stale_after`


class SensorTable(WiredTable):
    measures: Annotated[Text, Field(description='"pressure"')]
    unit: Annotated[Text, Field(description='"bar", or whichever it reads in')]
    at: Text | None = None
    role: Annotated[Role, one_of("compare", "drive", "track", "virtual")] = "compare"
    column: Text | None = None
    high: Any = None
    low: Any = None
    max_rate: Any = None
    max_swing: Any = None
    accuracy: Any = None
    alarms: Any = None
    full_scale: Text | None = None
    stale_after: Duration | None = None
    delay: Delay = 0.0
    offset: Any = None
    damping: Annotated[float, read_by(within(quantity("time"), 0, 120, "s"))] = 0.0
    by_exception: Flag = False


def read_sensors(
    document: dict[str, Any], layout: Layout, wiring: Wiring, reader: TableReader
) -> dict[str, Sensor]:
    sensors: dict[str, Sensor] = {}
    driven_by: dict[Input, str] = {}
    for name, written in reader.entries(document, "sensors"):
        if table := reader.read(SensorTable, wiring.own_keys(written), "sensors", name):
            with reader.problems.at("sensors", name):
                sensor, readings = _build(name, table, layout, reader.problems)
                for driven in [sensor.drives] if sensor.drives else dict(sensor.zone):
                    if (first := driven_by.setdefault(driven, name)) != name:
                        raise Fault("role", f'"{first}" already drives "{driven.at}". Make one "compare".')
                wiring.connect(name, written, readings)
                sensors[name] = with_sensor_alarms(sensor, written, readings, reader)
    return sensors


def _build(name: str, table: SensorTable, layout: Layout, problems: Problems) -> tuple[Sensor, Readings]:
    if name.casefold() == "time":
        raise InputError('"time" is the first column of every recording; give the sensor another name.')
    _check_quantity(table)
    _check_role(table, layout)
    if table.delay < 0 and table.role != "drive":
        raise Fault(
            "delay", "must be from 0 to 60 s. Only a drive's can be negative, where its device lags it."
        )
    spot = probe = drives = None
    if table.at is not None:
        with problems.at("sensors", name, "at"):
            spot = find_spot(table.at, table.measures, layout)
    zone: tuple[tuple[Input, float], ...] = ()
    if spot and layout.network and _is_zone_meter(table, spot, layout.network):
        with blame("at"):
            probe = probe_for(spot, layout.network)
        with blame("role"):
            zone = zone_beyond(spot, layout.network)
    elif spot and layout.network:
        probe, drives = _attach(table, spot, layout.network)
        spot = probe or spot
    readings = _readings(table, spot, layout)
    linear = readings.to_solver(modelled=spot is not None)
    if drives and drives.signal == "head":
        linear = readings.to_head()
    high, low = _limits(name, table, spot, readings, layout, problems)
    return Sensor(
        name=name,
        measures=table.measures,
        unit=table.unit,
        scale=linear.scale,
        offset=linear.offset - _zero_error(table, readings) * linear.scale,
        role=table.role,
        column=table.column or name,
        at=table.at,
        probe=probe,
        drives=drives,
        zone=zone,
        high=high,
        low=low,
        source=table.source,
        stale_after=table.stale_after or (LONGEST_UNSENT if table.by_exception else None),
        delay=table.delay,
        damping=table.damping,
        # A contact is never part way between two reports.
        by_exception=table.by_exception or (table.measures == "running" and table.stale_after is not None),
    ), readings


def _zero_error(table: SensorTable, readings: Readings) -> float:
    """How much too high it reads, in its own unit."""
    if table.offset is None:
        return 0.0
    with blame("offset"):
        number, unit = split_quantity(table.offset, f"0.1 {table.unit}")
        return number * (readings.parse(f"1 {unit}".strip()) - readings.parse(f"0 {unit}".strip()))


def _check_quantity(table: SensorTable) -> None:
    """Any quantity can be recorded, but a slip in a modelled one must not quietly drop its rating."""
    measures = table.measures
    if measures in KINDS_BY_QUANTITY:
        return
    if near := get_close_matches(measures.lower(), KINDS_BY_QUANTITY, n=1, cutoff=0.75):
        raise Fault("measures", f'"{measures}" is not known. Did you mean "{near[0]}"?')
    if table.at and (unit := find_unit(table.unit)) and unit.kind == "pressure":
        raise Fault(
            "measures", f'"{measures}" is not known. Write "pressure", or remove `at` to only record it.'
        )


def _check_role(table: SensorTable, layout: Layout) -> None:
    role = table.role
    if role == "virtual" and table.by_exception:
        raise Fault("by_exception", "is for an instrument, and this sensor is virtual. Remove it.")
    if role == "compare":
        return
    if not layout.declared["pipes"]:
        raise Fault("role", f'"{role}" needs a model, and this site has no pipes. Remove `role`.')
    suited = {
        "drive": [name for name, signal in SIGNALS_BY_QUANTITY.items() if signal],
        "track": ["pressure", "head"],
        "virtual": [name for name in SIGNALS_BY_QUANTITY if name != "running"],
    }[role]
    if table.measures not in suited:
        raise Fault("role", f'"{role}" is not for {table.measures}, only for: {", ".join(suited)}.')
    if table.at is None:
        raise Fault(
            "at", f'is missing. A "{role}" sensor needs its place: a node, a device or "PIPE @ 10 m".'
        )
    if role == "virtual" and table.source:
        raise Fault("source", "a virtual sensor has no instrument. Remove `source` or `role`.")


def _readings(table: SensorTable, spot: Probe | None, layout: Layout) -> Readings:
    elevation = rated_speed = None
    if spot:
        if spot.distance is not None or spot.at in layout.nodes:
            elevation = layout.elevation(spot.at, spot.distance)
        rated_speed = getattr(layout.devices.get(spot.at), "rated_speed", None)
    return Readings(table.measures, table.unit, layout.fluid, elevation, table.full_scale, rated_speed)


def _is_zone_meter(table: SensorTable, spot: Probe, network: Network) -> bool:
    in_line = spot.distance is not None or (
        spot.at in network.devices and "end" in network.devices[spot.at].ends
    )
    return (table.role, table.measures) == ("drive", "flow") and in_line


def _attach(table: SensorTable, spot: Probe, network: Network) -> tuple[Probe | None, Input | None]:
    if table.role == "drive":
        with blame("role"):
            drives = driven_input(spot, network)
        return probe_of_input(drives, spot.quantity, network), drives
    with blame("at"):
        probe = probe_for(spot, network)
    at_node = network.nodes[probe.at] if table.role == "track" and probe and probe.distance is None else None
    if isinstance(at_node, Reservoir):
        raise Fault("role", 'a reservoir holds its own head, so it cannot be tracked. Use "drive".')
    return probe, None


def _limits(
    name: str, table: SensorTable, spot: Probe | None, readings: Readings, layout: Layout, problems: Problems
) -> tuple[float | None, float | None]:
    highs: list[float] = []
    lows: list[float] = []
    for key, found in (("high", highs), ("low", lows)):
        if (written := getattr(table, key)) is not None:
            with problems.at("sensors", name, key):
                found.append(readings.parse(written))
    if spot and table.measures in ("pressure", "head"):
        for rating in layout.ratings_at(spot.at, spot.distance):
            for pressure, found in ((rating.max_pressure, highs), (rating.min_pressure, lows)):
                if pressure is not None:
                    found.append(readings.of_pressure(pressure))
    high, low = min(highs, default=None), max(lows, default=None)
    if high is not None and low is not None and low >= high:
        raise Fault(
            "low" if table.low is not None else "high",
            f"the low limit ({low:g} {table.unit}) must be below the high one ({high:g} {table.unit}), "
            "counting any pipe's rating.",
        )
    return high, low
