"""One instrument's recent samples and predictions, from which an event's trace is cut."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.events.detector import Detection, Detector
from rig.monitor.events.moves import MoveFinder
from rig.monitor.events.pages import Pages, SharedTimes
from rig.monitor.findings.events import Trace
from rig.monitor.series import NEVER, Flags, Times, Values
from rig.monitor.signals.noise import least_surge, level_and_noise
from rig.monitor.signals.onset import first_departure, fit_onset
from rig.monitor.signals.quality import is_reading

CALM_WINDOWS, FEWEST_CALM = 6, 48  # of the detection, and samples, ahead of a front that is timed
FEWEST_AFTER = 8  # samples
TALL = 20  # times the noise


class History:
    """`metre` is a metre of water in `unit`, or None unless this is a pressure or a head."""

    def __init__(
        self,
        unit: str,
        metre: float | None,
        watchers: Sequence[Detector | MoveFinder],
        shared: SharedTimes,
        *,
        predicted: bool,
    ) -> None:
        self.metre = metre
        self.watchers = watchers
        self.newest = NEVER
        self._unit = unit
        self._predicted = predicted
        self._newest_prediction = NEVER
        self._shared = shared
        self._samples = Pages(shared, predicted=predicted)

    @property
    def complete_until(self) -> int:
        return min(self.newest, self._newest_prediction) if self._predicted else self.newest

    def add(self, times: Times, values: Values, quality: Flags, *, increasing: bool) -> None:
        if not increasing or times[0] <= self.newest:
            later = times > np.maximum.accumulate(np.append(self.newest, times[:-1]))
            times, values, quality = times[later], values[later], quality[later]
        for stored_times, stored, flags in self._samples.append(times, values, quality):
            self.newest = int(stored_times[-1])
            readings = np.where(is_reading(stored, flags), stored, np.nan) if self.watchers else stored
            for watcher in self.watchers:
                watcher.take(stored_times, readings)

    def add_prediction(self, times: Times, predicted: Values) -> None:
        """Of samples that have been added."""
        if len(times) and times[0] > self._newest_prediction:
            self._samples.predict(times, predicted)
            self._newest_prediction = int(times[-1])

    def forget_before(self, time: int) -> None:
        self._samples.forget_before(time)

    def readings(self, begin: int, end: int) -> tuple[Times, Values]:
        """After `begin` and up to `end`."""
        first, stop = self._samples.after(begin), self._samples.after(end)
        if first >= stop:
            return np.empty(0, np.int64), np.empty(0)
        times, values, quality = (
            self._samples.copy(part, first, stop) for part in ("times", "values", "flags")
        )
        usable = is_reading(values, quality)
        return (times, values) if usable.all() else (times[usable], values[usable])

    def trace(self, begin: int, quiet_until: int, end: int, front: Detection | None = None) -> Trace | None:
        """The baseline is that of the lead-in up to `quiet_until`, or that just ahead of the `front`."""
        first, stop = self._samples.after(begin), self._samples.after(end)
        if self.metre is None:
            first = max(first - 1, self._samples.first)  # a contact may be reported only now and then
        if first >= stop:
            return None
        times = self._shared.share(self._samples.copy("times", first, stop))
        values, quality = (self._samples.copy(column, first, stop) for column in ("values", "flags"))
        unknown = np.broadcast_to(np.nan, len(times))
        predicted = self._samples.copy("predicted", first, stop) if self._predicted else unknown
        usable = is_reading(values, quality)
        known_times, known = (times, values) if usable.all() else (times[usable], values[usable])
        quiet = known[: max(int(known_times.searchsorted(quiet_until, "right")), 1)]
        trace = Trace(self._unit, times, values, quality, predicted, *level_and_noise(quiet))
        if self.metre is None:
            return trace
        if front:
            trace = _timed(trace, known_times, known, front, least_surge(trace.baseline, self.metre))
        return replace(trace, noise=max(trace.noise, least_surge(trace.baseline, self.metre) / 100))


def _timed(trace: Trace, times: Times, values: Values, front: Detection, least: float) -> Trace:
    edges = (
        front.earliest - CALM_WINDOWS * front.window,
        front.earliest,
        front.noticed,
        2 * front.noticed - front.earliest,
    )
    calm, foot, noticed, stop = times.searchsorted(edges, "right").tolist()
    part = slice(max(min(calm, foot - FEWEST_CALM), 0), max(stop, noticed + FEWEST_AFTER))
    level, noise = level_and_noise(values[part.start : foot])
    # Only the foot of a tall front is fitted, as it may curve further up.
    if tall := first_departure(values[foot : part.stop] - level, max(TALL * noise, 10 * least)):
        part = slice(part.start, foot + tall + 3)
    seconds, values = (times[part] - front.noticed) / SECOND, values[part]
    onset = fit_onset(
        seconds, values, (front.earliest - front.window - front.noticed) / SECOND, 0.0, front.direction
    )
    if onset is None:
        return trace
    ahead = max(int(seconds.searchsorted(onset.time, "right")), 1)
    baseline, _ = level_and_noise(values[ahead // 2 : ahead])
    unseen = float(np.ptp(seconds[ahead - 1 : ahead + 1]))  # a front that came in a gap
    return replace(
        trace,
        baseline=baseline,
        noise=level_and_noise(values[:ahead])[1],
        arrival=front.noticed + round(onset.time * SECOND),
        arrival_error=max(onset.error, unseen / math.sqrt(12)),
        direction=front.direction,
        smoothing=front.window / SECOND / 2,
    )
