"""The age of data, counted in time that the monitor has run, so that no error of the clock can add to it.

Within a run, times come from a steady clock. Between runs nothing vouches for the calendar: forty days'
absence looks just like a clock that is forty days fast. So only the short pause of a restart counts.
"""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from firmware_interface.samples import SECOND

LONGEST_RESTART = 60 * SECOND
_RUNS = """
SELECT min(first_time), max(last_time) FROM (
    SELECT run, first_time, last_time FROM segments UNION ALL SELECT run, first_time, last_time FROM deleted
) WHERE run < ? AND first_time IS NOT NULL GROUP BY run ORDER BY run
"""


class Extent(NamedTuple):
    """The times of a run's first and last samples."""

    first: int
    last: int


def runs_before(index: sqlite3.Connection, run: int) -> list[Extent]:
    return [Extent(*row) for row in index.execute(_RUNS, (run,))]


def cutoff(runs: Sequence[Extent], age: float) -> int:
    """The time before which all data are older than `age` seconds; 0 if none are. Oldest run first."""
    left = round(age * SECOND)
    younger: list[int] = []  # when each later run began
    for run in reversed(runs):
        pause = younger[-1] - run.last if younger else 0
        left -= pause if 0 < pause <= LONGEST_RESTART else 0
        if left <= run.last - run.first:
            # A later run may bear earlier dates, if the clock was wrong in either.
            return min([run.last - left, *younger])
        left -= run.last - run.first
        younger.append(run.first)
    return 0
