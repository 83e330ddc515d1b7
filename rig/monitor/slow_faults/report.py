"""A leak or a blockage that has been found, as an alarm."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import solver
from rig.monitor.cutting import places_along
from rig.monitor.findings.events import flow_text
from rig.monitor.results import Alarm
from rig.monitor.slow_faults.patterns import LEAK, Cause

WIDEST = 0.5  # of the pipes; a wider stretch is no place
SPARE = 2  # spacings of the places tried, either side of the likely ones


@dataclass(frozen=True)
class Growth:
    """Since the baseline began. Sizes are in m3/s for a leak, and shares of the flow for a blockage."""

    best: Cause
    likely: Sequence[Cause]
    size: float  # negative if it has shrunk
    least: float


def as_alarm(network: solver.Network, growth: Growth, now: int, old: Alarm | None) -> Alarm:
    """A new one, or the next state of the `old` one."""
    rule = growth.best.kind
    scale, unit = (1000.0, "L/s") if rule == LEAK else (100.0, "%")
    limit, size = scale * growth.least, scale * growth.size + (old.extreme if old else 0.0)
    if old and size < limit:
        return replace(old, cleared=now)
    what = (
        f"A leak of about {flow_text(size / scale)} has grown"
        if rule == LEAK
        else f"A blockage, or a valve that is part shut, has taken about {size:.0f} % of the flow"
    )
    first = old or Alarm(growth.best.subject, rule, now, size, limit, unit, size, now, inferred=True)
    detail = f"{what}. {_place(network, growth.likely)}"
    return replace(
        first, extreme=size, extreme_time=now, detail=detail, priority="high" if rule == LEAK else "medium"
    )


def _place(network: solver.Network, likely: Sequence[Cause]) -> str:
    stretches, tried = {}, places_along(network)
    for name in dict.fromkeys(cause.subject for cause in likely):
        distances = [cause.distance for cause in likely if cause.subject == name]
        length = network.pipes[name].length
        spare = SPARE * length / len(tried[name])
        stretches[name] = max(min(distances) - spare, 0.0), min(max(distances) + spare, length)
    total = sum(pipe.length for pipe in network.pipes.values())
    if sum(high - low for low, high in stretches.values()) > WIDEST * total:
        return "The sensors cannot tell where."
    listed = (f'"{name}" from {low:.0f} to {high:.0f} m' for name, (low, high) in stretches.items())
    return f"It is likely to be in {', or '.join(listed)}."
