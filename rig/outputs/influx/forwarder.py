"""Follows a data folder and sends what is new to InfluxDB. The folder is the queue through an outage."""

import asyncio
import logging
import math
import re
import sqlite3
import threading
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, closing, suppress

import pyarrow as pa

from firmware_interface.samples import Gap
from rig.monitor.series import NEVER
from rig.outputs.influx.delivery import REQUEST_LINES, Delivery, Refusal, UndeliveredError
from rig.outputs.influx.digest import REFUSED, Digest
from rig.outputs.influx.lines import Lines, from_text
from rig.outputs.influx.losses import Losses
from rig.outputs.influx.outbox import LANE_NAMES, POINTS, TRACES, Outbox, Parcel
from rig.outputs.influx.traces import trace_lines
from rig.outputs.influx.transports import Transport
from rig.site.credentials import read_credentials
from rig.site.model import InfluxTarget, Storage
from rig.store.cursors import Cursor
from rig.store.folder import DataFolder

POLL_SECONDS = 0.5
LONGEST_PAUSE = 5.0  # s between attempts in an outage
FLUSH_SECONDS = 5.0
LONG_OUTAGE = 60.0  # s
_NEEDS_A_PERSON = (401, 403, 404)

log = logging.getLogger(__name__)


@asynccontextmanager
async def forward(
    folder: DataFolder,
    target: InfluxTarget,
    flush_seconds: float = FLUSH_SECONDS,
    most_bytes: float = Storage.outbox_size,
) -> AsyncIterator["Forwarder"]:
    """Forwards on a thread of its own while the body runs, and then for at most `flush_seconds` more.

    Close the folder's writer before leaving, so that the last samples are there to send. Entering raises
    InputError if a credential is missing. Nothing raises after that.
    """
    forwarder = Forwarder(folder, target, most_bytes=most_bytes)
    try:
        yield forwarder
    finally:
        if not await asyncio.to_thread(forwarder.close, flush_seconds):
            log.warning(
                "Some data have not reached InfluxDB. They are safe in %s, and will be sent when the monitor "
                "next runs on that folder.",
                folder.path,
            )


