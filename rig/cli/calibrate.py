"""`surgerig calibrate`: fit numbers of the site to recorded events."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.console import JsonOption, SiteArgument, print_json
from rig.cli.reading import RECORDINGS_HELP, reads_recordings
from rig.errors import InputError, suggestion

if TYPE_CHECKING:
    from rig.recordings.recording import ReadOptions
    from rig.site.model import Site

FIT_HELP = (
    'Such as pipes.P1.wave_speed; several may follow. KEY+KEY share a value; "KEY=LOW..HIGH" is bounded. '
    "Without it, what the recordings can tell is fitted."
)
FILE_SUFFIXES = (".csv", ".txt", ".tsv", ".dat", ".xlsx", ".xls", ".lvm", ".tdms", ".parquet")


@reads_recordings
def calibrate(
    site_file: SiteArgument,
    recordings: Annotated[list[str], typer.Argument(metavar="RECORDING...", help=RECORDINGS_HELP)],
    fit: Annotated[list[str] | None, typer.Option(metavar="KEY...", help=FIT_HELP)] = None,
    use: Annotated[
        list[str] | None,
        typer.Option(metavar="SENSOR", help="Fit to this sensor, and only score the rest. Repeatable."),
    ] = None,
    hold_out: Annotated[
        list[str] | None,
        typer.Option(metavar="SENSOR|RECORDING", help="Score it without fitting to it. Repeatable."),
    ] = None,
    flow: Annotated[
        str | None,
        typer.Option(
            metavar="QUANTITY", help='The steady flow before the first event, like "1.4 L/s". It is held.'
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="SITE", help="The new site file, or a folder for site.toml.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --out if it exists.")] = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Cores to use; all by default.")
    ] = None,
    as_json: JsonOption = False,
    *,
    options: "ReadOptions",
    units: dict[str, str],
) -> None:
    """Fit wave speeds, friction and other numbers of the site to recorded events."""
    from rig.api import calibrating
    from rig.calibration.parameters import read_parameters
    from rig.outputs.staging import staged
    from rig.recordings.formats import expand_folders
    from rig.site.load import load_site

    site = load_site(site_file)
    keys = [*(fit or []), *(word for word in recordings if fit and _is_key(word))]
    read_parameters(site, keys)  # a wrong key is told before a missing file
    paths = [Path(word) for word in recordings if word not in keys]
    held = [
        word if word in site.sensors else _held_recording(site, word, recordings) for word in hold_out or []
    ]
    if out is not None:
        out = _new_file(
            out, [site_file, *expand_folders([*paths, *(h for h in held if isinstance(h, Path))])], overwrite
        )
    result = calibrating.calibrate(
        site, paths, keys, use=use or [], hold_out=held, flow=flow, options=options, units=units, jobs=jobs
    )._calibration
    if out is not None:
        with staged(out.parent) as scratch:
            (scratch / out.name).write_text(result.site.text, encoding="utf-8")
    if as_json:
        print_json(result.as_json() | {"path": out and str(out)})
    else:
        print(
            result.as_text(), f"Wrote {out}." if out else "Add --out FILE to write the new site.", sep="\n\n"
        )


def _is_key(word: str) -> bool:
    """All but the first key after a --fit arrive among the recordings."""
    from rig.site.load import TOP_KEYS

    section, dot, _ = word.partition(".")
    is_file = (
        word.lower().endswith(FILE_SUFFIXES) or "/" in section or ("*" not in word and Path(word).exists())
    )
    return bool(dot and not is_file and get_close_matches(section.lower(), TOP_KEYS, cutoff=0.7))


def _held_recording(site: "Site", word: str, recordings: Sequence[str]) -> Path:
    """It may be named by its path, or by its name alone if it is among the recordings."""
    from rig.recordings.formats import expand_folders

    if Path(word).exists() or word in recordings:
        return Path(word)
    given = expand_folders(map(Path, recordings))
    named = [path for path in given if word in (path.name, path.stem)]
    if len(named) > 1:
        raise InputError(
            f'--hold-out: several recordings are called "{word}". Give its path, like {named[0]}.'
        )
    if not named:
        hint = suggestion(word, [*site.sensors, *(path.name for path in given if path.exists())])
        raise InputError(f'--hold-out: there is no sensor or recording "{word}". {hint}')
    return named[0]


def _new_file(out: Path, inputs: Sequence[Path], overwrite: bool) -> Path:
    if out.is_dir() or not (out.suffix or out.exists()):
        out /= "site.toml"
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is one of the inputs. Give another name, such as calibrated.toml.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} already exists and is left as it is. Give another name, or --overwrite.")
    return out
