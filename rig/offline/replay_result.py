"""What a replay found: its alarms and records, each sensor's extremes, and what it could not use."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import Block, Quality
from rig.monitor.alarms.ledger import in_order
from rig.monitor.findings.events import EVENT, Capture, Event
from rig.monitor.findings.twin import History, Trust
from rig.monitor.records import Record, Recordable, Remember, as_stored
from rig.monitor.results import Alarm, AlarmKey, Prediction, Result
from rig.monitor.series import NEVER
from rig.offline.inferred_forces import InferredForces
from rig.offline.trust_tally import TrustTally
from rig.recordings.matching import MatchedRun
from rig.recordings.recording import Findings

RECENT_WINDOWS = 256  # of the twin, whose predictions may yet be to come


@dataclass
class Extremes:
    """Of the values that are known. NaN while there is none."""

    count: int = 0
    peak: float = math.nan
    trough: float = math.nan

    def add(self, values: NDArray[np.float64]) -> None:
        self.count += int(np.count_nonzero(~np.isnan(values)))
        self.peak = float(np.fmax.reduce(values, initial=self.peak))
        self.trough = float(np.fmin.reduce(values, initial=self.trough))


@dataclass
class SensorResult:
    measured: Extremes = field(default_factory=Extremes)
    predicted: Extremes = field(default_factory=Extremes)
    clipped: Extremes = field(default_factory=Extremes)
    missing: int = 0  # times at which it should have had a value
    out_of_order: int = 0  # samples not later than one before them
    spikes: int = 0
    doubtful: int = 0  # predictions that the twin flagged
    extreme_times: tuple[int, int] = NEVER, NEVER  # of the predicted peak and trough
    bands: tuple[float, float] = math.nan, math.nan  # Pa, of the twin at those times

    @property
    def are_extremes_clipped(self) -> tuple[bool, bool]:
        """Whether the true peak, and the true trough, lie further out than those measured."""
        return self.clipped.peak == self.measured.peak, self.clipped.trough == self.measured.trough

    def add_prediction(self, prediction: Prediction) -> bool:
        """Whether it holds a new extreme."""
        old, values = (self.predicted.peak, self.predicted.trough), prediction.predicted
        self.predicted.add(values)
        self.doubtful += int(np.count_nonzero((prediction.quality != Quality.GOOD) & ~np.isnan(values)))
        peak, trough = (
            int(prediction.times[np.argmax(values == new)]) if self.predicted.count and new != was else time
            for was, new, time in zip(
                old, (self.predicted.peak, self.predicted.trough), self.extreme_times, strict=True
            )
        )
        before, self.extreme_times = self.extreme_times, (peak, trough)
        return before != self.extreme_times

    def note_band(self, first: int, last: int, band: float) -> None:
        peak, trough = (
            band if first < time <= last else old
            for time, old in zip(self.extreme_times, self.bands, strict=True)
        )
        self.bands = peak, trough


@dataclass
class Replay:
    dated: bool
    findings: Findings
    sensors: dict[str, SensorResult]
    warnings: list[str] = field(default_factory=list)
    forces: InferredForces | None = None  # for a site with bends
    trust: TrustTally = field(default_factory=TrustTally)  # empty for a site with no twin
    captures: dict[int, Capture] | None = None  # by event, if they are kept
    _memory: dict[str, Any] = field(default_factory=dict)
    _bands: deque[tuple[int, int, float]] = field(default_factory=lambda: deque(maxlen=RECENT_WINDOWS))
    _alarms: dict[AlarmKey, Alarm] = field(default_factory=dict)
    _records: dict[tuple[str, str], Record] = field(default_factory=dict)

    @property
    def alarms(self) -> list[Alarm]:
        return in_order(self._alarms.values())

    @property
    def memory(self) -> dict[str, Any]:
        """As the last run left it."""
        return dict(as_stored(self._memory))

    @property
    def events(self) -> list[Event]:
        return [Event.from_data(record.data) for record in self.records(EVENT)]

    def records(self, kind: str) -> list[Record]:
        """As a data folder would list them."""
        found = (record for record in self._records.values() if record.kind == kind)
        return sorted(found, key=lambda record: (record.time, record.key))

    def add(self, result: Result) -> None:
        if isinstance(result, Event) and result.capture and self.captures is not None:
            self.captures[result.id] = result.capture
        if isinstance(result, Trust):
            self.trust.note(result)
        if isinstance(result, History):
            self._bands.append(
                (self._bands[-1][1] if self._bands else NEVER, int(result.times[-1]), result.band)
            )
            for sensor in self.sensors.values():
                sensor.note_band(*self._bands[-1])
        elif isinstance(result, Prediction):
            if (sensor := self.sensors[result.sensor]).add_prediction(result):
                for window in self._bands:
                    sensor.note_band(*window)
        elif isinstance(result, Alarm):
            self._alarms[result.key] = result
        elif isinstance(result, Remember):
            self._memory[result.key] = result.data
        elif isinstance(result, Record):
            self._records[result.kind, result.key] = replace(result, data=as_stored(result.data))
        elif isinstance(result, Recordable):
            self.add(result.as_record())


def count_samples(block: Block, sensors: Mapping[str, SensorResult], latest: dict[str, int]) -> None:
    for name, values, quality in zip(block.channels, block.values, block.quality, strict=True):
        unknown = np.isnan(values)
        newest = np.maximum.accumulate(np.append(latest[name], block.times))
        latest[name] = int(newest[-1])
        sensors[name].measured.add(values)
        if quality.any():
            sensors[name].clipped.add(values[quality & np.uint8(Quality.CLIPPED) != 0])
        sensors[name].missing += int(np.count_nonzero(unknown))
        sensors[name].out_of_order += int(np.count_nonzero((block.times <= newest[:-1]) & ~unknown))


def losses(result: Replay) -> Iterator[str]:
    if (rows := result.findings.dropped_rows).count:
        yield f"Rows dropped: {rows.count} ({rows})."
    if (cells := result.findings.unreadable_cells).count:
        yield f"Cells that are not numbers, so were not checked against the limits: {cells.count} ({cells})."
    sensors = result.sensors.items()
    for what, counts in (
        ("Times with no reading", {name: sensor.missing for name, sensor in sensors}),
        (
            "Electrical spikes, checked against the limits but left out of events, fatigue and the twin",
            {name: sensor.spikes for name, sensor in sensors},
        ),
        (
            "Samples whose time repeats or goes back, checked against the limits but not given to the twin",
            {name: sensor.out_of_order for name, sensor in sensors},
        ),
        (
            "Predictions made from a stale or doubtful input",
            {name: sensor.doubtful for name, sensor in sensors},
        ),
    ):
        if listed := ", ".join(f"{name} {count}" for name, count in counts.items() if count):
            yield f"{what}: {listed}."


def dropped_breaches(runs: Sequence[MatchedRun], findings: Findings) -> Iterator[str]:
    for match in (match for run in runs for match in run.matches):
        sensor = match.sensor
        for number, line in dict.fromkeys(findings.dropped_extremes.get(match.channel.key, ())):
            value = number * match.scale + match.offset
            if (sensor.high is not None and value > sensor.high) or (
                sensor.low is not None and value < sensor.low
            ):
                yield (
                    f"Line {line} was dropped and raised no alarm, but it has {sensor.name} at {value:g} "
                    f"{sensor.unit}, beyond its limit. If that is a real sample, mend the line."
                )
