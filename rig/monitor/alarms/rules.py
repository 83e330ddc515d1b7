"""The rules that see every raw sample of one sensor."""

from typing import Protocol

import numpy as np

from firmware_interface.samples import SECOND, Quality
from rig.monitor.alarms.carried import Carried
from rig.monitor.alarms.changes import Rate, Swing
from rig.monitor.alarms.extent import Extent
from rig.monitor.alarms.limits import Latch, Limit
from rig.monitor.results import Alarm
from rig.monitor.series import Flags, Times, Values
from rig.monitor.timing import Timing, nanoseconds
from rig.site.model import Sensor
from rig.site.policy import Policy, Priority

DEADBAND = 0.01  # of the limit; for `high` and `low`, of the larger of the two
RATE_WINDOW = SECOND // 10


class Rule(Protocol):
    def skims(self, extent: Extent) -> bool:
        """Takes the samples by their extent alone, if they change no alarm. If not, `watch` must get them."""

    def watch(self, times: Times, values: Values, quality: Flags) -> list[Alarm]:
        """The new state of each alarm that these samples raise, worsen or clear."""


class Vapour:
    """A broken loop can read as a vacuum, and has its own alarm."""

    def __init__(self, latch: Latch) -> None:
        self._latch = latch

    def skims(self, extent: Extent) -> bool:
        return self._latch.skims(extent)

    def watch(self, times: Times, values: Values, quality: Flags) -> list[Alarm]:
        if np.count_nonzero(quality):
            values = np.where(quality & np.uint8(Quality.FAULT), np.nan, values)
        return self._latch.watch(times, values, quality)


def limit_rules(sensor: Sensor, timing: Timing, carried: Carried) -> list[Rule]:
    def policy(rule: str) -> Policy:
        return sensor.policies.get(rule, Policy())

    def latch(
        rule: str, level: float, priority: Priority, size: float = 0.0, unit: str = sensor.unit
    ) -> Latch:
        own = policy(rule)
        limit = Limit(
            sensor=sensor.name,
            rule=rule,
            level=level,
            unit=unit,
            priority=priority,
            is_upper=rule not in ("low", "vapour"),
            deadband=DEADBAND * (size or abs(level)) if own.deadband is None else own.deadband,
            strict=own.deadband is not None,
            on_delay=nanoseconds(own.on_delay) if own.on_delay else 0,
            off_delay=nanoseconds(own.off_delay) if own.off_delay else timing.clear_after(sensor),
        )
        return Latch(limit, carried.claim(sensor.name, rule, unit))

    def window(rule: str, default: int) -> int:
        seconds = policy(rule).window
        return nanoseconds(seconds) if seconds else default

    larger = max(abs(sensor.high or 0.0), abs(sensor.low or 0.0))
    rules: list[Rule] = []
    if sensor.high is not None:
        rules.append(latch("high", sensor.high, "high", larger))
    if sensor.low is not None:
        rules.append(latch("low", sensor.low, "high", larger))
    if sensor.vapour is not None and policy("vapour").enabled is not False:
        rules.append(Vapour(latch("vapour", sensor.vapour, "high")))
    if sensor.max_rate is not None:
        rate = latch("rate", sensor.max_rate, "medium", unit=f"{sensor.unit}/s")
        rules.append(Rate(rate, window("rate", RATE_WINDOW)))
    if sensor.max_swing is not None:
        rules.append(
            Swing(latch("swing", sensor.max_swing, "medium"), window("swing", timing.swing_window(sensor)))
        )
    return rules
