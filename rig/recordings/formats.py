"""Opens a recording by what it holds, whatever it is called."""

from collections.abc import Callable, Iterable
from pathlib import Path

from rig.errors import InputError, suggestion
from rig.recordings.archives import is_archive, open_archive
from rig.recordings.arrays import is_array_file, open_arrays
from rig.recordings.excel import is_workbook, open_workbook
from rig.recordings.folder import FolderRecording
from rig.recordings.influx import InfluxRecording, is_influx_range
from rig.recordings.joining import JoinedRecording, Opener, split_parts
from rig.recordings.lvm import LvmRecording, is_lvm
from rig.recordings.oscilloscope import OscilloscopeRecording, is_oscilloscope
from rig.recordings.parquet import is_parquet, open_parquet
from rig.recordings.recording import ReadOptions, Recording
from rig.recordings.tdms import TdmsRecording, is_tdms
from rig.recordings.text.reader import TextRecording
from rig.recordings.toa5 import is_toa5, open_toa5
from rig.store.layout import is_data_folder

HEAD = 1 << 13  # bytes by which a format is known
# One row a format: whether a file's first bytes are its own, and how to open it. The first to claim it wins.
FORMATS: tuple[tuple[Callable[[bytes], bool], Opener], ...] = (
    (is_workbook, open_workbook),
    (is_archive, lambda path, options: open_archive(path, options, _open_one, _has_likely_name)),
    (is_array_file, open_arrays),
    (is_parquet, open_parquet),
    (is_tdms, TdmsRecording),
    (is_lvm, LvmRecording),
    (is_toa5, open_toa5),
    (is_oscilloscope, OscilloscopeRecording),
    (is_influx_range, InfluxRecording),
    (lambda head: True, TextRecording),
)
_NOT_RECORDINGS = (".toml", ".md", ".pdf", ".png", ".jpg", ".jpeg", ".html", ".docx", ".ini", ".tdms_index")


def open_recording(path: Path, options: ReadOptions) -> Recording:
    """`path` is a file, a data folder, or several of them joined (see `joining`)."""
    if parts := split_parts(path):
        return JoinedRecording(path, parts, options, _open_one)
    return _open_one(path, options)


def files_of(path: Path) -> list[Path]:
    """The files or data folders that one recording is made of."""
    return [part.path for part in split_parts(path)] or [path]


def expand_folders(paths: Iterable[Path]) -> list[Path]:
    """One path a recording: a folder that is no data folder stands for what is in it, in order of name."""
    found = []
    for path in paths:
        if split_parts(path) or not path.is_dir() or is_data_folder(path):
            found.append(path)
        elif inside := sorted(filter(_may_be_recording, path.iterdir())):
            found += inside
        else:
            raise InputError(f"{path}: this is not a data folder, and it holds no recordings.")
    return found


def _may_be_recording(path: Path) -> bool:
    return _has_likely_name(path.name) and (not path.is_dir() or is_data_folder(path))


def _has_likely_name(name: str) -> bool:
    name = name.lower()
    return not (
        name.startswith((".", "~$", "readme", "license", "thumbs.db")) or name.endswith(_NOT_RECORDINGS)
    )


def _open_one(path: Path, options: ReadOptions) -> Recording:
    if path.is_dir():
        return FolderRecording(path)
    if not path.exists():
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = f" {suggestion(path.name, sorted(beside))}" if beside else ""
        raise InputError(f"{path}: there is no such file or folder.{hint}")
    if not path.is_file():
        raise InputError(f"{path}: a recording is read more than once, so save this stream to a file first.")
    with path.open("rb") as file:
        head = file.read(HEAD)
    return next(opener for claims, opener in FORMATS if claims(head))(path, options)
