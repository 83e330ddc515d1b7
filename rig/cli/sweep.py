"""`surgerig sweep`: the model for many values, judged against the site's limits."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.console import JsonOption, SiteArgument, print_json, tell

if TYPE_CHECKING:
    from rig.offline.sweep.study import Study

_VARY = 'Values "1,2,5 m3", a range "1..9 m3", "1..9 m3:5" or "1..9 m3 step 2 m3". Repeat it for a grid.'


def sweep(
    site: SiteArgument,
    vary: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUES", help=_VARY)] = None,
    smallest: Annotated[
        str | None, typer.Option(metavar="KEY=LOW..HIGH", help="Find the least value that meets the limits.")
    ] = None,
    scale_vessel: Annotated[
        bool, typer.Option("--scale-vessel", help="Keep a vessel's gas and total volumes in proportion.")
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the table and report.")] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="Run each case for just this long.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Processes; default one a core.")] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Vary site values, or find the smallest protection that meets the limits."""
    from rig.errors import InputError
    from rig.offline.sweep import study as studies
    from rig.offline.sweep.report import FILES, write_files
    from rig.outputs.staging import staged
    from rig.site.load import load_site
    from rig.site.units import parse_duration

    if bool(vary) == bool(smallest):
        raise InputError(
            'Give either --vary or --smallest, like --vary "valves.outlet.closing_time=2..20 s".'
        )
    seconds = None if duration is None else parse_duration(duration)
    options = studies.Options(duration=seconds, scale_vessel=scale_vessel, jobs=jobs, dask=dask)
    loaded = load_site(site)
    with staged(out) if out else nullcontext() as scratch:
        if smallest:
            study = studies.find_smallest(loaded, smallest, options)
        else:
            study = studies.vary(loaded, vary or [], options)
        if scratch:
            write_files(study, scratch)
    files = {kind: str(out / name) for kind, name in FILES.items()} if out else {}
    for warning in study.warnings:
        tell(f"warning: {warning}")
    if as_json:
        print_json({**_as_json(study), "files": files})
    else:
        print(*_as_text(study), *([f"Wrote {', '.join(files.values())}"] if files else []), sep="\n")
    if study.having("error") if vary else study.smallest is None:
        raise typer.Exit(1)


def _as_json(study: "Study") -> dict[str, object]:
    keys = [knob.key for knob in study.knobs]
    found = {"smallest": study.smallest, "fails_again": [value for (value, *_) in study.failing_again]}
    return {
        "site": study.site.name,
        "units": {knob.key: knob.unit for knob in study.knobs},
        "cases": [
            {
                "values": dict(zip(keys, setting, strict=True)),
                "verdict": case.verdict,
                "min_pressure_pa": case.lowest,
                "max_pressure_pa": case.highest,
                "most_gas_m3": case.most_gas,
                "duration_s": case.duration,
                "reasons": case.reasons,
            }
            for setting, case in study.cases.items()
        ],
        **(found if study.is_search else {}),
        "conclusion": study.conclusion,
        "warnings": study.warnings,
    }


def _as_text(study: "Study") -> list[str]:
    from rig.offline.model_run.outcome import pressure_unit

    unit, size = pressure_unit(study.site)
    lines = [f"{study.site.name}: {' / '.join(knob.key for knob in study.knobs)}"]
    width = max(len(study.shown(setting)) for setting in study.cases)
    for setting, case in study.cases.items():
        extremes = f"{case.lowest / size:7.4g} to {case.highest / size:6.4g} {unit}  " if case.pipes else ""
        reason = "".join(f": {text}" for text in case.reasons[:1])
        lines.append(f"  {study.shown(setting):>{width}}  {extremes}{case.verdict}{reason}")
    return [*lines, study.conclusion]
