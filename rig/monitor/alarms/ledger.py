"""The latest state of every alarm, whichever rule or stage raised it."""

import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from firmware_interface.samples import SECOND
from rig.monitor.results import Alarm, AlarmKey

MOST_ALARMS = 100_000
RECENT = 1_000  # events, and alarms with no event, that may yet be matched
LEAD = SECOND // 2  # a gentle surge can pass a limit just before it stands out as an event


class Ledger:
    """Safe from any thread. An alarm gets the same event whichever of the two is entered first."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._alarms: dict[AlarmKey, Alarm] = {}
        self._events: deque[tuple[int, int, int]] = deque(maxlen=RECENT)
        self._ungrouped: deque[AlarmKey] = deque(maxlen=RECENT)

    @property
    def alarms(self) -> list[Alarm]:
        with self._lock:
            return in_order(self._alarms.values())

    def latest(self, alarm: Alarm) -> Alarm:
        with self._lock:
            return self._alarms.get(alarm.key, alarm)

    def enter(self, alarm: Alarm) -> Alarm:
        with self._lock:
            known = self._alarms.get(alarm.key)
            if alarm.verdict == "spike":  # it is no part of any surge
                alarm = replace(alarm, event=None)
            elif alarm.event is None:
                event = known.event if known else self._event_at(alarm.time)
                alarm = replace(alarm, event=event)
                if event is None and known is None:
                    self._ungrouped.append(alarm.key)
            self._alarms[alarm.key] = alarm
            if len(self._alarms) > MOST_ALARMS:
                cleared = in_order(each for each in self._alarms.values() if each.cleared is not None)
                for old in cleared[: len(self._alarms) - MOST_ALARMS * 9 // 10]:
                    del self._alarms[old.key]
            return alarm

    def group(self, event: int, start: int, end: int) -> list[Alarm]:
        """The new state of each alarm that began in this event."""
        with self._lock:
            self._events.append((event, start - LEAD, end))
            within = [self._alarms.get(key) for key in self._ungrouped if start - LEAD <= key[2] <= end]
            grouped = [
                replace(alarm, event=event)
                for alarm in within
                if alarm and alarm.event is None and alarm.verdict != "spike"
            ]
            self._alarms.update((alarm.key, alarm) for alarm in grouped)
            return in_order(grouped)

    def _event_at(self, time: int) -> int | None:
        return next((event for event, start, end in self._events if start <= time <= end), None)


def in_order(alarms: Iterable[Alarm]) -> list[Alarm]:
    return sorted(alarms, key=lambda alarm: (alarm.time, alarm.sensor, alarm.rule))
