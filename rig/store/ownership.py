"""A data folder belongs to one site. Another would inherit its alarms and counters, and delete its data.

A site is known by its `name`. A file with none is named after itself, and many are called site.toml, so the
folder also notes where the file lay.
"""

import tomllib
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from rig.errors import InputError
from rig.site.model import Site
from rig.store.folder import DataFolder
from rig.store.layout import is_data_folder
from rig.store.records import Run

DEFAULT_FOLDERS = Path("surgerig-data")


def check_owner(folder: Path, site: Site) -> None:
    run, file = _latest_run(folder)
    if run and not _is_same_site(site, run, file):
        raise InputError(
            f'{folder}: this folder holds the data of another site, "{run.site_name}"'
            f"{f' of {file}' if file else ''}. Give {site.path} a folder of its own with --data. "
            "If it is the same site, renamed or moved, add --renamed once."
        )


def default_folder(parent: Path, site: Site) -> Path:
    """Named after the site file, and numbered if another file of that name has taken that."""
    for number in count(1):
        folder = parent / (site.path.stem if number == 1 else f"{site.path.stem}-{number}")
        run, file = _latest_run(folder)
        if run is None or not _is_another_file(file, site) or _is_same_site(site, run, file):
            break
    return folder


def _latest_run(path: Path) -> tuple[Run | None, Path | None]:
    with suppress(OSError):  # the writer words that
        if is_data_folder(path) and (run := (folder := DataFolder(path, traceless=True)).latest_run()):
            return run, folder.site_file(run)
    return None, None


def _is_another_file(file: Path | None, site: Site) -> bool:
    with suppress(OSError):
        return file is not None and not file.samefile(site.path)
    return False


def _is_same_site(site: Site, run: Run, file: Path | None) -> bool:
    if site.text == run.site_text:
        return True
    if site.name != run.site_name:
        return False
    if file == site.path.resolve():
        return True
    old, new = _parsed(run.site_text), _parsed(site.text)
    is_named, shares_sensors = "name" in new, not site.sensors.keys().isdisjoint(run.channels)
    if _is_another_file(file, site):
        return is_named and shares_sensors
    return is_named or shares_sensors or old.get("sources") == new.get("sources")


def _parsed(text: str) -> dict[str, Any]:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text)
    return {}
