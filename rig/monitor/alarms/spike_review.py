"""One sensor's limit rules, behind its spike filter.

The rules themselves never see a spike, so one can neither hide a real breach nor pass for its peak. Yet no
alarm waits: while samples are held for a verdict, a copy of the rules sees them raw, and what it raises is
`pending`. The verdict turns each such alarm into an ordinary one, or into a `spike`.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace

from rig.monitor.alarms.rules import Rule
from rig.monitor.results import Alarm, AlarmKey
from rig.monitor.series import FOR_EVER
from rig.monitor.signals.spikes import Judged, Samples, SpikeFilter


class SpikeReview:
    def __init__(self, rules: list[Rule], spikes: SpikeFilter) -> None:
        self._rules, self._filter = rules, spikes
        self._copies: list[Rule] = []
        self._held_from = FOR_EVER
        self._pending: dict[AlarmKey, Alarm] = {}

    def watch(self, samples: Samples | None) -> list[Alarm]:
        """None is the end of the run."""
        judged = self._filter.take(samples)
        changed = list(self._settle(judged)) if judged else []
        if judged or not self._copies:
            samples = self._filter.held
            self._copies = deepcopy(self._rules) if samples else []
            self._held_from = int(samples.times[0]) if samples else FOR_EVER
        for alarm in changed:
            self._pending.pop(alarm.key, None)
        # Raised only because the copies had seen a spike.
        for key in [key for key in self._pending if key[2] < self._held_from]:
            changed.append(_as_spike(self._pending.pop(key), key[2]))
        for alarm in _apply(self._copies, samples) if samples else ():
            if alarm.time >= self._held_from and alarm.key not in self._pending:
                self._pending[alarm.key] = replace(alarm, cleared=None, verdict="pending")
                changed.append(self._pending[alarm.key])
        return changed

    def _settle(self, judged: Judged) -> Iterator[Alarm]:
        raw, done = judged.raw, 0
        for at in judged.spikes:
            yield from _apply(self._rules, raw.part(done, at))
            for alarm in _apply(deepcopy(self._rules), raw.part(at, at + 1)):
                if alarm.time == raw.times[at]:
                    yield _as_spike(alarm, int(raw.times[at + 1]))
            done = at + 1
        yield from _apply(self._rules, raw.part(done))


def _apply(rules: list[Rule], samples: Samples) -> list[Alarm]:
    return [alarm for rule in rules for alarm in rule.watch(*samples)] if len(samples.times) else []


def _as_spike(alarm: Alarm, cleared: int) -> Alarm:
    return replace(alarm, cleared=max(cleared, alarm.time), verdict="spike", priority="low")
