"""What a running plan knows of the rig, and the reasons to stop it."""

import asyncio
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from firmware_interface.clock import now
from firmware_interface.samples import SECOND, Block, Gap, Quality
from rig.monitor.results import Alarm, Prediction
from rig.monitor.series import Values
from rig.monitor.signals.quality import NO_READING
from rig.monitor.timing import Timing
from rig.procedures.results import Halt, Outcome
from rig.procedures.timeline import Timeline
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
        self.excused: set[str] = set()  # sensors and sources that the plan itself has put out of order
        self.timelines: list[Timeline] = []
        self.outputs: dict[str, float] = {}  # the controller's, as last written
        self.writes, self.controller_silent_for = 0, math.inf
        self.breaches: dict[str, str] | None = None  # by sensor; if it is kept, a breach stops nothing
        self._site = site

    def trip(self, outcome: Outcome, reason: str) -> None:
        if self.halt is None:
            self.halt = Halt(outcome, reason)
            self.halted.set()

    def follow(self, signals: Iterable[str]) -> Timeline:
        """From now on, until it is taken out of `timelines`."""
        known = {
            name: each.value if each.is_live else math.nan for name, each in self.readings.items()
        } | self.outputs
        self.timelines.append(Timeline(now(), {name: known[name] for name in signals}, self.outputs.keys()))
        return self.timelines[-1]

    def written(self, output: str, value: float, time: int) -> None:
        if output in self.outputs:
            self.outputs[output], self.controller_silent_for = value, 0.0
            self.writes += 1
            for timeline in self.timelines:
                timeline.add(output, np.array([time]), np.array([value]))

    def is_guarded(self, name: str) -> bool:
        """Of a sensor."""
        return self.guarding and not self.excused & {name, self._site.sensors[name].source}

    def samples(self, block: Block, /) -> None:
        for name, values, quality in zip(block.channels, block.values, block.quality, strict=True):
            reading = self.readings[name]
            is_usable = np.isfinite(values) & (quality & NO_READING == 0)
            for timeline in () if name in self.outputs else self.timelines:
                timeline.add(name, block.times, np.where(is_usable, values, np.nan))
            usable = np.flatnonzero(is_usable)
            if len(usable) and self.breaches is not None and self.is_guarded(name):
                self._note_breach(name, values[usable], self.breaches)
            if len(usable):
                reading.value, reading.time = float(values[usable[-1]]), int(block.times[usable[-1]])
                reading.silent_for = 0.0
            reading.is_faulty = bool(quality[-1] & FAULTY)
            if self.is_guarded(name) and (faults := int(np.bitwise_or.reduce(quality & FAULTY))):
                state = "reports a fault" if faults & Quality.FAULT else "is frozen"
                self.trip(Outcome.ABORTED, f'sensor "{name}" {state}')
            for window in self.windows:
                if window.sensor.name == name:
                    window.add_samples(block.times, values, quality)

    def _note_breach(self, name: str, values: Values, breaches: dict[str, str]) -> None:
        sensor = self._site.sensors[name]
        for limit, extreme, sign in ((sensor.high, values.max(), 1), (sensor.low, values.min(), -1)):
            if limit is not None and sign * extreme > sign * limit:
                breaches.setdefault(name, f"it passed {limit:.5g} {sensor.unit}")

    def gap(self, gap: Gap, /) -> None:
        for window in self.windows:
            window.add_gap(gap)

    def link(self, source: str, up: bool, detail: str, /) -> None:
        if not up:
            self.down[source] = detail
            if self.guarding and source not in self.excused:
                self.trip(Outcome.ABORTED, f'source "{source}" was lost: {detail.rstrip(".")}')
        elif self.down.pop(source, None) is not None:
            self.up_since[source] = now()

    def alarm(self, alarm: Alarm, /) -> None:
        # A rating is a rating at any priority; the other limits may be made advisory.
        binding = alarm.rule in ("high", "low") or (alarm.rule in LIMIT_RULES and alarm.priority != "low")
        if binding and not alarm.inferred and self.breaches is None and alarm.sensor not in self.excused:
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
            self.controller_silent_for += passed
            for name, reading in self.readings.items():
                reading.silent_for += passed
                if self.is_guarded(name) and reading.silent_for > reading.patience:
                    self.trip(
                        Outcome.ABORTED, f'sensor "{name}" was lost: no reading for {reading.patience:g} s'
                    )
