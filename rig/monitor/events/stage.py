"""Turns the fronts at all sensors, and the moves of pumps and valves, into events and burst alarms.

The stage works through an agenda in the order of the samples' own time: a front or a move was noticed, an
event is due for a first look, the line may be calm, the ringing is due to be searched. An item waits until
every sensor has delivered up to its time, and reads no later sample. So neither the size of blocks nor their
order matters. A sensor that lags by more than the patience is not waited for.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from firmware_interface.samples import SECOND, Block
from rig.monitor.diagnosis import Circumstances, Diagnosis, diagnose
from rig.monitor.diagnosis.waits import stop_wait
from rig.monitor.events.burst_alarm import burst_alarm, ended
from rig.monitor.events.detector import Detection, Detector
from rig.monitor.events.draft import Draft
from rig.monitor.events.grouping import Grouping
from rig.monitor.events.history import CALM_WINDOWS, History
from rig.monitor.events.lookout import Lookout
from rig.monitor.events.moves import MoveFinder
from rig.monitor.events.pages import SharedTimes
from rig.monitor.events.spans import SHORTEST_MEMORY, Spans
from rig.monitor.findings.events import Capture, EventStart, Move, Sighting
from rig.monitor.findings.twin import TWIN_LAG, Learnt
from rig.monitor.results import Prediction, Result
from rig.monitor.series import FOR_EVER, NEVER
from rig.monitor.signals.noise import metre_of
from rig.monitor.stage import Setup
from rig.monitor.timing import Timing
from rig.site.model import Sensor, Site

SLOWEST_INTERVAL = 2.0  # s; a slower sensor cannot follow a surge
RECENT_MOVES = RECENT_LESSONS = 64


def events_stage(setup: Setup) -> "Events | None":
    stage = Events(setup.site, setup.intervals, setup.timing)
    return stage if stage.watching else None


class Events:
    """Gives an `EventStart`, any burst alarm, and then an `Event`. Only that waits for the twin."""

    def __init__(self, site: Site, intervals: Mapping[str, float], timing: Timing) -> None:
        self._site = site
        sensors = [s for s in site.sensors.values() if s.role != "virtual" and s.name in intervals]
        self._spans = spans = Spans(site, {s.name: intervals[s.name] for s in sensors}, timing)
        shared = SharedTimes()
        self._histories = {
            s.name: History(
                s.unit,
                metre_of(s),
                self._watchers(s, intervals[s.name], timing),
                shared,
                predicted=site.network is not None and s.probe is not None and s.role != "drive",
            )
            for s in sensors
        }
        self._awaited = [h for name, h in self._histories.items() if h.watchers or site.sensors[name].drives]
        self._grouping = Grouping(site, spans, self._histories)
        self._lookout = Lookout(site, intervals, self._histories, spans.affordable // 2)
        contacts = (
            stop_wait(site, s.name) + round(2 * intervals[s.name] * SECOND)
            for s in sensors
            if s.measures == "running"
        )
        self._stop_wait = min(max(contacts, default=0), spans.longest)
        self._drafts: deque[Draft] = deque()
        self._moves: deque[Move] = deque(maxlen=RECENT_MOVES)
        self._learnt: deque[Learnt] = deque(maxlen=RECENT_LESSONS)
        self._results: list[Result] = []
        self._began = FOR_EVER  # the first sample
        self._latest_id = NEVER
        self._now = NEVER  # of the last item on the agenda
        self._overdue = NEVER  # samples before this are no longer waited for
        self._tidied = NEVER

    @property
    def watching(self) -> bool:
        return any(history.metre and history.watchers for history in self._histories.values())

    def take(self, item: Block | Result) -> list[Result]:
        if isinstance(item, Learnt):
            self._learnt.append(item)
        if isinstance(item, Prediction):
            if item.sensor in self._histories:
                self._histories[item.sensor].add_prediction(item.times, item.predicted)
            return self._advance() if self._drafts and self._drafts[0].end < FOR_EVER else []
        if not isinstance(item, Block) or not len(item):
            return []
        increasing = bool((item.times[1:] > item.times[:-1]).all())
        for row, name in enumerate(item.channels):
            if name in self._histories:
                self._histories[name].add(
                    item.times, item.values[row], item.quality[row], increasing=increasing
                )
        self._began = min(self._began, int(item.times[0]))
        self._overdue = int(item.times[0]) - self._spans.patience
        return self._advance()

    def finish(self) -> list[Result]:
        self._overdue = FOR_EVER
        return self._advance()

    def _watchers(self, sensor: Sensor, interval: float, timing: Timing) -> list[Detector | MoveFinder]:
        if sensor.shows_moves:
            return [MoveFinder(sensor, min(interval, 1e6))]
        if (metre := metre_of(sensor)) is None or not 0 < interval <= SLOWEST_INTERVAL:
            return []
        detector = partial(Detector, sensor.name, metre, interval, stale=timing.stale_after(sensor))
        if self._site.network:
            return [detector(self._spans.memory)]
        return [detector(self._spans.memory), detector(SHORTEST_MEMORY, may_be_echo=True)]

    @property
    def _ongoing(self) -> Draft | None:
        return self._drafts[-1] if self._drafts and self._drafts[-1].end == FOR_EVER else None

    @property
    def _unsettled(self) -> list[Draft]:
        """Those that only wait for the twin are as good as given out."""
        return [d for d in self._drafts if d.look_at < FOR_EVER or self._settled(d) >= self._now]

    @property
    def _newest(self) -> int:
        return max(history.newest for history in self._histories.values())

    def _advance(self) -> list[Result]:
        seen = max(min(history.newest for history in self._awaited), self._overdue)
        delivered = max(min(history.complete_until for history in self._histories.values()), self._overdue)
        while True:
            due, action = min(self._agenda(delivered), key=lambda item: item[0])
            if due >= seen:
                break
            self._now = max(self._now, due)
            action()
        if not self._tidied <= seen < self._tidied + SECOND:
            self._tidied = seen
            for history in self._histories.values():
                history.forget_before(self._needed_from(seen))
        results, self._results = self._results, []
        return results

    def _agenda(self, delivered: int) -> Iterator[tuple[int, Callable[[], None]]]:
        for history in self._awaited:
            for watcher in history.watchers:
                if watcher.found:
                    yield watcher.found[0].noticed, partial(self._notice, watcher)
        yield from ((draft.look_at, partial(self._look, draft)) for draft in self._drafts)
        yield self._lookout.due, self._search_ringing
        if ongoing := self._ongoing:
            yield ongoing.check_at, partial(self._check_calm, ongoing)
        if self._drafts and (draft := self._drafts[0]).look_at == FOR_EVER and draft.end < delivered:
            yield self._settled(draft), self._give_out

    def _settled(self, draft: Draft) -> int:
        """After this no front or move can join it."""
        may_be_stop = not draft.moves and draft.early and draft.early.may_be_stop
        return max(
            draft.end, draft.first_noticed + max(self._spans.look, self._stop_wait if may_be_stop else 0)
        )

    def _notice(self, watcher: Detector | MoveFinder) -> None:
        found, grouping = watcher.found.popleft(), self._grouping
        if found.noticed < self._now:
            return  # from a sensor that came too late for its event
        drafts = self._unsettled
        if isinstance(found, Move):
            home = grouping.home_of_move(found, drafts) or self._begin(
                found.sensor, found.noticed, found.began
            )
            home.moves.append(found)
            self._moves.append(found)
        elif not grouping.is_echo(found, self._ongoing):
            self._add_front(grouping.home_of_front(found, drafts, self._ongoing), found)

    def _add_front(self, home: Draft | None, front: Detection) -> None:
        home = home or self._begin(front.sensor, front.noticed, front.earliest, CALM_WINDOWS * front.window)
        if not home.fronts and not home.sighting:
            home.look_at = front.noticed + self._spans.look
        home.add_front(front)

    def _begin(self, sensor: str, noticed: int, earliest: int, calm: int = 0) -> Draft:
        spans = self._spans
        self._latest_id = noticed = max(noticed, self._latest_id + 1)
        if before := self._ongoing:
            before.end = max(earliest, before.id)
        begin = max(earliest - max(spans.lead, calm), self._now - spans.longest_lead - self._lookout.past)
        may_be_echo = noticed < self._began + spans.period // 2
        self._drafts.append(draft := Draft(noticed, earliest, begin, noticed + spans.calm, may_be_echo))
        self._lookout.began(noticed)
        self._results.append(EventStart(noticed, sensor))
        return draft

    def _check_calm(self, draft: Draft) -> None:
        limit = min(draft.id + self._spans.longest, self._newest if self._overdue == FOR_EVER else FOR_EVER)
        now = min(draft.check_at, limit)
        draft.complete = now < limit and self._grouping.is_calm(draft, now)
        if draft.complete or now == limit:
            draft.end = min(now, max(self._newest, draft.id))
            self._lookout.ended(draft.end)
        draft.check_at = min(now + self._spans.calm // 2, limit)

    def _look(self, draft: Draft) -> None:
        """A line may ring for minutes, so a fall is also judged on its first seconds."""
        now, draft.look_at = draft.look_at, FOR_EVER
        if not draft.sighting and any(front.direction < 0 for front in draft.fronts.values()):
            self._judge_early(draft, now)
        if draft.second_opinion and not (draft.is_outflow or draft.moves):
            self._adopt(draft, draft.second_opinion)

    def _judge_early(self, draft: Draft, now: int) -> None:
        capture = self._capture(draft, min(now, draft.first_noticed + self._spans.look))
        stop_over = draft.first_noticed + self._stop_wait
        may_be_stopping = min(now, self._end_of_run) < stop_over
        draft.early = self._diagnose(draft, capture, now, may_be_stopping=may_be_stopping)
        if draft.early.may_be_stop and not draft.moves and now < stop_over <= self._end_of_run:
            draft.look_at = stop_over
        self._raise(draft, capture, draft.early)

    @property
    def _end_of_run(self) -> int:
        return self._newest if self._overdue == FOR_EVER else FOR_EVER

    def _raise(self, draft: Draft, capture: Capture, found: Diagnosis) -> None:
        if draft.alarm is None and (alarm := burst_alarm(self._site, draft.id, capture, found)):
            draft.alarm = alarm
            self._results.append(alarm)

    def _search_ringing(self) -> None:
        """Makes an event of a fall that was found in the ringing, unless the detector has begun one."""
        if (sighting := self._lookout.look()) is None:
            return
        reach = self._lookout.reach
        draft = next(
            (d for d in reversed(self._unsettled) if abs(d.id - sighting.time) < reach + SECOND), None
        )
        if draft is None and self._latest_id > sighting.time:
            return
        if draft is None:
            draft = self._begin(sighting.sensor, sighting.time, sighting.time - reach // 2)
            draft.check_at = max(draft.check_at, self._lookout.due)
        elif draft.is_outflow or draft.moves:
            return
        elif draft.look_at < FOR_EVER:
            draft.second_opinion = sighting
            return
        self._adopt(draft, sighting)

    def _adopt(self, draft: Draft, sighting: Sighting) -> None:
        draft.sighting = sighting
        self._raise(draft, self._capture(draft, self._now), sighting.diagnosis)

    def _diagnose(self, draft: Draft, capture: Capture, now: int, *, may_be_stopping: bool) -> Diagnosis:
        since, until = draft.earliest - self._spans.look, min(draft.end, now)
        others = (move for move in self._moves if move not in draft.moves and move.noticed <= now)
        busy = frozenset(move.sensor for move in others if move.stopped_by(until) >= since)
        learnt = next(
            (each for each in reversed(self._learnt) if each.time < draft.earliest - TWIN_LAG), None
        )
        known = Circumstances(
            tuple(draft.moves), busy, may_be_stopping, draft.may_be_echo, learnt, draft not in self._drafts
        )
        return diagnose(self._site, capture, known)

    def _capture(self, draft: Draft, end: int, keep_from: int = NEVER) -> Capture:
        later = [each for each in self._drafts if each.id > draft.id] if end > draft.end else []
        reported = min(draft.id + self._spans.look, self._now)
        return draft.capture(self._histories, end, reported, later, keep_from)

    def _give_out(self) -> None:
        draft = self._drafts.popleft()
        capture = self._capture(draft, draft.end, self._needed_from(draft.end))
        if draft.sighting:
            found = draft.sighting.diagnosis
        elif draft.early and draft.is_outflow and draft.end < draft.first_noticed + self._spans.look:
            found = draft.early  # the next event cut it short
        else:
            unfinished = draft.first_noticed + self._stop_wait > self._end_of_run
            found = self._diagnose(draft, capture, self._settled(draft), may_be_stopping=unfinished)
        self._raise(draft, capture, found)
        self._results.append(draft.event(self._site, capture, found))
        if draft.alarm:
            self._results.append(ended(draft.alarm, found, draft.end))

    def _needed_from(self, seen: int) -> int:
        """The earliest time that any event which is under way, or yet to begin, may need."""
        needed = min(seen, self._lookout.due) - self._spans.longest_lead - self._lookout.past
        return min([needed, self._lookout.needs(seen), *(draft.begin for draft in self._drafts)])
