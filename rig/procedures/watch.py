"""What a running plan knows of the rig, and the reasons to stop it."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from firmware_interface.clock import now
from firmware_interface.samples import SECOND, Block, Gap, Quality
from rig.monitor.results import Alarm, Prediction
from rig.monitor.signals.quality import NO_READING
from rig.monitor.timing import Timing
from rig.procedures.results import Halt, Outcome
from rig.procedures.windows import CaptureWindow, SteadyWindow
from rig.site.model import Site
from rig.site.policy import LIMIT_RULES

POLL = 0.01  # s between looks at a condition
LOOK_EVERY = 0.05  # s
LONGEST_LOOK = 0.2  # s; any longer between two looks is a stall of this process, not a silent sensor
FAULTY = np.uint8(Quality.FAULT | Quality.FROZEN)


@dataclass
class Reading:
    """The latest of one instrument."""

    patience: float  # s of silence that lose it
    value: float = math.nan  # the last usable one
    time: int = 0  # of that value
    is_faulty: bool = False
    silent_for: float = 0.0

    @property
    def is_live(self) -> bool:
        return self.time > 0 and not self.is_faulty and self.silent_for <= self.patience


class Watch:
    """The live session's listener. Nothing in it waits, but for `keep_looking`."""

    def __init__(self, site: Site) -> None:
        intervals = {name: 1 / source.rate for source in site.sources.values() for name in source.names}
        timing = Timing(site, intervals)
        self.readings = {name: Reading(timing.stale_after(site.sensors[name]) / SECOND) for name in intervals}
        self.windows: list[CaptureWindow | SteadyWindow] = []
        self.down: dict[str, str] = {}  # why, by source
        self.up_since: dict[str, int] = {}
        self.halt: Halt | None = None  # the first reason to stop
        self.halted = asyncio.Event()
        self.breached = False
        self.guarding = False  # until then, sensors are still connecting

    def trip(self, outcome: Outcome, reason: str) -> None:
        if self.halt is None:
            self.halt = Halt(outcome, reason)
            self.halted.set()

    def samples(self, block: Block, /) -> None:
        for name, values, quality in zip(block.channels, block.values, block.quality, strict=True):
            reading = self.readings[name]
            usable = np.flatnonzero(np.isfinite(values) & (quality & NO_READING == 0))
            if len(usable):
                reading.value, reading.time = float(values[usable[-1]]), int(block.times[usable[-1]])
                reading.silent_for = 0.0
            reading.is_faulty = bool(quality[-1] & FAULTY)
            if self.guarding and (faults := int(np.bitwise_or.reduce(quality & FAULTY))):
                state = "reports a fault" if faults & Quality.FAULT else "is frozen"
                self.trip(Outcome.ABORTED, f'sensor "{name}" {state}')
            for window in self.windows:
                if window.sensor.name == name:
                    window.add_samples(block.times, values, quality)

    def gap(self, gap: Gap, /) -> None:
        for window in self.windows:
            window.add_gap(gap)

    def link(self, source: str, up: bool, detail: str, /) -> None:
        if not up:
            self.down[source] = detail
            if self.guarding:
                self.trip(Outcome.ABORTED, f'source "{source}" was lost: {detail.rstrip(".")}')
        elif self.down.pop(source, None) is not None:
            self.up_since[source] = now()

    def alarm(self, alarm: Alarm, /) -> None:
        # A rating is a rating at any priority; the other limits may be made advisory.
        binding = alarm.rule in ("high", "low") or (alarm.rule in LIMIT_RULES and alarm.priority != "low")
        if binding and not alarm.inferred:
            self.breached = True
            values = f"{alarm.extreme:.5g} {alarm.unit} against {alarm.limit:.5g} {alarm.unit}"
            self.trip(Outcome.ABORTED, f'sensor "{alarm.sensor}" breached its {alarm.rule} limit: {values}')

    def predicted(self, prediction: Prediction, /) -> None:
        for window in self.windows:
            if isinstance(window, CaptureWindow) and window.sensor.name == prediction.sensor:
                window.add_prediction(prediction)

    def failed(self, problem: str, /) -> None:
        self.trip(Outcome.ERROR, problem)

    async def keep_looking(self, also: Callable[[float], None]) -> NoReturn:
        """`also` is given the seconds that each look stands for."""
        while True:
            before = now()
            await asyncio.sleep(LOOK_EVERY)
            passed = min((now() - before) / SECOND, LONGEST_LOOK)
            also(passed)
            for name, reading in self.readings.items():
                reading.silent_for += passed
                if self.guarding and reading.silent_for > reading.patience:
                    self.trip(
                        Outcome.ABORTED, f'sensor "{name}" was lost: no reading for {reading.patience:g} s'
                    )
