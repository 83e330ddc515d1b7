"""An event that has not yet been given out, and how it is made into one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rig.monitor.events.detector import Detection
from rig.monitor.events.features import measure
from rig.monitor.events.history import History
from rig.monitor.events.lookout import with_arrivals
from rig.monitor.findings.events import Capture, Diagnosis, Event, Move, Sighting
from rig.monitor.results import Alarm
from rig.monitor.series import FOR_EVER, NEVER
from rig.monitor.signals.noise import metre_of
from rig.site.model import Site


@dataclass(slots=True, eq=False)
class Draft:
    """Times are ns."""

    id: int
    earliest: int  # at which it can have begun
    begin: int  # of its lead-in
    check_at: int  # when to see next whether the line is calm
    may_be_echo: bool  # of a surge from before the samples began
    fronts: dict[str, Detection] = field(default_factory=dict)  # the first at each sensor
    latest: Detection | None = None
    moves: list[Move] = field(default_factory=list)
    sighting: Sighting | None = None
    second_opinion: Sighting | None = None  # found in the ringing before its first look was due
    end: int = FOR_EVER
    complete: bool = False
    look_at: int = FOR_EVER  # when it is next judged ahead of its end
    early: Diagnosis | None = None
    alarm: Alarm | None = None
    extremes: dict[str, tuple[float, float]] = field(default_factory=dict)  # so far, by sensor

    @property
    def first(self) -> Detection | None:
        return next(iter(self.fronts.values()), None)

    @property
    def first_noticed(self) -> int:
        return self.first.noticed if self.first else self.id

    @property
    def is_outflow(self) -> bool:
        """Whether it has been found to be a burst or a draw, which no later move can change."""
        return bool(self.sighting or (self.early and self.early.flow is not None))

    def add_front(self, front: Detection) -> None:
        self.fronts.setdefault(front.sensor, front)
        self.latest = front

    def capture(
        self,
        histories: Mapping[str, History],
        end: int,
        reported: int,
        later: Sequence["Draft"],
        keep_from: int = NEVER,
    ) -> Capture:
        """A pressure ends at a `later` event's front. Equipment, whose reports lag, ends at `reported`.

        Each history is cut back to `keep_from` as soon as it is copied, so a long event is not held twice.
        """
        traces = {}
        for name, history in histories.items():
            fronts = (draft.fronts[name].earliest for draft in later if name in draft.fronts)
            until = min([end, *fronts]) if history.metre else max(end, reported)
            if trace := history.trace(self.begin, self.earliest, until, self.fronts.get(name)):
                traces[name] = trace
            history.forget_before(keep_from)
        arrivals = (trace.arrival for trace in traces.values() if trace.arrival is not None)
        capture = Capture(min(arrivals, default=self.id), end, traces, self.complete)
        return with_arrivals(capture, self.sighting) if self.sighting else capture

    def event(self, site: Site, capture: Capture, found: Diagnosis) -> Event:
        features = {
            name: seen
            for name, trace in capture.traces.items()
            if metre_of(site.sensors[name])
            and (seen := measure(trace, capture.start, withheld=site.sensors[name].role == "compare"))
        }
        starts = (move.noticed if move.is_instant else move.began for move in self.moves)
        return Event(
            id=self.id,
            start=min([capture.start, *starts]),
            end=capture.end,
            complete=capture.complete,
            features=features,
            kind=found.kind,
            evidence=tuple(found.evidence),
            source=found.source,
            capture=capture,
            consequences=found.consequences,
            flow=found.flow,
        )
