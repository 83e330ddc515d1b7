"""A network in motion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solver import checks
from solver.assembly.initial_state import initial_state
from solver.assembly.layout import lay_out
from solver.envelope import Envelope
from solver.errors import SimulationError
from solver.grid import make_grid
from solver.kernels.marking import Floats, Records
from solver.kernels.state import HIGHEST, LOWEST, MUTABLE, NOT_CONVERGED, NOT_FINITE, SLACK
from solver.kernels.stepping import ABSURD_HEAD
from solver.network import Network
from solver.settings import Input, Probe, Settings, Track
from solver.signals import Signals
from solver.steady import solve_steady

MOST_STEPS_A_CALL = 8192  # bounds the memory for schedules
MOST_UPDATES_A_CALL = 200_000_000  # and the wait for Ctrl-C
SLACK_FADE, NOISE_SMOOTHING = 0.4, 0.003  # wave periods
LONGEST_SMOOTHING = 0.06  # s


@dataclass(frozen=True, eq=False)
class Snapshot:
    """For `Simulation.restore`. It lives in memory only, and is no stored format."""

    _arrays: tuple[Records, ...]
    _latest: Floats


class Simulation:
    """Starts from the steady state at time zero, and steps when asked.

    `initial` has the first value of each of `inputs`; without it they start where the network has them.
    Raises ModelError if the network cannot be run this way.
    """

    def __init__(
        self,
        network: Network,
        settings: Settings | None = None,
        *,
        probes: Sequence[Probe] = (),
        inputs: Sequence[Input] = (),
        initial: Sequence[float] | Floats | None = None,
        tracks: Sequence[Track] = (),
        envelopes: bool = True,
    ) -> None:
        settings = settings or Settings()
        checks.require(len(set(inputs)) == len(inputs), "inputs", "one is listed twice")
        checks.require(initial is None or len(initial) == len(inputs), "initial", "needs a value an input")
        first_values = [None] * len(inputs) if initial is None else list(initial)
        self._input_count = len(inputs)
        self._signals = Signals(network, dict(zip(inputs, first_values, strict=True)))
        self.grid = make_grid(network, settings)
        self.steady = solve_steady(network, self._signals)
        self._layout = lay_out(network, self.grid, self.steady)
        self._state = initial_state(self._layout, settings, self._signals, self.steady, probes, tracks)
        self._clock = self._state.clock[0]
        self._clock["envelopes"] = envelopes
        self._steps_a_call = min(MOST_STEPS_A_CALL, MOST_UPDATES_A_CALL // self.grid.points)

        from solver.kernels.compiled import time_loop  # numba takes a while to import

        self._loop = time_loop(self._state)
        readings = np.empty((len(probes) + len(tracks), 1))
        first_inputs = np.append(self._signals.initial[self._signals.changing], np.full(len(tracks), np.nan))
        self._run(first_inputs[:, None], readings, 0)
        self._latest = readings[:, 0]

    @property
    def time_step(self) -> float:
        return self.grid.time_step

    @property
    def time(self) -> float:
        return int(self._clock["step"]) * self.grid.time_step

    @property
    def warnings(self) -> list[str]:
        """What has happened so far that the results do not show by themselves."""
        moments = self._state.devices["warned_at"].tolist()
        return [
            f'At {moment:.6g} s, "{name}" {device.warning()}.'
            for (name, device), moment in zip(self._layout.devices.items(), moments, strict=True)
            if moment < math.inf
        ]

    def read(self) -> Floats:
        """Each probe's value now."""
        return self._latest.copy()

    def advance(
        self, steps: int, inputs: ArrayLike | None = None, measured: ArrayLike | None = None
    ) -> Floats:
        """Takes `steps` steps, and returns the probes' values after each, as (probes, steps).

        `inputs` is (inputs, steps), each column at its own step's time. `measured` is (tracks, steps),
        with NaN where there is no measurement. Each track adds a last row to the result: the virtual flow,
        m3/s, that it put in. Other threads run meanwhile. Raises SimulationError if the run breaks down.
        """
        supplied = np.empty((0, steps)) if inputs is None else np.asarray(inputs, dtype=float)
        if supplied.shape != (self._input_count, steps):
            raise ValueError(f"inputs must have the shape {self._input_count, steps}, not {supplied.shape}")
        if not np.isfinite(supplied).all():
            raise ValueError("inputs must be finite")
        shape = len(self._state.trackers), steps
        targets = np.full(shape, np.nan) if measured is None else np.asarray(measured, dtype=float)
        if targets.shape != shape or np.isinf(targets).any():
            raise ValueError(f"measured must have the shape {shape}, and be finite or NaN")
        readings = np.empty((len(self._latest), steps))
        for done in range(0, steps, self._steps_a_call):
            part = slice(done, done + self._steps_a_call)
            rows = self._signals.rows(supplied[:, part], int(self._clock["step"]) + 1, self.time_step)
            self._run(np.concatenate([rows, targets[:, part]]), readings, done)
        if steps:
            self._check_pipes()
            self._latest = readings[:, -1].copy()
        return readings

    def envelope(self) -> dict[str, Envelope]:
        """The extremes along each pipe since the start, or since `reset_envelope`."""
        if not self._clock["envelopes"]:
            raise ValueError("this simulation was made with envelopes=False")
        layout, nodes, points = self._layout, self._state.nodes, self._state.points
        weight = layout.network.fluid.weight
        envelopes = {}
        for name, pipe in layout.network.pipes.items():
            distance, elevation = self._stations[name]
            if span := layout.points.get(name):
                low, high = points[LOWEST, span].copy(), points[HIGHEST, span].copy()
            else:
                ends = [layout.nodes[pipe.start], layout.nodes[pipe.end]]
                low, high = nodes["lowest"][ends], nodes["highest"][ends]
            envelopes[name] = Envelope(
                distance, elevation, low, high, (low - elevation) * weight, (high - elevation) * weight
            )
        return envelopes

    def reset_envelope(self) -> None:
        """Starts the extremes afresh from the next step."""
        points, nodes = self._state.points, self._state.nodes
        points[LOWEST] = nodes["lowest"] = math.inf
        points[HIGHEST] = nodes["highest"] = -math.inf

    def take_warnings(self) -> dict[str, float]:
        """The time of each device's first warning since the last call. `warnings` forgets them."""
        moments = self._state.devices["warned_at"]
        taken = {
            name: at for name, at in zip(self._layout.devices, moments.tolist(), strict=True) if at < math.inf
        }
        moments[:] = math.inf
        return taken

    def set_firmness(self, firmness: Sequence[float]) -> None:
        """Changes that of each track, from the next step."""
        if len(firmness) != len(self._state.trackers) or not all(0 < each < math.inf for each in firmness):
            raise ValueError("firmness needs a finite value above zero for each track")
        self._state.trackers["firmness"] = firmness

    def set_slack(self, slack: ArrayLike, noise: ArrayLike, period: float) -> None:
        """Lets each firm track absorb errors up to its `slack`, and ignore its `noise`. Both are in its unit.

        `period` is the line's wave period, s.
        """
        trackers = self._state.trackers
        # With no pipe of its own, a node has no arriving wave to absorb.
        piped = (trackers["node"] < 0) | (trackers["own_admittance"] > trackers["admittance"] / 2)
        trackers["slack"] = np.asarray(slack) * trackers["per_unit"] * piped
        trackers["noise"] = np.asarray(noise) * trackers["per_unit"]
        trackers["fade"] = math.exp(-self.time_step / (SLACK_FADE * period))
        trackers["smoothing"] = -math.expm1(
            -self.time_step / min(NOISE_SMOOTHING * period, LONGEST_SMOOTHING)
        )

    def snapshot(self) -> Snapshot:
        return Snapshot(tuple(getattr(self._state, name).copy() for name in MUTABLE), self.read())

    def restore(self, snapshot: Snapshot, *, keep_controls: bool = False) -> None:
        """Goes back to a snapshot. With `keep_controls`, equipment and tracks stay set as they are now."""
        pairs = list(zip((getattr(self._state, name) for name in MUTABLE), snapshot._arrays, strict=True))
        if (
            any(own.shape != saved.shape for own, saved in pairs)
            or self._latest.shape != snapshot._latest.shape
        ):
            raise ValueError("the snapshot is of another model")
        if keep_controls:
            pairs += [(own, own.copy()) for own in (self._state.signals, self._state.trackers["firmness"])]
        for own, saved in pairs:
            own[...] = saved
        self._latest = snapshot._latest.copy()

    @cached_property
    def _stations(self) -> dict[str, tuple[Floats, Floats]]:
        return {name: self._layout.stations(name) for name in self._layout.network.pipes}

    def _run(self, inputs: Floats, readings: Floats, first_column: int) -> None:
        if not self._clock["status"]:
            self._loop(self._state, np.ascontiguousarray(inputs), readings, first_column)
        status, culprit = self._clock["status"], int(self._clock["culprit"])
        if status == NOT_FINITE:
            raise self._blew_up(f'at node "{list(self._layout.nodes)[culprit]}"')
        if status == NOT_CONVERGED:
            cluster = self._layout.clusters[culprit]
            names = list(self._layout.devices)[cluster["first_device"] : cluster["end_device"]]
            listed = ", ".join(f'"{name}"' for name in names[:6])
            raise SimulationError(f"at {self.time:.6g} s the flow through {listed} failed to converge")

    def _check_pipes(self) -> None:
        """The loop watches the nodes, which trouble inside a pipe may not have reached yet."""
        plus = self._state.plus[SLACK - self._clock["slide"] :][: self.grid.points]
        if not -ABSURD_HEAD < plus.min() <= plus.max() < ABSURD_HEAD:
            sound = np.abs(plus) < ABSURD_HEAD
            name = next(name for name, span in self._layout.points.items() if not sound[span].all())
            raise self._blew_up(f'in pipe "{name}"')

    def _blew_up(self, where: str) -> SimulationError:
        return SimulationError(
            f"at {self.time:.6g} s the head {where} grew without bound: check the flows, or shorten the step"
        )
