"""A site once it has been read and checked: plain data, in SI unless a field says otherwise."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from firmware_interface.sources import Source
from rig.site.cycling import Cycling
from rig.site.drift import DriftLimits
from rig.site.policy import PIPE_RULES, Policy
from rig.site.receivers import Receiver
from rig.site.tolerances import Tolerances
from solver import Input, Network, Probe, Schedule, Settings

Role = Literal["compare", "drive", "track", "virtual"]
# The solver's signal for what an actuator sets, and a sensor reads back.
DEVICE_SIGNALS = {"position": "opening", "speed": "speed", "running": "power"}


def demand_name(junction: str) -> str:
    """The solver's device for a pressure-dependent demand. A pipe may have the junction's own name."""
    return f"{junction} (demand)"


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """One instrument. `reading * scale + offset` is the value of `probe` and of `drives` alike.

    So a pressure or level that drives a reservoir is scaled to its head, and its probe is that head:
    whoever drives or predicts needs no other conversion.
    """

    name: str
    measures: str
    unit: str  # as the user wrote it
    scale: float = 1.0
    offset: float = 0.0
    role: Role = "compare"
    column: str  # its name in a recording
    at: str | None = None  # as the user wrote it
    probe: Probe | None = None  # where the model gives its value; None if it is only recorded
    drives: Input | None = None
    zone: tuple[tuple[Input, float], ...] = ()  # the demands that a flow meter drives, and their shares
    high: float | None = None  # in `unit`: the tighter of its own limit and its pipe's rating
    low: float | None = None
    max_rate: float | None = None  # `unit` a second
    max_swing: float | None = None
    accuracy: float | None = None  # in `unit`, either way
    vapour: float | None = None  # the reading below which the liquid may be boiling
    policies: Mapping[str, Policy] = field(default_factory=dict, hash=False)  # by rule, the site's included
    source: str | None = None
    stale_after: float | None = None  # s; None leaves it to the sample rate
    delay: float = 0.0  # s by which its samples are stamped late
    damping: float = 0.0  # s, the time constant of its snubber or filter
    by_exception: bool = False  # it sends a value only on a change

    @property
    def lag(self) -> float:
        """Seconds to take off its stamps. The damping of a sensor that the model follows counts as delay."""
        return self.delay + (self.damping if self.role in ("drive", "track") else 0.0)

    @property
    def is_mains_contact(self) -> bool:
        """It reads 1 while the pumps have their supply."""
        return self.measures == "mains" and self.unit == "1"

    @property
    def shows_moves(self) -> bool:
        return self.measures in DEVICE_SIGNALS and self.role != "virtual"


@dataclass(frozen=True, kw_only=True)
class Actuator:
    """Something that can be commanded. Values are in `unit`; `value * scale + offset` is that of `drives`."""

    name: str
    sets: str  # "position", "speed" or "running"
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    drives: Input | None = None  # None where it has no place in a model
    source: str
    min: float
    max: float
    max_rate: float | None = None  # a second
    feedback: str | None = None  # the sensor that reads it back, on the same solver's scale
    tolerance: float  # how near its target the feedback must come
    initial: float | None = None  # where it is taken to stand until commanded, if it has no feedback
    follows_within: float = 5.0  # s for which its feedback may stand still, away from the command
    on_off: bool = False  # it is either at `min` or at `max`
    travel_time: float | None = None  # s that an emulated one takes from one to the other


@dataclass(frozen=True)
class Move:
    """To `target`, in the actuator's unit, in a straight line that takes `over` seconds."""

    actuator: str
    target: float
    over: float = 0.0


@dataclass(frozen=True)
class Wait:
    seconds: float


@dataclass(frozen=True)
class SafeState:
    steps: tuple[Move | Wait, ...]
    retry_for: float  # s


@dataclass(frozen=True, kw_only=True)
class Rating:
    """Gauge pressures, Pa, that a pipe must stay within."""

    max_pressure: float | None = None
    min_pressure: float | None = None


