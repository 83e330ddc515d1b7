"""What every format of recording looks like once it is open."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Literal, Protocol

from firmware_interface.samples import Block

DateOrder = Literal["dmy", "mdy", "ymd"]
MOST_PLACES = 5


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What the user can say to settle what a file leaves open."""

    time_column: str | None = None
    time_unit: str | None = None
    rate: float | None = None  # hertz; rows are then timed by counting them
    timezone: tzinfo | None = None  # of dates that give no offset; see `clocks.WallClock`
    date_order: DateOrder | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None  # of a workbook: its name, or its number from 1
    expected: tuple[str, ...] = ()  # likely column names, which help to find the header and the code page


@dataclass(frozen=True, kw_only=True)
class Channel:
    key: str  # unique in its run; blocks name their channels by it
    label: str  # as in the file, such as "p1 [bar]"
    name: str  # the label without its unit
    unit: str | None  # as in the file
    interval: float  # nominal seconds between samples
    is_text: bool = False  # a column of words, which is no measurement
    datum: str | None = None  # "absolute" or "gauge", where the file says so apart from the unit
    file_units: tuple[str, ...] = ()  # that the file states for no column in particular
    value_column: str | None = None  # in a table with a row for each tag: where its values are
    tag_column: str | None = None  # and where its name is


@dataclass(frozen=True)
class Run:
    """A stretch of unbroken recording. `blocks(keys)` streams those channels in the order recorded.

    Channels with time axes of their own come in blocks of their own, merged by `axes.interleave`.
    """

    channels: tuple[Channel, ...]
    blocks: Callable[[Sequence[str]], Iterator[Block]]


@dataclass
class Tally:
    """How often something happened, and the first few places."""

    count: int = 0
    places: list[str] = field(default_factory=list)

    def add(self, place: str) -> None:
        self.count += 1
        if len(self.places) < MOST_PLACES:
            self.places.append(place)

    def take(self, other: "Tally", prefix: str) -> None:
        """Moves another's count into this one."""
        self.count += other.count
        self.places = [*self.places, *(prefix + place for place in other.places)][:MOST_PLACES]
        other.count, other.places = 0, []

    def __str__(self) -> str:
        return "; ".join(self.places) + ("; ..." if self.count > len(self.places) else "")


@dataclass
class Findings:
    """What reading assumed or could not use. It is complete once every block has been read."""

    notes: list[str] = field(default_factory=list)
    dropped_rows: Tally = field(default_factory=Tally)
    unreadable_cells: Tally = field(default_factory=Tally)
    # By channel key: the lowest and the highest number in the dropped rows, each with its line.
    dropped_extremes: dict[str, list[tuple[float, int]]] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def notes_and_losses(self) -> list[str]:
        losses = {"Rows dropped": self.dropped_rows, "Cells that are not numbers": self.unreadable_cells}
        return [*self.notes, *(f"{what}: {n.count} ({n})." for what, n in losses.items() if n.count)]

    def dropped_value(self, key: str, value: float, line: int) -> None:
        seen = [*self.dropped_extremes.get(key, []), (value, line)]
        self.dropped_extremes[key] = [min(seen), max(seen)]


class Recording(Protocol):
    path: Path
    dated: bool  # times count from 1970 UTC, not from the recording's own zero
    by_sensor: bool  # written by the monitor: channels are sensors, and their units are certain
    runs: Sequence[Run]
    findings: Findings
