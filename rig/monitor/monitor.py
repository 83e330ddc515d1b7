"""The one monitor that live running and replay share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from firmware_interface.samples import SECOND, Block
from rig.monitor.alarms.carried import Carried
from rig.monitor.alarms.extent import extents
from rig.monitor.alarms.health import sensor_ailments, source_ailment
from rig.monitor.alarms.ledger import Ledger, in_order
from rig.monitor.alarms.rules import Rule, limit_rules
from rig.monitor.alarms.spike_review import SpikeReview
from rig.monitor.events.stage import events_stage
from rig.monitor.fatigue.stage import fatigue_stage
from rig.monitor.findings.events import Event
from rig.monitor.records import Memory
from rig.monitor.results import Alarm, Result
from rig.monitor.signals.cleaning import Cleaner
from rig.monitor.signals.spikes import Samples, rows_to_judge, spike_filters
from rig.monitor.slow_faults.stage import slow_faults_stage
from rig.monitor.stage import Rebuild, Setup, Stage
from rig.monitor.timing import Timing
from rig.monitor.trends.stage import trends_stage
from rig.monitor.twin.twin import Twin, make_twin
from rig.site.errors import model_errors
from rig.site.model import Site
from rig.site.policy import Policy

GRACE = 60 * SECOND  # after a restart, for a stage to find that the cause of its alarm is still there
NOTHING = Block("", (), np.empty(0, np.int64), np.empty((0, 0)), np.empty((0, 0), np.uint8))

# In order: twin, events, condition. Each gives None for a site where it has nothing to do.
STAGES: dict[str, Callable[[Setup], Stage | None]] = {
    "twin": make_twin,
    "events": events_stage,
    "fatigue": fatigue_stage,
    "trends": trends_stage,
    "slow faults": slow_faults_stage,
}


class Monitor:
    """Alarms and the twin, for one run of one site.

    `intervals` holds the nominal seconds between samples of each sensor that will deliver any. `dated` is
    False for a recording that counts its own seconds, on which the site's schedules then run. `health` is for
    samples that came from the drivers, whose quality tells of the instruments; a file's blanks do not,
    but its clipped readings do.
    `memory` is what earlier runs asked to have remembered, and `active` the alarms that they left.
    `watch` and `analyse` may each have its own thread. Give every block to both.
    """

    def __init__(
        self,
        site: Site,
        intervals: Mapping[str, float],
        dated: bool = True,
        *,
        health: bool = False,
        memory: Memory | None = None,
        active: Iterable[Alarm] = (),
    ) -> None:
        instruments = [sensor for sensor in site.sensors.values() if sensor.role != "virtual"]
        self._ledger = Ledger()
        with model_errors(site):
            self.cleaner = Cleaner(site, intervals)
            intervals = self.cleaner.intervals
            timing = Timing(site, intervals)
            self._setup = setup = Setup(site, intervals, timing, dated, memory or {})
            built = {name: stage for name, make in STAGES.items() if (stage := make(setup)) is not None}
        self._names, self._stages = list(built), list(built.values())
        self.twin = next((stage for stage in self._stages if isinstance(stage, Twin)), None)
        self._site = site
        self._health = health
        self.resumed = [
            self._ledger.enter(replace(alarm, verdict="") if alarm.verdict == "pending" else alarm)
            for alarm in active
        ]
        clocks = [sensor.name for sensor in instruments if sensor.name in intervals]
        self._carried = Carried(self.resumed, max(GRACE, 5 * timing.settle), clocks, site)
        self._source_rules: dict[str, Rule] = {}
        self._limits = {sensor.name: limit_rules(sensor, timing, self._carried) for sensor in instruments}
        self._ailments = {s.name: sensor_ailments(s, timing, self._carried, health) for s in instruments}
        filters = spike_filters(site, intervals)
        self._spike_filters = {name: each for name, each in filters.items() if self._limits.get(name)}
        self._reviews = {
            name: SpikeReview(self._limits[name], each) for name, each in self._spike_filters.items()
        }

    @property
    def alarms(self) -> list[Alarm]:
        """The latest state of each alarm, oldest first. Past `MOST_ALARMS` the oldest cleared ones go."""
        return self._ledger.alarms

    def latest(self, alarm: Alarm) -> Alarm:
        """Its state now, which `watch` may have changed since `analyse` gave it."""
        return self._ledger.latest(alarm)

    def guard_stages(self, guard: Callable[[str, Stage, Rebuild], Stage]) -> None:
        """Puts each stage behind a guard. Without one, a stage's crash comes out of `analyse`."""
        named = zip(self._names, self._stages, strict=True)
        self._stages = [guard(name, stage, partial(self._rebuild, name)) for name, stage in named]

    def watch(self, block: Block) -> list[Alarm]:
        """Applies the rules, and returns the new state of each alarm that was raised, worsened or cleared."""
        if not len(block):
            return []
        return in_order(map(self.enter_alarm, self._apply_rules(block)))

    def analyse(self, block: Block) -> list[Result]:
        """Feeds the stages, and returns what they can now say."""
        if not len(block):
            return []
        results = self._feed_stages(*self.cleaner.take(block))
        expired = [self._ledger.enter(alarm) for alarm in self._carried.expire(block)]
        return [*expired, *self._enter(results)]

    def finish(self) -> list[Result]:
        """Ends the run: the results for all samples that were still waiting for something."""
        reviewed = [self.enter_alarm(alarm) for each in self._reviews.values() for alarm in each.watch(None)]
        held = self._feed_stages(*self.cleaner.finish())
        results: list[Result] = []
        for stage in self._stages:
            results += [result for item in results for result in stage.take(item)] + stage.finish()
        return [*reviewed, *self._enter([*held, *results])]

    def _feed_stages(self, blocks: list[Block], alarms: list[Alarm]) -> list[Result]:
        results = self._through(self._stages, blocks, [])
        while self.twin and self.twin.is_paused:
            self.twin.is_paused = False  # its guard may not call it again
            results += self._through(self._stages[1:], [], self._stages[0].take(NOTHING))
        return [*alarms, *results]

    def _through(self, stages: list[Stage], blocks: list[Block], results: list[Result]) -> list[Result]:
        for stage in stages:
            results += [result for item in (*blocks, *results) for result in stage.take(item)]
        events = [each for each in results if isinstance(each, Event)] if self.twin else []
        return results + [result for event in events for result in self._stages[0].take(event)]

    def _rebuild(self, name: str, memory: Memory, active: Iterable[Alarm]) -> Stage | None:
        stage = STAGES[name](replace(self._setup, memory={**self._setup.memory, **memory}))
        if isinstance(stage, Twin):
            self.twin = stage
        for alarm in active:
            self._carried.adopt(alarm)
        return stage

    def _enter(self, results: Iterable[Result]) -> Iterator[Result]:
        for result in results:
            yield self.enter_alarm(self._carried.continued(result)) if isinstance(result, Alarm) else result
            if isinstance(result, Event):
                yield from self._ledger.group(result.id, result.start, result.end)

    def enter_alarm(self, alarm: Alarm) -> Alarm:
        """Lists an alarm, with the priority that the site gives it. The live runner has some of its own."""
        priority = self._site.policy(alarm.sensor, alarm.rule, inferred=alarm.inferred).priority
        return self._ledger.enter(
            replace(alarm, priority=priority) if priority and alarm.verdict != "spike" else alarm
        )

    def _apply_rules(self, block: Block) -> Iterator[Alarm]:
        summaries = extents(block)
        suspects = set(rows_to_judge(self._spike_filters, block))
        for row, (name, extent) in enumerate(zip(block.channels, summaries, strict=True)):
            rules = self._limits.get(name, [])
            if row in suspects:
                yield from self._reviews[name].watch(
                    Samples(block.times, block.values[row], block.quality[row])
                )
                rules = []
            for rule in (*rules, *self._ailments.get(name, ())):
                if extent is None or not rule.skims(extent):
                    yield from rule.watch(block.times, block.values[row], block.quality[row])
        if self._health:
            if block.source not in self._source_rules:
                policy = self._site.policies.get("silent", Policy())
                self._source_rules[block.source] = source_ailment(block.source, policy, self._carried)
            rule, heard = self._source_rules[block.source], next(filter(None, summaries), None)
            if heard is None or not rule.skims(heard):
                shared = np.bitwise_and.reduce(block.quality, axis=0)
                yield from rule.watch(block.times, np.full(len(block), np.nan), shared)
