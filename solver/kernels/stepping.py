"""The time loop."""

from solver.kernels.clusters import balance, solve_cluster
from solver.kernels.marking import Floats, kernel
from solver.kernels.pipes import head_at, sweep
from solver.kernels.state import (
    DEVICE_CELL,
    NODE_CELL,
    NOT_CONVERGED,
    NOT_FINITE,
    POINT_FLOW,
    SLACK,
    State,
)
from solver.kernels.tracking import aim, lift_waves, note_flow, pull_node, pull_point

ABSURD_HEAD = 1e8  # m


@kernel
def rewind(plus: Floats, minus: Floats) -> None:
    count = len(plus) - SLACK
    for i in range(count):
        plus[count - 1 - i + SLACK] = plus[count - 1 - i]
        minus[i] = minus[i + SLACK]


@kernel
def read_term(state: State, kind: int, index: int, plus: Floats, minus: Floats) -> float:
    if kind == NODE_CELL:
        return float(state.node_cells[index])
    if kind == DEVICE_CELL:
        return float(state.device_cells[index])
    if kind == POINT_FLOW:
        return float(plus[index] - minus[index])
    return head_at(plus, minus, state.points, index)


def run(state: State, inputs: Floats, readings: Floats, first_column: int) -> None:
    """Takes a step for each column of `inputs`. On failure it stops, and the clock says why and where.

    The trackers' measurements are the last rows of `inputs`, and their flows the last rows of `readings`.
    """
    trackers = state.trackers
    clock, nodes, pipes, signals = state.clock[0], state.nodes, state.pipes, state.signals
    for column in range(inputs.shape[1]):
        for row in range(len(state.changing)):
            signals[state.changing[row]] = inputs[row, column]
        if clock["slide"] == SLACK:
            rewind(state.plus, state.minus)
            clock["slide"] = 0
        clock["slide"] += 1
        clock["step"] += 1
        plus, minus = state.plus[SLACK - clock["slide"] :], state.minus[clock["slide"] :]

        for index in range(len(nodes) - 1):  # the last is the ground
            node = nodes[index]
            if node["fixed"]:
                node["head"] = signals[node["signal"]]
            else:
                node["supply"] = node["storage"] * node["head"] - signals[node["signal"]]
        for index in range(len(pipes)):
            pipe = pipes[index]
            nodes[pipe["start"]]["supply"] += pipe["admittance"] * minus[pipe["first"]]
            nodes[pipe["end"]]["supply"] += pipe["admittance"] * plus[pipe["last"]]

        for index in range(len(trackers)):
            aim(trackers[index], inputs[len(state.changing) + index, column])
            if trackers[index]["node"] >= 0:
                pull_node(trackers[index], nodes[trackers[index]["node"]])

        time = clock["step"] * clock["time_step"]
        in_clusters = 0
        for index in range(len(state.clusters)):
            cluster = state.clusters[index]
            devices = state.devices[cluster["first_device"] : cluster["end_device"]]
            if not solve_cluster(cluster, devices, nodes, state.tables, signals, state.work, time):
                clock["status"], clock["culprit"] = NOT_CONVERGED, index
                return
            in_clusters = cluster["end_node"]
        for index in range(len(nodes) - 1):
            node = nodes[index]
            if index >= in_clusters and not node["fixed"]:
                balance(node)
            if not abs(node["head"]) < ABSURD_HEAD:
                clock["status"], clock["culprit"] = NOT_FINITE, index
                return
            node["cavity"] = node["next_cavity"]
            node["lowest"], node["highest"] = (
                min(node["lowest"], node["head"]),
                max(node["highest"], node["head"]),
            )

        for index in range(len(pipes)):  # each end gets the wave that would give it its node's head
            pipe = pipes[index]
            plus[pipe["first"]] = 2 * nodes[pipe["start"]]["head"] - minus[pipe["first"]]
            minus[pipe["last"]] = 2 * nodes[pipe["end"]]["head"] - plus[pipe["last"]]
        for index in range(len(trackers)):
            tracker = trackers[index]
            if tracker["node"] >= 0:
                note_flow(tracker, tracker["pull"] * (tracker["target"] - nodes[tracker["node"]]["head"]))
            else:
                pull_point(tracker, plus, minus, state.points)
            readings[len(state.offsets) + index, first_column + column] = tracker["flow"]
        for probe in range(len(state.offsets)):
            readings[probe, first_column + column] = state.offsets[probe]
        for index in range(len(state.terms)):
            term = state.terms[index]
            value = read_term(state, term["kind"], term["index"], plus, minus)
            readings[term["probe"], first_column + column] += term["weight"] * value
        for index in range(len(pipes)):
            sweep(state, index, plus, minus)
        for index in range(len(trackers)):
            if trackers[index]["node"] < 0:
                lift_waves(trackers[index], plus, minus)
