"""What keeps a fit physical: the priors, the steady flow and the first peaks.

Least squares alone will trade a first peak for the timing of later cycles, by a flow that the line never had.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rig.calibration.evidence import Event
from rig.calibration.parameters import Parameter, wave_period
from rig.monitor.series import Values
from rig.monitor.signals.noise import moving_mean, roughness
from rig.site.model import Site
from rig.validation.forward import predict, steady_flow

SITE_FLOW_ERROR = 0.1  # one standard deviation
FLOW_HELD, PEAK_HELD = 200.0, 20.0  # so 0.5 % of the flow, or 5 % of a peak, costs as much as no fit at all
FREE_PEAK = 0.02  # a first peak may be this far out, or as far as it was before the fit
WORST_PEAK = 0.04  # and no further than this, if a number is fitted that can mend it
OF_SIZE = ("effective_area", "kv", "cv", "distance")
OF_TIME_ALONE = ("wave_speed", "length", "modulus", "delay", "trip")


@dataclass(frozen=True)
class FirstPeak:
    """The first swing of one sensor in one event, up or down, in its unit."""

    part: slice
    smoothing: int  # samples
    direction: float
    level: float  # before it
    measured: float = math.nan  # from that level
    noise: float = 0.0

    @classmethod
    def of(cls, site: Site, event: Event, name: str) -> "FirstPeak":
        each, period = event.trial.sensors[name], wave_period(site)
        part = slice(max(int(each.times.searchsorted(event.onset + 0.75 * period, "right")), 2))
        times, values = each.times[part], each.values[part]
        smoothing = max(int(period / 100 * len(times) / max(float(np.ptp(times)), period / 2)), 1)
        level = float(np.median(values[: max(int(times.searchsorted(event.onset)) // 2, 1)]))
        away = np.abs(values - level)
        found = cls(part, smoothing, float(np.sign(values[np.argmax(away >= away.max() / 2)] - level)), level)
        return replace(
            found, measured=found.height(values), noise=3 * roughness(values) / math.sqrt(smoothing)
        )

    def height(self, values: Values) -> float:
        return float((self.direction * (moving_mean(values[self.part], self.smoothing) - self.level)).max())

    def error(self, modelled: Values) -> float:
        """As a share of the measured one."""
        return self.height(modelled) / self.measured - 1 if self.measured > self.noise else math.nan


class Anchors:
    def __init__(
        self, site: Site, parameters: Sequence[Parameter], events: Sequence[Event], flow: float | None
    ) -> None:
        """`flow` is the steady flow before the first event, m3/s, if it is known."""
        self._priors, self._trial = np.array([each.prior for each in parameters]), events[0].trial
        self._flow = flow or steady_flow(site, self._trial)
        self._is_stated = flow is not None
        self._peaks: list[tuple[int, str, FirstPeak, float]] = []
        fields = {each.field for each in parameters}
        worst = WORST_PEAK if fields.intersection(OF_SIZE) else math.inf
        # If only times are fitted, a peak that is wrong for another reason must not bend them.
        for number, event in enumerate(events if fields - {*OF_TIME_ALONE} else ()):
            modelled = predict(site, event.trial)
            for name in event.scales:
                peak = FirstPeak.of(site, event, name)
                if math.isfinite(before := peak.error(modelled[name])):
                    free = max(FREE_PEAK, peak.noise / peak.measured, min(abs(before), worst))
                    self._peaks.append((number, name, peak, free))

    def pulls(
        self, site: Site, positions: Values, modelled: Sequence[Mapping[str, Values]], weight: float
    ) -> Values:
        """A standard deviation counts as `weight`. A stated flow and the peaks are held whatever the fit."""
        flow = steady_flow(site, self._trial) / self._flow - 1 if self._flow > 1e-9 else 0.0
        flow *= FLOW_HELD if self._is_stated else weight / SITE_FLOW_ERROR
        peaks = [max(abs(peak.error(modelled[n][name])) - free, 0.0) for n, name, peak, free in self._peaks]
        return np.array([*weight * positions / self._priors, flow, *np.multiply(peaks, PEAK_HELD)])
