"""The [alarms] table, and the keys for alarms of a sensor or a pipe."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from rig.errors import InputError
from rig.site.alarm_rules import check_pipe_rule, read_rules, why_idle
from rig.site.errors import Fault, blame
from rig.site.fields import Duration, gauge_pressure
from rig.site.model import Sensor, Site
from rig.site.policy import RULES, Policy
from rig.site.readings import Readings
from rig.site.tables import Table, TableReader
from rig.site.units import parse_quantity, split_quantity
from solver import Fluid

VAPOUR_MARGIN = 0.1e5  # Pa; dissolved air holds a cavity a little above the vapour pressure
ACCURACY = 0.005  # of the high limit, where the sensor states none
LEAST_ACCURACY = 0.1e5  # Pa


class AlarmsTable(Table):
    clear_after: Duration | None = None


def with_alarms(site: Site, document: dict[str, Any], reader: TableReader) -> Site:
    """Reads [alarms], and lays each sensor's and pipe's own policies over those of the site."""
    written = document.get("alarms", {})
    if not isinstance(written, dict):
        reader.read(AlarmsTable, written, "alarms")
        return site
    rules = {key: value for key, value in written.items() if key in RULES or isinstance(value, dict)}
    table = reader.read(AlarmsTable, {key: written[key] for key in written if key not in rules}, "alarms")
    shared = read_rules(rules, None, reader, "alarms")
    # A delay that is meant for noisy instruments must not hide a peak in the model.
    inferred = {rule: replace(policy, on_delay=None) for rule, policy in shared.items()}
    sensors = {
        name: replace(
            sensor, policies=_over(sensor.policies, inferred if sensor.role == "virtual" else shared)
        )
        for name, sensor in site.sensors.items()
    }
    pipes = {name: _over(own, inferred) for name, own in _of_pipes(site, document, reader).items()}
    if not len(reader.problems):  # else a limit may only seem to be missing
        _check_uses(site, shared, reader)
    clear_after = table.clear_after if table else None
    return replace(site, clear_after=clear_after, policies=shared, pipe_policies=pipes, sensors=sensors)


def _over(own: Mapping[str, Policy], shared: Mapping[str, Policy]) -> dict[str, Policy]:
    policies = dict(shared)
    for rule, policy in own.items():
        given = {key: value for key, value in vars(policy).items() if value is not None}
        policies[rule] = replace(shared.get(rule, Policy()), **given)
    return policies


def _of_pipes(site: Site, document: dict[str, Any], reader: TableReader) -> dict[str, dict[str, Policy]]:
    found = {}
    for name in site.network.pipes if site.network else ():
        with reader.problems.at("pipes", name):
            rules = _own_rules(document["pipes"][name])
            deadband = partial(_pressure_difference, reader.fluid)
            found[name] = read_rules(rules, deadband, reader, "pipes", name, "alarms")
        for rule, policy in found.get(name, {}).items():
            with reader.problems.at("pipes", name, "alarms", rule):
                check_pipe_rule(site, name, rule, policy)
    return found


def _check_uses(site: Site, shared: Mapping[str, Policy], reader: TableReader) -> None:
    for sensor in site.sensors.values():
        for rule in sensor.policies:
            if reason := why_idle(site, sensor, rule):
                reader.problems.warn(("sensors", sensor.name, "alarms", rule), reason)
    trends = site.trends
    least = min(trends.wave_speed_fall, trends.gas_loss, trends.gas_gain, trends.closing_time_change)
    if (shared.get("drift", Policy()).deadband or 0.0) >= least:
        problem = (
            f"must be less than the least limit in [trends], {100 * least:g} %, or it could never clear."
        )
        reader.problems.add(("alarms", "drift", "deadband"), problem)


def _own_rules(written: Mapping[str, Any]) -> dict[str, Any]:
    rules = written.get("alarms", {})
    if not isinstance(rules, dict):
        raise Fault("alarms", 'needs settings by rule, like alarms.high = { priority = "critical" }.')
    return rules


def with_sensor_alarms(
    sensor: Sensor, written: Mapping[str, Any], readings: Readings, reader: TableReader
) -> Sensor:
    """Reads `max_rate`, `max_swing`, `accuracy` and `alarms`. Raises a Fault."""
    found: dict[str, float] = {}
    for key, read in (("max_rate", _rate), ("max_swing", _difference), ("accuracy", _difference)):
        if key in written:
            with blame(key):
                found[key] = read(written[key], readings)
            if not found[key]:
                raise Fault(key, "must be more than zero.")
            if sensor.role == "virtual":
                raise Fault(key, "is for an instrument, and this sensor is virtual. Remove it.")
    rules = _own_rules(written)
    policies = read_rules(rules, partial(_deadband, readings), reader, "sensors", sensor.name, "alarms")
    for rule in ("rate", "swing"):
        if rule in rules and f"max_{rule}" not in found:
            raise Fault(f"max_{rule}", f"is missing, and `alarms.{rule}` does nothing without it. Add it.")
    if "silent" in rules:
        raise Fault("alarms", "`silent` is about a whole source. Set it under [alarms.silent].")
    return replace(
        sensor,
        max_rate=found.get("max_rate"),
        max_swing=found.get("max_swing"),
        accuracy=found.get("accuracy"),
        vapour=_vapour_limit(sensor, readings, found.get("accuracy")),
        policies=policies,
    )


def _deadband(readings: Readings, rule: str, written: object) -> float:
    return (_rate if rule == "rate" else _difference)(written, readings)


def _pressure_difference(fluid: Fluid, _rule: str, written: object) -> float:
    number, unit = split_quantity(written, "0.5 bar")
    if number < 0:
        raise InputError(f'"{written}" cannot be negative.')
    return gauge_pressure(written, fluid) - gauge_pressure(f"0 {unit}", fluid)


def _difference(written: object, readings: Readings) -> float:
    """Between two readings, so neither the atmosphere nor an elevation comes into it."""
    number, _ = split_quantity(written, f"2 {readings.unit}")
    if number < 0:
        raise InputError(f'"{written}" cannot be negative: it counts both up and down.')
    return float(f"{readings.difference(written, 2):.12g}")


def _rate(written: object, readings: Readings) -> float:
    change, _, per = str(written).rpartition("/")
    if not change or per.strip() not in ("ms", "s", "min", "h"):
        raise InputError(f'"{written}" must be a change per ms, s, min or h, like "5 {readings.unit}/s".')
    return _difference(change.strip(), readings) / parse_quantity(f"1 {per}", "time")[0]


def _vapour_limit(sensor: Sensor, readings: Readings, accuracy: float | None) -> float | None:
    if sensor.measures not in ("pressure", "head") or sensor.probe is None or readings.elevation is None:
        return None
    zero = readings.of_pressure(0.0)
    per_reading = 1e5 / (readings.of_pressure(1e5) - zero)  # Pa
    if accuracy is None:
        highest = 0.0 if sensor.high is None else sensor.high - zero
        accuracy = max(ACCURACY * highest, LEAST_ACCURACY / per_reading)
    vapour = readings.fluid.vapour_pressure - readings.fluid.atmosphere
    limit = vapour + VAPOUR_MARGIN + accuracy * per_reading
    # However coarse the sensor, an idle line at about zero gauge must not alarm.
    return readings.of_pressure(min(limit, vapour / 2) if vapour < 0 else limit)
