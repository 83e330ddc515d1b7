"""The twin's inputs and the withheld pressures since just before a surge, and the surge that they hold."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.diagnosis.commands import LATENCY
from rig.monitor.diagnosis.waits import LONGEST_RAMP
from rig.monitor.estimator.layout import Layout
from rig.monitor.estimator.trial import BEFORE_THE_ECHO, FINEST, LEAD, Surge
from rig.monitor.series import NEVER, Flags, Series, Times, Values
from rig.monitor.signals.noise import group_means, moving_mean
from rig.monitor.signals.onset import first_departure
from rig.monitor.signals.quality import is_exact
from rig.monitor.timing import Timing
from rig.monitor.twin.drives import Pacer, has_jumped
from rig.monitor.twin.inputs import Stretch
from rig.monitor.twin.run import LONGEST_PROOF
from rig.site.model import Sensor
from solver.schedule import initial_value

# In wave periods:
KEPT, CALM = 1.5, 0.75  # before a surge: the inputs that are kept, and the calm that it needs
SHARP_RISE = 1 / 30  # a front that is over in this is misplaced by a small error of speed
LONGEST_GAP = 1 / 4  # in a tracked sensor's readings

LEAST_SWING, CALM_SHARE = 0.4, 0.3  # of the sensor's tolerance; and of that
SHARP_SHARE = 0.5  # of the swing


class Front(NamedTuple):
    step: int  # among those kept
    is_sharp: bool


class Withheld(Pacer):
    """A pressure that the model does not follow, kept as means so that a fast sensor takes little room."""

    def __init__(self, sensor: Sensor, timing: Timing, interval: float, period: float) -> None:
        super().__init__(sensor, timing)
        self._size = max(int(FINEST * period / interval), 1)
        self._longest_gap = 3 * self._size * interval
        self._spare: tuple[Times, Values] = np.empty(0, np.int64), np.empty(0)

    @property
    def known_until(self) -> int:
        """Its samples up to here, and the next one, will not change."""
        return (
            max(self._last - round(self._longest_gap * SECOND), self._abandoned)
            if self._last > NEVER
            else self._abandoned
        )

    def at(self, start: int, seconds: Values) -> Values:
        """In the solver's units, and NaN in a gap."""
        known = (self.samples.times - start) / SECOND
        count = int(known.searchsorted(seconds[-1], "right"))
        if not count:
            return np.full(len(seconds), np.nan)
        known, values = known[:count], self.samples.values[:count] * self.sensor.scale + self.sensor.offset
        gaps = np.diff(known, prepend=-math.inf, append=math.inf)[known.searchsorted(seconds)]
        return np.where(gaps <= self._longest_gap, np.interp(seconds, known, values), np.nan)

    def _keep(self, times: Times, values: Values, quality: Flags) -> None:
        exact = is_exact(values, quality)
        times, values = np.append(self._spare[0], times[exact]), np.append(self._spare[1], values[exact])
        size, whole = self._size, len(times) // self._size * self._size
        self._spare = times[whole:], values[whole:]
        first, last = times[:whole:size], times[size - 1 : whole : size]
        unbroken = last - first <= self._longest_gap * SECOND / 2
        self.samples.append((first + (last - first) // 2)[unbroken], group_means(values, size)[unbroken], 0)


class SurgeMemory:
    """Inputs are kept while nothing but a short gap is wrong with them."""

    def __init__(self, layout: Layout, time_step: float, withheld: Sequence[Withheld]) -> None:
        self.period = max(round(layout.period / time_step), 1)  # in steps
        self._layout, self._time_step, self._withheld = layout, time_step, withheld
        self._first_calm = min(math.ceil(LONGEST_PROOF / time_step), self.period // 8 + 1)
        self._signals = [sensor.drives for sensor in layout.drives if sensor.drives]
        self._fast = [row for row, sensor in enumerate(layout.tracked) if sensor.name not in layout.slow]
        self._tolerances = np.array([layout.tolerance(layout.tracked[row]) for row in self._fast])[:, None]
        self._kept = Series(len(self._signals) + len(layout.tracked))
        self._is_from_start = True
        devices = (layout.network.devices[signal.at] for signal in self._signals if signal.signal == "power")
        starts = (pump.start_time for pump in devices if isinstance(pump, solver.Pump))
        self._longest_start = min(max(starts, default=0.0), LONGEST_RAMP) / time_step  # in steps

    @property
    def heard(self) -> Stretch:
        values, drives = self._kept.values, len(self._signals)
        return Stretch(self._kept.times, values[:drives], values[drives:], (), False)

    @property
    def is_sound(self) -> bool:
        missing = np.isnan(self.heard.measured).sum(axis=1).max(initial=0)
        return not self._kept.flags.any() and missing <= min(LONGEST_GAP * self.period, len(self._kept) / 4)

    @property
    def has_moved(self) -> bool:
        """Whether a drive shows that a pump or valve has."""
        inputs = self.heard.inputs[
            [s.measures not in ("pressure", "head", "level") and not s.zone for s in self._layout.drives]
        ]
        return bool(has_jumped(inputs, inputs[:, 0]).any())

    def hear(self, stretch: Stretch, part: slice) -> None:
        rows = np.concatenate((stretch.inputs[:, part], stretch.measured[:, part]))
        is_flawed = any(doubt.stops_alarms for doubt in stretch.doubts)
        self._kept.append(stretch.steps[part], rows, is_flawed)

    def forget(self) -> None:
        self._drop(len(self._kept))
        self._is_from_start = True

    def slide(self, window: int) -> None:
        """Forgets by whole windows, so that a run over what is left ends its own where the present does."""
        if (spare := int(len(self._kept) - KEPT * self.period - self._longest_start) // window) > 0:
            self._drop(spare * window)
            self._is_from_start = False

    def find_onset(self) -> int | None:
        """The first step of a surge that follows a calm."""
        moved = np.abs(self._changes(self.period // 50)).max(axis=0)
        if not moved.max() > LEAST_SWING:
            return None
        departure = first_departure(moved, CALM_SHARE * LEAST_SWING) or 0
        is_calm = departure >= (self._first_calm if self._is_from_start else CALM * self.period)
        return max(departure - self.period // 20, departure // 2) if is_calm else None

    def find_front(self) -> Front:
        """The first that is half as steep as the steepest."""
        changes, rise = self._changes(1), max(round(SHARP_RISE * self.period), 1)
        rises = np.abs(changes[:, rise:] - changes[:, :-rise]).max(axis=0)
        steepest = rises.max(initial=0.0)
        step = rise + int((rises >= steepest / 2).argmax()) if len(rises) else 0
        return Front(step, bool(steepest > SHARP_SHARE * np.abs(changes).max()))

    def moved_until(self, front: int) -> int:
        """The step by which the pumps behind contacts had come to their new state."""
        lead = round(BEFORE_THE_ECHO * self.period / 2)
        return max([front, *(step - lead for step, _ in self._switchings())])

    def surge(self, onset: int, moved_until: int, until: int, unknown: tuple[float, float]) -> Surge:
        """Between these kept steps. `unknown` equipment goes from and to these shares of its setting."""
        heard, layout = self.heard, self._layout
        first, size = max(onset - round(LEAD * self.period), 0), max(int(FINEST * self.period), 1)
        part, start = slice(first, until + 1, size), int(heard.steps[first])
        seconds = (heard.steps[part] - start) / SECOND
        began = (onset - first) * self._time_step
        ended = (moved_until - first + BEFORE_THE_ECHO * self.period) * self._time_step
        if (started := self._started()) is not None:
            ended = min(ended, max((started - first) * self._time_step + 2 * LATENCY, began))
        inputs = dict(zip(self._signals, heard.inputs[:, part], strict=True))
        # A pump lifts its check valve only seconds after its contact has closed.
        whole = dict(zip(self._signals, heard.inputs[:, : until + 1], strict=True))
        settings = layout.network.signals()
        for name in layout.maybe_idle:
            signal = solver.Input(
                "speed" if isinstance(layout.network.devices[name], solver.Pump) else "opening", name
            )
            contact = whole.get(power := solver.Input("power", name))
            inputs.pop(power, None)
            shares = unknown if contact is None else (contact[0] > 0.5, contact[-1] > 0.5)
            inputs[signal] = np.interp(seconds, (began, ended), shares) * (
                initial_value(settings[signal]) or 1.0
            )
        tracked = [(moving_mean(_bridged(row), size) + 0 * row)[part] for row in heard.measured]
        readings = np.array([*tracked, *(each.at(start, seconds) for each in self._withheld)])
        return Surge(start, seconds, inputs, readings, began, ended if layout.maybe_idle else began)

    def _switchings(self) -> Iterator[tuple[int, bool]]:
        """For each contact that changed, the step by which its pump had followed, and whether it is on."""
        for signal, row in zip(self._signals, self.heard.inputs, strict=True):
            pump = self._layout.network.devices.get(signal.at)
            switched = np.flatnonzero(np.diff(row > 0.5))
            if signal.signal == "power" and len(switched) and isinstance(pump, solver.Pump):
                is_on = bool(row[-1] > 0.5)
                yield int(switched[-1]) + is_on * round(pump.start_time / self._time_step), is_on

    def _started(self) -> int | None:
        """The step by which all pumps were up to speed, if starts are all that happened."""
        switchings = list(self._switchings())
        only_starts = switchings and all(is_on for _, is_on in switchings) and not self._layout.unknown
        return max(step for step, _ in switchings) if only_starts else None

    def _drop(self, count: int) -> None:
        for each in self._withheld if count else ():
            each.samples.forget_before(int(self._kept.times[count - 1]))
        self._kept.drop(count)

    def _changes(self, smoothing: int) -> Values:
        """In tolerances."""
        measured = np.array(
            [moving_mean(_bridged(row), smoothing) for row in self.heard.measured[self._fast]]
        )
        calm = measured[:, : self._first_calm].mean(axis=1, keepdims=True)
        return np.asarray((measured - calm) / self._tolerances)


def _bridged(row: Values) -> Values:
    if np.isfinite(row).all() or not len(known := np.flatnonzero(np.isfinite(row))):
        return row
    return np.interp(np.arange(len(row)), known, row[known])
