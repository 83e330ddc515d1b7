"""Sends a replay to InfluxDB, by recording it into a scratch data folder and forwarding that."""

import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from firmware_interface.samples import SECOND, Block
from rig.errors import InputError
from rig.monitor.findings.events import Event
from rig.monitor.monitor import Monitor
from rig.monitor.records import Record, Recordable, Remember
from rig.monitor.results import Alarm, Prediction, Result
from rig.monitor.series import NEVER
from rig.outputs.influx.forwarder import Forwarder
from rig.outputs.influx.status import survey_record
from rig.site.credentials import read_credentials
from rig.site.model import InfluxTarget, Site
from rig.store.folder import DataFolder
from rig.store.layout import is_data_folder
from rig.store.records import site_channels
from rig.store.writer import Writer

PATIENCE = 10.0  # s of outage before giving up
_LAST_TIME = 2**63 - 3600 * SECOND


class Backfill:
    """`start` is the date of the first sample, for a recording that has none."""

    def __init__(self, site: Site, target: InfluxTarget, start: int | None = None) -> None:
        read_credentials(target)  # a missing one is told before the work, not after it
        self.target, self.sent = target, 0
        self._site, self._start = site, start
        self._shift: int | None = None if start is not None else 0
        self._newest: int | None = None
        self._taken: int | None = None
        self._memory: dict[str, Any] = {}

    @contextmanager
    def recording(self, path: Path, *, dated: bool) -> Iterator[None]:
        """Sends once the body has succeeded, so a bad recording leaves nothing in the database."""
        if not dated and self._start is None:
            raise InputError(
                f"{path}: its times have no date, so InfluxDB would file them under 1970. "
                "Give the time of its first sample, like --start 2026-03-01T14:30:00Z."
            )
        if dated and self._start is not None:
            raise InputError(f"--start: {path} has dates of its own. Leave --start out.")
        self._taken = NEVER if is_data_folder(path) else None
        with tempfile.TemporaryDirectory(prefix="surgerig-", ignore_cleanup_errors=True) as scratch:
            self._path = Path(scratch)
            yield
            self._send()

    @contextmanager
    def run(self, monitor: Monitor, intervals: Mapping[str, float]) -> Iterator[None]:
        site, self._newest = self._site, None
        self._interval = min(intervals.values(), default=1.0)
        channels = site_channels(
            site, {name: 1 / interval for name, interval in intervals.items() if interval}
        )
        with Writer(self._path, site_name=site.name, site_text=site.text, channels=channels) as self._writer:
            yield
            if self._newest is not None:
                profiles = monitor.twin.profiles if monitor.twin else {}
                self._writer.append(survey_record(site, self._newest, profiles, self._memory))
        folder = self._writer.folder
        if self._writer.problem or folder.query("SELECT 1 FROM gaps LIMIT 1"):
            raise InputError(
                f"{self._path.parent}: nothing was sent to InfluxDB, as this temporary folder could not hold "
                f"the replay: {self._writer.problem or 'it could not keep up'}. Free some space there."
            )

    def add(self, item: Block | Result) -> None:
        if self._shift is None and self._start is not None and isinstance(item, Block):
            self._shift = self._start - int(item.times[0])
        shift = self._shift or 0
        if isinstance(item, Block | Prediction):
            if len(item.times) and int(item.times.max()) + shift > _LAST_TIME:
                raise InputError("--start: the recording would end after the year 2262. Check its time unit.")
            item = replace(item, times=item.times + shift)
            if isinstance(item, Block):
                if self._taken is None:
                    # The file before may have ended in this second, and must keep its peak.
                    first = int(item.times[0])
                    self._taken = first if first % SECOND >= self._interval * SECOND else NEVER
                last = int(item.times[-1])
                self._newest = last if self._newest is None else max(self._newest, last)
        elif isinstance(item, Alarm):
            cleared = None if item.cleared is None else item.cleared + shift
            item = replace(
                item, time=item.time + shift, extreme_time=item.extreme_time + shift, cleared=cleared
            )
        elif isinstance(item, Remember):
            self._memory[item.key] = item.data
        elif isinstance(item, Event):
            item = replace(
                item,
                id=item.id + shift,
                start=item.start + shift,
                end=item.end + shift,
                features={
                    name: replace(seen, arrival=None if seen.arrival is None else seen.arrival + shift)
                    for name, seen in item.features.items()
                },
            )
        elif isinstance(item, Record | Recordable):
            record = item if isinstance(item, Record) else item.as_record()
            item = replace(record, time=record.time + shift)
        self._writer.append(item)
        self._writer.keep_up()

    def _send(self) -> None:
        forwarder = Forwarder(
            DataFolder(self._path), self.target, NEVER if self._taken is None else self._taken
        )
        try:
            while not (forwarder.caught_up or forwarder.needs_a_person or forwarder.outage > PATIENCE):
                time.sleep(0.02)
        finally:
            done, problem = forwarder.caught_up, forwarder.problem
            forwarder.close(0)
        self.sent = forwarder.sent
        if not done or forwarder.refused:
            cause = problem or f"it refused {forwarder.refused} points. Check its retention period."
            raise InputError(
                f"--influxdb: {self.target.url} took {self.sent} points but not all: {cause} "
                "The same command can be run again, and stores nothing twice."
            )
