"""For how long the twin was trusted in a replay, and for how long each reason kept it in doubt."""

from collections import defaultdict
from dataclasses import dataclass, field

from firmware_interface.samples import SECOND
from rig.monitor.findings.twin import Trust

NOT_STARTED = "it was waiting for its first readings"


@dataclass
class TrustTally:
    """In seconds. Reasons may overlap."""

    total: float = 0.0
    trusted: float = 0.0
    doubted: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    _changes: list[Trust] = field(default_factory=list)

    def note(self, trust: Trust) -> None:
        self._changes.append(trust)

    def end_run(self, first: int, last: int) -> None:
        """Given the times of the run's first and last samples."""
        changes, self._changes = [Trust(first, (NOT_STARTED,)), *self._changes], []
        edges = [min(max(change.time, first), last) for change in changes]
        for change, since, until in zip(changes, edges, [*edges[1:], last], strict=True):
            seconds = max(until - since, 0) / SECOND
            self.total += seconds
            self.trusted += 0.0 if change.reasons else seconds
            for reason in change.reasons if seconds else ():
                self.doubted[reason] += seconds

    @property
    def reasons(self) -> list[tuple[str, float]]:
        """The longest first."""
        return sorted(self.doubted.items(), key=lambda item: -item[1])
