"""Finds a step in a ringing pressure that is no echo of anything before it.

Left to itself a line only repeats its fronts, weaker each time. So the recent past, shifted by a few delays
that are fitted to it, is taken off the trace. A step is new if it stands well out of all that this left over
in the last wave period. No model of the line is used, and so no error in one can matter.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.monitor.series import Values

WIDTHS = (0.12, 0.45)  # s; a step is seen at the first of these in which it is mostly over
SOONEST_ECHO = 3.0  # widths: a step must not be used to cancel itself
ECHO_SPAN = 0.6  # of the wave period: a line's fronts come back within a half
MOST_ECHOES = 8
LOUDEST_ECHO = 1.5  # times its source
STANDS_OUT = 3.0  # times the largest left-over
SHOWN = 3.0  # a step is at most so many times its bend in the trace itself
FOOT = 0.3  # of a step's height, at which it is timed


@dataclass(frozen=True)
class Step:
    index: float  # of its arrival
    error: float  # samples
    rise: float  # samples, over its middle part
    height: float  # signed
    unrest: float  # the largest left-over before it
    abrupt: bool


class Sieve:
    """For steps of one `width`, in traces sampled each `interval`. All three are in seconds."""

    def __init__(self, width: float, period: float, interval: float) -> None:
        self.width = max(round(width / interval), 3)
        self._soonest = round(SOONEST_ECHO * self.width)
        self._span = max(round(ECHO_SPAN * period / interval), 4 * self.width)
        self._watched = round(self._span / ECHO_SPAN)
        self.past = self._watched + self._soonest + self._span + 3 * self.width  # samples needed before `now`

    def left_overs(self, heads: Values, now: int) -> list[Values]:
        """The bends with their echoes taken off, and as they are. Each starts a wave period before `now`."""
        bends = self._bends(heads)
        first = now - self._watched
        return [self._without_echoes(bends, first), bends[first:]]

    def finds_step(self, heads: Values, now: int, least: float) -> bool:
        """It is quick on a trace that hardly bends."""
        if np.abs(self._bends(heads)[now:]).max() < least / SHOWN:
            return False
        return self.step(self.left_overs(heads, now), now, least) is not None

    def step(self, left_overs: list[Values], now: int, least: float) -> Step | None:
        """The step from `now` on that stands out best."""
        steps = [step for left in left_overs if (step := self._first_step(left, left_overs[-1], now, least))]
        return min(steps, key=lambda step: step.unrest, default=None)

    def _first_step(self, left: Values, bends: Values, now: int, least: float) -> Step | None:
        """The first that no later one dwarfs."""
        size, width = np.abs(left), self.width
        before = np.maximum.accumulate(size)[self._watched - 2 * width : -2 * width]
        loud = size[self._watched :] > np.maximum(STANDS_OUT * before, least)
        loud[-3 * width :] = False
        if not loud.any():
            return None
        loud &= size[self._watched :] > size[self._watched :][loud].max() / STANDS_OUT
        seen = self._watched + int(loud.argmax())
        sign, unrest = math.copysign(1.0, left[seen]), float(before[seen - self._watched])
        wave = sign * left
        height = float(wave[seen : seen + width].max())
        top = seen + int(wave[seen : seen + width].argmax())
        if sign * bends[top] < height / SHOWN:
            return None  # an echo that was expected and did not come
        if -wave[:seen].min() > height / STANDS_OUT:
            return None  # the back swing of a step the other way
        under = np.flatnonzero(wave[:top] < FOOT * height)[-1]
        slope = float(wave[under + 1] - wave[under])
        crossing = under + (FOOT * height - wave[under]) / slope
        rise = max(int(np.argmax(wave[under:] >= (1 - FOOT) * height)), 1)
        return Step(
            now - self._watched + float(crossing) - FOOT * self._blur,
            math.hypot(0.5, rise * unrest / height, rise / 10),
            rise,
            sign * height,
            unrest,
            # A step bends a trace one way and then back. A change of slope bends it once.
            abrupt=bool(wave[top : top + 2 * width].min() < -height / 2),
        )

    @property
    def _blur(self) -> int:
        return max(self.width // 3, 1)

    def _bends(self, heads: Values) -> Values:
        """Second differences over the width, to which a slow swing adds next to nothing."""
        width, blur = self.width, self._blur
        total = np.concatenate((np.zeros(2 * width + blur), heads - heads[0])).cumsum()
        smooth: Values = (total[blur:] - total[:-blur]) / blur
        return smooth[2 * width :] - 2 * smooth[width:-width] + smooth[: -2 * width]

    def _without_echoes(self, bends: Values, first: int) -> Values:
        """Orthogonal matching pursuit over the delays.

        They are fitted on the older part of the watched period, so the newer part is a fair test.
        """
        span, latest = self._span, self._soonest + self._span
        target, source = bends[first : first + span], bends[first - latest : first + span - self._soonest]
        size = 1 << (len(source) - 1).bit_length()
        spectrum = np.fft.rfft(source, size)
        energy = np.concatenate(([0.0], np.cumsum(source**2)))
        energy = energy[span:] - energy[:-span]
        energy += 0.01 * energy.max() + 1e-12
        shifts: list[int] = []
        gains: NDArray[np.floating] = np.zeros(0)
        rest = target
        for _ in range(MOST_ECHOES):
            match = np.fft.irfft(spectrum * np.fft.rfft(rest, size).conj(), size)[: span + 1]
            removed = np.where(np.abs(match) <= LOUDEST_ECHO * energy, match**2 / energy, 0.0)
            best = int(removed.argmax())
            if removed[best] <= 0.1 * float(rest @ rest):
                break
            # Its neighbours allow for a delay that is no whole number of samples.
            shifts = sorted({*shifts, *range(max(best - 1, 0), min(best + 2, span + 1))})
            columns = np.array([source[shift : shift + span] for shift in shifts])
            normal = columns @ columns.T
            gains = np.linalg.solve(
                normal + 1e-5 * max(energy.max(), float(target @ target)) * np.eye(len(shifts)),
                columns @ target,
            )
            rest = target - gains @ columns
        left = bends[first:].copy()
        for shift, gain in zip(shifts, gains, strict=True):
            left -= gain * bends[first - latest + shift : len(bends) - latest + shift]
        return left
