"""Alarms on what only the model sees: virtual sensors, the envelope along each pipe, and devices."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.alarms.windowed import WindowLatch
from rig.monitor.estimator.layout import Layout
from rig.monitor.findings.twin import History
from rig.monitor.results import Alarm
from rig.monitor.series import Times, Values
from rig.monitor.timing import Timing
from rig.site.model import Rating, Sensor, Site

VAPOUR_MARGIN = 5000.0  # Pa; a gas cavity grows just above the vapour pressure, and never reaches it
BAR = Sensor(name="", measures="pressure", unit="bar", scale=1e5, column="")


class Inferred:
    """Sees the trusted windows of the model. Each subject and rule has a latch of its own."""

    def __init__(self, site: Site, layout: Layout, timing: Timing, virtual: Mapping[int, Sensor]) -> None:
        """`virtual` holds sensors by their row of the model's outputs."""
        self._site, self._layout = site, layout
        self._virtual = virtual
        sensors = site.sensors.values()
        self._gauge = next((s for s in sensors if s.probe and s.probe.quantity == "pressure"), BAR)
        self._calm = timing.clear_after(BAR)
        fluid = layout.network.fluid
        boiling = fluid.vapour_pressure - fluid.atmosphere + VAPOUR_MARGIN
        self._limits = {}
        for pipe in layout.network.pipes:
            rating = site.ratings.get(pipe, Rating())
            limits = {"high": rating.max_pressure, "low": rating.min_pressure, "vapour": boiling}
            self._limits[pipe] = {rule: limit for rule, limit in limits.items() if limit is not None}
        self._latches: dict[tuple[str, str], WindowLatch] = {}
        self._band, self._is_learnt = math.nan, False  # in the window that is being looked at

    def look(
        self,
        history: History,
        outputs: Values,
        envelopes: Mapping[str, solver.Envelope],
        warnings: Mapping[str, int],
        is_learnt: bool,
    ) -> list[Alarm]:
        end, self._band, self._is_learnt = int(history.times[-1]), history.band, is_learnt
        changed = [
            *self._of_sensors(history.times, outputs),
            *self._of_pipes(history, envelopes),
            *self._of_devices(warnings, end),
            *(latch.clear_if_calm(end) for latch in self._latches.values()),
        ]
        return [alarm for alarm in changed if alarm]

    def pause(self, times: Times) -> None:
        """Time in which the twin is not trusted is no calm."""
        for latch in self._latches.values():
            latch.pause(int(times[-1] - times[0]))

    def _qualified(self, breach: Alarm, pascals: float | None) -> Alarm:
        """`pascals` is the size of its unit, if it is of a pressure."""
        is_sure = self._is_learnt
        if pascals:
            band = self._band / abs(pascals)
            # The model cannot go below the vapour pressure, so no band lies between it and that limit.
            is_sure &= breach.rule == "vapour" or abs(breach.extreme - breach.limit) > band
            breach = replace(breach, detail=f"{breach.detail}, +/- {band:.2g} {breach.unit}")
        return breach if is_sure else replace(breach, priority="low", verdict="possible")

    def _latch(self, subject: str, rule: str) -> WindowLatch:
        if (subject, rule) not in self._latches:
            policy = self._site.policy(subject, rule, inferred=True)
            self._latches[subject, rule] = WindowLatch(policy, self._calm)
        return self._latches[subject, rule]

    def _of_sensors(self, times: Times, outputs: Values) -> Iterator[Alarm | None]:
        for row, sensor in self._virtual.items():
            for rule, limit, sign in (("high", sensor.high, 1), ("low", sensor.low, -1)):
                if limit is None or sensor.probe is None:
                    continue
                latch, values = self._latch(sensor.name, rule), (outputs[row] - sensor.offset) / sensor.scale
                excess = sign * (values - limit)
                latch.note_excess(float(excess.max()), int(times[-1]))
                if (breached := excess > 0).any():
                    first, worst = breached.argmax(), excess.argmax()
                    breach = Alarm(
                        *(sensor.name, rule, int(times[first]), float(values[first]), limit, sensor.unit),
                        extreme=float(values[worst]),
                        extreme_time=int(times[worst]),
                        inferred=True,
                        detail=_place(sensor.probe.at, sensor.probe.distance),
                    )
                    weight = {"pressure": 1.0, "head": self._layout.network.fluid.weight}.get(
                        sensor.probe.quantity
                    )
                    yield latch.outlast_delay(
                        self._qualified(breach, weight and weight * sensor.scale), times, values
                    )

    def _of_pipes(self, history: History, envelopes: Mapping[str, solver.Envelope]) -> Iterator[Alarm | None]:
        end = int(history.times[-1])
        for pipe, envelope in envelopes.items():
            for rule, limit in self._limits[pipe].items():
                sign, pressures = (
                    (1, envelope.max_pressure) if rule == "high" else (-1, envelope.min_pressure)
                )
                latch, excess = self._latch(pipe, rule), sign * (pressures - limit)
                if excess.max() <= -latch.deadband:
                    continue
                excess[self._layout.blind_along(pipe, envelope.distance)] = -np.inf
                worst = excess.argmax()
                latch.note_excess(float(excess[worst]), end)
                if excess[worst] <= 0:
                    continue
                distance = float(envelope.distance[worst])
                first, peak = _moments(history, pipe, distance, sign, limit)
                course = _course(history, pipe, distance, sign, float(pressures[worst]))
                value, bound = (
                    (float(pascals) - self._gauge.offset) / self._gauge.scale
                    for pascals in (pressures[worst], limit)
                )
                breach = Alarm(
                    *(pipe, rule, first, value, bound, self._gauge.unit, value, peak),
                    inferred=True,
                    detail=_place(pipe, distance),
                )
                readings = (course - self._gauge.offset) / self._gauge.scale
                yield latch.outlast_delay(self._qualified(breach, self._gauge.scale), history.times, readings)

    def _of_devices(self, warnings: Mapping[str, int], end: int) -> Iterator[Alarm | None]:
        for name, time in warnings.items():
            breach = Alarm(
                *(name, "device", time, math.nan, math.nan, "", math.nan, time),
                inferred=True,
                detail=f"in the model it {self._layout.network.devices[name].warning()}",
            )
            yield self._latch(name, "device").raise_or_worsen(self._qualified(breach, None), end)


