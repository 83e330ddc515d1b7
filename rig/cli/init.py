"""`surgerig init`: a starter site file."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rig.cli.console import JsonOption, print_json


class Kind(StrEnum):
    TEST_LINE = "test-line"
    PUMP_STATION = "pump-station"
    TEACHING_RIG = "teaching-rig"


def init(
    path: Annotated[Path, typer.Argument(help="The file to write, or a folder for site.toml.")] = Path(
        "site.toml"
    ),
    kind: Annotated[Kind, typer.Option(help="What to start from.")] = Kind.PUMP_STATION,
    as_json: JsonOption = False,
) -> None:
    """Write a commented site file to start from. It never overwrites a file."""
    from rig.site.starters import write_starter

    path = path / "site.toml" if path.is_dir() else path
    plan = write_starter(kind.value, path)
    if as_json:
        print_json({"path": str(path), "kind": kind.value, **({"plan": str(plan)} if plan else {})})
    elif plan:
        print(f'Wrote {path} and its test plan. Try it with no equipment: surgerig test "{plan}" --emulate')
    else:
        print(f'Wrote {path}. Put in your own values, then run: surgerig check "{path}"')
