"""A network's equations for small oscillations exp(s t) about its steady state."""

import math

import numpy as np
from numpy.typing import NDArray

from solver import checks
from solver.devices import table
from solver.devices.air_vessel import AirVessel
from solver.devices.tanks import Standpipe
from solver.friction import LAMINAR_UP_TO, PipeLosses
from solver.kernels.marking import Floats, Record
from solver.network import Network
from solver.nodes import Junction
from solver.settings import Settings
from solver.signals import Signals
from solver.steady import LEAK, SteadyState, solve_steady
from solver.weighting import turbulent_decay

Complexes = NDArray[np.complex128]

CUT = (3 - math.sqrt(5)) / 2  # a mode can be still at both ends of a pipe, but then not at this share of it
LARGEST_DENSE = 60  # unknowns
TOKEN = 1e-9  # of a pipe's admittance or impedance: decides trapped heads, and flows round lossless loops
LAMINAR_FADE, LAMINAR_SHIFT = 12.25, 2.5  # give the weighting Zielke's limits at low and high frequency


class Linearised:
    """The unknowns are the heads at junctions and at one cut in each pipe, and the flows in open devices."""

    def __init__(self, network: Network, settings: Settings | None = None) -> None:
        signals = Signals(network, {})
        steady = solve_steady(network, signals)
        self._measure_pipes(network, steady, settings or Settings(cavitation="none"))
        junctions = [name for name, node in network.nodes.items() if isinstance(node, Junction)]
        number = dict.fromkeys(network.nodes, -1) | {name: index for index, name in enumerate(junctions)}
        pipes = network.pipes.values()
        cuts = len(junctions) + np.arange(len(pipes))
        starts = np.array([number[pipe.start] for pipe in pipes] + list(cuts))
        ends = np.array(list(cuts) + [number[pipe.end] for pipe in pipes])
        self.size = len(junctions) + len(pipes)
        admittance = np.tile(np.sqrt(self._compliance / self._inertance), 2)
        meeting = np.bincount(np.append(starts, ends) + 1, np.tile(admittance, 2), self.size + 1)[1:]
        self._on_pipes = np.flatnonzero(meeting > 0)  # a trapped head's impedance would drown the rest
        self.ports = len(self._on_pipes)
        self._starts, self._ends = starts, ends
        self.open_devices: dict[str, int] = {}  # and their rows
        weights = list(np.where(meeting > 0, meeting, admittance.min()))

        # Row, column, constant, and factor of s. A reservoir's row and column, -1, are dropped.
        terms = [(node, node, TOKEN * weights[node], 0.0) for node in np.flatnonzero(meeting == 0).tolist()]
        workshop = signals.workshop()
        records = table.make_records(network.devices, workshop)
        for record, (name, device) in zip(records, network.devices.items(), strict=True):
            first, *_ = sides = list(device.ends.values())
            up, down = number[first], number[sides[1]] if len(sides) > 1 else -1
            if isinstance(device, AirVessel | Standpipe):
                with checks.within("devices", name):
                    device.settle(record, workshop, steady.heads[first])
                terms.append((up, up, 0.0, _storage(device, record)))
            elif not device.stores_liquid:
                table.prepare(record, workshop.tables, signals.initial)
                flow = steady.flows[name]
                if record["least"] + LEAK < flow < record["most"] - LEAK:
                    _, slope, by_head = table.loss(record, workshop.tables, flow, steady.heads[first])
                    row, impedance = self.size, 1 / max(weights[up], weights[down])
                    terms += [(up, row, 1.0, 0.0), (down, row, -1.0, 0.0), (row, down, 1.0, 0.0)]
                    terms += [(row, up, by_head - 1, 0.0), (row, row, slope + TOKEN * impedance, 0.0)]
                    weights.append(impedance + abs(slope))
                    self.open_devices[name] = row
                    self.size += 1

        others = np.array(terms).reshape(-1, 4).T
        rows = np.concatenate([starts, ends, starts, ends, others[0].astype(int)])
        columns = np.concatenate([starts, ends, ends, starts, others[1].astype(int)])
        self._constant, self._by_s = others[2:]
        self._kept = (rows >= 0) & (columns >= 0)
        self._rows, self._columns = rows[self._kept], columns[self._kept]
        # So that modes of thin and of wide pipes stand out alike.
        scales = self._scales = 1 / np.sqrt(weights)
        self._scale = scales[self._rows] * scales[self._columns]

        # No mode is slower than all the mass of its part of the network on all of that part's springs.
        parts = _connected_parts(self.size, self._rows, self._columns)
        storage = np.bincount(parts[cuts], self._compliance + self._creep.sum(axis=1), self.size)
        stored = others[0] >= 0
        storage += np.bincount(parts[others[0, stored].astype(int)], self._by_s[stored], self.size)
        inertance = np.bincount(parts[cuts], self._inertance, self.size)
        self._slowest = 1 / np.sqrt((inertance * storage)[parts[self._on_pipes]])
        self.slowest = float(self._slowest.min())  # rad/s
        self.travel_time = float(np.sqrt(self._inertance * self._compliance).sum())  # s, of all pipes

    def rounding(self, rate: float) -> float:
        """The impedance's relative error at `rate` rad/s, which a short pipe in a slow swing magnifies."""
        crossing = np.sqrt(self._inertance * self._compliance)
        stiffest = 1 / (rate * self._inertance.min())
        softest = np.minimum(rate * self._compliance, self._compliance / crossing).sum()
        return float(1e-15 * stiffest / softest)

    def _measure_pipes(self, network: Network, steady: SteadyState, settings: Settings) -> None:
        fluid, pipes = network.fluid, list(network.pipes.values())
        length, bore, area, speed = np.array([(p.length, p.diameter, p.area, p.wave_speed) for p in pipes]).T
        flow = np.abs([steady.flows[name] for name in network.pipes])
        losses = PipeLosses(pipes, fluid)
        reynolds = flow * losses.reynolds_per_flow
        drag = losses.drag(flow)
        self._resistance = drag + (losses.drag(flow * (1 + 1e-6)) - drag) * 1e6
        if settings.friction == "steady":
            self._resistance = np.where(flow >= losses.turbulent_limit, 2 * drag, self._resistance)
        self._inertance = length / (fluid.gravity * area)
        self._compliance = fluid.gravity * area * length / speed**2
        if settings.cavitation == "gas":
            self._compliance += settings.gas_fraction * area * length * _gas_softness(network, steady)

        self._unsteady = settings.friction == "unsteady"
        self._diffusion_time = bore**2 / (4 * fluid.viscosity)
        fade = turbulent_decay(np.maximum(reynolds, LAMINAR_UP_TO))
        self._fade = np.where(reynolds > LAMINAR_UP_TO, fade, LAMINAR_FADE)
        self._shift = np.where(reynolds > LAMINAR_UP_TO, 0.0, LAMINAR_SHIFT)

        elements = max(len(pipe.creep) for pipe in pipes)
        self._creep_time, self._creep = np.zeros((2, len(pipes), elements))
        for index, pipe in enumerate(pipes):
            if pipe.creep and pipe.wall_thickness:
                times, compliances = np.array(pipe.creep).T
                hoop = fluid.weight * pipe.constraint * pipe.diameter / pipe.wall_thickness
                self._creep_time[index, : len(times)] = times
                self._creep[index, : len(times)] = hoop * pipe.area * pipe.length * compliances

    def _waves(self, points: Complexes) -> tuple[Complexes, Complexes]:
        """The propagation constant times length, and the admittance, of each part of each pipe."""
        s = points[:, None]
        series = self._resistance + s * self._inertance
        if self._unsteady:
            series += 2 * s * self._inertance / (np.sqrt(s * self._diffusion_time + self._fade) + self._shift)
        shunt = s * (self._compliance + (self._creep / (1 + s[..., None] * self._creep_time)).sum(axis=-1))
        whole = np.sqrt(series * shunt)  # either root gives the same entries; this one cannot overflow
        return np.hstack([CUT * whole, (1 - CUT) * whole]), np.tile(whole / series, 2)

    def _entries(self, points: Complexes) -> Complexes:
        parts, admittance = self._waves(points)
        common = admittance / -np.expm1(-2 * parts)
        passed = np.exp(-parts)
        own, across = common * (1 + passed**2), -2 * common * passed
        entries = np.hstack([own, own, across, across, self._constant + points[:, None] * self._by_s])
        return np.asarray(entries[:, self._kept] * self._scale)

    def impedances(self, points: Complexes, probes: Floats) -> Complexes:
        """(points, probes, probes): each column of `probes` as inflows at the ports, read through each."""
        forcing = np.zeros((self.size, probes.shape[1]), complex)
        # A short spool shut in by itself has no mode this low, and a huge impedance that would hide others.
        probes = probes * (self._slowest < max(10 * np.abs(points).max(), 2 * self.slowest))[:, None]
        forcing[self._on_pipes] = probes
        return np.asarray(probes.T @ self._solve(points, forcing)[:, self._on_pipes])

    def gain(self, device: str, hertz: float) -> float:
        """The largest swing of head in any pipe, for a unit swing in the head across an open device."""
        point, row = np.array([2j * math.pi * hertz]), self.open_devices[device]
        forcing = np.zeros((self.size, 1), complex)
        forcing[row] = self._scales[row]
        heads = np.append(self._solve(point, forcing)[0, :, 0] * self._scales, 0)
        first, last, parts = heads[self._starts], heads[self._ends], self._waves(point)[0][0]
        passed = np.exp(-parts)
        forward, back = np.array([first - passed * last, last - passed * first]) / -np.expm1(-2 * parts)
        along = np.linspace(0, 1, 17)[:, None] * parts / np.maximum(np.abs(parts.imag) / math.pi, 1)
        near_start = forward * np.exp(-along) + back * np.exp(along - parts)  # over half a wavelength
        near_end = forward * np.exp(along - parts) + back * np.exp(-along)
        return float(np.abs([near_start, near_end]).max())

    def _solve(self, points: Complexes, forcing: Complexes) -> Complexes:
        entries, shape = self._entries(points), (self.size, self.size)
        if self.size <= LARGEST_DENSE:
            matrices = np.zeros((len(points), *shape), complex)
            np.add.at(matrices, (np.arange(len(points))[:, None], self._rows, self._columns), entries)
            return np.asarray(np.linalg.solve(matrices, forcing[None]), dtype=complex)
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        places = self._rows, self._columns
        return np.array([splu(csc_array((row, places), shape)).solve(forcing) for row in entries])


