"""Alarms that were active when the last run ended. They go on as the same alarms."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from firmware_interface.samples import Block
from rig.monitor.results import Alarm, AlarmKey
from rig.monitor.timing import nanoseconds
from rig.site.model import Site


class Carried:
    """A rule claims its alarm and goes on with it. One that no rule claims has `grace` in which a stage may
    raise it again; otherwise it clears then. Its sensor tells that time, or else the first of `clocks`.
    The delays that `site` gives its rule lengthen the grace.
    """

    def __init__(self, alarms: Iterable[Alarm], grace: int, clocks: Sequence[str], site: Site) -> None:
        self._waiting = {alarm.key: alarm for alarm in alarms}
        self._grace, self._clocks, self._site = grace, clocks, site
        self._deadlines: dict[AlarmKey, int] = {}
        self._expired: set[AlarmKey] = set()
        self._continued: dict[AlarmKey, Alarm] = {}  # by the key that a stage gave it

    def adopt(self, alarm: Alarm) -> None:
        """Carries the alarm of a stage that has been built anew."""
        alarm = self.continued(alarm)
        self._deadlines.pop(alarm.key, None)
        self._expired.discard(alarm.key)
        self._waiting[alarm.key] = alarm

    def claim(self, sensor: str, rule: str, unit: str) -> Alarm | None:
        for alarm in list(self._waiting.values()):
            if (alarm.sensor, alarm.rule, alarm.unit, alarm.inferred) == (sensor, rule, unit, False):
                return self._waiting.pop(alarm.key, None)
        return None

    def continued(self, alarm: Alarm) -> Alarm:
        """A stage's alarm, as a new state of the carried one if it is the same trouble."""
        if self._waiting.pop(alarm.key, None) is None and alarm.key not in self._continued:
            for old in list(self._waiting.values()):
                same = (old.sensor, old.rule, old.unit) == (alarm.sensor, alarm.rule, alarm.unit)
                if same and alarm.time < self._deadlines.get(old.key, alarm.time + 1):
                    self._continued[alarm.key] = self._waiting.pop(old.key)
                    break
        if (first := self._continued.get(alarm.key)) is None:
            return alarm
        worst = first if abs(first.extreme - alarm.limit) > abs(alarm.extreme - alarm.limit) else alarm
        return replace(
            alarm,
            time=first.time,
            value=first.value,
            extreme=worst.extreme,
            extreme_time=worst.extreme_time,
            event=first.event,
        )

    def expire(self, block: Block) -> Iterator[Alarm]:
        for key, alarm in list(self._waiting.items()):
            clocks = [alarm.sensor] if alarm.sensor in self._clocks else self._clocks[:1]
            if key in self._expired or set(clocks).isdisjoint(block.channels):
                continue
            if key not in self._deadlines:
                self._deadlines[key] = int(block.times[0]) + self._grace_of(alarm)
            deadline = self._deadlines[key]
            if block.times[-1] >= deadline:
                self._expired.add(key)
                yield replace(alarm, cleared=max(deadline, alarm.time))  # the clock may have gone back

    def _grace_of(self, alarm: Alarm) -> int:
        policy = self._site.policy(alarm.sensor, alarm.rule, inferred=alarm.inferred)
        to_raise = self._grace + (nanoseconds(policy.on_delay) if policy.on_delay else 0)
        return max(to_raise, nanoseconds(policy.off_delay or 0.0))
