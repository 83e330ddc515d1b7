"""Stands between the drivers and the intake, so that one run can follow another with no sample lost."""

from collections.abc import Callable
from dataclasses import replace

from firmware_interface.samples import Block, Gap
from rig.live.intake import Intake
from rig.live.wall_clock import WallClock
from rig.monitor.results import Alarm
from rig.monitor.signals.over_range import OverRange


class Relay:
    """Puts samples on the wall clock's time. While on hold, all that comes waits for the next intake."""

    def __init__(self, intake: Intake, clock: WallClock, over_range: OverRange) -> None:
        self._intake, self._clock, self._over_range = intake, clock, over_range
        self._held: list[Callable[[Intake], None]] | None = None
        self._links: dict[str, tuple[bool, str]] = {}

    @property
    def is_on_hold(self) -> bool:
        return self._held is not None

    def hold(self) -> None:
        self._held = []

    def resume(self, intake: Intake) -> None:
        held, self._held, self._intake = self._held or [], None, intake
        for source, state in self._links.items():
            intake.link(source, *state)
        for delivery in held:
            delivery(intake)

    def samples(self, block: Block, /) -> None:
        self._pass(lambda intake: intake.samples(self._over_range.bounded(self._dated(block))))

    def gap(self, gap: Gap, /) -> None:
        clock = self._clock
        self._pass(lambda to: to.gap(replace(gap, start=gap.start + clock.shift, end=gap.end + clock.shift)))

    def link(self, source: str, up: bool, detail: str, /) -> None:
        self._links[source] = up, detail
        if not self.is_on_hold:
            self._intake.link(source, up, detail)

    def alarm(self, alarm: Alarm) -> None:
        """One about the monitor itself."""
        self._pass(lambda intake: intake.enter_alarm(alarm))

    def _dated(self, block: Block) -> Block:
        return replace(block, times=block.times + self._clock.shift) if self._clock.shift else block

    def _pass(self, delivery: Callable[[Intake], None]) -> None:
        if self._held is None:
            delivery(self._intake)
        else:
            self._held.append(delivery)
