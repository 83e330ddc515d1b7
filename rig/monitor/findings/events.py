"""An event, and the samples that were kept of it. Times are nanoseconds; values are in the sensor's unit."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rig.monitor.records import Record
from rig.monitor.series import FOR_EVER, Values

EVENT = "event"  # the kind of its record
UNKNOWN = "unknown"
SHORT_LEAD_IN = 1_000_000_000  # ns
FEWEST_LEAD_IN = 10  # samples

Clocks = dict[int, Values]


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """One sensor, from the lead-in to the end of an event. All arrays have one length, which is never 0."""

    unit: str
    times: NDArray[np.int64]
    values: NDArray[np.float64]  # NaN where nothing was measured
    quality: NDArray[np.uint8]
    predicted: NDArray[np.float64]  # NaN where the twin has no answer
    baseline: float  # the level just before the event; NaN if there was no reading
    noise: float  # the standard deviation about it; above 0 for a pressure or a head
    arrival: int | None = None  # of the first wave at a pressure or head sensor; None if none was seen
    arrival_error: float = math.nan  # s, about one standard deviation
    direction: int = 0  # of that wave: 1 up, -1 down
    smoothing: float = 0.0  # s over which to average, for that wave to stand out of the noise

    def was_moving(self, start: int) -> bool:
        """Whether a short lead-in wanders far more than its own noise, as it does in mid-surge."""
        if start - int(self.times[0]) > SHORT_LEAD_IN:
            return False
        lead = self.values[: max(int(self.times.searchsorted(start)), FEWEST_LEAD_IN)]
        lead = lead[np.isfinite(lead)]
        if len(lead) < FEWEST_LEAD_IN:
            return False
        swing = np.nanmax(self.values) - np.nanmin(self.values)
        return bool(np.std(lead) > max(5 * np.std(np.diff(lead)), 0.01 * swing))


@dataclass(frozen=True, slots=True, eq=False)
class Capture:
    """Every instrument that had samples, drives and contacts included. The traces begin before `start`."""

    start: int  # the earliest arrival
    end: int
    traces: Mapping[str, Trace]  # by sensor
    complete: bool = True  # False if the run or the longest length ended before the line was calm

    @property
    def joined_late(self) -> bool:
        """The samples begin in mid-surge, so the first wave that they show is not the event's first."""
        pressures = (trace for trace in self.traces.values() if trace.arrival is not None)
        return any(trace.was_moving(self.start) for trace in pressures)

    def readings(self, trace: Trace, wanted: NDArray[np.bool], clocks: Clocks) -> tuple[Values, Values]:
        """Seconds from the start, and values, to be read only. Traces on one of the `clocks` share it."""
        if not wanted.all():
            return (trace.times[wanted] - self.start) / 1e9, trace.values[wanted]
        if id(trace.times) not in clocks:
            clocks[id(trace.times)] = (trace.times - self.start) / 1e9
        return clocks[id(trace.times)], trace.values


@dataclass(frozen=True, slots=True)
class Features:
    """An event as one pressure or head sensor saw it. What cannot be told is NaN."""

    unit: str
    baseline: float
    peak: float
    peak_time: int
    trough: float
    trough_time: int
    arrival: int | None
    arrival_error: float  # s
    rise_time: float  # s, from 10 % to 90 % of the first swing, up or down
    period: float  # s
    damping: float  # as a share of critical damping
    model_error: float  # RMS, as a share of the swing; only for a sensor that is withheld from the twin
    clipped: bool  # the truth may lie beyond the peak or the trough


@dataclass(frozen=True, slots=True)
class Origin:
    """Where an event began. Distances are metres from the pipe's `from` end, with `low` to `high` likely."""

    pipe: str | None = None
    distance: float | None = None
    low: float | None = None
    high: float | None = None
    note: str = ""  # how it was placed, or why it cannot be


@dataclass(frozen=True, slots=True)
class Diagnosis:
    kind: str  # what began it; failing that, the worst that followed
    evidence: tuple[str, ...]
    source: Origin = Origin()
    consequences: tuple[str, ...] = ()  # a slam or separation that followed; shown as `with`
    flow: float | None = None  # m3/s, of a burst or a draw
    may_be_stop: bool = False  # a soft stop fits, if a pump's contact goes on to open


@dataclass(slots=True, eq=False)
class Move:
    """Of a pump or valve, as one sensor shows it."""

    sensor: str
    began: int  # the last sample at rest
    noticed: int
    direction: int  # 1 on, faster or more open
    interval: int  # between that sensor's samples
    stopped: int = FOR_EVER
    seen_stopped: int = FOR_EVER

    @property
    def is_instant(self) -> bool:
        """From one sample to the next, so it may have begun as late as it was noticed."""
        return self.noticed - self.began < 1.5 * self.interval

    def stopped_by(self, now: int) -> int:
        """When it stopped, as far as the samples up to `now` show."""
        return self.stopped if self.seen_stopped <= now else FOR_EVER


@dataclass(frozen=True, slots=True)
class Sighting:
    """A burst or a draw that was found in the ringing of an earlier surge."""

    sensor: str  # that saw it first
    arrivals: Mapping[str, tuple[int, float]]  # by sensor, each with its error in seconds
    level: float  # at that sensor just before
    diagnosis: Diagnosis

    @property
    def time(self) -> int:
        return self.arrivals[self.sensor][0]


@dataclass(frozen=True, slots=True)
class EventStart:
    """Given as soon as a surge is seen. The `Event` with this `id` follows once the line is calm."""

    id: int  # the time of the first sample that stood out
    sensor: str


@dataclass(frozen=True, slots=True, eq=False)
class Event:
    id: int
    start: int
    end: int
    complete: bool
    features: Mapping[str, Features]  # by sensor
    kind: str
    evidence: tuple[str, ...]
    source: Origin
    capture: Capture | None = None  # None once it has been stored, and in listings
    consequences: tuple[str, ...] = ()  # the kinds that followed, such as a slam
    flow: float | None = None  # m3/s, of a burst or a draw

    def as_record(self) -> Record:
        return Record(EVENT, self.start, str(self.id), asdict(replace(self, capture=None)))

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """The reverse of `as_record`."""
        parts = {
            "features": {name: Features(**each) for name, each in data["features"].items()},
            "evidence": tuple(data["evidence"]),
            "consequences": tuple(data["consequences"]),
            "source": Origin(**data["source"]),
        }
        return cls(**{**data, **parts})


def flow_text(flow: float) -> str:
    """To two figures, which is all that an estimate deserves."""
    return f"{float(f'{1000 * flow:.2g}'):g} L/s"
