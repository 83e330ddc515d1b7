"""`surgerig simulate`: the model alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.console import JsonOption, SiteArgument, print_json, tell

if TYPE_CHECKING:
    from rig.offline.model_run.outcome import Outcome

_MOST_LINES = 12


def simulate(
    site: SiteArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the traces, envelope and report.")],
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help='Such as "20s". Overrides model.duration.')
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Run the model alone, and write its traces, envelope and report."""
    from rig.api import simulating
    from rig.offline.simulate import FILES
    from rig.outputs.forces import FORCES

    outcome = simulating.simulate(site, duration, out=out)._outcome
    files = {kind: str(out / name) for kind, name in FILES.items()}
    if outcome.forces.peaks:
        files["forces"] = str(out / FORCES)
    for note in (*outcome.plan.notes, *outcome.grid_notes):
        tell(note)
    for line in _shortened([f"warning: {warning}" for warning in outcome.warnings]):
        tell(line)
    if as_json:
        print_json({**_as_json(outcome), "files": files})
    else:
        print(*_as_text(outcome), f"Wrote {', '.join(files.values())}", sep="\n")


def _as_json(outcome: "Outcome") -> dict[str, object]:
    return {
        "site": outcome.site.name,
        "duration_s": outcome.plan.duration,
        "time_step_s": outcome.plan.time_step,
        "sensors": {
            peaks.sensor.name: {
                "unit": peaks.sensor.unit,
                "initial": peaks.initial,
                "min": peaks.lowest,
                "min_time": peaks.lowest_time,
                "max": peaks.highest,
                "max_time": peaks.highest_time,
                "limits_passed": peaks.limits_passed,
            }
            for peaks in outcome.peaks
        },
        "breaches": [
            {
                "pipe": breach.pipe,
                "rule": breach.rule,
                "distance_m": breach.distance,
                "pressure_pa": breach.value,
                "limit_pa": breach.limit,
            }
            for breach in outcome.breaches
        ],
        "checks": [
            {
                "pipe": check.pipe,
                "rule": check.rule,
                "kept": check.kept,
                "value_pa": check.value,
                "limit_pa": check.limit,
                "margin_pa": check.margin,
                "distance_m": check.distance,
                "why_not_judged": check.why_not_judged,
            }
            for check in outcome.checks
        ],
        "forces": [peaks.as_json() for peaks in outcome.forces.peaks],
        "pipes": {
            name: {
                "wave_speed_m_s": outcome.network.pipes[name].wave_speed,
                "reaches": cut.reaches,
                "adjustment": cut.adjustment,
            }
            for name, cut in outcome.grid.pipes.items()
        },
        "warnings": [*outcome.plan.notes, *outcome.grid_notes, *outcome.warnings],
    }


def _as_text(outcome: "Outcome") -> list[str]:
    plan = outcome.plan
    sensors = [
        f"  {peaks.sensor.name} [{peaks.sensor.unit}]: starts at {peaks.initial:.5g}, "
        f"min {peaks.lowest:.5g} at {peaks.lowest_time:.5g} s, "
        f"max {peaks.highest:.5g} at {peaks.highest_time:.5g} s"
        + "".join(f"; goes beyond its {rule} limit" for rule in peaks.limits_passed)
        for peaks in sorted(outcome.peaks, key=lambda peaks: not peaks.limits_passed)
        if peaks.sensor.probe
    ]
    forces = [
        peaks.line(f"{peaks.lowest_time:.5g} s", f"{peaks.highest_time:.5g} s")
        for peaks in sorted(outcome.forces.peaks, key=lambda peaks: -peaks.peak)
    ]
    return [
        f"{outcome.site.name}: {plan.duration:g} s in steps of {plan.time_step:.4g} s",
        *_shortened(sensors),
        *_shortened([outcome.describe(breach) for breach in outcome.breaches]),
        "Limits, the worst first:",
        *_shortened([f"  {outcome.verdict(check)}" for check in outcome.checks]),
        *(["Forces between bends, positive towards the pipe's end:", *_shortened(forces)] if forces else []),
    ]


def _shortened(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + ([f"... and {rest} more, in the report."] if rest > 0 else [])
