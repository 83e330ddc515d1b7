"""The arrays that samples come in, and a queue of them for what must wait for something else."""

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.int64]
Values = NDArray[np.float64]
Flags = NDArray[np.uint8]

NEVER = -(2**63)  # earlier than any sample
FOR_EVER = 2**62  # later than any, with room to add a wait to it


class Series:
    """Increasing times, each with flags and a value (or `rows` values).

    Stored entries are never overwritten, so the views handed out stay valid.
    """

    def __init__(self, *rows: int) -> None:
        self._times: Times = np.empty(0, np.int64)
        self._values: Values = np.empty((*rows, 0))
        self._flags: Flags = np.empty(0, np.uint8)
        self._head = self._tail = 0

    def __len__(self) -> int:
        return self._tail - self._head

    @property
    def times(self) -> Times:
        return self._times[self._head : self._tail]

    @property
    def values(self) -> Values:
        return self._values[..., self._head : self._tail]

    @property
    def flags(self) -> Flags:
        return self._flags[self._head : self._tail]

    def append(self, times: Times, values: Values | float, flags: Flags | int) -> None:
        if self._tail + len(times) > len(self._times):
            self._move(max(2 * len(self) + len(times), 1024))
        new = slice(self._tail, self._tail + len(times))
        self._times[new], self._values[..., new], self._flags[new] = times, values, flags
        self._tail = new.stop

    def count_until(self, time: int) -> int:
        """How many entries are at or before `time`."""
        return int(self.times.searchsorted(time, "right"))

    def drop(self, count: int) -> None:
        self._head += count

    def forget_before(self, time: int) -> None:
        """Drops all that interpolation at `time` or later does not need."""
        self.drop(max(self.count_until(time) - 1, 0))

    def _move(self, capacity: int) -> None:
        kept = self.times, self.values, self.flags
        self._times = np.empty(capacity, np.int64)
        self._values = np.empty((*self._values.shape[:-1], capacity))
        self._flags = np.empty(capacity, np.uint8)
        self._head = self._tail = 0
        self.append(*kept)
