"""Result files that appear whole or not at all."""

import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from rig.errors import InputError


@contextmanager
def staged(folder: Path, outdated: Sequence[Path] = ()) -> Iterator[Path]:
    """Gives a scratch folder, whose files replace their namesakes in `folder` if the block succeeds.

    The `outdated` files of an earlier run then go too, whether or not anything replaces them.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder}: this is a file. Name a folder for the results.")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with _scratch_in(folder) as scratch:
            yield scratch
            results = sorted(scratch.iterdir())
            targets = [folder / result.name for result in results]
            for path in (*targets, *outdated):
                _check_replaceable(path)
            for path in set(outdated).difference(targets):
                path.unlink(missing_ok=True)
            for result in results:
                result.replace(folder / result.name)
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """Only its owner may read one of `tempfile`'s, and on Windows the files made there inherit that."""
    scratch = folder / f".unfinished-{secrets.token_hex(4)}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _check_replaceable(path: Path) -> None:
    # Windows locks a file that a spreadsheet has open. Finding out late would mix old results with new.
    try:
        path.open("r+b").close()
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(
            f"{path}: cannot be replaced ({error.strerror}). Close or move it, or choose another --out."
        ) from None
