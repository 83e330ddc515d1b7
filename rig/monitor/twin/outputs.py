"""What is read from the model, and the trace from which each sensor's predictions are taken."""

import math
from collections.abc import Iterator

import numpy as np

import solver
from firmware_interface.samples import Quality
from rig.monitor.estimator.layout import Layout
from rig.monitor.estimator.model import Ticks
from rig.monitor.results import Alarm, Prediction
from rig.monitor.series import NEVER, Flags, Series, Times, Values
from rig.monitor.signals.damping import Damping
from rig.monitor.stage import Setup
from rig.monitor.twin.comparison import Comparison, Interpolation
from rig.monitor.twin.mismatch import Mismatch


class Outputs:
    """The model's rows are: tracked sensors, other sensors, the layout's points, and the injected flows."""

    def __init__(self, setup: Setup, layout: Layout) -> None:
        tracked = layout.tracked
        others = [
            s for s in setup.site.sensors.values() if s.probe and s.role != "drive" and s not in tracked
        ]
        sensors = [*tracked, *others]
        self.probes = [s.probe for s in sensors if s.probe] + [
            solver.Probe("pressure", *p) for p in layout.points
        ]
        self.point_rows = slice(len(sensors), len(self.probes))
        self.watched = {
            row: sensor
            for row, sensor in enumerate(sensors)
            if sensor.role == "virtual" and not layout.is_rough(sensor)
        }
        self._traced_rows = [*range(len(sensors)), *range(len(self.probes), len(self.probes) + len(tracked))]
        self._blind_rows = [row for row, sensor in enumerate(sensors) if layout.is_blind(sensor)]
        self._comparisons = [
            Comparison(
                sensor,
                [row, len(sensors) + row] if sensor in tracked else [row],
                expected=sensor.name in setup.intervals,
                rough=layout.is_rough(sensor),
            )
            for row, sensor in enumerate(sensors)
        ]
        self._virtual = [c for c in self._comparisons if c.sensor.role == "virtual"]
        self.measured = [c for c in self._comparisons if c.sensor.role != "virtual"]
        # A twin that cannot tell when a pump stops would disagree with a healthy line.
        judges = bool(layout.drives or tracked) and not layout.has_unseen_pump
        in_phase = any(sensor.name not in layout.slow for sensor in tracked)
        self._mismatches = {
            s.name: Mismatch(s, layout.tolerance(s) / abs(s.scale), setup.timing.settle, in_phase=in_phase)
            for s in sensors
            if judges and s.role != "virtual" and layout.tolerance(s) < math.inf
        }
        self._damped = {row: s for row, s in enumerate(sensors) if s.damping and s not in tracked}
        self._dampings: dict[int, Damping] = {}
        self._output_step = setup.site.output_step
        self._virtual_samples, self._start = Ticks(0, 1.0), NEVER
        self.trace = Series(len(self._traced_rows))
        self._held: Series | None = None  # steps that the trace has yet to get
        self.until = NEVER

    def begin(self, origin: int, start: int, time_step: float) -> None:
        self._virtual_samples, self._start = Ticks(origin, self._output_step or time_step), start
        self._dampings = {row: Damping(sensor.damping, time_step) for row, sensor in self._damped.items()}

    def record(self, steps: Times, outputs: Values, flags: int, newest: int) -> None:
        """Blanks, in `outputs` itself, what the twin cannot know."""
        if self._blind_rows:
            outputs[self._blind_rows] = np.nan
        (self._extend if self._held is None else self._held.append)(steps, outputs[self._traced_rows], flags)
        self.until = int(steps[-1])
        if self._virtual:
            times = self._virtual_samples.upcoming(min(self.until, newest))
            self._virtual_samples.passed += len(times)
            for comparison in self._virtual:
                comparison.samples.append(times[times.searchsorted(self._start) :], np.nan, 0)

    def hold(self) -> None:
        """No prediction is given for the steps that follow, until `release`."""
        if self._held is None:
            self._held = Series(len(self._traced_rows))

    def release(self, better: Values | None = None) -> None:
        """The last steps of `better` outputs stand in for the held ones."""
        held, self._held = self._held, None
        if not held:
            return
        values = held.values
        if better is not None:
            values = np.where(np.isnan(values), np.nan, better[self._traced_rows, -len(held) :])
        self._extend(held.times, values, held.flags)

    def _extend(self, times: Times, values: Values, flags: Flags | int) -> None:
        for row, damping in self._dampings.items():
            values[row] = damping.apply(values[row])
        self.trace.append(times, values, flags)

    def leave_blank_until(self, time: int) -> None:
        if time > self.until:
            self.trace.append(np.array([time]), np.nan, int(Quality.MISSING))
            self.until = time

    def take(self) -> list[Prediction | Alarm]:
        """The predictions that the trace has reached, and what they change of the mismatch alarms."""
        results = list(self._compare())
        needs = (comparison.needs_from for comparison in self.measured)
        self.trace.forget_before(min((time for time in needs if time is not None), default=self.until))
        return results

    def _compare(self) -> Iterator[Prediction | Alarm]:
        model = Interpolation(self.trace)
        for prediction in filter(None, (comparison.take(model) for comparison in self._comparisons)):
            if mismatch := self._mismatches.get(prediction.sensor):
                flagged, alarms = mismatch.watch(prediction)
                yield flagged
                yield from alarms
            else:
                yield prediction
