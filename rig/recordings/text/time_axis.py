"""How the cells that tell the time become nanoseconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmware_interface.samples import SECOND
from rig.recordings.recording import DateOrder
from rig.recordings.streams import MOST_NANOSECONDS
from rig.recordings.text import stamps
from rig.recordings.text.stamps import NO_TIME, Numbers


@dataclass(frozen=True, kw_only=True)
class TimeAxis:
    kind: Literal["number", "clock", "dated", "calendar", "counted"]
    columns: tuple[int, ...]  # a date and a time of day, or year, month and day; none if rows are counted
    added: tuple[int, ...] = ()  # the nanoseconds in a unit of each of the last columns, such as milliseconds
    origin: int = 0  # the Unix time of a number's zero, in its own unit
    resolution: int = 1  # a float cannot hold a date exactly; rounding to this gives back what was written
    dated: bool = False
    scale: int = SECOND  # nanoseconds in one unit of a number
    order: DateOrder = "ymd"
    period: int | None = None  # after which a clock starts again
    note: str | None = None
    rate: float = 1.0  # of rows that are counted
    is_local: bool = False  # dated, with no offset from UTC
    unused: tuple[int, ...] = ()  # a column of times that --rate overrides

    @property
    def numeric(self) -> list[bool]:
        """For each of its columns, whether `read` takes floats for it, or else text."""
        own = len(self.columns) - len(self.added)
        return [self.kind in ("number", "calendar")] * own + [True] * len(self.added)

    def read(self, cells: Sequence[pa.Array]) -> Numbers:
        """Nanoseconds, or NO_TIME."""
        own = len(cells) - len(self.added)
        parts = [self._read_own(cells[:own]), *map(_scaled, cells[own:], self.added)]
        if len(parts) == 1 and self.resolution == 1:
            return parts[0]
        times = (np.sum(parts, axis=0) + self.resolution // 2) // self.resolution * self.resolution
        return np.where(np.all(np.array(parts) != NO_TIME, axis=0), times, NO_TIME)

    def _read_own(self, cells: Sequence[pa.Array]) -> Numbers:
        if self.kind == "number":
            return _scaled(pc.add(cells[0], float(self.origin)) if self.origin else cells[0], self.scale)
        if self.kind == "clock":
            return stamps.read_clock(cells[0])
        joint = "-" if self.kind == "calendar" else " "
        texts = [each.cast(pa.string()) for each in cells]
        return stamps.read_dated(pc.binary_join_element_wise(*texts, joint), self.order)

    def unwrap(self, times: Numbers, previous: int | None) -> Numbers:
        """Carries a clock on past midnight. `previous` is the result for the row before these."""
        if self.period is None or not len(times):
            return times
        turns, before = divmod(int(times[0]) if previous is None else previous, self.period)
        wrapped = times % self.period
        steps = np.diff(wrapped, prepend=before)
        turned = (steps < -self.period // 2).astype(np.int64) - (steps > 0.99 * self.period)
        return wrapped + (turns + np.cumsum(turned)) * self.period


def _scaled(cells: pa.Array, scale: int) -> Numbers:
    numbers = cells.to_numpy(zero_copy_only=False)
    valid = np.abs(numbers) < MOST_NANOSECONDS / scale
    fraction, whole = np.modf(np.where(valid, numbers, 0))
    return np.where(
        valid, whole.astype(np.int64) * scale + np.rint(fraction * scale).astype(np.int64), NO_TIME
    )
