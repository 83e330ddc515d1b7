"""What the monitor gives out. Times are UTC nanoseconds; values are in the sensor's unit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rig.monitor.findings.events import Event, EventStart
from rig.monitor.findings.trends import Trend
from rig.monitor.findings.twin import AirPocket, History, Learnt, Trust
from rig.monitor.records import Record, Remember
from rig.site.policy import Priority

AlarmKey = tuple[str, str, int]
# `pending` is a limit alarm whose sample may yet prove to be a `spike`. A `withdrawn` one was judged wrong.
# A `possible` one is inferred by a twin that is not sure of it.
Verdict = Literal["", "pending", "spike", "withdrawn", "possible"]


@dataclass(frozen=True, slots=True)
class Alarm:
    """The latest state of one alarm. A later state with the same `key` replaces it."""

    sensor: str  # or the source, for the rule `silent`
    rule: str
    time: int  # of the first sample that breached
    value: float  # that sample
    limit: float  # NaN for an alarm on health
    unit: str
    extreme: float  # the worst value so far
    extreme_time: int
    cleared: int | None = None
    priority: Priority = "medium"
    inferred: bool = False  # from the model, where no instrument says so
    detail: str = ""  # what is wrong, in words, where the numbers do not say it
    event: int | None = None  # the id of the event in which it began
    verdict: Verdict = ""

    @property
    def key(self) -> AlarmKey:
        return self.sensor, self.rule, self.time


@dataclass(frozen=True, slots=True, eq=False)
class Prediction:
    """The twin beside one sensor, at that sensor's own sample times. All arrays have one length."""

    sensor: str
    times: NDArray[np.int64]
    measured: NDArray[np.float64]  # NaN for a virtual sensor
    predicted: NDArray[np.float64]  # NaN where the twin has no answer
    quality: NDArray[np.uint8]  # Quality bits of the prediction
    injected: NDArray[np.float64] | None = None  # m3/s that the twin adds to follow a tracked sensor

    @property
    def residual(self) -> NDArray[np.float64]:
        return self.measured - self.predicted


Result = (
    Prediction | Alarm | History | Trust | Learnt | AirPocket | Remember | Record | Event | EventStart | Trend
)