@dataclass(frozen=True)
class WetWell:
    """A reservoir whose level, in the emulator, follows its flows."""

    area: float
    inflow: float | Schedule


@dataclass(frozen=True)
class Derived:
    """A value that the file leaves to be worked out, and in words what it comes from."""

    value: float
    basis: str


@dataclass(frozen=True, kw_only=True)
class InfluxTarget:
    url: str
    database: str | None = None
    bucket: str | None = None
    org: str | None = None
    token_env: str | None = None
    username_env: str | None = None
    password_env: str | None = None
    full_rate: str = "events"  # or "always"


@dataclass(frozen=True, kw_only=True)
class Storage:
    """What a data folder keeps. Ages are seconds, and sizes bytes."""

    raw_age: float = 30 * 86_400.0
    raw_size: float = 20e9
    event_age: float = 730 * 86_400.0
    event_size: float = 5e9
    history_age: float = 3650 * 86_400.0
    history_size: float = 2e9
    outbox_size: float = 1e9
    keep_free: float = 1e9


@dataclass(frozen=True, kw_only=True)
class Site:
    name: str
    path: Path
    text: str
    network: Network | None  # None for a recorder with no pipes
    settings: Settings = field(default_factory=Settings)
    duration: float | None = None
    output_step: float | None = None
    ratings: Mapping[str, Rating] = field(default_factory=dict)
    wave_speed_bases: Mapping[str, str] = field(default_factory=dict)  # what each pipe's comes from
    materials: Mapping[str, str] = field(default_factory=dict)  # of the pipes that name one
    derived: Mapping[str, Mapping[str, Derived]] = field(default_factory=dict)  # by pipe, then key
    wave_speed_uncertainties: Mapping[str, float] = field(default_factory=dict)  # shares, where stated
    stop_times: Mapping[str, float] = field(default_factory=dict)  # by pump, where stated
    vanes: Mapping[str, int] = field(default_factory=dict)  # by pump, where stated
    wet_wells: Mapping[str, WetWell] = field(default_factory=dict)  # by reservoir
    sensors: Mapping[str, Sensor] = field(default_factory=dict)  # in the file's order
    sources: Mapping[str, Source] = field(default_factory=dict)
    actuators: Mapping[str, Actuator] = field(default_factory=dict)
    safe_state: SafeState | None = None
    cycling: Cycling = field(default_factory=Cycling)
    trends: DriftLimits = field(default_factory=DriftLimits)
    validation: Tolerances = field(default_factory=Tolerances)
    storage: Storage = field(default_factory=Storage)
    influxdb: InfluxTarget | None = None
    receivers: tuple[Receiver, ...] = ()
    policies: Mapping[str, Policy] = field(default_factory=dict)  # by alarm rule
    pipe_policies: Mapping[str, Mapping[str, Policy]] = field(default_factory=dict)  # the site's included
    clear_after: float | None = None  # s of calm that end an alarm; None leaves it to the wave period

    @property
    def drives(self) -> list[Sensor]:
        """One for each input of the model that is measured. A zone's meter is there once for each demand."""
        shared = (
            replace(meter, drives=demand, scale=share * meter.scale, offset=share * meter.offset)
            for meter in self.sensors.values()
            for demand, share in meter.zone
        )
        return [*(sensor for sensor in self.sensors.values() if sensor.drives), *shared]

    def policy(self, subject: str, rule: str, *, inferred: bool = False) -> Policy:
        """For an alarm about a sensor, a pipe or anything else. A pipe may have an instrument's name."""
        sensor = self.sensors.get(subject)
        policies = sensor.policies if sensor else self.policies
        if inferred and rule in PIPE_RULES and not (sensor and sensor.role == "virtual" and rule != "vapour"):
            policies = self.pipe_policies.get(subject, self.policies)
        return policies.get(rule, Policy())
