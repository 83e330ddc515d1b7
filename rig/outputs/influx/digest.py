"""Reads what is new in a data folder, in order, and fills the outbox. It goes on through an outage."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.monitor.findings.events import EVENT
from rig.monitor.series import NEVER
from rig.outputs.influx.facts import action_point, alarm_points, gap_point, record_points
from rig.outputs.influx.lines import Point, point_line
from rig.outputs.influx.losses import DROPPED, Losses
from rig.outputs.influx.outbox import POINTS, Outbox, Parcel
from rig.outputs.influx.traces import batch_parcel, window_parcels
from rig.outputs.influx.trends import Trends
from rig.store import feeds
from rig.store.events import read_lead
from rig.store.folder import DataFolder
from rig.store.records import PREDICTIONS, SAMPLES, Position, Run

REFUSED = "influxdb"  # the stream of gaps that records points the server refused
ROUND_SAMPLES = 2_000_000  # of one stream; these bounds keep a round short
ROUND_POINTS = 20_000
ROUND_ROWS = 200
PARCEL_LINES = 2_000
LEAD = 3 * SECOND  # before an event whose capture cannot be read
SETTLE = 2 * SECOND  # of further samples after an event is stored, by when all of its own are too


class Digest:
    def __init__(
        self, folder: DataFolder, outbox: Outbox, losses: Losses, *, always: bool, taken: int
    ) -> None:
        self._losses, self._taken = losses, taken
        self._folder, self._outbox, self._always = folder, outbox, always
        self._waiting: list[int] = []  # runs that are not done, oldest first
        self._latest = 0

    def advance(self) -> bool:
        """A share of the latest run and of the latest before it that is not done. Says if there is more."""
        live = self._folder.live
        for (number,) in self._folder.query("SELECT id FROM runs WHERE id > ? ORDER BY id", (self._latest,)):
            if not self._outbox.progress(f"run {number}").get("done"):
                self._waiting.append(number)
            self._latest = number
        more = len(self._waiting) > 2
        for number in self._waiting[-2:]:
            run, progress = self._folder.run(number), self._outbox.progress(f"run {number}")
            over = run.ended is not None or number < self._latest or not (live or self._folder.live)
            self._find_losses(run, progress)
            share = _Share(self._folder, run, progress, self._always, self._taken)
            parcels = share.read(over)
            done = over and not share.more
            self._outbox.put(f"run {number}", {"done": True} if done else progress, parcels)
            if done:
                self._waiting.remove(number)
            more |= share.more
        return self._read_actions() or more

    def _find_losses(self, run: Run, progress: dict[str, Any]) -> None:
        """Of segments that were deleted before they were read."""
        for (number, stream), gone in self._folder.deleted().items():
            state, end = progress.get(stream, {}), [gone.segment, gone.size]
            told = progress.get("deleted", {}).get(stream, NEVER)
            if number == run.id and state.get("at", [0, 0]) < end and told < gone.last:
                self._losses.unread(run, stream, max(gone.first, state.get("newest", NEVER), told), gone.last)
                progress.setdefault("deleted", {})[stream] = gone.last

    def _read_actions(self) -> bool:
        actions = feeds.actions(self._folder, self._outbox.progress("actions").get("id", 0), ROUND_ROWS)
        if actions and self._latest:
            points = [action_point(change, alarm, repeat) for _, change, alarm, repeat in actions]
            parcels = list(_pack(self._folder.run(self._latest), points))
            self._outbox.put("actions", {"id": actions[-1][0]}, parcels)
        return len(actions) == ROUND_ROWS


class _Share:
    """One round's reading of one run. It changes `progress` in place."""

    def __init__(
        self, folder: DataFolder, run: Run, progress: dict[str, Any], always: bool, taken: int
    ) -> None:
        self._taken = taken
        self._folder, self._run, self._progress, self._always = folder, run, progress, always
        self._points: list[Point] = []
        self._traces: list[Parcel] = []
        self.more = False

    def read(self, over: bool) -> list[Parcel]:
        trends = [self._read_stream(stream) for stream in (SAMPLES, PREDICTIONS)]
        self._read_rows()
        if over and not self.more:
            self._points += [point for each in trends if each for point in each.finish()]
        self._release_events(over)
        return [*_pack(self._run, self._points), *self._traces]

    def _read_stream(self, stream: str) -> Trends | None:
        if stream not in self._progress:
            if (begin := feeds.stream_start(self._folder, self._run.id, stream)) is None:
                return None
            segment, taken = begin
            second = (self._taken if taken is None else max(taken, self._taken)) // SECOND
            self._progress[stream] = {"at": [segment, 0], "taken": second, "trends": {}, "newest": NEVER}
        state = self._progress[stream]
        trends = Trends(self._run, stream, state["taken"], state["trends"])
        samples, enough = 0, len(self._points) + ROUND_POINTS
        for run, blocks, after in self._folder.batches_after(stream, Position(*state["at"])):
            if run != self._run.id:
                break
            if blocks and self._always:
                before = Position(after.id, state["at"][1] if state["at"][0] == after.id else 0)
                self._traces.append(batch_parcel(self._run, stream, before, blocks))
            for block in blocks:
                self._points += trends.add(block)
                samples += block.values.size
                state["newest"] = max(state["newest"], int(block.times[-1]))
            state["at"] = [after.id, after.offset]
            if samples >= ROUND_SAMPLES or len(self._points) >= enough:
                self.more = True
                break
        return trends

    def _read_rows(self) -> None:
        folder, run, progress = self._folder, self._run.id, self._progress
        alarms = feeds.alarm_states(folder, run, progress.get("alarms", 0), ROUND_ROWS)
        for number, alarm, before in alarms:
            self._points += alarm_points(alarm, before)
            progress["alarms"] = number
        gaps = feeds.gaps(folder, run, progress.get("gaps", 0), ROUND_ROWS)
        for number, stream, gap in gaps:
            if stream not in (REFUSED, DROPPED):  # or a loss would make more to lose, for ever
                self._points.append(gap_point(stream, gap))
            progress["gaps"] = number
        records = folder.records_after(Position(progress.get("records", 0)), ROUND_ROWS, run)
        for _, record, after in records:
            self._points += record_points(record)
            if record.kind == EVENT and not self._always:
                end = record.data["end"]
                due = max(self._newest, end) + SETTLE
                progress.setdefault("events", []).append([int(record.key), record.time, end, due])
            progress["records"] = after.id
        self.more |= ROUND_ROWS in (len(alarms), len(gaps), len(records))

    @property
    def _newest(self) -> int:
        return int(self._progress.get(SAMPLES, {}).get("newest", NEVER))

    def _release_events(self, over: bool) -> None:
        events = self._progress.get("events", [])
        while events and (over or events[0][-1] <= self._newest):
            event, start, end, _ = events.pop(0)
            lead = LEAD
            with suppress(InputError):
                lead = read_lead(self._folder.path, event)
            first = max(start - lead, self._progress.get("traced", NEVER))  # a lead-in can overlap an event
            self._traces += window_parcels(self._run, first, end + 1)
            self._progress["traced"] = max(first, end + 1)


def _pack(run: Run, points: Iterable[Point]) -> Iterator[Parcel]:
    in_order = sorted(points, key=lambda point: point.time)
    lines = [line for point in in_order if (line := point_line(run.site_name, point))]
    for first in range(0, len(lines), PARCEL_LINES):
        part = lines[first : first + PARCEL_LINES]
        yield Parcel(POINTS, run.id, len(part), "".join(part))
