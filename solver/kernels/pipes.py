"""What a pipe does to the waves at each of its points. Each pass is one loop, written to vectorise."""

import math

import numpy as np

from solver.kernels.marking import Floats, Record, Singles, kernel
from solver.kernels.state import CAVITY, FLOOR, GAS, HIGHEST, LOWEST, MEMORY_TERMS, TILE, State

ONE = np.float32(1)
TRICKLE = np.float32(1e-15)  # keeps the memory of a line at rest from decaying into slow subnormal numbers


@kernel
def least_cavity(cavity: float) -> float:
    """A collapse takes a few steps. Instant ones ring between grid points, as spikes that no pipe has."""
    return 0.7 * cavity - 1e-9  # the last term ends the decay before it turns subnormal


@kernel
def next_cavity(head: float, floor: float, gas: float, cavity: float) -> float:
    """A cavity's size after a step, as the head that filling it in one step would take.

    `head` is what the head would be with no change of size. The gas obeys size * (head - floor) = gas;
    with no gas, that is a vapour cavity.
    """
    room = head - floor - cavity
    size, least = 0.5 * (math.sqrt(room * room + 4 * gas) - room), least_cavity(cavity)
    return size if size > least else least


@kernel
def head_at(plus: Floats, minus: Floats, points: Floats, point: int) -> float:
    """Between the waves' arrival and the sweep."""
    mean, cavity = float(0.5 * (plus[point] + minus[point])), float(points[CAVITY, point])
    return mean + next_cavity(mean, points[FLOOR, point], points[GAS, point], cavity) - cavity


@kernel
def widen(lowest: Floats, highest: Floats, i: int, head: float) -> None:
    """With `if` or `min` this compiles to masked stores, which are very slow on many AMD processors."""
    lowest[i], highest[i] = np.fmin(lowest[i], head), np.fmax(highest[i], head)


@kernel
def open_cavities(plus: Floats, minus: Floats, points: Floats, start: int, envelopes: bool) -> None:
    """A cavity lifts the head off the mean of the arriving waves, and each leaving wave by twice as much."""
    floor, gas, cavity = points[FLOOR][start:], points[GAS][start:], points[CAVITY][start:]
    lowest, highest = points[LOWEST][start:], points[HIGHEST][start:]
    for i in range(len(plus)):
        mean = 0.5 * (plus[i] + minus[i])
        size = next_cavity(mean, floor[i], gas[i], cavity[i])
        rise = size - cavity[i]
        cavity[i] = size
        plus[i] += 2 * rise
        minus[i] += 2 * rise
        if envelopes:
            widen(lowest, highest, i, mean + rise)


@kernel
def widen_envelope(plus: Floats, minus: Floats, lowest: Floats, highest: Floats) -> None:
    for i in range(len(plus)):
        widen(lowest, highest, i, 0.5 * (plus[i] + minus[i]))


@kernel
def fixed_friction(plus: Floats, minus: Floats, resistance: float, unsteady: bool, extra: Singles) -> None:
    for i in range(len(plus)):
        flow = plus[i] - minus[i]
        loss = resistance * flow * abs(flow) + (extra[i] if unsteady else 0.0)
        plus[i] -= loss
        minus[i] += loss


@kernel
def varying_friction(plus: Floats, minus: Floats, pipe: Record, unsteady: bool, extra: Singles) -> None:
    """The turbulent part is a fit about the steady flow, exact there; see `solver.assembly.walls`."""
    resistance, laminar, bridge, limit = (
        pipe["resistance"],
        pipe["laminar"],
        pipe["bridge"],
        pipe["laminar_limit"],
    )
    per_reference, turbulent = pipe["per_reference"], pipe["turbulent"]
    by_half, by_most, by_all = (
        np.float32(pipe["by_half"]),
        np.float32(pipe["by_most"]),
        np.float32(pipe["by_all"]),
    )
    for i in range(len(plus)):
        flow = plus[i] - minus[i]
        size = abs(flow)
        ratio = np.float32(size * per_reference)
        root = np.sqrt(ratio)
        fit = by_half * (root - ONE) + by_most * (root * np.sqrt(root) - ONE) + by_all * (ratio - ONE)
        fast, slow = turbulent + fit, laminar + bridge * (size - limit)
        drag = fast if fast < slow else slow
        loss = ((drag if drag > laminar else laminar) + resistance * size) * flow + (
            extra[i] if unsteady else 0.0
        )
        plus[i] -= loss
        minus[i] += loss


