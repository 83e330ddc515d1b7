"""What the twin tells besides predictions and alarms. Times are UTC nanoseconds, and all else is in SI.

The virtual flow at a tracked sensor is its `Prediction.injected`.
"""

from dataclasses import dataclass

from rig.monitor.records import Record
from rig.monitor.series import Times, Values


@dataclass(frozen=True, slots=True)
class Trust:
    """Given at each change. It holds from `time` on, and says why predictions are flagged."""

    time: int
    reasons: tuple[str, ...]  # none while the twin is to be trusted

    def as_record(self) -> Record:
        return Record("trust", self.time, str(self.time), {"reasons": list(self.reasons)})


@dataclass(frozen=True, slots=True)
class WaveSpeed:
    """From `time` on the twin runs with the site's wave speeds times `factor`."""

    time: int
    factor: float

    def as_record(self) -> Record:
        return Record("wave-speed", self.time, str(self.time), {"factor": self.factor})


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """About a second of the model's own steps, at a few points along each pipe. No step is given twice."""

    points: tuple[tuple[str, float], ...]  # pipe and distance; the same for a whole run
    times: Times
    pressures: Values  # (points, times), Pa gauge
    trusted: bool  # if not, count nothing from it


@dataclass(frozen=True, slots=True, eq=False)
class Profile:
    """A pipe as the twin last saw it, in metres, at up to 101 places. NaN where it cannot know.

    The extremes are of all trusted time in this run, and each covers the grid points up to the next place.
    """

    time: int
    trusted: bool  # of `head`
    distance: Values
    elevation: Values
    head: Values
    min_head: Values
    max_head: Values
