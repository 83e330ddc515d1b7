"""Finding and opening the data folder that a command is to read."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.errors import InputError

if TYPE_CHECKING:
    from rig.store.folder import DataFolder

DataArgument = Annotated[
    Path, typer.Argument(metavar="DATA", help="The folder that `run` or `demo` records into.")
]


def open_data_folder(path: Path, *, traceless: bool = False) -> "DataFolder":
    from rig.store.folder import DataFolder
    from rig.store.layout import is_data_folder

    with suppress(OSError):  # DataFolder words that
        if not is_data_folder(path):
            _refuse_recording(path)
    return DataFolder(path, traceless=traceless)


def _refuse_recording(path: Path) -> None:
    """Whoever gives a recording, or the results made of one, is after what `replay` prints."""
    from rig.offline.replay import TRACES

    if path.is_file():
        what, recording = "it is a file", "RECORDING"
    elif (path / TRACES).is_file():
        what, recording = "it holds the results of `replay` or `simulate`", f'"{path / TRACES}"'
    else:
        return
    raise InputError(
        f"{path}: this is not a surgerig data folder, as {what}. Only `run`, `demo` and `test` record one. "
        "To list a recording's alarms and events, with every figure if you add --json, run:\n"
        f"  surgerig replay SITE {recording}"
    )


def only_data_folder() -> Path:
    from rig.store.layout import is_data_folder
    from rig.store.ownership import DEFAULT_FOLDERS

    if is_data_folder(Path()):
        return Path()
    found = sorted(filter(is_data_folder, DEFAULT_FOLDERS.glob("*/")))
    if len(found) != 1:
        there = (
            f"There are several: {', '.join(map(str, found))}" if found else f"None is in {DEFAULT_FOLDERS}"
        )
        raise InputError(f"name the data folder that `run` or `demo` recorded into. {there}.")
    return found[0]
