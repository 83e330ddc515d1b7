"""What a run of a plan found. Times are UTC nanoseconds; values are in their own sensor's unit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from rig.emulator.loop_delay import LoopDelay
from rig.monitor.results import Alarm
from rig.monitor.series import Times, Values
from rig.procedures.plan import Case, Plan


class Outcome(StrEnum):
    """From best to worst."""

    PASS = "pass"
    FAIL = "fail"  # the rig was measured, and missed a criterion
    ERROR = "error"  # the test itself broke, so nothing is known
    ABORTED = "aborted"  # it was stopped, or never run


def worst(outcomes: Iterable[Outcome]) -> Outcome:
    """Nothing at all is no pass."""
    return max(outcomes, key=list(Outcome).index, default=Outcome.ERROR)


class Halt(Exception):
    """Ends the plan, by way of the safe state."""

    def __init__(self, outcome: Outcome, reason: str) -> None:
        super().__init__(reason)
        self.outcome = outcome


@dataclass(frozen=True)
class Check:
    criterion: str
    value: float
    limit: float
    passed: bool


@dataclass(frozen=True)
class Finding:
    """One sensor in one capture. A value is NaN where it is unknown."""

    sensor: str
    unit: str
    samples: int
    highest: float
    lowest: float
    predicted_highest: float
    predicted_lowest: float
    checks: list[Check]
    problems: list[str]  # why its data cannot be trusted

    @property
    def outcome(self) -> Outcome:
        if self.problems:
            return Outcome.ERROR
        return worst(Outcome.PASS if check.passed else Outcome.FAIL for check in self.checks)


@dataclass(frozen=True)
class Expectation:
    """A rule of `expect`, or anything else that a case is judged by."""

    rule: str
    outcome: Outcome
    found: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.found}"


@dataclass(frozen=True)
class CaptureResult:
    start: int
    end: int
    findings: list[Finding]
    expectations: list[Expectation] = field(default_factory=list)
    traces: Mapping[str, tuple[Times, Values]] = field(default_factory=dict)  # that the rules were judged on


@dataclass
class CaseResult:
    case: Case
    outcome: Outcome = Outcome.ABORTED
    reason: str = "not run"
    ran: bool = False
    seconds: float = 0.0
    captures: list[CaptureResult] = field(default_factory=list)
    others: list[Expectation] = field(default_factory=list)  # that were not met, outside its captures
    loop_delay: LoopDelay | None = None  # of the plan's own emulator

    @property
    def findings(self) -> list[Finding]:
        return [finding for capture in self.captures for finding in capture.findings]

    @property
    def expectations(self) -> list[Expectation]:
        return [*(each for capture in self.captures for each in capture.expectations), *self.others]


@dataclass(slots=True)
class Command:
    time: int
    during: str  # a case's name, "safe state" or "teardown"
    actuator: str
    value: float
    error: str | None  # None once it is acknowledged


@dataclass(frozen=True)
class Note:
    during: str
    kind: str  # "clamped", "late", "skipped" or "unconfirmed"
    text: str


@dataclass
class Results:
    """Filled in as the run goes, and at no moment claiming more than has been shown."""

    plan: Plan
    armed: bool
    started: int
    cases: list[CaseResult]
    data: str | None = None
    finished: bool = False
    halts: list[Halt] = field(default_factory=list)
    safe_state: str = "not run"  # or "completed", "incomplete"
    safe_state_problems: list[str] = field(default_factory=list)
    teardown: str = "not run"  # or "completed", "incomplete"
    commands: list[Command] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)

    @property
    def outcome(self) -> Outcome:
        if self.halts:
            return self.halts[0].outcome
        return worst(case.outcome for case in self.cases) if self.finished else Outcome.ABORTED

    @property
    def unsafe_text(self) -> str:
        return "\n  ".join(
            ["THE SAFE STATE WAS NOT REACHED. Make the equipment safe by hand.", *self.safe_state_problems]
        )

    @property
    def reason(self) -> str:
        if self.halts:
            return "; then ".join(map(str, self.halts))
        if not self.finished:
            return "the run has not finished"
        missed = sum(case.outcome != Outcome.PASS for case in self.cases)
        return f"{missed} of {len(self.cases)} cases did not pass" if missed else ""
