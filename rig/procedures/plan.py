"""A test plan once it has been read and checked. Values are in their sensor's or actuator's unit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rig.site.model import Move, Site, Wait


@dataclass(frozen=True)
class Allowance:
    """An amount in a sensor's unit, or a share of something measured."""

    amount: float
    is_share: bool = False

    def of(self, whole: float) -> float:
        return self.amount * abs(whole) if self.is_share else self.amount


@dataclass(frozen=True)
class Steady:
    sensor: str
    within: Allowance  # highest less lowest; a share is of the reading
    hold: float  # s
    timeout: float


@dataclass(frozen=True)
class Adjust:
    actuator: str
    meter: str
    target: float
    within: Allowance  # a share is of the target
    settle: float  # s after each move
    timeout: float


@dataclass(frozen=True)
class Comparison:
    """Of a sensor's reading, or of what the controller last wrote to one of its outputs."""

    signal: str
    is_above: bool
    level: float


@dataclass(frozen=True)
class Condition:
    text: str
    comparisons: tuple[Comparison, ...]  # that must all hold

    @property
    def signals(self) -> set[str]:
        return {each.signal for each in self.comparisons}


@dataclass(frozen=True)
class Until:
    condition: Condition
    timeout: float


@dataclass(frozen=True)
class Inject:
    words: str
    upsets: str | None  # the sensor or source that it puts out of order


@dataclass(frozen=True)
class Order:
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Delay:
    after: Condition
    then: Condition
    at_least: float | None
    within: float | None


@dataclass(frozen=True)
class Rate:
    signal: str
    unit: str
    at_most: float  # a second
    over: float  # s
    during: Condition | None


@dataclass(frozen=True)
class Never:
    condition: Condition
    during: Condition | None
    grace: float  # s


Rule = Order | Delay | Rate | Never


@dataclass(frozen=True, kw_only=True)
class Criteria:
    high: float | None = None
    low: float | None = None
    peak_error: Allowance | None = None  # a share is of the measured swing
    rms_error: Allowance | None = None

    @property
    def needs_model(self) -> bool:
        return self.peak_error is not None or self.rms_error is not None


@dataclass(frozen=True)
class Capture:
    """Covers all since the last Steady, Adjust or Capture, and `seconds` more."""

    seconds: float
    judge: Mapping[str, Criteria]
    expect: tuple[Rule, ...] = ()


Step = Move | Wait | Steady | Adjust | Until | Inject | Capture
BEGINS_A_CAPTURE = Steady | Adjust | Capture


@dataclass(frozen=True)
class Case:
    name: str
    settings: Mapping[str, object]  # its row of the matrix, as written
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class PlantSettings:
    """For a plan that starts the emulator itself."""

    reset: bool  # before each case
    max_delay: float  # s; a longer loop delay makes a verdict void


@dataclass(frozen=True)
class Controller:
    """A PLC or other program that commands the emulated plant, and is itself under test."""

    outputs: tuple[str, ...]
    connects_within: float  # s
    silent_for: float | None  # s at most between its writes; None if it writes only on a change


@dataclass(frozen=True)
class Plan:
    name: str
    path: Path
    site: Site
    cases: tuple[Case, ...]
    teardown: tuple[Step, ...]
    plant: PlantSettings | None = None
    controller: Controller | None = None

    @property
    def steps(self) -> list[Step]:
        return [*(step for case in self.cases for step in case.steps), *self.teardown]

    @property
    def moves(self) -> list[Move]:
        """An adjustment counts as a move of its actuator."""
        moves = (Move(step.actuator, math.nan) if isinstance(step, Adjust) else step for step in self.steps)
        return [move for move in moves if isinstance(move, Move)]


def title_of(settings: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in settings.items())
