"""Finds what the [storage] limits dropped before it was forwarded, and records it as gaps."""

import json
import logging
import math
import sqlite3
import time
from collections.abc import Mapping
from contextlib import suppress

from firmware_interface.samples import SECOND, Gap
from rig.outputs.influx.lines import time_of
from rig.outputs.influx.outbox import LANE_NAMES, POINTS, TRACES, Outbox, Parcel
from rig.store.cursors import Cursor
from rig.store.folder import DataFolder
from rig.store.records import Deleted, Run

DROPPED = "dropped"  # the stream of these gaps
ALARM_SECONDS = 900.0  # after a loss; longer than a segment lasts, so that one outage is one alarm
OUTBOX_FULL = "dropped before it was forwarded, to keep within [storage] outbox_size"
RAW_DELETED = "deleted before it was forwarded, to keep within the [storage] limits on raw data"
_AT_ONCE = 20_000  # points

log = logging.getLogger(__name__)


class Losses:
    def __init__(self, folder: DataFolder, most_bytes: float) -> None:
        self._folder, self._most_bytes = folder, most_bytes
        self._reason, self._lost_at = "", -math.inf

    @property
    def recent(self) -> str | None:
        """In words, if anything was lost lately."""
        if time.monotonic() - self._lost_at > ALARM_SECONDS:
            return None
        return f"some data will never reach InfluxDB: {self._reason}"

    def unread(self, run: Run, stream: str, start: int, end: int) -> None:
        """Samples that had gone before their trends were made. Their number comes from the nominal rates."""
        rate = sum(channel.rate or 0.0 for channel in run.channels.values())
        self._record(
            run.id, Gap(stream, start, end, max(round((end - start) / SECOND * rate), 1), RAW_DELETED)
        )

    def prune(self, outbox: Outbox) -> None:
        """Drops the traces whose samples have gone, and then the oldest of whatever is too much."""
        if not outbox.points:
            return
        deleted = self._folder.deleted()
        while deleted and (
            gone := {n: it for n, it in outbox.oldest(TRACES, _AT_ONCE).items() if _is_gone(it, deleted)}
        ):
            self._drop(outbox, gone, RAW_DELETED)
        while outbox.size > self._most_bytes and (
            oldest := outbox.oldest(None, int(min(_AT_ONCE, self._most_bytes / 500)))
        ):
            self._drop(outbox, oldest, OUTBOX_FULL)

    def _drop(self, outbox: Outbox, parcels: Mapping[int, Parcel], reason: str) -> None:
        for run, lane in {(it.run, it.lane) for it in parcels.values()}:
            these = [it for it in parcels.values() if (it.run, it.lane) == (run, lane)]
            times = [time for it in these for time in _times(it)] or [self._folder.run(run).started]
            source, count = LANE_NAMES[lane], sum(it.points for it in these)
            self._record(run, Gap(source, min(times), max(times), count, reason))
        outbox.remove(parcels)

    def _record(self, run: int, gap: Gap) -> None:
        if not self.recent:
            log.warning("Some data will never reach InfluxDB: %s.", gap.reason)
        self._reason, self._lost_at = gap.reason, time.monotonic()
        with suppress(OSError, sqlite3.Error):  # a full disk must not stop the sending
            Cursor(self._folder, DROPPED).record_gaps(run, DROPPED, [gap])


def _is_gone(parcel: Parcel, deleted: Mapping[tuple[int, str], Deleted]) -> bool:
    where = json.loads(parcel.content)
    if (gone := deleted.get((parcel.run, where["stream"]))) is None:
        return False
    return bool(where["at"][0] <= gone.segment if "at" in where else where["from"] <= gone.last)


def _times(parcel: Parcel) -> list[int]:
    if parcel.lane == POINTS:  # in order of time, which ends each line
        first, last = parcel.content.partition("\n")[0], parcel.content.rstrip("\n")
        return [time_of(first), time_of(last)]
    where = json.loads(parcel.content)
    return [where[key] for key in ("from", "until") if key in where]
