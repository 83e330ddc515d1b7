"""The cycles at one place, saved on fixed windows of sample time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.fatigue.rainflow import Rainflow
from rig.monitor.series import NEVER, Flags, Times, Values
from rig.monitor.signals.quality import is_reading

SAVE_EVERY = 10 * SECOND
SAMPLES_A_SAVE = 100  # at least, so that a slow logger is not saved once a sample
IDLE_WINDOWS = 6  # between saves while only the time watched moves on
SILENT_INTERVALS = 5
LARGEST_PRESSURE = 1e10  # Pa; anything more is a logger's code for no reading


class Counter:
    """Leaves unsound samples out and joins their neighbours, which can lose a cycle but never add one."""

    def __init__(self, gate: float, interval: float, saved: Mapping[str, Any] | None) -> None:
        spacing = round(min(interval, 1e6) * SECOND) if interval > 0 else 0
        self._window = max(SAVE_EVERY, SAMPLES_A_SAVE * spacing)
        self._silence = max(SECOND, SILENT_INTERVALS * spacing)
        self._rainflow = Rainflow(gate, saved)
        self._watched: int = saved["watched"] if saved else 0
        self._clipped: int = saved["clipped"] if saved else 0
        self._last = self._due = NEVER
        self._idle = 0
        self._saved_residue = self._rainflow.residue

    def add(self, times: Times, pressures: Values, quality: Flags) -> list[dict[str, Any]]:
        """Gives the state at the end of each window that is worth saving."""
        sound = (np.abs(pressures) < LARGEST_PRESSURE) & is_reading(pressures, quality)
        if len(times) and times[0] <= self._last:
            sound &= times > self._last
        if not sound.all():
            times, pressures, quality = times[sound], pressures[sound], quality[sound]
        states, start = [], 0
        while start < len(times):
            if times[start] >= self._due:
                if self._due != NEVER and self._is_worth_saving():
                    states.append(self.save())
                self._due = (int(times[start]) // self._window + 1) * self._window
            part = slice(start, int(times.searchsorted(self._due)))
            self._count(times[part], pressures[part], quality[part])
            start = part.stop
        return states

    def save(self) -> dict[str, Any]:
        self._idle, self._saved_residue = 0, self._rainflow.residue
        return self._rainflow.save() | {"watched": self._watched, "clipped": self._clipped}

    def _count(self, times: Times, pressures: Values, quality: Flags) -> None:
        self._rainflow.add(pressures)
        self._clipped += int(np.count_nonzero(quality))
        first, last = int(times[0]), int(times[-1])
        self._watched += last - first
        if last - first > self._silence:
            steps = np.diff(times)
            self._watched -= int(steps[steps > self._silence].sum())
        if first - self._last <= self._silence:
            self._watched += first - self._last
        self._last = last

    def _is_worth_saving(self) -> bool:
        self._idle += 1
        return self._idle >= IDLE_WINDOWS or self._rainflow.residue != self._saved_residue
