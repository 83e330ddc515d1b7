"""Where a wave came from, by least squares on its first arrivals.

A source at x, at an unknown time t, reaches sensor i at t + T_i(x) + s D_i(x), where T is the model's travel
time, D its doubt, and s the unknown error of the wave speeds, in standard deviations and shared by all pipes.
t and s are solved for at every x along every pipe.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rig.monitor.diagnosis.fronts import Front, is_cushioned
from rig.monitor.diagnosis.routes import WAVE_SPEED_ERROR, Routes, speed_errors
from rig.monitor.findings.events import Origin
from rig.monitor.series import Values
from solver import Network, Probe, wave_period

PATH_ERROR = 0.003  # one standard deviation, for each way on its own
CLOCK_ERROR = 0.01  # s, for each source where there are several
HIDDEN_FOOT = 0.2  # one standard deviation, of the time that a front takes to clear the noise
LIKELY = 2.5**2  # the misfit above the best that bounds an interval
POSSIBLE = 4.0**2  # and that rules a place out
AT_ONCE = 2_000  # places, which bounds the memory with many sensors
POINTS = 20_000
SHORT_STUB = 15.0  # m of unwatched pipe that an interval may simply take in
PRECISE, WIDEST = 0.03, 0.4  # of all the pipes: an interval that needs no echo, and one that places nothing


@dataclass(frozen=True)
class Stretch:
    pipe: str
    low: float
    high: float
    best: float
    misfit: float
    blind: float  # m of it along which the order and spacing of the arrivals do not change
    nodes: frozenset[str]  # the pipe's ends that it reaches

    def told(self) -> str:
        return f'"{self.pipe}" from {self.low:.0f} to {self.high:.0f} m'


class Locator:
    def __init__(self, network: Network, fronts: list[Front], uncertainties: Mapping[str, float]) -> None:
        self._network, self._fronts, self._shares = network, fronts, speed_errors(network, uncertainties)
        self.period, self.speed_error = wave_period(network), max(self._shares.values())
        self._spacing: float | None = None  # m, between the places at which echoes were fitted
        self.routes = [Routes(network, front.probe, uncertainties=uncertainties) for front in fronts]
        self._arrivals = np.array([front.reached for front in fronts])
        clocks = CLOCK_ERROR if len({front.gauge.sensor.source for front in fronts}) > 1 else 0.0
        self._errors = np.hypot([_timing_error(network, front, fronts) for front in fronts], clocks)
        self._length = sum(pipe.length for pipe in network.pipes.values())
        self._scans = {name: self._scan(name) for name in network.pipes}
        self._least = min(float(misfits.min()) for _, _, misfits in self._scans.values())
        self.consistent = self._least <= POSSIBLE + 2 * len(fronts)

    def could_be(self, nodes: list[str]) -> bool:
        return self.misfit_at(nodes) <= POSSIBLE + max(len(self._fronts) - 2, 0)

    def misfit_at(self, nodes: list[str]) -> float:
        """Chi squared of the arrivals for a source at these nodes, giving it the benefit of every doubt."""
        travel = np.array([min(route.from_node(node) for node in nodes) for route in self.routes])
        reached = np.isfinite(travel)
        if not reached[0]:
            return math.inf
        errors = np.hypot(self._errors, [front.blur for front in self._fronts])
        if self.consistent:
            doubts = np.array([r.doubt_from_node(min(nodes, key=r.from_node)) for r in self.routes])
            return float(self._misfit(travel[:, None], doubts[:, None], errors)[0])
        # Some sensor missed the first wave and timed a later one, so only an early arrival says anything.
        nearest = int(travel.argmin())
        early = (travel - travel[nearest]) * 0.9 - (self._arrivals - self._arrivals[nearest])
        return 0.0 if (early <= 4 * np.hypot(errors, errors[nearest]))[reached].all() else math.inf

    def narrow(self) -> bool:
        """Whether the arrivals leave only a small share of the pipes."""
        spread = sum(stretch.high - stretch.low for stretch in self._stretches())
        return self._can_place and spread <= WIDEST * self._length

    def is_precise(self) -> bool:
        spread = sum(stretch.high - stretch.low for stretch in self._stretches())
        return self._can_place and not self._blind() and spread <= PRECISE * self._length

    def travel_times(self, sensor: Probe, places: Sequence[Probe]) -> list[float]:
        return [*map(Routes(self._network, sensor).from_probe, places)]

    def narrow_to(self, places: Sequence[Probe], costs: Values) -> None:
        """Adds the cost of the echoes' misfit at each of the `places` that were possible."""
        possible = 0.0
        for name, (distances, _, misfits) in self._scans.items():
            if not self.consistent:
                misfits[np.isfinite(misfits)] = 0.0
            possible += distances[1] * np.count_nonzero(misfits <= self._least * self.consistent + POSSIBLE)
            own = [number for number, place in enumerate(places) if place.at == name]
            along = [places[number].distance or 0.0 for number in own]
            misfits += np.interp(distances, along, costs[own]) if own else math.inf
        self._spacing = possible / len(places)
        self._least = min(float(misfits.min()) for _, _, misfits in self._scans.values())

    @property
    def _can_place(self) -> bool:
        return self._spacing is not None or (len(self._fronts) > 1 and self.consistent)

    def places(self, most: int = 60) -> tuple[list[Probe], Values]:
        """A few of those that are possible, evenly spread, with their misfits. If none fits, any may be."""
        names = [name for name, scan in self._scans.items() for _ in scan[0]]
        distances, misfits = (
            np.concatenate([scan[part] for scan in self._scans.values()]) for part in (0, 2)
        )
        misfits = misfits - self._least if self.consistent else np.where(np.isfinite(misfits), 0.0, math.inf)
        possible = np.flatnonzero(misfits <= POSSIBLE)
        chosen = possible[len(possible) // (2 * most) :: math.ceil(len(possible) / most) or 1]
        return [Probe("head", names[at], float(distances[at])) for at in chosen], misfits[chosen]

    def origin(self) -> Origin:
        first = self._fronts[0].gauge.name
        if len(self._fronts) == 1 and not self._can_place:
            return Origin(note=f'It cannot be placed: only "{first}" saw it, and no echo tells its distance.')
        if not self._can_place:
            return Origin(
                note=f'It cannot be placed: it reached "{first}" first, but no one place fits the '
                "arrival times. Check the clocks, lengths and wave speeds."
            )
        stretches = self._stretches()
        best, listed = stretches[0], ", or ".join(stretch.told() for stretch in stretches[:6])
        listed += ", among others" if len(stretches) > 6 else ""
        if self._blind():
            why = f'it reached "{first}" first, and may have come from where no two sensors lie either side'
        elif not _joined(stretches):
            why = "separate places fit the arrival times"
        elif not self.narrow():
            why = "the arrival times are too uncertain"
        else:
            means = "its echoes" if self._spacing else f"the arrival times at {len(self._fronts)} sensors"
            note = f"By {means}, it came from {listed}."
            return Origin(best.pipe, best.best, best.low, best.high, note)
        return Origin(note=f"It cannot be placed: {why}. It lies in {listed}.")

    def _blind(self) -> bool:
        return not self._spacing and sum(stretch.blind for stretch in self._stretches()) > SHORT_STUB

    def _scan(self, name: str) -> tuple[Values, Values, Values]:
        length = self._network.pipes[name].length
        distances = np.linspace(0, length, math.ceil(POINTS * length / self._length) + 2)
        travel, doubts = np.array([route.from_pipe(name, distances) for route in self.routes]).swapaxes(0, 1)
        parts = (slice(first, first + AT_ONCE) for first in range(0, len(distances), AT_ONCE))
        misfits = [self._misfit(travel[:, part], doubts[:, part], self._errors) for part in parts]
        return distances, travel, np.concatenate(misfits)

    def _misfit(self, travel: Values, doubts: Values, errors: Values) -> Values:
        """Chi squared for each column of `travel`, which is (sensors, places)."""
        reached = np.isfinite(travel).all(axis=0)
        travel = np.where(reached, travel, 0.0)
        # A doubt beyond the usual is that of some pipes only, so other ways do not share it.
        own = np.maximum(np.where(reached, doubts, 0.0) - WAVE_SPEED_ERROR * travel, 0.0) * (
            len(self._network.pipes) > 1
        )
        travel -= travel.min(axis=0)
        weights = 1 / (errors[:, None] ** 2 + (PATH_ERROR * travel) ** 2 + own**2)
        late = self._arrivals[:, None] - travel
        late, doubts = (part - np.average(part, axis=0, weights=weights) for part in (late, doubts))
        by_speed = (weights * late * doubts).sum(axis=0) ** 2
        by_speed /= (weights * doubts**2).sum(axis=0) + 1
        return np.where(reached, (weights * late**2).sum(axis=0) - by_speed, math.inf)

    def _spare(self, name: str, distance: float) -> float:
        """Metres that a fit of the echoes may be out unseen, as it gives all pipes one error of speed."""
        if self._spacing is None:
            return 0.0
        nearer = min(distance, self._network.pipes[name].length - distance)
        return self._spacing / 2 + 2 * nearer * self._shares[name] * (len(self._network.pipes) > 1)

    def _stretches(self) -> list[Stretch]:
        """Every run of likely places, the best first."""
        found = []
        for name, (distances, travel, misfits) in self._scans.items():
            pipe, step = self._network.pipes[name], distances[1]
            likely = np.concatenate(([False], misfits <= self._least + LIKELY, [False]))
            if self._spacing and likely.any():  # the grid makes the misfit of the echoes ragged
                likely[likely.argmax() : len(likely) - likely[::-1].argmax()] = True
            for first, after in np.flatnonzero(np.diff(likely)).reshape(-1, 2):
                least = float(misfits[first:after].min())
                best = float(
                    np.average(distances[first:after], weights=np.exp((least - misfits[first:after]) / 4))
                )
                nearing = np.diff(travel[:, first:after], axis=1) < 0
                blind = float((nearing == nearing[0]).all(axis=0).sum() * step)
                spare = self._spare(name, best) + step
                low, high = max(distances[first] - spare, 0.0), min(distances[after - 1] + spare, pipe.length)
                ends = ((pipe.start, low == 0), (pipe.end, high == pipe.length))
                nodes = frozenset(node for node, reached in ends if reached)
                found.append(Stretch(name, float(low), float(high), best, least, blind, nodes))
        return sorted(found, key=lambda stretch: stretch.misfit)


def _timing_error(network: Network, front: Front, fronts: list[Front]) -> float:
    """The foot of a front is lost in the noise. A vessel rounds it off too, the more the slower it is."""
    rounded = min(each.rise for each in fronts) if is_cushioned(network, front.probe) else 0.0
    return math.hypot(front.error, HIDDEN_FOOT * front.blur, rounded)


def _joined(stretches: list[Stretch]) -> bool:
    nodes, apart = set(stretches[0].nodes), stretches[1:]
    while touching := [stretch for stretch in apart if stretch.nodes & nodes]:
        nodes.update(*(stretch.nodes for stretch in touching))
        apart = [stretch for stretch in apart if stretch not in touching]
    return not apart