def warning_times(simulation: "solver.Simulation", now: int, blind: set[str]) -> dict[str, int]:
    """When each device warned since the last call, on the data's axis, on which the model is at `now`."""
    return {
        name: now - round((simulation.time - moment) * SECOND)
        for name, moment in simulation.take_warnings().items()
        if name not in blind
    }


def _moments(history: History, pipe: str, distance: float, sign: int, limit: float) -> tuple[int, int]:
    """The envelope holds no times, so those of the breach and the peak come from the points kept nearby."""
    rows = [row for row, point in enumerate(history.points) if point[0] == pipe]
    if not rows:
        return int(history.times[0]), int(history.times[0])
    nearest = min(rows, key=lambda row: abs(history.points[row][1] - distance))
    peak = int((sign * history.pressures[nearest]).argmax())
    breached = (sign * (history.pressures[rows] - limit)).max(axis=0) > 0
    breached[peak] = True
    return int(history.times[breached.argmax()]), int(history.times[peak])


def _course(history: History, pipe: str, distance: float, sign: int, extreme: float) -> Values:
    """The pipe's worst pressure at each step. The worst place is taken to follow the nearest point kept."""
    rows = [row for row, point in enumerate(history.points) if point[0] == pipe]
    if not rows:
        return np.full(len(history.times), extreme)
    nearest = sign * history.pressures[min(rows, key=lambda row: abs(history.points[row][1] - distance))]
    there = nearest - nearest.max() + sign * extreme
    course: Values = sign * np.maximum(there, (sign * history.pressures[rows]).max(axis=0))
    return course


def _place(at: str, distance: float | None) -> str:
    return at if distance is None else f"{at} @ {round(distance, 0 if distance > 100 else 1):g} m"
