"""Health alarms: a source that is silent, and a sensor whose readings cannot be trusted.

They rest on the samples' quality bits and times alone, so a replay raises the same ones.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND, Quality
from rig.monitor.alarms.carried import Carried
from rig.monitor.alarms.extent import Extent
from rig.monitor.results import Alarm
from rig.monitor.series import Flags, Times, Values
from rig.monitor.timing import Timing, nanoseconds
from rig.site.model import Sensor
from rig.site.policy import Policy, Priority

# The quality of a marker for a source of which no channel is heard. No driver gives this combination.
SOURCE_SILENT = Quality.MISSING | Quality.STALE | Quality.UNTRUSTED
RECOVERY = SECOND  # of health that ends an alarm

MEANINGS = {
    "silent": "the source's samples are not arriving",
    "missing": "no readings are arriving",
    "stale": "its readings are old",
    "fault": "the instrument or its wiring is faulty",
    "frozen": "its reading has stopped changing",
    "clipped": "at the end of its range, so the truth may be further out",
    "spikes": "it gives frequent electrical spikes; check its wiring, screen and earthing",
}

# Nothing is watched behind a silent source; the others leave a sensor blind, or only in doubt.
PRIORITIES: dict[str, Priority] = {
    "silent": "high",
    "missing": "medium",
    "fault": "medium",
    "clipped": "medium",
    "stale": "low",
    "frozen": "low",
}

Test = Callable[[Values, Flags], NDArray[np.bool]]

_WELL, _ILL, _UNKNOWN = range(3)
_NO_READING = np.uint8(Quality.MISSING | Quality.FAULT)


class Ailment:
    """Raised once samples have been ill for `delay`, and cleared once they have been well for `recovery`.

    Either is dated from the start of that stretch. A sample with no reading is never well.
    """

    def __init__(
        self,
        subject: str,
        unit: str,
        rule: str,
        is_ill: Test,
        policy: Policy,
        carried: Carried,
        *,
        delay: int = 0,
        recovery: int = RECOVERY,
    ) -> None:
        self._subject, self._unit, self._rule = subject, unit, rule
        self._is_ill = is_ill
        self._needed = {
            _ILL: delay
            if policy.on_delay is None
            else nanoseconds(policy.on_delay)
            if policy.on_delay
            else 0,
            _WELL: recovery if policy.off_delay is None else nanoseconds(policy.off_delay),
        }
        self._active = carried.claim(subject, rule, unit)
        self._state, self._since = _WELL if self._active is None else _ILL, 0

    def skims(self, extent: Extent) -> bool:
        if self._active is None:
            self._state = _WELL
        return self._active is None

    def watch(self, times: Times, values: Values, quality: Flags) -> list[Alarm]:
        if self._active is None and not np.count_nonzero(quality):
            self._state = _WELL
            return []
        no_reading = np.where(quality & _NO_READING, _UNKNOWN, _WELL)
        states = np.where(self._is_ill(values, quality), _ILL, no_reading)
        begins = np.diff(states, prepend=self._state) != 0
        since = np.append(self._since, times[begins])[np.cumsum(begins)]
        self._state, self._since = int(states[-1]), int(since[-1])

        lasted = np.maximum(times - since, 0)
        ripe = np.flatnonzero(
            np.logical_or.reduce(
                [(states == state) & (lasted >= need) for state, need in self._needed.items()]
            )
        )
        turns = np.diff(states[ripe], prepend=_WELL if self._active is None else _ILL) != 0
        changed = {}
        for index in ripe[turns]:
            alarm = self._turn(int(since[index]), float(values[index]))
            changed[alarm.key] = alarm
        return list(changed.values())

    def _turn(self, time: int, value: float) -> Alarm:
        if self._active is None:
            value = math.nan if math.isnan(value) else value  # one NaN, so that equal alarms are equal
            self._active = Alarm(
                self._subject,
                self._rule,
                time,
                value,
                math.nan,
                self._unit,
                value,
                time,
                priority=PRIORITIES[self._rule],
            )
            return self._active
        # The first sample of a return can be dated before the last marker.
        cleared, self._active = replace(self._active, cleared=max(time, self._active.time)), None
        return cleared


def source_ailment(source: str, policy: Policy, carried: Carried) -> Ailment:
    """To be given the bits that all of a block's channels share, and no values."""
    return Ailment(source, "", "silent", lambda _, quality: quality == int(SOURCE_SILENT), policy, carried)


def sensor_ailments(sensor: Sensor, timing: Timing, carried: Carried, is_live: bool = True) -> list[Ailment]:
    def ailment(rule: str, is_ill: Test, delay: int = 0, recovery: int = timing.recovery(sensor)) -> Ailment:
        policy = sensor.policies.get(rule, Policy())
        return Ailment(
            sensor.name, sensor.unit, rule, is_ill, policy, carried, delay=delay, recovery=recovery
        )

    ailments = (
        [
            ailment("missing", _flagged(Quality.MISSING), timing.stale_after(sensor)),
            ailment("stale", _flagged(Quality.STALE), timing.stale_after(sensor)),
            ailment("fault", _flagged(Quality.FAULT)),
            ailment("frozen", _flagged(Quality.FROZEN)),
        ]
        if is_live
        else []
    )
    # A valve, a contact, a still shaft and a stopped flow all rest at the end of their range.
    if sensor.measures not in ("position", "running"):
        is_clipped = (
            _clipped_above_zero if sensor.measures in ("speed", "flow") else _flagged(Quality.CLIPPED)
        )
        ailments.append(ailment("clipped", is_clipped, recovery=timing.clear_after(sensor)))
    return ailments


def _flagged(flag: Quality) -> Test:
    """A silent source has one alarm of its own, and none for its sensors."""
    return lambda _, quality: (quality & np.uint8(flag) != 0) & (quality != int(SOURCE_SILENT))


def _clipped_above_zero(values: Values, quality: Flags) -> NDArray[np.bool]:
    return _flagged(Quality.CLIPPED)(values, quality) & (values > 0)
