"""The kinds of event."""

from dataclasses import dataclass, field

from rig.monitor.findings.events import Origin

PUMP_START = "pump-start"
PUMP_STOP = "pump-stop"
PUMP_TRIP = "pump-trip"
VALVE_CLOSURE = "valve-closure"
VALVE_OPENING = "valve-opening"
SLAM = "check-valve-slam"
SEPARATION = "column-separation"
BURST = "burst"


@dataclass(frozen=True, slots=True)
class Diagnosis:
    kind: str  # what began it; failing that, the worst that followed
    evidence: tuple[str, ...]
    source: Origin = field(default_factory=Origin)
    consequences: tuple[str, ...] = ()  # a slam or separation that followed; shown as `with`
