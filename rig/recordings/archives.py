"""Recordings that are compressed with gzip, bzip2 or xz, or packed in a zip or tar archive."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from rig.errors import InputError
from rig.recordings.joining import JoinedRecording, Opener, Part
from rig.recordings.recording import ReadOptions, Recording
from rig.recordings.stand_in import StandIn
from rig.recordings.transcript import reading

MOST_FILES = 10_000
DEEPEST = 3  # archives within archives
_ZIP, _TAR = b"PK\x03\x04", b"ustar"
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}


def is_archive(head: bytes) -> bool:
    return head.startswith(_ZIP) or head[257:262] == _TAR or any(re.match(mark, head) for mark in _STREAMS)


def open_archive(
    path: Path, options: ReadOptions, open_one: Opener, is_wanted: Callable[[str], bool]
) -> Recording:
    """Several files in it are one recording, as if they had been joined."""
    depth = (
        int(path.parent.name.removeprefix("level ")) + 1 if re.fullmatch(r"level \d", path.parent.name) else 1
    )
    if depth > DEEPEST:
        raise InputError(f"{path}: archives are packed too deeply here. Unpack it first.")

    def unpack(folder: Path) -> Recording:
        (folder := folder / f"level {depth}").mkdir()
        room, files = shutil.disk_usage(folder).free // 2, list[Path]()
        with reading(path, "an archive"):
            for name, content in _members(path, is_wanted):
                files.append(folder / re.sub(r"[^\w. ()-]", "_", name)[-100:].lstrip("."))
                if files[-1].exists():
                    files[-1] = folder / f"{len(files)} {files[-1].name}"
                with content, files[-1].open("wb") as copy:
                    while piece := content.read(1 << 20):
                        room -= copy.write(piece)
                        if room < 0 or len(files) > MOST_FILES:
                            raise InputError(f"{path}: it is too large to unpack here. Unpack it yourself.")
        if not files:
            raise InputError(f"{path}: this archive holds no recordings.")
        if len(files) == 1:
            return open_one(files[0], options)
        return JoinedRecording(path, [Part(file) for file in sorted(files)], options, open_one)

    return StandIn(
        path, unpack, lambda text, folder: text.replace(f"{folder / f'level {depth}'}{os.sep}", f"{path}: ")
    )


def _members(path: Path, is_wanted: Callable[[str], bool]) -> Iterator[tuple[str, IO[bytes]]]:
    with path.open("rb") as file:
        head = file.read(16)
    if head.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                if not entry.is_dir() and is_wanted(name := PurePosixPath(entry.filename).name):
                    yield name, archive.open(entry)
    elif tarfile.is_tarfile(path):
        with tarfile.open(path) as tape:
            for member in tape:
                name = PurePosixPath(member.name).name
                if member.isfile() and is_wanted(name) and (content := tape.extractfile(member)):
                    yield name, content
    else:
        yield path.stem, next(kind for mark, kind in _STREAMS.items() if re.match(mark, head)).open(path)
