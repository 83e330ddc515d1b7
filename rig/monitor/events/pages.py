"""Millions of samples in little memory: fixed pages, with one copy of the times that instruments share."""

import mmap
from collections.abc import Iterator
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from rig.monitor.series import Flags, Times, Values

PAGE = 8192  # samples
MOST_SPARE = 2  # pages that are used again, since fresh memory is slow to touch


class SharedTimes:
    """Gives back an equal array that is already held, if there is one. Nobody may then write to it."""

    def __init__(self) -> None:
        self._held: WeakValueDictionary[tuple[int, int, int], Times] = WeakValueDictionary()

    def share(self, times: Times) -> Times:
        held = self._held.setdefault((int(times[0]), int(times[-1]), len(times)), times)
        return held if np.array_equal(held, times) else times


class _Page:
    def __init__(self, predicted: bool) -> None:
        self.count = 0
        self.times: Times = np.empty(0, np.int64)
        self.values: Values = _mapped(np.float64)
        self.flags: Flags = _mapped(np.uint8)
        self.predicted: Values | None = _mapped(np.float64) if predicted else None


class Pages:
    """One instrument's samples, at increasing times. They are numbered from the first that was ever added."""

    def __init__(self, shared: SharedTimes, *, predicted: bool) -> None:
        self._shared, self._predicted = shared, predicted
        self._pages: list[_Page] = []
        self._spare: list[_Page] = []
        self._spare_times: Times | None = None
        self.first = 0  # the number of the oldest that is kept

    def append(self, times: Times, values: Values, flags: Flags) -> Iterator[tuple[Times, Values, Flags]]:
        """Gives each part as it is stored, contiguous and writeable."""
        done = 0
        while done < len(times):
            if not self._pages or self._pages[-1].count == PAGE:
                self._pages.append(self._empty_page())
            page = self._pages[-1]
            count = min(PAGE - page.count, len(times) - done)
            to, part = slice(page.count, page.count + count), slice(done, done + count)
            page.times[to], page.values[to], page.flags[to] = times[part], values[part], flags[part]
            page.count, done = to.stop, part.stop
            yield page.times[to], page.values[to], page.flags[to]
            if page.count == PAGE:
                own, page.times = page.times, self._shared.share(page.times)
                self._spare_times = None if page.times is own else own

    def _empty_page(self) -> _Page:
        page = self._spare.pop() if self._spare else _Page(self._predicted)
        page.count, page.times = 0, _mapped(np.int64) if self._spare_times is None else self._spare_times
        if page.predicted is not None:
            page.predicted.fill(np.nan)
        return page

    def predict(self, times: Times, predicted: Values) -> None:
        """Sets the prediction of each kept sample that is at one of these times."""
        for page in reversed(self._pages):
            held = page.times[: page.count]
            if held[-1] < times[0] or page.predicted is None:
                break
            part = slice(times.searchsorted(held[0]), times.searchsorted(held[-1], "right"))
            if part.start == part.stop:
                continue
            first = int(held.searchsorted(times[part.start]))
            if np.array_equal(held[(to := slice(first, first + part.stop - part.start))], times[part]):
                page.predicted[to] = predicted[part]
                continue
            at = held.searchsorted(times[part])
            same = held[at] == times[part]
            page.predicted[at[same]] = predicted[part][same]

    def after(self, time: int) -> int:
        """The number of the first kept sample that is later than `time`, or else of the next to come."""
        number = self.first - self.first % PAGE
        for page in self._pages:
            if page.times[page.count - 1] > time:
                return max(number + int(page.times[: page.count].searchsorted(time, "right")), self.first)
            number += page.count
        return number

    def forget_before(self, time: int) -> None:
        """Keeps the last sample up to `time`, and all later ones."""
        first = max(self.after(time) - 1, self.first)
        count = first // PAGE - self.first // PAGE
        self._spare = [*self._spare, *self._pages[:count]][:MOST_SPARE]
        del self._pages[:count]
        self.first = first

    def copy(self, column: str, first: int, stop: int) -> NDArray[Any]:
        """The `times`, `values`, `flags` or `predicted` of the samples with these numbers; at least one."""
        oldest = self.first // PAGE
        parts = (
            getattr(self._pages[index - oldest], column)[max(first - index * PAGE, 0) : stop - index * PAGE]
            for index in range(first // PAGE, (stop - 1) // PAGE + 1)
        )
        return np.concatenate(list(parts))


def _mapped(kind: type[np.generic]) -> NDArray[Any]:
    """Unlike the heap's, this memory goes back to the system as soon as it is dropped."""
    return np.frombuffer(mmap.mmap(-1, PAGE * np.dtype(kind).itemsize, access=mmap.ACCESS_COPY), kind)
