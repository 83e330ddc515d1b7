"""Tells an electrical spike from a real pulse that is one sample wide.

A sample is suspect if it leaps far out of the noise and the next one is back where the trace was. A real
pulse leaves a wave behind: the line rings, or an echo returns. A suspect that leaves nothing is a spike.
Wherever that cannot be told, the sample is kept.

Samples pass at once, except from a suspect on, which wait for its verdict. Verdicts rest on the samples
alone, never on how they were cut into blocks.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

import solver
from firmware_interface.samples import Block, Quality
from rig.monitor.series import Flags, Times, Values
from rig.monitor.signals.noise import median_of_three, metre_of
from rig.monitor.signals.quality import is_reading
from rig.site.model import Site

LEAST_LEAP = 0.5  # m of water
STEPS_BEFORE, LEAP = 16, 5.0  # a suspect's leap is so many times the largest of the steps before it
RINGING, LONGEST_ECHO = 2.0, 8.0  # s that a verdict waits for each
MOST_SAMPLES = 20_000  # that it waits for
FEWEST_AFTER = 4
WAKE = 0.05  # of the pulse: less ringing than this is none
SURGE = 0.15  # of the pulse: in a surge this large it may be a slam or a collapse, so it is kept
SLOWEST_INTERVAL, SAMPLES_A_PERIOD = 0.1, 20  # a slower sensor may catch a whole real surge in one sample


class Samples(NamedTuple):
    times: Times
    values: Values
    quality: Flags

    def part(self, first: int, stop: int | None = None) -> "Samples":
        return Samples(self.times[first:stop], self.values[first:stop], self.quality[first:stop])


class Judged(NamedTuple):
    """Samples as they came, and which of them are spikes."""

    raw: Samples
    spikes: list[int]

    def cleaned(self) -> Samples:
        values, quality = self.raw.values.copy(), self.raw.quality.copy()
        values[self.spikes], quality[self.spikes] = np.nan, int(Quality.FAULT)
        return Samples(self.raw.times, values, quality)


class SpikeFilter:
    """For one sensor. `least` is in its unit, and the waits are in samples."""

    def __init__(self, least: float, ringing: int, echo: int) -> None:
        self._least, self._ringing, self._echo = least, ringing, echo
        self._past: deque[Values] = deque()  # readings that have passed, with spikes smoothed over
        self._past_count = self._passed = 0
        self._held: list[Samples] = []
        self._wanted = 0  # further samples, before a verdict can be due
        self._pulse_at, self._pulse_height = -math.inf, 0.0  # the last suspect; no height if it was a spike

    @property
    def held(self) -> Samples | None:
        return Samples(*map(np.concatenate, zip(*self._held, strict=True))) if self._held else None

    def passes(self, values: Values, steepest: float) -> bool:
        """Lets good samples by, if their `steepest` step shows that none is suspect. If not, call `take`."""
        if (
            self._held
            or not self._past
            or not max(steepest, abs(values[0] - self._past[-1][-1])) <= self._least
        ):
            return False
        self._remember(values)
        return True

    def take(self, new: Samples | None) -> Judged | None:
        """What can now pass. None is the end of the run, which passes all."""
        if new is not None:
            self._held.append(new)
            self._wanted -= len(new.times)
            if self._wanted > 0 and is_reading(new.values, new.quality).all():
                return None
        if (raw := self.held) is None:
            return None
        values = np.where(is_reading(raw.values, raw.quality), raw.values, np.nan)
        spikes, count = self._judge(values, is_last=new is None)
        self._held = [raw.part(count)] if count < len(values) else []
        if not count:
            return None
        self._remember(values[:count])
        return Judged(raw.part(0, count), spikes)

    def _remember(self, values: Values) -> None:
        self._past.append(values)
        self._past_count, self._passed = self._past_count + len(values), self._passed + len(values)
        while self._past_count - len(self._past[0]) >= self._ringing:
            self._past_count -= len(self._past.popleft())

    def _before(self, count: int) -> Values:
        parts = [np.full(count, np.nan)]
        for values in reversed(self._past):
            parts.insert(1, values[-count:])
            if (count := count - len(values)) <= 0:
                break
        return np.concatenate(parts)[-len(parts[0]) :]

    def _judge(self, values: Values, *, is_last: bool) -> tuple[list[int], int]:
        """The spikes, which it smooths over in `values`, and how many samples can pass."""
        spikes: list[int] = []
        self._wanted, tail = 0, self._before(STEPS_BEFORE + 1)
        leaps = deque(self._leaps(np.append(tail, values)).tolist())
        while leaps:
            at = leaps.popleft()
            level = values[at - 1] if at else tail[-1]
            height, after = values[at] - level, values[at + 1 : at + 1 + self._echo]
            if len(after) and not abs(after[0] - level) < abs(height) / 4:
                continue
            if np.isnan(after).any():
                after = after[: np.isnan(after).argmax()]
            elif len(after) < self._echo and not is_last:
                self._wanted = self._echo - len(after) if len(after) else 0
                return spikes, at
            before = np.append(self._before(self._ringing), values[:at])[-self._ringing :]
            if self._is_spike(self._passed + at, height, before[::-1] - level, after - level):
                spikes.append(at)
                values[at] = (level + after[0]) / 2
                leaps = deque((at + 1 + self._leaps(np.append(tail, values)[at + 1 :])).tolist())
        return spikes, len(values)

    def _leaps(self, values: Values) -> NDArray[np.intp]:
        """Which samples leap, counted from the first that has enough steps before it."""
        steps = np.abs(np.diff(values))
        large = np.flatnonzero(steps[STEPS_BEFORE:] > self._least)
        large = large[steps[large + STEPS_BEFORE] > LEAP * steps[large + STEPS_BEFORE - 1]]
        usual = sliding_window_view(steps, STEPS_BEFORE)[large].max(axis=1)
        return np.asarray(large[steps[large + STEPS_BEFORE] > LEAP * usual])

    def _is_spike(self, number: int, height: float, before: Values, after: Values) -> bool:
        """Both sides run away from the suspect, and count from the level that it left."""
        follows_one = number - self._pulse_at <= self._echo
        is_echo = follows_one and abs(height) < self._pulse_height
        before = before[np.isfinite(before)]
        rings = _swing(after[: self._ringing]) > max(WAKE * abs(height), 2 * _swing(before))
        rings |= height > 0 and _back_and_forth(after[: self._ringing]) > SURGE * height
        # Interference repeats itself at full size, or goes on and on. An echo does neither.
        lone = (after - median_of_three(after)) / height if len(after) else after
        usual = float(np.abs(before - median_of_three(before)).max() / abs(height))
        # Slams and collapses make narrow pulses upwards. Nothing makes one downwards but an echo.
        echoes = (
            height > 0
            and not follows_one
            and ((np.abs(lone) > max(2 * WAKE, 2 * usual)) & (lone < 0.9)).any()
        )
        is_real = bool(is_echo or rings or echoes or len(after) < FEWEST_AFTER)
        # The first echo at a closed end is doubled.
        self._pulse_at, self._pulse_height = number, is_real * abs(height) * (0.9 if is_echo else 2.0)
        return not is_real


def _swing(offsets: Values) -> float:
    """The furthest that it goes from zero and comes back. After a start or a stop it does not return."""
    if not len(offsets):
        return 0.0
    smooth = median_of_three(offsets)
    returns = np.flatnonzero(smooth[1:] * smooth[:-1] <= 0)
    return float(np.abs(smooth[: returns[-1] + 1]).max()) if len(returns) else 0.0


def _back_and_forth(offsets: Values) -> float:
    """The lesser of its largest rise and its largest fall."""
    smooth = median_of_three(np.append(0.0, offsets))
    rise, fall = smooth - np.minimum.accumulate(smooth), np.maximum.accumulate(smooth) - smooth
    return float(min(rise.max(), fall.max()))


def spike_filters(site: Site, intervals: Mapping[str, float]) -> dict[str, SpikeFilter]:
    """For each pressure or head sensor that is fast enough to show what follows a pulse."""
    period = solver.wave_period(site.network) if site.network else 0.0
    slowest = min(SLOWEST_INTERVAL, period / SAMPLES_A_PERIOD or math.inf)
    echo = min(max(0.6 * period, RINGING), LONGEST_ECHO)
    return {
        name: SpikeFilter(
            LEAST_LEAP * metre, *(min(round(wait / interval), MOST_SAMPLES) for wait in (RINGING, echo))
        )
        for name, interval in intervals.items()
        if (sensor := site.sensors.get(name))
        and (metre := metre_of(sensor))
        and not sensor.by_exception
        and 0 < interval <= 1.01 * slowest
    }


def rows_to_judge(filters: Mapping[str, SpikeFilter], block: Block) -> Iterator[int]:
    """Passes the other rows through their filters. A few calls cover all the channels of most blocks."""
    if filters.keys().isdisjoint(block.channels):
        return
    with np.errstate(invalid="ignore", over="ignore"):
        steepest = np.abs(np.diff(block.values)).max(axis=1, initial=0.0).tolist()
    flagged = block.quality.max(axis=1).tolist()
    for row, name in enumerate(block.channels):
        if name in filters and (
            flagged[row]
            or math.isnan(block.values[row, 0])
            or not filters[name].passes(block.values[row], steepest[row])
        ):
            yield row
