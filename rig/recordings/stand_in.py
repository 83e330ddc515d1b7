"""A recording that is read by way of temporary files, and still goes by its own name."""

import shutil
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

from firmware_interface.samples import Block
from rig.errors import InputError
from rig.recordings.recording import Recording, Run


def scratch_folder(owner: object) -> Path:
    """It is removed when its owner is."""
    folder = mkdtemp(prefix="surgerig-")
    weakref.finalize(owner, shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


class StandIn:
    """`make` fills a folder and opens what is in it. `reword` mends a message that names that folder."""

    def __init__(
        self, path: Path, make: Callable[[Path], Recording], reword: Callable[[str, Path], str]
    ) -> None:
        self.path, self._reword, self._folder = path, reword, scratch_folder(self)
        with self._rewording():
            inner = make(self._folder)
        self.dated, self.by_sensor, self.findings = inner.dated, inner.by_sensor, inner.findings
        self.runs: Sequence[Run] = [Run(run.channels, partial(self._blocks, run)) for run in inner.runs]

    def _blocks(self, run: Run, keys: Sequence[str]) -> Iterator[Block]:
        with self._rewording():
            yield from run.blocks(keys)

    @contextmanager
    def _rewording(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self._reword(str(error), self._folder)) from None
