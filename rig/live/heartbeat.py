"""The monitor's own health, its envelope and its fatigue, stored at intervals for InfluxDB."""

import asyncio
import logging
import math
import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dashboards import series
from firmware_interface.clock import now
from firmware_interface.samples import SECOND, Block, Gap, Quality
from rig.errors import InputError
from rig.monitor.findings.events import Event
from rig.monitor.findings.twin import Trust
from rig.monitor.monitor import Monitor
from rig.monitor.records import Remember
from rig.monitor.results import Alarm, Prediction, Result
from rig.outputs.influx import Forwarder
from rig.outputs.influx.status import HEARTBEAT, SURVEY_SECONDS, Table, status_record, survey_record
from rig.site.model import Site
from rig.store.desk import Desk
from rig.store.feeds import standing_alarms
from rig.store.writer import Writer

INFLUXDB, FORWARDING = "InfluxDB", "forwarding"  # the subject and rule of its alarm

log = logging.getLogger(__name__)


class Heartbeat:
    """It is told things on the event loop, and does whatever may take time on another thread."""

    def __init__(
        self,
        site: Site,
        monitor: Monitor,
        writer: Writer,
        forwarder: Forwarder,
        clock: Callable[[], int] = now,
    ) -> None:
        self._now = clock
        self._site, self._monitor, self._writer, self._forwarder = site, monitor, writer, forwarder
        self.twin_skipped = 0
        self._started = self._beaten = time.monotonic()
        self._survey_due = -math.inf
        self._samples: Counter[str] = Counter()  # by source
        self._counted: Counter[str] = Counter()  # the same, at the last beat
        self._lost: Counter[str] = Counter()
        self._links: dict[str, tuple[bool, str]] = {}
        self._newest: int | None = None
        self._predicted: int | None = None
        self._doubts: tuple[str, ...] | None = None
        self._memory: dict[str, Any] = {}
        self._stood: set[tuple[str, str, str]] = set()
        self._alarm: Alarm | None = None
        self._carried = [alarm for alarm in monitor.resumed if alarm.key[:2] == (INFLUXDB, FORWARDING)]

    def samples(self, block: Block) -> None:
        missing = int(np.count_nonzero(block.quality & np.uint8(Quality.MISSING)))
        self._samples[block.source] += block.values.size - missing
        self._newest = max(self._newest or 0, int(block.times[-1]))

    def gap(self, gap: Gap) -> None:
        self._lost[gap.source] += gap.lost

    def link(self, source: str, up: bool, detail: str) -> None:
        self._links[source] = up, detail

    def result(self, result: Result) -> None:
        if isinstance(result, Prediction) and len(result.times):
            self._predicted = max(self._predicted or 0, int(result.times[-1]))
        elif isinstance(result, Trust):
            self._doubts = result.reasons
        elif isinstance(result, Remember):
            self._memory[result.key] = result.data
        elif isinstance(result, Event):
            self._survey_due = -math.inf

    @property
    def dropped(self) -> str | None:
        """What was lately lost before it was forwarded."""
        return self._forwarder.losses.recent

    def forwarding_alarm(self, time: int) -> Alarm | None:
        """The alarm's new state, if it has one. That of an earlier run stands in until it expires."""
        problem = self._forwarder.alarm
        if self._alarm and not problem:
            cleared, self._alarm = replace(self._alarm, cleared=max(time, self._alarm.time)), None
            return cleared
        if problem and not self._alarm and all(self._monitor.latest(old).cleared for old in self._carried):
            detail = f"data are waiting in the data folder: {problem}"
            self._alarm = Alarm(
                INFLUXDB, FORWARDING, time, math.nan, math.nan, "", math.nan, time, detail=detail
            )
            return self._alarm
        return None

    async def beat(self, *, running: bool = True) -> None:
        try:
            await self._beat(running)
        except Exception as error:  # of any kind: a report on the monitor must never stop it
            log.error("error: a heartbeat for InfluxDB failed: %r.", error)

    async def _beat(self, running: bool) -> None:
        stamp, clock = self._now(), time.monotonic()
        samples, seconds = self._samples.copy(), max(clock - self._beaten, 1e-3)
        fresh, self._counted, self._beaten = samples - self._counted, samples, clock
        sources = [self._source(name, fresh[name] / seconds) for name in self._site.sources]
        problems = self._writer.problem, self._forwarder.problem, *(self._doubts or ())
        health: dict[str, Any] = {
            series.RUNNING: running,
            series.UPTIME: clock - self._started,
            series.RATE: fresh.total() / seconds,
            series.SAMPLES: samples.total(),
            series.LOST: self._lost.total() + self._writer.lost,
            series.SOURCES_DOWN: sum(not fields[series.UP] for _, _, fields in sources),
            series.DISK_OK: self._writer.problem is None,
            series.BACKLOG: self._forwarder.backlog,
            series.REFUSED: self._forwarder.refused,
            series.TEXT: "; ".join(filter(None, problems)),
        }
        if self._monitor.twin:
            health |= {series.TWIN_TRUSTED: self._doubts == (), series.TWIN_SKIPPED: self.twin_skipped}
            if self._newest and self._predicted:
                health[series.TWIN_LAG] = max(self._newest - self._predicted, 0) / SECOND
        await asyncio.to_thread(self._store, stamp, health, sources)
        if clock >= self._survey_due or not running:
            self._survey_due = clock + SURVEY_SECONDS
            await asyncio.to_thread(self._survey, stamp, dict(self._memory))

    def _source(self, name: str, rate: float) -> Table:
        source, (up, detail) = self._site.sources[name], self._links.get(name, (False, "not connected yet"))
        fields = {
            series.UP: up,
            series.RATE: rate / max(len(source.names), 1),
            series.NOMINAL_RATE: source.rate,
            series.SAMPLES: self._samples[name],
            series.LOST: self._lost[name],
            series.TEXT: detail,
        }
        return series.SOURCE_HEALTH, {series.SOURCE: name}, fields

    def _store(self, stamp: int, health: dict[str, Any], tables: list[Table]) -> None:
        with suppress(OSError):
            health[series.DISK_FREE] = shutil.disk_usage(self._writer.folder.path).free
        with suppress(InputError):  # the writer tells of a failing disk
            standing = self._standing()
            for name in series.SCHEMA[series.ALARM_NOW].integers:
                health[name] = sum(fields[name] for _, _, fields in standing)
            tables += standing
        self._writer.append(status_record(HEARTBEAT, stamp, [(series.HEALTH, {}, health), *tables]))

    def _standing(self) -> list[Table]:
        shelves, shape = Desk(self._writer.folder).shelves(), series.SCHEMA[series.ALARM_NOW]
        counts: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
        for kind in standing_alarms(self._writer.folder):
            count = counts[kind.sensor, kind.rule, kind.priority]
            if any(shelf.sensor == kind.sensor and shelf.rule in (None, kind.rule) for shelf in shelves):
                count[series.SHELVED_COUNT] = kind.total
            else:
                count[series.ACTIVE], count[series.UNACKNOWLEDGED] = kind.active, kind.unacknowledged
        self._stood.update(counts)  # so that an alert rule sees a 0 when the alarm is over
        return [
            (
                series.ALARM_NOW,
                dict(zip(shape.tags, key, strict=True)),
                {n: counts[key][n] for n in shape.integers},
            )
            for key in sorted(self._stood)
        ]

    def _survey(self, stamp: int, memory: dict[str, Any]) -> None:
        with suppress(InputError):
            twin, known = self._monitor.twin, {**self._writer.folder.memory(), **memory}
            self._writer.append(survey_record(self._site, stamp, twin.profiles if twin else {}, known))
