"""What the commands share: the --json option and the way they print."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from rig.plain import unknown_as_null

WriteSiteOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a new site file, with what the twin has learnt.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file (TOML).")]


def tell(text: str) -> None:
    """Progress and warnings go to standard error, which keeps standard output for the result."""
    print(text, file=sys.stderr, flush=True)


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(unknown_as_null(result), allow_nan=False), flush=True)