class Forwarder:
    """`taken` is a time up to which the server may hold trends of this site from another folder."""

    def __init__(
        self, folder: DataFolder, target: InfluxTarget, taken: int = NEVER, most_bytes: float = math.inf
    ) -> None:
        self.losses = Losses(folder, most_bytes)
        self._taken = taken
        self.problem: str | None = None  # why nothing is getting through just now
        self.needs_a_person = False  # trying again will not mend that problem
        self.caught_up = False
        self.backlog = 0  # points
        self.sent = 0
        self.refused = 0  # points that the server would not take
        self._folder, self._target, self._credentials = folder, target, read_credentials(target)
        self._url = re.sub(r"//[^/]*@", "//", target.url).rstrip("/")
        place = f"database {target.database}" if target.database else f"bucket {target.org}/{target.bucket}"
        self._destination = f"influxdb {self._url} {place}"
        self._reported: set[int | str] = set()
        self._failing_since = self._retry_at = self._asked_until = self._backoff = 0.0
        self._flushed = False
        self._closing, self._abandoned = threading.Event(), threading.Event()
        # A daemon, so that a server that hangs cannot hold up the process's exit.
        self._thread = threading.Thread(target=self._work, name="influxdb", daemon=True)
        self._thread.start()

    @property
    def outage(self) -> float:
        """Seconds for which nothing has got through."""
        return time.monotonic() - self._failing_since if self.problem else 0.0

    @property
    def alarm(self) -> str | None:
        """The problem, once it is worth an alarm."""
        return self.problem if self.needs_a_person or self.outage > LONG_OUTAGE else None

    def close(self, flush_seconds: float = FLUSH_SECONDS) -> bool:
        """Stops, and says whether everything in the folder was sent."""
        self._closing.set()
        self._thread.join(flush_seconds)
        self._abandoned.set()
        self._thread.join(POLL_SECONDS)  # Python can abort if it exits while a thread is inside Arrow
        return self._flushed

    def _work(self) -> None:
        with ExitStack() as held:
            delivery = Delivery(held.enter_context(closing(Transport(self._target, self._credentials))))
            outbox, more = None, True
            while not self._abandoned.is_set():
                last = self._closing.wait(0 if more else POLL_SECONDS)
                try:
                    if outbox is None:
                        outbox = held.enter_context(closing(Outbox(self._folder.path, self._destination)))
                        always = self._target.full_rate == "always"
                        digest = Digest(self._folder, outbox, self.losses, always=always, taken=self._taken)
                    more = digest.advance()
                    self.losses.prune(outbox)
                    self.backlog = outbox.points
                    if time.monotonic() >= (self._asked_until if last else self._retry_at):
                        self._send_round(delivery, outbox)
                        more |= outbox.points > 0
                    self.caught_up = not more and not outbox.points
                except UndeliveredError as error:
                    self._fail(error.reply.status, error.explain(self._clean(error.reply.text)), error.wait)
                    more = False
                except Exception as error:  # of any kind: this thread must outlive whatever the folder does
                    self._fail(type(error).__name__, self._clean(str(error)).rstrip(".") + ".", 0)
                    more = False
                if last and not more:
                    self._flushed = self.caught_up
                    return

    def _send_round(self, delivery: Delivery, outbox: Outbox) -> None:
        """The newest of each lane, so that neither a backlog nor a long trace holds up what is fresh."""
        newest = (outbox.newest(lane, delivery.at_once * REQUEST_LINES) for lane in (POINTS, TRACES))
        rounds = [parcels for parcels in newest if parcels]
        batches = [pa.concat_arrays([from_text(""), *self._lines(parcels)]) for parcels in rounds]
        for parcels, lines, refusal in zip(rounds, batches, delivery.send(batches), strict=True):
            if refusal:
                self._record(next(iter(parcels.values())), refusal)
            if len(lines):
                self.sent, self._backoff = self.sent + len(lines) - (refusal.count if refusal else 0), 0.0
            outbox.remove(parcels)
            self.backlog = outbox.points
        if self.problem and (self._backoff == 0 or not outbox.points):
            log.warning("InfluxDB at %s is taking data again.", self._url)
            self.problem, self.needs_a_person = None, False
            self._reported.clear()

    def _lines(self, parcels: dict[int, Parcel]) -> Iterator[Lines]:
        for parcel in parcels.values():
            if parcel.lane == POINTS:
                yield from_text(parcel.content)
            else:
                yield from trace_lines(self._folder, self._folder.run(parcel.run), parcel)

    def _record(self, parcel: Parcel, refusal: Refusal) -> None:
        gap = Gap(
            LANE_NAMES[parcel.lane], refusal.start, refusal.end, refusal.count, self._clean(refusal.reason)
        )
        if not self.refused:
            log.warning("InfluxDB at %s refused some points: %s.", self._url, gap.reason)
        with suppress(OSError, sqlite3.Error):  # a full disk must not stop the sending
            Cursor(self._folder, self._destination).record_gaps(parcel.run, REFUSED, [gap])
        self.refused += refusal.count

    def _fail(self, kind: int | str, problem: str, asked: float) -> None:
        now = time.monotonic()
        self._backoff = min(max(2 * self._backoff, POLL_SECONDS), LONGEST_PAUSE)
        self._asked_until, self._retry_at = now + asked, now + max(asked, self._backoff)
        if kind not in self._reported and not self._abandoned.is_set():
            self._reported.add(kind)
            log.warning("Cannot send to InfluxDB at %s: %s", self._url, problem)
        if self.problem is None:
            self._failing_since = now
        self.problem, self.caught_up = problem, False
        self.needs_a_person |= kind in _NEEDS_A_PERSON

    def _clean(self, text: str) -> str:
        """A server's words, made fit for a log: some repeat the credentials that they were sent."""
        text = self._credentials.hide(text)
        return " ".join("".join(c if c.isprintable() else " " for c in text[:2000]).split())[:300]
