"""What the twin tells besides predictions and alarms. Times are UTC nanoseconds, and all else is in SI.

The virtual flow at a tracked sensor is its `Prediction.injected`.
"""

import math
from dataclasses import asdict, dataclass, field

import solver
from firmware_interface.samples import SECOND
from rig.monitor.records import Record
from rig.monitor.series import Times, Values

LEARNT = "learnt"  # the kind of its records
MEMORY = "twin/learnt"
TWIN_LAG = 10 * SECOND  # later stages use a lesson only after this, since the twin may be behind the samples
WAVE_SPEED, FRICTION, DAMPING, FREE_GAS = "wave_speed", "friction", "damping", "free_gas"
VESSEL_GAS, PUMP_HEAD, OFFSET, CLOCK = "gas_volume", "pump_head", "offset", "clock_error"
# Those with no unit are factors on the stated value, or shares.
UNITS = {WAVE_SPEED: "m/s", VESSEL_GAS: "m3", OFFSET: "m", CLOCK: "s"}


@dataclass(frozen=True, slots=True)
class Trust:
    """Given at each change. It holds from `time` on, and says why predictions are flagged."""

    time: int
    reasons: tuple[str, ...]  # none while the twin is to be trusted

    def as_record(self) -> Record:
        return Record("trust", self.time, str(self.time), {"reasons": list(self.reasons)})


@dataclass(frozen=True, slots=True)
class LearntValue:
    quantity: str
    subject: str  # a pipe, pump, vessel or sensor; empty for the whole line
    stated: float
    value: float
    low: float  # of an interval of about 95 %
    high: float


@dataclass(frozen=True, slots=True)
class Learnt:
    """From `time` on the twin runs with these numbers, which make this network."""

    time: int
    values: tuple[LearntValue, ...]
    misfit: float  # RMS in the latest surge, as a share of its swing
    network: solver.Network = field(compare=False, repr=False)
    settings: solver.Settings = field(compare=False, repr=False)

    @property
    def speed_factor(self) -> float:
        """On the longest pipe's stated wave speed."""
        return self.values[0].value / self.values[0].stated

    def as_record(self) -> Record:
        data = {"values": [asdict(value) for value in self.values], "misfit": self.misfit}
        return Record(LEARNT, self.time, str(self.time), data)


@dataclass(frozen=True, slots=True)
class AirPocket:
    """What a surge shows of air that has gathered since the line was learnt."""

    time: int
    pipe: str = ""
    distance: float = 0.0
    volume: float = 0.0  # m3 at the pressure before the surge; 0 if the surge was as it used to be
    misfit: float = 0.0
    is_placed: bool = False  # it fits about as well as the line without it once did


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """About a second of the model's own steps, at a few points along each pipe. No step is given twice."""

    points: tuple[tuple[str, float], ...]  # pipe and distance; the same for a whole run
    times: Times
    pressures: Values  # (points, times), Pa gauge
    trusted: bool  # if not, count nothing from it
    band: float = math.nan  # Pa, by which any pressure of the twin may then be out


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
