"""The twin's outputs: model steps, put onto each sensor's own sample times."""

import numpy as np

from firmware_interface.samples import SECOND, Quality
from rig.monitor.results import Prediction
from rig.monitor.series import NEVER, Flags, Series, Times, Values
from rig.site.model import Sensor


class Interpolation:
    """From the steps of a trace to sample times. Sensors that are sampled together share the work."""

    def __init__(self, trace: Series) -> None:
        self.trace = trace
        self._times: Times = np.empty(0, np.int64)

    def at(self, times: Times, rows: list[int]) -> tuple[list[Values], Flags]:
        if not np.array_equal(times, self._times):
            self._find(times)
        values = [
            (ahead := modelled[self._after]) + self._share * (modelled[self._before] - ahead)
            for modelled in map(self.trace.values.__getitem__, rows)
        ]
        return values, self._flags

    def _find(self, times: Times) -> None:
        steps = self.trace.times
        self._times, self._after = times, steps.searchsorted(times)
        end = steps[self._after]
        self._before = np.maximum(self._after - (end != times), 0)
        self._share = (end - times) / np.maximum(end - steps[self._before], 1)
        self._flags: Flags = self.trace.flags[self._before] | self.trace.flags[self._after]


class Comparison:
    """One sensor's samples, each waiting until the model has passed it.

    `rows` of the trace hold its value and then, if it is tracked, the injected flow. A `rough` one is
    always flagged.
    """

    def __init__(self, sensor: Sensor, rows: list[int], *, expected: bool, rough: bool) -> None:
        self.sensor = sensor
        self.samples = Series()
        self._rows = rows
        self._always = np.uint8(Quality.UNTRUSTED if rough else Quality.GOOD)
        self._delay = 0 if sensor.role == "virtual" else round(sensor.lag * SECOND)
        self._expected = expected
        self._last = NEVER
        self._abandoned = NEVER

    def add(self, times: Times, values: Values, quality: Flags) -> None:
        times = times - self._delay
        if times[0] <= self._last:
            late = times.searchsorted(self._last, "right")
            times, values, quality = times[late:], values[late:], quality[late:]
        if len(times):
            self._last, self._expected = int(times[-1]), True
            self.samples.append(times, values, quality)

    def abandon_until(self, time: int) -> None:
        """Stops the model's past up to `time` being kept for this sensor."""
        self._abandoned = max(self._abandoned, time)

    @property
    def needs_from(self) -> int | None:
        """The earliest time at which it may yet ask for the model's value."""
        return max(self._last, self._abandoned) if self._expected else None

    def take(self, model: Interpolation) -> Prediction | None:
        """The prediction for the waiting samples that the model has reached."""
        if not len(self.samples) or not len(model.trace):
            return None
        steps = model.trace.times
        count = self.samples.count_until(steps[-1])
        if not count:
            return None
        times, measured = self.samples.times[:count], self.samples.values[:count].copy()
        self.samples.drop(count)
        (value, *injected), flags = model.at(times, self._rows)
        quality = flags | self._always
        if times[0] < steps[0]:
            value[times < steps[0]] = np.nan
        quality[np.isnan(value)] = int(Quality.MISSING)
        predicted = (value - self.sensor.offset) / self.sensor.scale
        return Prediction(self.sensor.name, times + self._delay, measured, predicted, quality, *injected)
