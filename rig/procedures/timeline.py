"""Some signals over a stretch of time. Each holds its value until the next, as a PLC's register does."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import NDArray

from rig.monitor.series import FOR_EVER, Times, Values
from rig.procedures.plan import Condition


class Timeline:
    """NaN stands for a reading that is not known. The `outputs` are always known up to the present."""

    def __init__(self, start: int, first: Mapping[str, float], outputs: Collection[str] = ()) -> None:
        self.start, self.end = start, FOR_EVER
        self._parts = {name: [(np.array([start]), np.array([value]))] for name, value in first.items()}
        self._heard = {name: start for name in first if name not in outputs}

    @property
    def is_complete(self) -> bool:
        return all(time >= self.end for time in self._heard.values())

    @property
    def traces(self) -> dict[str, tuple[Times, Values]]:
        return {name: self.trace(name) for name in self._parts}

    def add(self, name: str, times: Times, values: Values) -> None:
        if name in self._heard:
            self._heard[name] = int(times[-1])
        if name in self._parts:
            changes = values != np.append(self._parts[name][-1][1][-1], values[:-1])
            if changes.any():
                self._parts[name].append((np.maximum(times[changes], self.start), values[changes]))

    def trace(self, name: str) -> tuple[Times, Values]:
        times, values = (np.concatenate(parts) for parts in zip(*self._parts[name], strict=True))
        self._parts[name] = [(times, values)]
        return times[times <= self.end], values[times <= self.end]

    def at(self, name: str, times: Times) -> Values:
        own, values = self.trace(name)
        return values[np.maximum(own.searchsorted(times, "right") - 1, 0)]

    def spells(self, *conditions: Condition) -> NDArray[np.int64]:
        """When they all hold, as rows of the first moment and the one at which they no longer do."""
        comparisons = [each for condition in conditions for each in condition.comparisons]
        changes = [self.trace(each.signal)[0] for each in comparisons]
        times = np.unique(np.concatenate(changes))
        # Beyond the slowest sensor's latest sample, and before any signal's first, they cannot be compared.
        heard = min([FOR_EVER, *(self._heard.get(each.signal, FOR_EVER) for each in comparisons)])
        times = times[(times >= max(each[0] for each in changes)) & (times <= max(heard, self.start))]
        holds = np.ones(len(times), bool)
        for each in comparisons:
            values = self.at(each.signal, times)
            holds &= values > each.level if each.is_above else values < each.level
        edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
        return np.append(times, self.end)[edges].reshape(-1, 2)

    def has_held(self, condition: Condition) -> bool:
        """Whether it has at any moment. If not, the old values are forgotten, so a wait can be long."""
        if len(self.spells(condition)):
            return True
        heard = min(self._heard.values(), default=FOR_EVER)
        for name, (times, values) in self.traces.items():
            kept = slice(max(int(times.searchsorted(heard, "right")) - 1, 0), None)
            self._parts[name] = [(times[kept], values[kept])]
        return False

    def beginnings(self, condition: Condition) -> list[int]:
        """The moments at which it came to hold. One that held from the start has not."""
        return [time for time in self.spells(condition)[:, 0].tolist() if time > self.start]

    def mean(self, name: str) -> float:
        times, values = self.trace(name)
        return float(np.average(values, weights=np.diff(times, append=self.end)))
