"""One quantity's baseline, and whether it has drifted from it."""

import math
import statistics
from dataclasses import dataclass, field

from rig.monitor.findings.trends import CLOSING_TIME, GAS_VOLUME, WAVE_SPEED, Estimate
from rig.site.drift import DriftLimits
from rig.site.policy import Policy

SURE = 3.0  # standard deviations
BACK = 0.75  # of the limit, where the site sets no deadband
RUN = 2  # estimates in a row, against a baseline that was only learnt
ADVICE = {
    (WAVE_SPEED, False): "Look for air in the line.",
    (GAS_VOLUME, False): "The vessel has lost gas, and protects the line less: check its charge.",
    (GAS_VOLUME, True): "The vessel holds too little liquid, and may drain: check its level.",
    (CLOSING_TIME, False): "A quicker closure gives a larger surge: check the actuator.",
    (CLOSING_TIME, True): "Check the actuator, and whether the valve sticks.",
}


@dataclass(frozen=True)
class Verdict:
    baseline: float | None
    limit: float | None = None  # the value that it has surely passed
    back: bool = False  # surely within its limits, and for long enough
    doubtful: bool = False  # neither past a limit nor clear of it, for its uncertainty


@dataclass
class Series:
    first: list[float] = field(default_factory=list)
    beyond: int = 0  # estimates in a row
    within: int = 0

    def judge(self, estimate: Estimate, limits: DriftLimits, policy: Policy) -> Verdict:
        baseline, scatter, needed = estimate.stated, 0.0, 1
        if baseline is None:
            if len(self.first) < limits.first_events:
                self.first.append(estimate.value)
                return Verdict(None)
            baseline, scatter, needed = statistics.median(self.first), statistics.pstdev(self.first), RUN
        change = estimate.value - baseline
        allowed = baseline * _shares(estimate.quantity, limits)[change > 0]
        sure = abs(change) > max(allowed, SURE * math.hypot(estimate.error, scatter))
        clear = BACK * allowed if policy.deadband is None else allowed - policy.deadband * baseline
        back = abs(change) < clear and abs(change) + estimate.error < allowed
        self.beyond = self.beyond + 1 if sure else 0
        self.within = self.within + 1 if back else 0
        doubtful = not sure and abs(change) + estimate.error > allowed
        is_out = self.beyond >= (policy.on_events or needed)
        limit = baseline + math.copysign(allowed, change) if is_out else None
        return Verdict(baseline, limit, self.within >= (policy.off_events or 1), doubtful)


def _shares(quantity: str, limits: DriftLimits) -> tuple[float, float]:
    """Down and up."""
    return {
        WAVE_SPEED: (limits.wave_speed_fall, math.inf),
        GAS_VOLUME: (limits.gas_loss, limits.gas_gain),
        CLOSING_TIME: (limits.closing_time_change, limits.closing_time_change),
    }[quantity]
