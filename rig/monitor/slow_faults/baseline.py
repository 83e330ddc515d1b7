"""The steady residuals that are kept: the latest ones in full, and ever fewer of the older ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.series import Values
from rig.monitor.slow_faults.evidence import ALIKE_SETTINGS, FEWEST_EITHER_SIDE

MOST_SPELLS = 40


@dataclass(frozen=True, slots=True)
class Residual:
    """Of one spell, in the units of `SteadyLine`."""

    time: int
    settings: Values  # of all drives
    state: Values  # of the pumps and valves, and a count of the sudden changes that no drive showed
    values: Values
    noises: Values


class Baseline:
    def __init__(self, remembered: Sequence[Mapping[str, Any]] = ()) -> None:
        self.kept = [
            Residual(
                each["time"],
                *(np.array(each[key], float) for key in ("settings", "state", "values", "noises")),
            )
            for each in remembered
        ]

    def add(self, residual: Residual) -> None:
        """The one that is dropped is the nearest, for its age, to an earlier one of the same state."""
        self.kept = [*(each for each in self.kept if each.time < residual.time), residual]
        if len(self.kept) <= MOST_SPELLS:
            return
        ages = np.array([(residual.time - each.time) / SECOND for each in self.kept])
        earlier = np.tril(self._alike(), -1)
        gaps = np.where(earlier, ages - ages[:, None], np.inf).min(axis=1)
        worth = (gaps / np.maximum(ages, 1.0))[FEWEST_EITHER_SIDE:-FEWEST_EITHER_SIDE]
        del self.kept[FEWEST_EITHER_SIDE + int(worth.argmin())]

    def latest_change(self) -> Values:
        """For each sensor, how far the latest is beyond the noise from any earlier one of its state."""
        same = [each for each, alike in zip(self.kept, self._alike()[-1], strict=True) if alike]
        changes = [
            np.abs(each.values - same[-1].values) - np.hypot(each.noises, same[-1].noises) for each in same
        ]
        return np.asarray(np.nan_to_num(changes).max(axis=0))

    def start_again(self) -> None:
        del self.kept[:-1]

    def _alike(self) -> np.ndarray:
        states = np.array([each.state for each in self.kept])
        return np.asarray((np.abs(states[:, None] - states) < ALIKE_SETTINGS / 2).all(axis=-1))