def _connected_parts(size: int, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each unknown, the lowest that it is coupled to by any path."""
    parts = np.arange(size)
    while (parts[rows] != parts[columns]).any():
        np.minimum.at(parts, parts[rows], parts[columns])
        np.minimum.at(parts, rows, parts[columns])
        parts = parts[parts]
    return parts


def _storage(device: AirVessel | Standpipe, record: Record) -> float:
    """m3 for each metre of head. A port's loss is quadratic, so nothing to a small flow."""
    if isinstance(device, Standpipe):
        return device.area
    if record["gas_volume"] >= record["capacity"] * (1 - 1e-12):  # a bladder with no liquid under it
        return 0.0
    stiffness = record["exponent"] * record["gas_head"] / record["gas_volume"] + record["rise_by_volume"]
    return float(1 / stiffness)


def _gas_softness(network: Network, steady: SteadyState) -> Floats:
    """Each pipe's mean change in gas volume for a metre of head, over that volume at one atmosphere."""
    fluid, means = network.fluid, []
    for name, pipe in network.pipes.items():
        distance, elevation = network.profile(name)
        heads = np.interp(distance, (0, pipe.length), (steady.heads[pipe.start], steady.heads[pipe.end]))
        gas = np.maximum(heads - elevation - fluid.vapour_head, 0.1)
        means.append((np.diff(distance) / (gas[:-1] * gas[1:])).sum() / pipe.length)  # of 1 / gas**2
    return np.asarray(np.array(means) * fluid.atmosphere / fluid.weight)
