"""`surgerig export`: an event or a time range of a data folder, as CSV or Parquet."""

from pathlib import Path
from typing import Annotated

import typer

from rig.cli.console import JsonOption, print_json
from rig.cli.folders import DataArgument, open_data_folder
from rig.cli.moments import WHEN, read_moment
from rig.errors import InputError


def export(
    data: DataArgument,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A name that ends in .csv or .parquet.")],
    event: Annotated[str | None, typer.Option(metavar="ID", help="As `events` lists it.")] = None,
    since: Annotated[str | None, typer.Option("--from", metavar="WHEN", help=WHEN)] = None,
    until: Annotated[str | None, typer.Option("--to", metavar="WHEN", help="Written like --from.")] = None,
    sensors: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Only these sensors. Repeatable.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write an event or a time range as CSV or Parquet, with predictions. The monitor may be running."""
    from rig.offline.export import select_event, select_range, write_export
    from rig.outputs.staging import staged
    from rig.store.events import find_event, read_capture

    if out.suffix.lower() not in (".csv", ".parquet") or out.is_dir():
        raise InputError(f"--out {out}: name a file that ends in .csv or .parquet.")
    _check_free(out, force)
    first, last = read_moment("--from", since), read_moment("--to", until)
    folder = open_data_folder(data, traceless=True)
    if event is not None and first is None and last is None:
        if (found := find_event(folder, event)) is None:
            raise InputError(
                f'{data}: it has no event "{event}". `surgerig events` lists them with their IDs.'
            )
        selection = select_event(read_capture(data, found.id))
    elif event is not None or first is None or last is None:
        raise InputError("Give either --event ID, or both --from and --to.")
    elif first >= last:
        raise InputError(f'--from "{since}" is not before --to "{until}". Swap them.')
    else:
        selection = select_range(folder, first, last)
    if sensors:
        known = {signal.sensor for signal in selection.signals}
        names = [
            name
            for text in sensors
            for name in ([text] if text in known else map(str.strip, text.split(",")))
        ]
        selection = selection.only(names)
    with staged(out.parent) as scratch:
        rows = write_export(selection, scratch / out.name)
        _check_free(out, force)
    written = list(dict.fromkeys(signal.sensor for signal in selection.signals))
    if as_json:
        print_json(
            {"file": str(out), "rows": rows, "sensors": written, "warnings": list(map(str, folder.damage))}
        )
    else:
        print(f"Wrote {rows} rows of {', '.join(written)} to {out}")


def _check_free(out: Path, force: bool) -> None:
    if out.exists() and not force:
        raise InputError(f"--out {out}: it exists. Choose another name, or add --force to replace it.")
