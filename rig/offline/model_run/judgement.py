"""How each pipe's envelope stands against its rating, the vapour pressure and the plastic-pipe rules."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from rig.site.cycling import Shell
from rig.site.model import Rating, Site
from solver import Envelope, Fluid
from solver.handbook.plastic_rules import judge_peak, judge_range, judge_trough

NEAR_VAPOUR = 1000.0  # Pa; a gas cavity only ever approaches the vapour pressure
_ROUNDING = 1e-6  # Pa; an open end at a rating of 0 bar is no breach
RATINGS = ("max_pressure", "min_pressure")
_FLOORS = ("min_pressure", "vapour", "plastic_trough")


@dataclass(frozen=True)
class Check:
    """One rule, at the worst point of one pipe. Pressures are gauge, in Pa."""

    pipe: str
    rule: str  # max_pressure, min_pressure, vapour, or plastic_ and then peak, trough, range or surges
    value: float | None
    limit: float | None
    distance: float | None
    kept: bool | None  # None where it cannot be told
    why_not_judged: str | None = None

    @property
    def margin(self) -> float | None:
        """What is left before the limit: negative beyond it."""
        if self.value is None or self.limit is None:
            return None
        return self.value - self.limit if self.rule in _FLOORS else self.limit - self.value


def judge_envelopes(site: Site, envelopes: Mapping[str, Envelope]) -> list[Check]:
    """Every rule that applies to each pipe, in the pipes' order."""
    assert site.network is not None
    checks: list[Check] = []
    for name, pipe in envelopes.items():
        checks += _general(name, pipe, site.ratings.get(name, Rating()), site.network.fluid)
        if (shell := site.cycling.pipes.get(name, Shell())).plastic_rules:
            checks += _plastic(name, pipe, shell.allowed_pressure)
    return checks


def _general(name: str, pipe: Envelope, rating: Rating, fluid: Fluid) -> Iterator[Check]:
    (highest, top), (lowest, bottom) = _extremes(pipe)
    if (most := rating.max_pressure) is None:
        yield Check(name, "max_pressure", highest, None, top, None, "the pipe has no max_pressure")
    else:
        yield Check(name, "max_pressure", highest, most, top, highest <= most + _ROUNDING)
    if (least := rating.min_pressure) is not None:
        yield Check(name, "min_pressure", lowest, least, bottom, lowest >= least - _ROUNDING)
    boiling = fluid.vapour_pressure - fluid.atmosphere + NEAR_VAPOUR
    yield Check(name, "vapour", lowest, boiling, bottom, lowest > boiling)


def _plastic(name: str, pipe: Envelope, allowed: float | None) -> Iterator[Check]:
    (highest, top), (lowest, bottom) = _extremes(pipe)
    ranges = pipe.max_pressure - pipe.min_pressure
    why = "the pipe has no max_pressure" if allowed is None else "the rule is for pipe rated 10 bar or more"
    for verdict, distance in (
        (judge_peak(highest, allowed), top),
        (judge_trough(lowest, allowed), bottom),
        (judge_range(float(ranges.max()), allowed), float(pipe.distance[ranges.argmax()])),
    ):
        reason = why if verdict.kept is None else None
        rule = f"plastic_{verdict.rule}"
        yield Check(name, rule, verdict.value, verdict.limit, distance, verdict.kept, reason)
    yield Check(name, "plastic_surges", None, None, None, None, "one run cannot tell how many come in a day")


def _extremes(pipe: Envelope) -> tuple[tuple[float, float], tuple[float, float]]:
    """The highest and the lowest pressure, each with its distance."""
    top, bottom = pipe.max_pressure.argmax(), pipe.min_pressure.argmin()
    return (
        (float(pipe.max_pressure[top]), float(pipe.distance[top])),
        (float(pipe.min_pressure[bottom]), float(pipe.distance[bottom])),
    )
