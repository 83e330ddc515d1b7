"""`surgerig validate`: the model against measurements."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.batch import DaskOption, JobsOption
from rig.cli.console import JsonOption, SiteArgument, print_json, tell
from rig.cli.reading import RECORDINGS_HELP, reads_recordings
from rig.plain import table_lines

if TYPE_CHECKING:
    from rig.recordings.recording import ReadOptions
    from rig.site.model import Site
    from rig.validation.outcome import Assessment

FAILED = 1


@reads_recordings
def validate(
    site_file: SiteArgument,
    recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...", help=RECORDINGS_HELP)],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write report.html, validation.json and junit.xml here."),
    ] = None,
    as_json: JsonOption = False,
    jobs: JobsOption = None,
    dask: DaskOption = None,
    *,
    options: "ReadOptions",
    units: dict[str, str],
) -> None:
    """Judge the model on recorded events, and name the likely cause of a mismatch."""
    from rig.api import validating
    from rig.validation.results import as_data

    result = validating.validate(
        site_file, recordings, out=out, options=options, units=units, jobs=jobs, dask=dask
    )
    validation, site = result._validation, result._validation.site
    for each in validation.assessments:
        for note in each.notes:
            tell(f"note: {each.name}: {note}")
        if not as_json:
            print("\n".join(_lines(site, each)), end="\n\n")
    if as_json:
        print_json(as_data(validation))
    else:
        print(f"Verdict: {validation.verdict}")
    if out is not None:
        tell(f"Wrote {out / validating.REPORT}, {validating.RESULTS} and {validating.JUNIT}")
    if validation.verdict != "pass":
        raise typer.Exit(FAILED)


def _lines(site: "Site", each: "Assessment") -> Iterator[str]:
    import math

    from rig.validation.report import cause_text

    yield f"{each.name}: {each.verdict}"
    if not each.error:
        yield f"  {each.basis}"
        rows = [("sensor", "role", "unit", "peak", "predicted", "NSE", "")]
        for name, outcome in each.sensors.items():
            sensor, scores = site.sensors[name], outcome.scores
            figures = (scores.measured.peak, ".5g"), (scores.predicted.peak, ".5g"), (scores.nse, ".3f")
            peak, predicted, nse = (format(x, style) if math.isfinite(x) else "-" for x, style in figures)
            verdict = outcome.verdict or f"not counted: {outcome.not_counted}"
            rows.append((name, sensor.role, sensor.unit, peak, predicted, nse, verdict))
        yield from (f"  {line}" for line in table_lines(rows))
    yield from (f"  - {reason}" for reason in each.reasons)
    for place, cause in enumerate(each.causes):
        yield f"  {'Also possible' if place else 'Likely cause'}. {cause_text(cause)}"
