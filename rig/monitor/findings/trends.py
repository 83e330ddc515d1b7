"""An estimate from one event, and how it stands against its baseline. Values are in SI."""

from dataclasses import asdict, dataclass

from rig.monitor.records import Record

KIND = "trend"
MEMORY = "trends"
WAVE_SPEED = "wave_speed"
GAS_VOLUME = "gas_volume"
CLOSING_TIME = "closing_time"
UNITS = {WAVE_SPEED: "m/s", GAS_VOLUME: "m3", CLOSING_TIME: "s"}


@dataclass(frozen=True, slots=True)
class Estimate:
    quantity: str
    subject: str  # a valve, or vessels or pipes joined by "+"
    value: float
    error: float  # about one standard deviation
    method: str
    stated: float | None = None  # what the site file says it should be
    note: str = ""  # what it cannot show


@dataclass(frozen=True, slots=True)
class Untold:
    """A pump stop that gave no gas volume."""

    subject: str
    reason: str


@dataclass(frozen=True, slots=True)
class Trend:
    event: int
    time: int  # the event's start, ns
    quantity: str
    subject: str
    value: float
    error: float
    unit: str
    method: str
    baseline: float | None  # None while the first events are still setting it
    basis: str  # "stated" or "first events"
    drifting: bool
    note: str = ""

    def as_record(self) -> Record:
        return Record(KIND, self.time, f"{self.event} {self.subject} {self.quantity}", asdict(self))
