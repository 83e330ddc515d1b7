"""A limit on the model, which is looked at a window at a time. Windows do not depend on block sizes."""

from dataclasses import replace

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.results import Alarm
from rig.monitor.series import Times, Values
from rig.monitor.timing import nanoseconds
from rig.site.policy import Policy


class WindowLatch:
    """A `breach` is the alarm that one window alone would raise. Methods give the alarm if it changed."""

    def __init__(self, policy: Policy, calm: int) -> None:
        self.deadband = policy.deadband or 0.0
        self._on_delay = nanoseconds(policy.on_delay) if policy.on_delay else 0
        self._off_delay = nanoseconds(policy.off_delay) if policy.off_delay else calm
        self._active: Alarm | None = None
        self._calm_since = 0
        self._pending: tuple[Alarm, int] | None = None  # an unbroken breach, and how far it is known to go

    def note_excess(self, excess: float, end: int) -> None:
        """A window that comes within the deadband of the limit is not calm."""
        if excess > -self.deadband:
            self._calm_since = end

    def outlast_delay(self, breach: Alarm, times: Times, values: Values) -> Alarm | None:
        end = int(times[-1])
        if self._active or not self._on_delay:
            return self.raise_or_worsen(breach, end)
        pending, known_until = self._pending or (None, 0)
        self._pending = None
        signed = _sign(breach) * values
        edges = np.flatnonzero(np.diff(signed > _sign(breach) * breach.limit, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            goes_on = pending if first == 0 and times[0] - known_until < SECOND else None
            is_ripe = times[stop - 1] - (goes_on.time if goes_on else times[first]) >= self._on_delay
            if not is_ripe and stop < len(times):
                continue
            worst = first + int(signed[first:].argmax())
            run = replace(
                breach,
                time=int(times[first]),
                value=float(values[first]),
                extreme=float(values[worst]),
                extreme_time=int(times[worst]),
            )
            if is_ripe:
                return self.raise_or_worsen(_worsened(goes_on, run), end)
            self._pending = _worsened(goes_on, run), end
        return None

    def raise_or_worsen(self, breach: Alarm, end: int) -> Alarm | None:
        before = self._active
        self._active, self._calm_since = _worsened(before, breach), end
        return None if self._active is before else self._active

    def clear_if_calm(self, end: int) -> Alarm | None:
        """Ends every window."""
        if self._pending and self._pending[1] != end:
            self._pending = None
        if self._active is None or end - self._calm_since < self._off_delay:
            return None
        cleared, self._active = replace(self._active, cleared=end), None
        return cleared

    def pause(self, lasted: int) -> None:
        self._calm_since += lasted
        self._pending = None


def _sign(alarm: Alarm) -> int:
    return 1 if alarm.rule == "high" else -1


def _worsened(alarm: Alarm | None, breach: Alarm) -> Alarm:
    if alarm is None:
        return breach
    if alarm.verdict == "possible" and not breach.verdict:
        alarm = replace(alarm, verdict="", priority=breach.priority)
    if (breach.extreme - alarm.extreme) * _sign(breach) > 0:
        return replace(alarm, extreme=breach.extreme, extreme_time=breach.extreme_time, detail=breach.detail)
    return alarm
