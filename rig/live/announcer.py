"""Tells the operator of each alarm once as it is raised and once as it clears, unless it is shelved."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from rig.monitor.alarms.lifecycle import Shelf
from rig.monitor.results import Alarm, AlarmKey

MOST_CLEARED = 2_000  # remembered, since an alarm comes again when its event is known


class Announcer:
    """`active` are the alarms that an earlier run announced."""

    def __init__(
        self, announce: Callable[[Alarm], None], active: Iterable[Alarm], clock: Callable[[], int]
    ) -> None:
        self.shelves: Sequence[Shelf] = ()
        self._announce, self._clock = announce, clock
        self._told = {alarm.key for alarm in active}
        self._withheld: dict[AlarmKey, Alarm] = {}
        self._cleared: deque[AlarmKey] = deque(maxlen=MOST_CLEARED)

    def tell(self, alarm: Alarm) -> None:
        self._withheld.pop(alarm.key, None)
        if alarm.key in (self._told if alarm.cleared is None else self._cleared):
            return
        shelved = any(shelf.covers(alarm, self._clock()) for shelf in self.shelves)
        if not shelved:
            is_brief = alarm.cleared is not None and alarm.key not in self._told  # over within one block
            if is_brief and alarm.verdict != "spike":
                self._announce(replace(alarm, cleared=None))
            self._announce(alarm)
        if alarm.cleared is not None:
            self._told.discard(alarm.key)
            self._cleared.append(alarm.key)
        elif shelved:
            self._withheld[alarm.key] = alarm
        else:
            self._told.add(alarm.key)

    def release(self) -> None:
        """Announces what is still active now that its shelf has ended."""
        for alarm in list(self._withheld.values()):
            self.tell(alarm)
