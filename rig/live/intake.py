"""Where the drivers deliver. Each block meets the limits first, then goes to the store, twin and page."""

import logging
from collections import deque
from dataclasses import replace
from typing import Protocol

import numpy as np

from firmware_interface.driver import Sink
from firmware_interface.samples import SECOND, Block, Gap, Quality
from rig.live.announcer import Announcer
from rig.live.heartbeat import Heartbeat
from rig.live.silence import Silence
from rig.live.storage_alarms import StorageAlarms
from rig.live.twin_worker import TWIN, TwinWorker
from rig.monitor.findings.events import Event, EventStart
from rig.monitor.findings.twin import History, Trust
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm, Prediction, Result
from rig.outputs.page import LiveView
from rig.site.model import Site
from rig.store.coalesce import coalesce
from rig.store.writer import Writer

MOST_EVENTS = 10_000  # in the summary of a run

SHOW_EVERY = SECOND // 10  # the page costs by the block, and the limits wait meanwhile
MOST_UNSHOWN = 1000

log = logging.getLogger(__name__)


class Listener(Sink, Protocol):
    """Hears all that the intake does, on the event loop."""

    def alarm(self, alarm: Alarm, /) -> None: ...

    def predicted(self, prediction: Prediction, /) -> None: ...

    def failed(self, problem: str, /) -> None:
        """A part of the monitor itself has died."""


class Intake:
    """The drivers' sink. It runs on the event loop, and nothing in it waits."""

    def __init__(
        self,
        site: Site,
        monitor: Monitor,
        writer: Writer,
        view: LiveView,
        announcer: Announcer,
        start: int,
        listener: Listener | None = None,
    ) -> None:
        self._listener = listener
        self._monitor = monitor
        self._writer = writer
        self._view = view
        self._announcer = announcer
        self._storage = StorageAlarms()
        stale_after = {name: each.stale_after for name, each in site.sensors.items() if each.stale_after}
        self._silences = {name: Silence(source, start, stale_after) for name, source in site.sources.items()}
        self._links: dict[str, tuple[bool, str]] = {}
        view.follow_twin(monitor.twin)
        self._resumed = {alarm.key for alarm in monitor.resumed}
        for alarm in monitor.resumed:
            view.add_alarm(alarm)
        rate = sum(source.rate * len(source.names) for source in site.sources.values())
        self.twin = TwinWorker(monitor, rate, self.publish, writer.append)
        self.events: deque[Event] = deque(maxlen=MOST_EVENTS)  # without their captures
        self.heartbeat: Heartbeat | None = None
        self._unshown: list[Block] = []
        self.received = 0
        self.lost = 0

    def samples(self, block: Block, /) -> None:
        if not len(block):
            return
        self._process(block)
        self._unshown.append(block)
        if block.times[-1] - self._unshown[0].times[0] > SHOW_EVERY or len(self._unshown) > MOST_UNSHOWN:
            self._show_samples()
        missing = int(np.count_nonzero(block.quality & np.uint8(Quality.MISSING)))
        self.received += block.values.size - missing
        self._silences[block.source].heard(block)
        if self.heartbeat:
            self.heartbeat.samples(block)
        if self._listener:
            self._listener.samples(block)

    def gap(self, gap: Gap, /) -> None:
        self._writer.append(gap)
        self.lost += gap.lost
        if self.heartbeat:
            self.heartbeat.gap(gap)
        if marker := self._silences[gap.source].lost(gap):
            self._process(marker)
        if self._listener:
            self._listener.gap(gap)

    def link(self, source: str, up: bool, detail: str, /) -> None:
        before = self._links.get(source, (True, ""))
        self._links[source] = up, detail
        if self.heartbeat:
            self.heartbeat.link(source, up, detail)
        self._view.set_link(source, up, detail)
        if self._listener:
            self._listener.link(source, up, detail)
        if before[0] and not up:  # once an outage, however the cause changes as the driver tries again
            self._silences[source].link_failed()
            log.warning("Source %s is down, and its sensors are not being watched: %s", source, detail)
        elif up and (up, detail) != before:
            log.warning("Source %s is up%s", source, f", but: {detail}" if detail else ".")

    def look(self, now: int) -> None:
        """Lets time pass: marks the silent sources, and shows what is wrong with the monitor itself."""
        self._show_samples()
        for silence in self._silences.values():
            if marker := silence.look(now):
                self._process(marker)
        disk, dropped = self._writer.problem, self.heartbeat.dropped if self.heartbeat else None
        self.show_trouble("data folder", disk)
        for change in self._storage.look(now, disk=disk, dropped=dropped):
            self.enter_alarm(change)
        self.show_trouble(TWIN, self.twin.problem)
        if self.heartbeat:
            self.heartbeat.twin_skipped = self.twin.skipped
            if alarm := self.heartbeat.forwarding_alarm(now):
                self.enter_alarm(alarm)

    def enter_alarm(self, alarm: Alarm) -> None:
        """One about the monitor itself."""
        self._alarmed(self._monitor.enter_alarm(alarm))

    def show_trouble(self, part: str, problem: str | None) -> None:
        """Lists a part of the monitor on the page, with its problem if it has one."""
        self._view.set_part(part, problem)

    def publish(self, result: Result) -> None:
        """The one route from the monitor to the store, the page and the operator."""
        if isinstance(result, Alarm):
            is_workers = (result.sensor, result.rule) == (TWIN, "behind") and result.key not in self._resumed
            self._alarmed(self._monitor.enter_alarm(result) if is_workers else self._monitor.latest(result))
            return
        self._writer.append(result)
        if self.heartbeat:
            self.heartbeat.result(result)
        if isinstance(result, Event):
            self.events.append(replace(result, capture=None))
        if isinstance(result, Event | EventStart):
            self._view.note_event(result)
        if isinstance(result, Trust):
            self._view.set_trust(result)
        if isinstance(result, History):
            self._view.set_band(result.band)
        if isinstance(result, Prediction):
            self._view.add_prediction(result)
            if self._listener:
                self._listener.predicted(result)

    def _show_samples(self) -> None:
        blocks, self._unshown = self._unshown, []
        for batch in coalesce(blocks):
            for block in batch:
                self._view.add_samples(block)

    def _process(self, block: Block) -> None:
        if alarms := self._monitor.watch(block):
            self._alarmed(*alarms)
        self._writer.append(block)
        self.twin.offer(block)

    def _alarmed(self, *alarms: Alarm) -> None:
        self._writer.append_alarms(alarms)
        for alarm in alarms:
            self._view.add_alarm(alarm)
            # The end of an earlier run's alarm is no breach in this one.
            if self._listener and (alarm.cleared is None or alarm.key not in self._resumed):
                self._listener.alarm(alarm)
            self._announcer.tell(alarm)
