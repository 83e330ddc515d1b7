"""The arrays that the time loop works on.

A grid point holds the two characteristics, plus = H + B Q and minus = H - B Q, where B is the pipe's
impedance. Each travels one point a step, so the values stay put and the window onto them slides instead:
point i is `plus[i + SLACK - slide]` and `minus[i + slide]`. What a pipe does to a wave is then local to
each point and done in place, which the compiler can vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.kernels.marking import Floats, Records, Singles

SLACK = 2048  # steps between two rewinds of the window
TILE = 512  # points that take all their passes together, while they are in the cache
MEMORY_TERMS = 10  # of convolution friction, in two passes of five
NO_FLOOR = -1e9  # a vapour head that nothing reaches

RUNNING, NOT_FINITE, NOT_CONVERGED = range(3)
NODE_CELL, DEVICE_CELL, POINT_HEAD, POINT_FLOW = range(4)
FLOOR, GAS, CAVITY, LOWEST, HIGHEST = range(5)  # the rows of `points`


def _record(numbers: str, indices: str) -> np.dtype[np.void]:
    fields = [(name, "f8") for name in numbers.split()] + [(name, "i8") for name in indices.split()]
    return np.dtype(fields, align=True)


CLOCK = _record("time_step", "step slide status culprit cavities envelopes unsteady")
NODE = _record(
    "head impedance storage supply inflow stiffness floor gas cavity next_cavity lowest highest",
    "fixed signal",
)
PIPE = _record(
    "admittance resistance laminar bridge laminar_limit per_reference turbulent by_half by_most by_all",
    "first last start end varies creep_terms creep_table strain",
)
CLUSTER = _record("", "first_device end_device first_node end_node")
TRACKER = _record(
    "per_unit datum admittance own_admittance firmness target pull lift flow "
    "noise smoothing smooth slack fade give excess usual_flow",
    "node point active was_active",
)
TERM = _record("weight", "probe kind index")


class State(NamedTuple):
    clock: Records  # one CLOCK
    plus: Floats
    minus: Floats
    points: Floats  # (5, points)
    memory: Singles  # for each tile: its last flows, then each term of convolution friction
    strain: Floats  # for each tile of a creeping wall: the head that each element has given way to
    nodes: Records
    devices: Records
    signals: Floats
    trackers: Records
    pipes: Records
    clusters: Records
    tables: Floats
    weighting: Singles  # (pipes, 2 * MEMORY_TERMS): each term's fade and gain
    scratch: Floats  # (TILE,)
    scratch_singles: Singles  # (2, TILE)
    work: Floats  # room for the largest cluster's equations
    terms: Records  # a probe's value is its offset plus its weighted terms
    offsets: Floats
    node_cells: Floats  # `nodes` and `devices` seen as plain numbers
    device_cells: Floats
    changing: NDArray[np.int64]  # the signal that each row of the inputs sets


MUTABLE = ("clock", "plus", "minus", "points", "memory", "strain", "nodes", "devices", "signals", "trackers")
