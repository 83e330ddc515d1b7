"""The model alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rig.api.given import Duration, PathLike, Scratch, SiteLike, seconds_of, site_of
from rig.api.traces import HasTraces, Traces, read_traces
from rig.offline.model_run.outcome import Outcome
from rig.offline.simulate import FILES, simulate_site


@dataclass(frozen=True)
class Extremes:
    unit: str
    lowest: float
    highest: float


@dataclass(frozen=True, eq=False)
class SimulationResult(HasTraces):
    sensors: Mapping[str, Extremes]  # over every step of the model
    breaches: list[str]  # of the pipes' ratings
    warnings: list[str]
    recording: Path  # its traces.csv, which `replay` and `validate` take
    _outcome: Outcome = field(repr=False)
    _scratch: Scratch | None = field(repr=False)

    def _traces(self) -> Traces:
        return read_traces(self.recording, dated=False)


def simulate(
    site: SiteLike, duration: Duration | None = None, *, out: PathLike | None = None
) -> SimulationResult:
    """With `out`, it also writes the envelope and the report there, as the command does."""
    scratch = Scratch() if out is None else None
    folder = scratch.path if scratch else Path(out or "")
    seconds = None if duration is None else seconds_of(duration)
    outcome = simulate_site(site_of(site), folder, seconds, with_report=scratch is None)
    return SimulationResult(
        {each.sensor.name: Extremes(each.sensor.unit, each.lowest, each.highest) for each in outcome.peaks},
        [*map(outcome.describe, outcome.breaches)],
        [*outcome.plan.notes, *outcome.grid_notes, *outcome.warnings],
        folder / FILES["traces"],
        outcome,
        scratch,
    )
