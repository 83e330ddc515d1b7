"""Commented site files to start from. One may have a test plan, which is written beside it."""

import json
from importlib.resources import files
from pathlib import Path

from rig.errors import InputError


def write_starter(kind: str, path: Path) -> Path | None:
    """Gives the path of its plan, if it has one. It never overwrites a file."""
    texts = {path: files(__package__).joinpath(f"{kind}.toml").read_text(encoding="utf-8")}
    plan = None
    if (source := files(__package__).joinpath(f"{kind}-plan.toml")).is_file():
        plan = path.with_name("plan.toml" if path.stem == "site" else f"{path.stem}-plan.toml")
        name = json.dumps(path.name, ensure_ascii=False)
        texts[plan] = source.read_text(encoding="utf-8").replace('"site.toml"', name)
    for taken in (each for each in texts if each.exists() or each.is_symlink()):
        raise InputError(f"{taken} already exists and is left as it is. Give another name.")
    if not path.parent.exists():
        path.parent.mkdir(parents=True)
    for each, text in texts.items():
        with each.open("x", encoding="utf-8") as file:
            file.write(text)
    return plan
