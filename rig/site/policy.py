"""How alarms are to be treated, as the site file says. None leaves a setting to the rule."""

from dataclasses import dataclass
from typing import Literal

Priority = Literal["low", "medium", "high", "critical"]

LIMIT_RULES = ("high", "low", "vapour", "rate", "swing")
HEALTH_RULES = ("silent", "missing", "stale", "fault", "frozen", "clipped")
PIPE_RULES = ("high", "low", "vapour")
SURGE_RULES = ("plastic-peak", "plastic-trough", "plastic-range")
ANALYSIS_RULES = (
    *("mismatch", "device", "behind", "burst", "drift", "forwarding"),
    *("disk", "dropped", "spikes", "leak", "blockage", "air"),
    *(*SURGE_RULES, "plastic-surges"),
)
RULES = (*LIMIT_RULES, *HEALTH_RULES, *ANALYSIS_RULES)


@dataclass(frozen=True, kw_only=True)
class Policy:
    """For one rule. Times are seconds."""

    enabled: bool | None = None
    priority: Priority | None = None
    deadband: float | None = None  # in the unit of the rule's limit; Pa on a pipe, a share for `drift`
    on_delay: float | None = None
    off_delay: float | None = None
    on_events: int | None = None  # the delays of a rule that is judged once an event
    off_events: int | None = None
    min_flow: float | None = None  # m3/s, of a burst
    window: float | None = None  # over which a rate or a swing is taken
