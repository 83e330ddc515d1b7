"""What the monitor only holds in memory, as records for the data folder, from which it is forwarded.

Such a record is a list of tables: a measurement, its tags and its fields. Where the fields are lists, they
are the columns of numbered points.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dashboards import series
from rig.monitor.fatigue.report import fatigue_report
from rig.monitor.findings.twin import Profile
from rig.monitor.records import Memory, Record
from rig.outputs.influx.lines import Point
from rig.site.model import Rating, Site
from rig.site.units import convert, find_unit

HEARTBEAT, SURVEY = KINDS = "heartbeat", "survey"
SURVEY_SECONDS = 60

Table = tuple[str, Mapping[str, str], Mapping[str, Any]]


def status_record(kind: str, time: int, tables: list[Table]) -> Record:
    return Record(kind, time, str(time), tables)


def status_points(record: Record) -> Iterator[Point]:
    for measurement, tags, fields in record.data:
        if series.POINT not in series.SCHEMA[measurement].tags:
            yield Point(measurement, tags, fields, record.time)
            continue
        for number, row in enumerate(zip(*fields.values(), strict=True)):
            numbered = {**tags, series.POINT: f"{number:03d}"}
            yield Point(measurement, numbered, dict(zip(fields, row, strict=True)), record.time)


def survey_record(site: Site, time: int, profiles: Mapping[str, Profile], memory: Memory) -> Record:
    """The envelope and the fatigue so far."""
    return status_record(SURVEY, time, [*_envelopes(site, profiles), *_fatigue(memory)])


def pressure_unit(site: Site) -> str:
    units = (sensor.unit for sensor in site.sensors.values() if sensor.measures == "pressure")
    return next((text for text in units if (unit := find_unit(text)) and unit.kind == "pressure"), "bar")


def _envelopes(site: Site, profiles: Mapping[str, Profile]) -> Iterator[Table]:
    if site.network is None:
        return
    fluid, unit = site.network.fluid, pressure_unit(site)
    for pipe, profile in profiles.items():
        rating = site.ratings.get(pipe, Rating())
        pressures = {
            series.MIN: (profile.min_head - profile.elevation) * fluid.weight,
            series.MAX: (profile.max_head - profile.elevation) * fluid.weight,
            series.HIGH: rating.max_pressure,
            series.LOW: rating.min_pressure,
            series.VAPOUR: fluid.vapour_head * fluid.weight,
        }
        columns = {
            series.DISTANCE: profile.distance,
            series.ELEVATION: profile.elevation,
            series.MIN_HEAD: profile.min_head,
            series.MAX_HEAD: profile.max_head,
        }
        for name, pascals in pressures.items():
            if pascals is not None:
                columns[name] = convert(
                    pascals + np.zeros(len(profile.distance)), "Pa", unit, fluid.atmosphere
                )
        fields = {name: [float(f"{value:.7g}") for value in column] for name, column in columns.items()}
        yield series.ENVELOPE, {series.PIPE: pipe, series.UNIT: unit}, fields


def _fatigue(memory: Memory) -> Iterator[Table]:
    report = fatigue_report(memory)
    for kind, entries in (("sensor", report["sensors"]), ("pipe", report["pipes"])):
        for place, entry in entries.items():
            tags = {series.PLACE: place, series.KIND: kind, series.UNIT: entry["unit"]}
            yield (
                series.FATIGUE,
                tags,
                {name: entry.get(name) for name in series.SCHEMA[series.FATIGUE].floats},
            )
            # Empty bars are left out, so a bar is known by its bounds and not by its number.
            names = {series.LOW: "from", series.HIGH: "to", series.CYCLES: "cycles"}
            columns = {name: [bar[key] for bar in entry["histogram"]] for name, key in names.items()}
            yield series.FATIGUE_BIN, tags, columns
