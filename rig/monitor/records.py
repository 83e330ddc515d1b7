"""What outlives a run, as plain JSON data. NaN is allowed in it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

Memory = Mapping[str, Any]  # the latest `Remember.data` of each key


@dataclass(frozen=True, slots=True)
class Remember:
    """What the next run must start from. `data` must not be changed afterwards: another thread stores it."""

    key: str
    data: Any


@dataclass(frozen=True, slots=True)
class Record:
    """One stored finding. A later one with the same `kind` and `key` replaces it."""

    kind: str
    time: int
    key: str
    data: Any


@runtime_checkable
class Recordable(Protocol):
    """A result that has this method is stored by a live run, and collected by a replay."""

    def as_record(self) -> Record: ...


def as_json(data: Any) -> str:
    """numpy's numbers and arrays become plain ones."""
    return json.dumps(data, default=lambda array: array.tolist())


def as_stored(data: Any) -> Any:
    """As it would come back from a data folder."""
    return json.loads(as_json(data))
