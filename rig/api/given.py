"""What a program may give in place of a site, a path or a time."""

import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from pathlib import Path

from rig.errors import InputError
from rig.site.load import load_site
from rig.site.model import Site
from rig.site.units import parse_duration

PathLike = str | os.PathLike[str]
SiteLike = Site | PathLike
Duration = str | float  # "20 s", or seconds


class Scratch:
    """A temporary folder that lasts for as long as the result which reads from it."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="surgerig-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)


def site_of(site: SiteLike) -> Site:
    return site if isinstance(site, Site) else load_site(Path(site))


def paths_of(given: PathLike | Iterable[PathLike]) -> list[Path]:
    paths = [Path(given)] if isinstance(given, str | os.PathLike) else [Path(each) for each in given]
    if not paths:
        raise InputError("No recording is given. Name one after the site file.")
    return paths


def seconds_of(duration: Duration) -> float:
    if isinstance(duration, str):
        return parse_duration(duration)
    if not 0 < duration < math.inf:
        raise InputError(f'a duration must be more than zero, like "20 s", and not {duration}.')
    return float(duration)
