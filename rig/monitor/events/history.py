"""One instrument's recent samples and predictions, from which an event's trace is cut."""

from dataclasses import replace

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.events.arrival import first_arrival, level_and_noise
from rig.monitor.events.detector import Detector
from rig.monitor.events.kernel import UNUSABLE, least_surge
from rig.monitor.events.pages import Pages, SharedTimes
from rig.monitor.findings.events import Trace
from rig.monitor.series import NEVER, Flags, Times, Values


class History:
    """`metre` is a metre of water in `unit`, or None unless this is a pressure or a head."""

    def __init__(
        self,
        unit: str,
        metre: float | None,
        detector: Detector | None,
        shared: SharedTimes,
        *,
        predicted: bool,
    ) -> None:
        self.metre = metre
        self.detector = detector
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
        for stored in self._samples.append(times, values, quality):
            self.newest = int(stored[0][-1])
            if self.detector:
                self.detector.take(*stored)

    def add_prediction(self, times: Times, predicted: Values) -> None:
        """Of samples that have been added."""
        if len(times) and times[0] > self._newest_prediction:
            self._samples.predict(times, predicted)
            self._newest_prediction = int(times[-1])

    def forget_before(self, time: int) -> None:
        self._samples.forget_before(time)

    def travels(self, begin: int, end: int, least: float) -> bool:
        """Whether the two halves of this time differ by more than `least`, and than noise explains."""
        first, stop = self._samples.after(begin), self._samples.after(end)
        if first >= stop:
            return False
        values = self._samples.copy("values", first, stop)
        values = values[np.isfinite(values)]
        if (half := len(values) // 2) < 1:
            return False
        scatter = float(np.median(np.abs(np.diff(values, 2)))) if half > 1 else 0.0
        return bool(abs(values[half:].mean() - values[:half].mean()) > max(least, 4 * scatter / half**0.5))

    def samples(self, begin: int, end: int) -> Trace | None:
        """The sound readings alone, with the first as their baseline."""
        first, stop = max(self._samples.after(begin) - 1, self._samples.first), self._samples.after(end)
        if first >= stop:
            return None
        times, values, quality = (
            self._samples.copy(part, first, stop) for part in ("times", "values", "flags")
        )
        usable = np.isfinite(values) & (quality & UNUSABLE == 0)
        if not usable.any():
            return None
        times, values, quality = times[usable], values[usable], quality[usable]
        return Trace(
            self._unit, times, values, quality, np.broadcast_to(np.nan, len(times)), values[0], np.nan
        )

    def trace(self, begin: int, noticed: int, end: int, quiet_share: float) -> Trace | None:
        """The baseline comes from the first `quiet_share` of the lead-in, `begin` to `noticed`."""
        first, stop = self._samples.after(begin), self._samples.after(end)
        if self.metre is None:
            first = max(first - 1, self._samples.first)  # a contact may be reported only now and then
        if first >= stop:
            return None
        times = self._shared.share(self._samples.copy("times", first, stop))
        values, quality = (self._samples.copy(column, first, stop) for column in ("values", "flags"))
        unknown = np.broadcast_to(np.nan, len(times))
        predicted = self._samples.copy("predicted", first, stop) if self._predicted else unknown
        usable = np.isfinite(values) & (quality & UNUSABLE == 0)
        known_times, known = (times, values) if usable.all() else (times[usable], values[usable])
        ahead = int(known_times.searchsorted(noticed))
        # The detector notices two samples late.
        baseline, noise = level_and_noise(known[: min(ahead, max(int((ahead - 2) * quiet_share), 1))])
        trace = Trace(self._unit, times, values, quality, predicted, baseline, noise)
        if self.metre is None or not ahead:
            return trace
        least = least_surge(baseline, self.metre)
        trace = replace(trace, noise=max(noise, least / 100))
        if not (found := first_arrival(known_times, known - baseline, trace.noise, least / 2, noticed)):
            return trace
        arrival, error, direction = found
        following = min(int(known_times.searchsorted(arrival, "right")), len(known) - 1)
        unseen = int(known_times[following] - known_times[max(following - 1, 0)]) / SECOND
        return replace(trace, arrival=arrival, arrival_error=max(error, unseen / 10), direction=direction)
