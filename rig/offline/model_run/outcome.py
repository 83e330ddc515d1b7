"""What a run of the model found, for the report, the console and JSON alike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rig.offline.model_run.envelopes import BAR
from rig.offline.model_run.forces import ForceHistories
from rig.offline.model_run.judgement import RATINGS, Check, judge_envelopes
from rig.offline.model_run.plan import Plan
from rig.offline.model_run.traces import Outline
from rig.plain import a_few
from rig.site.model import Sensor, Site
from rig.site.summary import NOTABLE_ADJUSTMENT
from solver import Envelope, Grid, Network, SteadyState

RULE_NAMES = {
    "max_pressure": "max rating",
    "min_pressure": "min rating",
    "vapour": "vapour",
    "plastic_peak": "plastic: peak",
    "plastic_trough": "plastic: trough",
    "plastic_range": "plastic: range",
    "plastic_surges": "plastic: surges a day",
}


@dataclass(frozen=True)
class Peaks:
    """One sensor's values over every step, in its own unit. They are NaN if the model has none for it."""

    sensor: Sensor
    initial: float
    lowest: float
    lowest_time: float
    highest: float
    highest_time: float

    @property
    def limits_passed(self) -> list[str]:
        high, low = self.sensor.high, self.sensor.low
        passed = {
            "high": high is not None and self.highest > high,
            "low": low is not None and self.lowest < low,
        }
        return [rule for rule, is_passed in passed.items() if is_passed]


@dataclass(frozen=True)
class Outcome:
    site: Site
    network: Network
    plan: Plan
    steady: SteadyState
    grid: Grid
    envelopes: Mapping[str, Envelope]
    outline: Outline
    solver_warnings: Sequence[str]
    forces: ForceHistories

    @cached_property
    def peaks(self) -> list[Peaks]:
        kept = self.outline
        columns = kept.initial, kept.lowest, kept.lowest_time, kept.highest, kept.highest_time
        return [
            Peaks(sensor, *(float(value) if sensor.probe or sensor.drives else math.nan for value in values))
            for sensor, *values in zip(self.site.sensors.values(), *columns, strict=True)
        ]

    @cached_property
    def breaches(self) -> list[Check]:
        """The ratings that are broken, the worst first."""
        return [check for check in self.checks if check.rule in RATINGS and check.kept is False]

    @cached_property
    def checks(self) -> list[Check]:
        """Broken rules first, then those that are kept, each by its margin; then those not judged."""
        return sorted(
            judge_envelopes(self.site, self.envelopes),
            key=lambda check: (check.kept is None, bool(check.kept), check.margin or 0.0),
        )

    @cached_property
    def warnings(self) -> list[str]:
        return [*self._boiling(), *self._cut_short(), *self.solver_warnings, *self.forces.warnings]

    @cached_property
    def grid_notes(self) -> list[str]:
        """Where the grid departs notably from the pipes as they were given."""
        cuts = self.grid.pipes.items()
        notes = []
        if rigid := [name for name, cut in cuts if not cut.reaches]:
            notes.append(f"Too short for the time step, and so moved as rigid columns: {a_few(rigid)}.")
        if shifted := [
            f"{name} {cut.adjustment:+.1%}" for name, cut in cuts if abs(cut.adjustment) > NOTABLE_ADJUSTMENT
        ]:
            notes.append(f"The grid shifts wave speeds: {a_few(shifted)}. A shorter time_step lessens this.")
        return notes

    def _boiling(self) -> Iterator[str]:
        boiling = {check.pipe for check in self.checks if check.rule == "vapour" and not check.kept}
        if pipes := [name for name in self.envelopes if name in boiling]:
            plural = "s" if len(pipes) > 1 else ""
            consequence = (
                'With model.cavitation = "none", what follows is not physical: use "gas".'
                if self.site.settings.cavitation == "none"
                else "The column separates, and the peaks after it rejoins are less certain."
            )
            yield f"The pressure falls to vapour in pipe{plural} {a_few(pipes)}. {consequence}"

    def _cut_short(self) -> Iterator[str]:
        end = (self.plan.steps - 0.5) * self.plan.time_step
        unfinished = [
            peaks.sensor.name
            for peaks in self.peaks
            if peaks.sensor.measures in ("pressure", "head", "level", "volume")
            if max(peaks.highest_time, peaks.lowest_time) > end
            if not math.isclose(peaks.lowest, peaks.highest, rel_tol=1e-6, abs_tol=1e-6)
        ]
        if unfinished:
            yield f"The run ends with {a_few(unfinished)} at an extreme, so worse may follow. Run for longer."

    @cached_property
    def pressure_unit(self) -> tuple[str, float]:
        return pressure_unit(self.site)

    def describe(self, breach: Check) -> str:
        assert breach.value is not None and breach.limit is not None
        unit, size = self.pressure_unit
        side = "above" if breach.rule == "max_pressure" else "below"
        return (
            f"Pipe {breach.pipe} reaches {breach.value / size:.5g} {unit} at {breach.distance:.5g} m, "
            f"{side} its {breach.rule} of {breach.limit / size:.5g} {unit}."
        )

    def verdict(self, check: Check) -> str:
        unit, size = self.pressure_unit
        subject = f"Pipe {check.pipe}, {RULE_NAMES[check.rule]}"
        if check.kept is None or check.value is None or check.limit is None or check.margin is None:
            return f"{subject}: not judged, as {check.why_not_judged}."
        margin = f"{abs(check.margin) / size:.4g} {unit}"
        return (
            f"{subject}: {f'kept with {margin} to spare' if check.kept else f'BROKEN by {margin}'} "
            f"({check.value / size:.4g} against {check.limit / size:.4g} {unit}, at {check.distance:.5g} m)."
        )


def pressure_unit(site: Site) -> tuple[str, float]:
    """The unit of the site's first gauge pressure sensor, else bar, and its size in Pa."""
    for sensor in site.sensors.values():
        if sensor.probe and sensor.probe.quantity == "pressure" and sensor.offset == 0:
            return sensor.unit, sensor.scale
    return "bar", BAR