@kernel
def five_terms(terms: Singles, weighting: Singles, change: Singles, total: Singles) -> None:
    """Spelt out, since five at a time halves the memory traffic of one at a time."""
    count = len(change)
    a, b, c, d, e = terms, terms[count:], terms[2 * count :], terms[3 * count :], terms[4 * count :]
    fade_a, fade_b, fade_c, fade_d, fade_e = (
        weighting[0],
        weighting[2],
        weighting[4],
        weighting[6],
        weighting[8],
    )
    gain_a, gain_b, gain_c, gain_d, gain_e = (
        weighting[1],
        weighting[3],
        weighting[5],
        weighting[7],
        weighting[9],
    )
    for i in range(count):
        step = change[i]
        a[i] = new_a = a[i] - fade_a * a[i] + gain_a * step
        b[i] = new_b = b[i] - fade_b * b[i] + gain_b * step
        c[i] = new_c = c[i] - fade_c * c[i] + gain_c * step
        d[i] = new_d = d[i] - fade_d * d[i] + gain_d * step
        e[i] = new_e = e[i] - fade_e * e[i] + gain_e * step
        total[i] += (new_a + new_b) + (new_c + new_d) + new_e


@kernel
def unsteady_friction(
    plus: Floats, minus: Floats, memory: Singles, weighting: Singles, scratch: Singles
) -> None:
    """Leaves in `scratch[1]` the loss that each point's history of flow adds."""
    count = len(plus)
    change, total = scratch[0][:count], scratch[1][:count]
    for i in range(count):
        flow = np.float32(plus[i] - minus[i])
        change[i] = flow - memory[i] + TRICKLE
        memory[i] = flow
        total[i] = 0
    for first in range(0, MEMORY_TERMS, 5):
        five_terms(memory[(1 + first) * count :], weighting[2 * first :], change, total)


@kernel
def creep(plus: Floats, minus: Floats, strain: Floats, elements: Floats, given: Floats) -> None:
    """The wall takes up liquid as each element relaxes towards the head. Implicit, so always stable.

    `elements` holds a pair for each: the share that it relaxes in a step, and the head that this takes.
    """
    count = len(plus)
    for i in range(count):
        given[i] = 0.0
    for k in range(len(elements) // 2):
        relaxed, weight = strain[k * count :], elements[2 * k + 1]
        for i in range(count):
            given[i] += weight * (0.5 * (plus[i] + minus[i]) - relaxed[i])
    for k in range(len(elements) // 2):
        relaxed, share = strain[k * count :], elements[2 * k]
        for i in range(count):
            relaxed[i] += share * (0.5 * (plus[i] + minus[i] - given[i]) - relaxed[i])
    for i in range(count):
        plus[i] -= given[i]
        minus[i] -= given[i]


@kernel
def sweep(state: State, index: int, plus: Floats, minus: Floats) -> None:
    """Turns the waves that have arrived at a pipe's points into those that leave them."""
    pipe, clock, points = state.pipes[index], state.clock[0], state.points
    start, terms, unsteady = pipe["first"], pipe["creep_terms"], clock["unsteady"] != 0
    while start <= pipe["last"]:
        end = min(start + TILE, pipe["last"] + 1)
        forth, back = plus[start:end], minus[start:end]
        if clock["cavities"]:
            open_cavities(forth, back, points, start, clock["envelopes"] != 0)
        elif clock["envelopes"]:
            widen_envelope(forth, back, points[LOWEST][start:end], points[HIGHEST][start:end])
        if unsteady:
            memory = state.memory[start * (1 + MEMORY_TERMS) :]
            unsteady_friction(forth, back, memory, state.weighting[index], state.scratch_singles)
        if pipe["varies"]:
            varying_friction(forth, back, pipe, unsteady, state.scratch_singles[1])
        else:
            fixed_friction(forth, back, pipe["resistance"], unsteady, state.scratch_singles[1])
        if terms:
            strain = state.strain[pipe["strain"] + (start - pipe["first"]) * terms :]
            elements = state.tables[pipe["creep_table"] : pipe["creep_table"] + 2 * terms]
            creep(forth, back, strain, elements, state.scratch)
        start = end
