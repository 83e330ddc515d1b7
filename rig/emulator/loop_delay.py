"""How far the emulator's readings trail real time. That is also the longest that a command takes to show."""

from dataclasses import dataclass

import numpy as np

# Seconds, unless a plan or --max-delay gives another. Only a controller acts on how fresh a reading is.
MAX_DELAY, MAX_DELAY_WITHOUT_CONTROLLER = 0.25, 1.0
EDGES = np.geomspace(1e-4, 1e2, 1400)  # s, 1 % apart, so that memory stays the same


@dataclass(frozen=True)
class LoopDelay:
    """Seconds."""

    median: float
    p99: float
    worst: float
    allowed: float
    overruns: int  # turns of the loop that took longer than that

    def __str__(self) -> str:
        figures = (1000 * each for each in (self.median, self.p99, self.worst, self.allowed))
        words = "median {:.2g} ms, 99 % within {:.3g} ms, worst {:.3g} ms; overruns of {:g} ms".format(
            *figures
        )
        return f"{words}: {self.overruns}"


class DelayTally:
    def __init__(self, allowed: float = MAX_DELAY) -> None:
        self.allowed = allowed
        self._counts, self._worst, self._overruns = np.zeros(len(EDGES), np.int64), 0.0, 0

    def add(self, delay: float) -> None:
        self._counts[min(int(EDGES.searchsorted(delay)), len(EDGES) - 1)] += 1
        self._worst, self._overruns = max(self._worst, delay), self._overruns + (delay > self.allowed)

    def summary(self) -> LoopDelay:
        total = np.cumsum(self._counts)
        median, p99 = np.minimum(EDGES[total.searchsorted(total[-1] * np.array([0.5, 0.99]))], self._worst)
        return LoopDelay(float(median), float(p99), self._worst, self.allowed, self._overruns)
