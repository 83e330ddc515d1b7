"""The twin's inputs since just before a surge, and where in them the surge and its steepest front begin."""

import math
from typing import NamedTuple

import numpy as np

from rig.monitor.series import Series, Values
from rig.monitor.signals.onset import first_departure
from rig.monitor.twin.inputs import Stretch
from rig.monitor.twin.layout import Layout
from rig.monitor.twin.run import LONGEST_PROOF

# In wave periods:
KEPT, CALM = 1.5, 0.75  # before a surge: the inputs that are kept, and the calm that it needs
SHARP_RISE = 1 / 30  # a front that is over in this is misplaced by a small error of speed

ONSET_SHARE, SHARP_SHARE = 0.1, 0.5  # of the swing
LEAST_SWING = 1.5  # times the sensor's tolerance; a fainter surge misleads as often as it tells


class Front(NamedTuple):
    step: int  # among those kept
    is_sharp: bool


class SurgeMemory:
    """Only inputs that nothing is wrong with are kept, and only sensors that can show a surge are heeded."""

    def __init__(self, layout: Layout, time_step: float) -> None:
        self.period = max(round(layout.period / time_step), 1)  # in steps
        self._first_calm = min(math.ceil(LONGEST_PROOF / time_step), self.period // 8 + 1)
        self._drives = len(layout.drives)
        self._fast = [row for row, sensor in enumerate(layout.tracked) if sensor.name not in layout.slow]
        self._tolerances = np.array([layout.tolerance(layout.tracked[row]) for row in self._fast])[:, None]
        self._kept = Series(self._drives + len(layout.tracked))
        self._is_from_start = True

    @property
    def heard(self) -> Stretch:
        values = self._kept.values
        return Stretch(self._kept.times, values[: self._drives], values[self._drives :], (), False)

    @property
    def is_sound(self) -> bool:
        return not self._kept.flags.any()

    def hear(self, stretch: Stretch, part: slice) -> None:
        rows = np.concatenate((stretch.inputs[:, part], stretch.measured[:, part]))
        self._kept.append(stretch.steps[part], rows, bool(stretch.doubts))

    def forget(self) -> None:
        self._kept.drop(len(self._kept))
        self._is_from_start = True

    def slide(self, window: int) -> None:
        """Forgets by whole windows, so that a run over what is left ends its own where the present does."""
        if (spare := int(len(self._kept) - KEPT * self.period) // window) > 0:
            self._kept.drop(spare * window)
            self._is_from_start = False

    def find_onset(self) -> int | None:
        """The first step of a surge that follows a calm."""
        moved = np.abs(self._changes()).max(axis=0)
        if not moved.max() > LEAST_SWING:
            return None
        onset = first_departure(moved, ONSET_SHARE * moved.max()) or 0
        return onset if onset >= (self._first_calm if self._is_from_start else CALM * self.period) else None

    def find_front(self) -> Front:
        """The first that is half as steep as the steepest."""
        changes, rise = self._changes(), max(round(SHARP_RISE * self.period), 1)
        rises = np.abs(changes[:, rise:] - changes[:, :-rise]).max(axis=0)
        steepest = rises.max(initial=0.0)
        step = rise + int((rises >= steepest / 2).argmax()) if len(rises) else 0
        return Front(step, bool(steepest > SHARP_SHARE * np.abs(changes).max()))

    def _changes(self) -> Values:
        measured = self.heard.measured[self._fast]
        changes: Values = (measured - measured[:, :1]) / self._tolerances
        return changes
