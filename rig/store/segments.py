"""A segment's bytes: an Arrow IPC stream with one row a block, each row under a checksum."""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from firmware_interface.samples import Block
from rig.store.layout import FORMAT, refuse_newer
from rig.store.records import Damage, Run

_TIME = pa.timestamp("ns", "UTC")
_SCHEMA = pa.schema(
    {
        "source": pa.string(),
        "channels": pa.list_(pa.string()),
        "times": pa.list_(_TIME),
        "values": pa.list_(pa.float64()),  # channel after channel
        "quality": pa.list_(pa.uint8()),
        "crc32": pa.uint32(),
    }
)
_FORMAT_KEY = b"surgerig.format"
_UNREADABLE = (pa.ArrowException, OSError, EOFError, ValueError, TypeError, LookupError)


class DamagedSegmentError(Exception):
    def __init__(self, damage: Damage, ends_early: bool) -> None:
        super().__init__(str(damage))
        self.damage = damage
        self.ends_early = ends_early  # as a segment does while it is being written


def encode_header(run: Run) -> bytes:
    """Holds the units too, so that a segment explains itself when parted from its folder."""
    channels = {name: asdict(channel) for name, channel in run.channels.items()}
    about = {"site": run.site_name, "run": run.id, "channels": channels}
    metadata = {_FORMAT_KEY: str(FORMAT), b"surgerig.run": json.dumps(about)}
    return bytes(_SCHEMA.with_metadata(metadata).serialize())


def encode_batch(blocks: Sequence[Block]) -> bytes:
    columns = [
        pa.array([block.source for block in blocks], pa.string()),
        pa.array([block.channels for block in blocks], pa.list_(pa.string())),
        _list_column([block.times for block in blocks], _TIME),
        _list_column([block.values for block in blocks], pa.float64()),
        _list_column([block.quality for block in blocks], pa.uint8()),
        pa.array([_checksum(block) for block in blocks], pa.uint32()),
    ]
    return bytes(pa.record_batch(columns, schema=_SCHEMA).serialize())


def read_batches(
    path: Path, offset: int = 0, size: int | None = None, *, only: bool = False
) -> Iterator[tuple[list[Block], int]]:
    """Each batch from `offset` on, with the offset after it; raises DamagedSegmentError where they fail.

    `size` is the length that the index gives a finished segment. With `only`, it is where to stop.
    """
    try:
        # Not mapped into memory: a failing disk would then kill the process instead of raising.
        with path.open("rb") as file:
            file.seek(offset)
            content = file.read(size - offset if only and size else -1)
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        if size == 0:
            return  # it never held anything
        problem = "is missing" if missing else f"cannot be read ({error.strerror})"
        raise DamagedSegmentError(Damage(path, offset, problem), ends_early=missing) from error
    start, stream, framed = offset, pa.BufferReader(content), False
    try:
        while stream.tell() < len(content):
            framed = False
            message = pa.ipc.read_message(stream)
            framed = True
            if offset:
                yield _decode_batch(pa.ipc.read_record_batch(message, _SCHEMA)), start + stream.tell()
            else:
                refuse_newer(path, int(pa.ipc.read_schema(message).metadata[_FORMAT_KEY]))
            offset = start + stream.tell()
    except _UNREADABLE as error:
        ends_early = not framed and stream.tell() == len(content)
        problem = "is cut short" if ends_early else "is corrupt"
        raise DamagedSegmentError(Damage(path, offset, problem), ends_early) from error
    if size is not None and offset < size:
        raise DamagedSegmentError(Damage(path, offset, "is cut short"), ends_early=True)


def _list_column(arrays: Sequence[NDArray[Any]], item: Any) -> Any:
    offsets = np.cumsum([0, *(array.size for array in arrays)], dtype=np.int32)
    flat = np.concatenate([array.ravel() for array in arrays])
    items = pa.Array.from_buffers(item, len(flat), [None, pa.py_buffer(flat)])
    return pa.ListArray.from_arrays(offsets, items)


def _split_column(column: Any, dtype: type[np.generic]) -> list[NDArray[Any]]:
    flat = np.frombuffer(column.values.buffers()[1], dtype, len(column.values))
    offsets = column.offsets.to_pylist()
    return [flat[offsets[row] : offsets[row + 1]] for row in range(len(column))]


def _decode_batch(batch: Any) -> list[Block]:
    batch.validate(full=True)
    blocks = []
    for source, channels, times, values, quality, checksum in zip(
        batch["source"].to_pylist(),
        batch["channels"].to_pylist(),
        _split_column(batch["times"], np.int64),
        _split_column(batch["values"], np.float64),
        _split_column(batch["quality"], np.uint8),
        batch["crc32"].to_pylist(),
        strict=True,
    ):
        shape = len(channels), len(times)
        blocks.append(Block(source, tuple(channels), times, values.reshape(shape), quality.reshape(shape)))
        if _checksum(blocks[-1]) != checksum:
            raise ValueError("wrong checksum")
    if not blocks:
        raise ValueError("no batch is written empty")
    return blocks


def _checksum(block: Block) -> int:
    """Arrow has none, and a flipped bit would otherwise be a plausible wrong number."""
    checksum = zlib.crc32("\0".join((block.source, *block.channels)).encode())
    for array in (block.times, block.values, block.quality):
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum
