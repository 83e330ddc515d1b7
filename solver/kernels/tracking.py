"""Draws the model towards measured heads.

Each tracker is a virtual flow in proportion to the error. Matched to the pipes' admittance, it absorbs a wave
of error instead of reflecting it, and moves the head half way to the measurement.

A firm tracker is right about any wave that the line makes, but reflects the model's own errors, and passes on
the sensor's noise. So it may be given slack. Within the slack it acts as a matched one, and each wave of
error loses that much at every return. It never strays further than the slack and the noise from the
measurement. Through a gap in the measurement it keeps up its recent flow, since stopping that would send a
wave that the line never had.
"""

import math

from solver.kernels.marking import Floats, Record, kernel
from solver.kernels.pipes import head_at
from solver.kernels.state import FLOOR

FLOW_MEMORY, FLOW_FADE = 0.08, 0.04  # the first in smoothings, the second in fades; both are rates


@kernel
def aim(tracker: Record, measured: float) -> None:
    tracker["was_active"], tracker["active"] = tracker["active"], not math.isnan(measured)
    tracker["target"] = measured * tracker["per_unit"] + tracker["datum"] if tracker["active"] else 0.0


@kernel
def give_way(tracker: Record, free_head: float) -> None:
    """Moves the target within the slack. `free_head` is what the arriving waves alone would make."""
    target, noise, slack = tracker["target"], tracker["noise"], tracker["slack"]
    if not tracker["was_active"]:
        tracker["smooth"], tracker["give"], tracker["excess"] = target, 0.0, target - free_head
    smooth = tracker["smooth"] + tracker["smoothing"] * (target - tracker["smooth"])
    tracker["smooth"] = smooth = min(max(smooth, target - noise), target + noise)
    give = tracker["fade"] * tracker["give"] + (smooth - free_head - tracker["excess"]) / 2
    tracker["give"], tracker["excess"] = min(max(give, -slack), slack), smooth - free_head
    tracker["target"] = smooth - tracker["give"]


@kernel
def pull_node(tracker: Record, node: Record) -> None:
    """Before the node is solved: one more admittance there, to the measured head."""
    give_way(tracker, node["supply"] / tracker["own_admittance"])
    pull = tracker["admittance"] * tracker["firmness"] * tracker["active"]
    if pull != tracker["pull"]:
        impedance = 1 / (tracker["own_admittance"] + pull)
        node["cavity"] *= impedance / node["impedance"]  # both are measured by the impedance
        node["gas"] *= impedance / node["impedance"]
        node["impedance"], tracker["pull"] = impedance, pull
    tracker["target"] = max(tracker["target"], node["floor"])
    node["supply"] += pull * tracker["target"] if tracker["active"] else tracker["usual_flow"]


@kernel
def note_flow(tracker: Record, flow: float) -> None:
    if tracker["active"]:
        rate = FLOW_MEMORY * tracker["smoothing"] * (tracker["slack"] > 0)
        tracker["flow"] = flow
        tracker["usual_flow"] += rate * (flow - tracker["usual_flow"])
    else:
        tracker["flow"] = tracker["usual_flow"]
        tracker["usual_flow"] *= 1 - FLOW_FADE * (1 - tracker["fade"])


@kernel
def pull_point(tracker: Record, plus: Floats, minus: Floats, points: Floats) -> None:
    """Before the sweep: lifts the point's head. As at a cavity, the leaving waves get the lift twice."""
    point = tracker["point"]
    head = head_at(plus, minus, points, point)
    give_way(tracker, head)
    error = max(tracker["target"], points[FLOOR, point]) - head
    note_flow(tracker, error * tracker["firmness"] / (1 + tracker["firmness"]) * tracker["admittance"])
    tracker["lift"] = tracker["flow"] / tracker["admittance"]
    lift_waves(tracker, plus, minus)


@kernel
def lift_waves(tracker: Record, plus: Floats, minus: Floats) -> None:
    plus[tracker["point"]] += tracker["lift"]
    minus[tracker["point"]] += tracker["lift"]
