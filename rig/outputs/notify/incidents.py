"""Which alarms are one incident. A trip may pass a dozen limits, and should call someone out once."""

from collections.abc import Sequence
from typing import NamedTuple, get_args

from firmware_interface.samples import SECOND
from rig.monitor.results import Alarm
from rig.site import policy

SURGE_RULES = (*policy.LIMIT_RULES, *policy.SURGE_RULES, "burst", "device", "clipped")
LONGEST = 120 * SECOND  # so that an alarm which stays active hides no later incident
NEARBY = 1800 * SECOND  # covers the longest events
_PRIORITIES = get_args(policy.Priority)


class Logged(NamedTuple):
    """An alarm, and the rows of the log that raised and cleared it."""

    alarm: Alarm
    raised: int
    cleared: int | None


def incident_of(alarm: Alarm, nearby: Sequence[Logged]) -> list[Alarm]:
    """`nearby` holds it, and is in the order of raising, as is the result."""
    incidents: list[list[Logged]] = []
    for each in (each for each in nearby if each.alarm.rule in SURGE_RULES):
        if home := next((incident for incident in reversed(incidents) if _belongs(each, incident)), None):
            home.append(each)
        else:
            incidents.append([each])
    members = ([each.alarm for each in incident] for incident in incidents)
    return next((alarms for alarms in members if alarm.key in (each.key for each in alarms)), [])


def is_news(alarm: Alarm, incident: Sequence[Alarm]) -> bool:
    """Whether it began the incident, or made it more urgent."""
    before = (each for each in incident if each.key != alarm.key and each.verdict != "withdrawn")
    return all(_PRIORITIES.index(each.priority) < _PRIORITIES.index(alarm.priority) for each in before)


def _belongs(new: Logged, incident: Sequence[Logged]) -> bool:
    alarm, others = new.alarm, [each.alarm for each in incident]
    is_brief = new.cleared == new.raised
    if not is_brief and all(each.cleared and each.cleared < new.raised for each in incident):
        return False  # its end has been told, so the receiver believes that all is well
    if alarm.event is not None and any(each.event == alarm.event for each in others):
        return True
    return abs(alarm.time - others[0].time) <= LONGEST and any(
        alarm.time <= (each.cleared or alarm.time) and each.time <= (alarm.cleared or each.time)
        for each in others
    )
