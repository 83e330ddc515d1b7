"""A table in another format, read by way of temporary text so that it follows the rules of text."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv

from rig.errors import InputError
from rig.recordings.recording import ReadOptions
from rig.recordings.stand_in import StandIn
from rig.recordings.text.reader import TextRecording


class Transcript(StandIn):
    """`write` gives UTF-8 with tabs between cells. `place` stands for the file in messages."""

    def __init__(
        self, path: Path, options: ReadOptions, write: Callable[[BinaryIO], None], place: str
    ) -> None:
        def transcribe(folder: Path) -> TextRecording:
            with (folder / path.name).open("wb") as file:
                write(file)
            return TextRecording(folder / path.name, replace(options, encoding="utf-8"))

        def reword(message: str, folder: Path) -> str:
            return re.sub(r"\bline (?=\d)", "row ", message.replace(str(folder / path.name), place))

        super().__init__(path, transcribe, reword)


def write_columns(file: BinaryIO, labels: Sequence[str], batches: Iterable[Sequence[pa.Array]]) -> None:
    file.write(("\t".join(map(one_line, labels)) + "\n").encode())
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
    for columns in batches:
        pyarrow.csv.write_csv(pa.table([_plain(it) for it in columns], names=list(labels)), file, options)


def one_line(text: str) -> str:
    return " ".join(text.replace('"', "").split())


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        return column.cast(pa.timestamp(column.type.unit, "UTC"))
    if pa.types.is_duration(column.type):
        return column.cast(pa.duration("ns")).cast(pa.int64())
    if pa.types.is_floating(column.type) or pa.types.is_boolean(column.type):
        return column.cast(pa.float64())
    return column


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Libraries fail on a damaged file in every way, down to a panic in Rust, which is no Exception."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        cause = one_line(str(error))[:120] or type(error).__name__
        raise InputError(
            f"{path}: cannot be read as {kind} ({cause}). If it is damaged or cut off, copy or save it again."
        ) from None


def needs_extra(path: Path, kind: str, extra: str) -> InputError:
    return InputError(f'{path} is {kind}. To read it, install the extra: pip install "surgerig[{extra}]"')
