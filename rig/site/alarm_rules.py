"""The settings of one alarm rule: which keys it takes, and where it can be set."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from rig.errors import InputError, suggestion
from rig.site.errors import Fault, blame
from rig.site.fields import (
    Duration,
    Flag,
    fraction,
    not_negative,
    one_of,
    quantity,
    read_by,
    whole_number,
    within,
)
from rig.site.model import Rating, Sensor, Site
from rig.site.policy import HEALTH_RULES, LIMIT_RULES, PIPE_RULES, RULES, SURGE_RULES, Policy
from rig.site.tables import Table, TableReader

Deadband = Callable[[str, object], float]  # reads that of a rule, in the unit of what it is set on

_RULES_BY_KEY = {
    "enabled": ("vapour", "burst", "leak", "blockage", "air"),
    "min_flow": ("burst", "leak"),
    "deadband": (*LIMIT_RULES, "mismatch", "drift"),
    "on_delay": (*LIMIT_RULES, *HEALTH_RULES, "mismatch"),
    "off_delay": (*LIMIT_RULES, *HEALTH_RULES, "mismatch", "device"),
    "on_events": ("drift", *SURGE_RULES),
    "off_events": ("drift",),
    "window": ("rate", "swing"),
}
_PLASTIC_RULES = (*SURGE_RULES, "plastic-surges")
_SENSOR_RULES = (*LIMIT_RULES, *HEALTH_RULES, "mismatch", "spikes", *_PLASTIC_RULES)


class RuleTable(Table):
    enabled: Flag = True
    priority: Annotated[str | None, one_of("low", "medium", "high", "critical")] = None
    min_flow: Annotated[float | None, read_by(not_negative(quantity("flow")))] = None
    deadband: Any = None
    on_delay: Annotated[float | None, read_by(not_negative(quantity("time")))] = None
    off_delay: Duration | None = None
    on_events: Annotated[int | None, whole_number(1, 1000)] = None
    off_events: Annotated[int | None, whole_number(1, 1000)] = None
    window: Annotated[float | None, read_by(within(quantity("time"), 1e-4, 3600, "s"))] = None


def read_rules(
    rules: Mapping[str, Any], deadband: Deadband | None, reader: TableReader, *place: str
) -> dict[str, Policy]:
    """`deadband` is None for the whole site, which has no one unit."""
    found = {}
    for rule, written in rules.items():
        if rule not in RULES:
            reader.problems.add((*place, rule), f"there is no such rule. {suggestion(rule, RULES)}")
        elif table := reader.read(RuleTable, written, *place, rule):
            with reader.problems.at(*place, rule):
                found[rule] = _policy(rule, table, deadband, reader)
    return found


def _policy(rule: str, table: RuleTable, deadband: Deadband | None, reader: TableReader) -> Policy:
    settings = table.given(*RuleTable.model_fields)
    for key, suited in _RULES_BY_KEY.items():
        if key in settings and rule not in suited:
            takes = ", ".join(["priority", *(each for each, rules in _RULES_BY_KEY.items() if rule in rules)])
            raise Fault(key, f"is not for this rule, only for: {', '.join(suited)}. `{rule}` takes: {takes}.")
    if "deadband" in settings:
        with blame("deadband"):
            if rule == "drift":
                settings["deadband"] = fraction(table.deadband, reader.fluid)
            elif deadband:
                settings["deadband"] = deadband(rule, table.deadband)
            else:
                raise InputError(f"is in a sensor's unit. Set it there: alarms.{rule}.deadband = ...")
    return Policy(**settings)


def check_pipe_rule(site: Site, pipe: str, rule: str, policy: Policy) -> None:
    """Refuses settings that could have no effect."""
    rating = site.ratings.get(pipe, Rating())
    if rule not in PIPE_RULES:
        raise InputError(f"a pipe sets only {', '.join(PIPE_RULES)}. Set this under [alarms.{rule}].")
    if policy.enabled is not None:
        raise Fault("enabled", 'is for a sensor. To hear less of this alarm, set priority = "low".')
    key = {"high": "max_pressure", "low": "min_pressure"}.get(rule)
    if key and getattr(rating, key) is None:
        raise InputError(f"does nothing, as the pipe has no `{key}`. Add one.")


def why_idle(site: Site, sensor: Sensor, rule: str) -> str | None:
    """Why a sensor's settings for this rule can have no effect, if that is so."""
    if rule in _SENSOR_RULES:
        return (reason := _never_raised(site, sensor, rule)) and f"does nothing, as {reason}"
    # Any other alarm takes the settings of a sensor that has its subject's name.
    if site.network and sensor.name in {*site.network.pipes, *site.network.devices}:
        return None
    return f"is not about a sensor. Set it under [alarms.{rule}]."


def _never_raised(site: Site, sensor: Sensor, rule: str) -> str | None:
    if rule in ("high", "low"):
        return f"the sensor has no `{rule}` limit. Add one." if getattr(sensor, rule) is None else None
    if sensor.role == "virtual":
        instead = "Set it on the pipe." if rule == "vapour" else "Remove it."
        return f"a virtual sensor raises only `high` and `low`. {instead}"
    if rule == "vapour" and sensor.vapour is None and sensor.policies[rule].enabled is not False:
        return "it needs a pressure or head sensor with `at` on the line. Remove it."
    compared = (
        sensor.role != "drive" and sensor.probe and sensor.probe.quantity in ("pressure", "head", "flow")
    )
    if rule == "mismatch" and not compared:
        return (
            "only a pressure, head or flow on the line that is no drive is set against the twin. Remove it."
        )
    tappings = site.cycling.sensors
    plastic = [name for name in tappings if any(shell.plastic_rules for shell in tappings[name].shells)]
    if rule in _PLASTIC_RULES and sensor.name not in plastic:
        return "this is no pressure on a plastic pipe. Give the pipe's `material`, or remove it."
    if rule == "plastic-surges" and sensor.name != plastic[0]:
        return "surges are counted for the whole site. Set it under [alarms.plastic-surges]."
    return None
