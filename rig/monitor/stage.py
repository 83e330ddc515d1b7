"""One step of the monitor's analysis, and what it is built from."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from firmware_interface.samples import Block
from rig.monitor.records import Memory
from rig.monitor.results import Alarm, Result
from rig.monitor.timing import Timing
from rig.site.model import Site


@dataclass(frozen=True)
class Setup:
    site: Site
    intervals: Mapping[str, float]  # nominal seconds between the samples of each sensor that delivers any
    timing: Timing
    dated: bool
    memory: Memory
    learns: bool = True  # False keeps the site's wave speeds, for judging the site file itself


class Stage(Protocol):
    def take(self, item: Block | Result) -> list[Result]:
        """Is given each block, never empty, and then all that earlier stages made of it."""

    def finish(self) -> list[Result]:
        """Ends the run, after the last results of the earlier stages have been taken."""


# Builds a stage anew, from what it asked to have remembered and the alarms that it left active.
Rebuild = Callable[[Memory, Iterable[Alarm]], Stage | None]
