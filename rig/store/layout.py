"""The files of a data folder, its version, and the lock that admits one writer."""

import json
import os
import sqlite3
from contextlib import closing
from pathlib import Path

from rig.errors import InputError

FORMAT = 1
MARKER = "surgerig.json"
DATABASE = "surgerig.sqlite"
LOCK = "surgerig.lock"
PENDING = "alarms.pending"

_MARKER_DRAFT = f"{MARKER}.new"
# What a start that was killed before it wrote the marker leaves behind, and what systems put in any folder.
_NOT_FOREIGN = {
    *(DATABASE + ending for ending in ("", "-wal", "-shm", "-journal")),
    *(LOCK, _MARKER_DRAFT, ".DS_Store", ".gitkeep", "Thumbs.db", "desktop.ini", "lost+found"),
}


def is_data_folder(path: Path) -> bool:
    return (path / MARKER).is_file()


def segment_path(folder: Path, stream: str, segment: int) -> Path:
    return folder / stream / f"{segment // 1000:05d}" / f"{segment:08d}.arrows"


def sqlite_uri(path: Path, options: str) -> str:
    uri = path.absolute().as_uri()
    if not uri.startswith("file:///"):  # a Windows share, whose server SQLite wants as part of the path
        uri = uri.replace("file://", "file:////", 1)
    return f"{uri}?{options}"


def refuse_newer(place: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{place}: a newer surgerig wrote this, in format {version}, and this one knows only "
            f"up to format {FORMAT}. Upgrade surgerig."
        )


def check_marker(folder: Path) -> None:
    marker = folder / MARKER
    try:
        if not folder.exists():
            raise InputError(f"{folder}: there is no such folder.")
        if not is_data_folder(folder):
            raise InputError(
                f"{folder}: this is not a surgerig data folder, as it has no {MARKER}. "
                "Give the folder that `run` or `demo` recorded into."
            )
        version = int(json.loads(marker.read_bytes())["format"])
    except OSError as error:
        raise InputError(f"{marker}: cannot be read: {error.strerror}.") from error
    except (ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f'{marker}: is damaged. It should hold {{"format": {FORMAT}}}.') from error
    refuse_newer(folder, version)


def write_marker(folder: Path) -> None:
    draft = folder / _MARKER_DRAFT
    with draft.open("w", encoding="utf-8") as file:
        file.write(json.dumps({"format": FORMAT}) + "\n")
        file.flush()
        os.fsync(file.fileno())
    draft.replace(folder / MARKER)


def check_claimable(folder: Path) -> None:
    """Refuses what `claim` would, and changes nothing."""
    if is_data_folder(folder):
        check_marker(folder)
    elif folder.is_file():
        raise InputError(f"{folder}: this is a file. Give a new or empty folder for the data.")
    elif folder.exists() and (foreign := sorted({entry.name for entry in folder.iterdir()} - _NOT_FOREIGN)):
        raise InputError(
            f'{folder}: this folder holds other files, such as "{foreign[0]}", and is not a surgerig '
            "data folder. Give a new or empty folder for the data."
        )
    if is_claimed(folder):
        raise _in_use(folder)


def _in_use(folder: Path) -> InputError:
    return InputError(
        f"{folder}: another monitor is recording into this folder. Stop it, or give another folder."
    )


def claim(folder: Path) -> sqlite3.Connection:
    """Makes `folder` if need be and locks it, until the result is closed or the process dies.

    The lock is a transaction on an empty SQLite file: that works on every system, between threads as well as
    processes, and `is_claimed` can test it with no right to write.
    """
    check_claimable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    # The timeout outlasts a reader's look at the lock.
    lock = sqlite3.connect(folder / LOCK, timeout=0.3, isolation_level=None, check_same_thread=False)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise _in_use(folder) from error
    return lock


def is_claimed(folder: Path) -> bool:
    try:
        with closing(sqlite3.connect(sqlite_uri(folder / LOCK, "mode=ro"), 0, uri=True)) as lock:
            lock.execute("SELECT count(*) FROM sqlite_master").fetchall()
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
