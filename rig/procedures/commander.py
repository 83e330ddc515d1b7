"""The only code that writes to equipment. It keeps within the site's bounds and rates, and logs it all.

A move starts from the last acknowledged command, whatever the feedback says: a sensor can stick or lie, and a
ramp from the wrong place is a slam. The feedback gives the start only before the first command, and after
the device has said that it reset its own outputs.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

from firmware_interface.clock import now
from firmware_interface.errors import LinkError, OutputsResetError
from firmware_interface.samples import SECOND
from rig.procedures.command_log import CommandLog
from rig.procedures.feedback import FeedbackCheck
from rig.procedures.results import Command, Note, Outcome, Results
from rig.procedures.watch import POLL, Reading, Watch
from rig.procedures.wording import amount
from rig.site.model import Actuator, Move

Write = Callable[[str, str, float], Awaitable[None]]  # source, output, value

TICK = 0.02  # s between a ramp's commands
LONGEST_STRIDE = 0.25  # s of a ramp in one command: after a stall it runs late rather than jump
LEAST_STRIDES = 4
ROUND_TRIPS = 4  # that a step may span on a slow link, so that waiting for answers slows a ramp little
NEAR_ENOUGH = 1e-9  # s of a ramp that are only rounding
LATE = 1.1  # times as long as a ramp should take
ACKNOWLEDGE_WITHIN = 5.0  # s, should a driver have no timeout of its own

log = logging.getLogger(__name__)


def clamp(move: Move, actuator: Actuator, start: float | None) -> tuple[Move, list[str]]:
    """The move that the site allows from `start`, and how it differs."""
    target, over, changes = _within_bounds(move.target, actuator), move.over, []
    if target != move.target:
        asked, allowed = amount(move.target, actuator.unit), amount(target, actuator.unit)
        changes.append(f"{actuator.name}: {asked} is clamped to its bound, {allowed}")
    if actuator.max_rate and start is not None:
        over = max(over, abs(target - start) / actuator.max_rate)
        if over > move.over + TICK / 10:
            rate = f"{amount(actuator.max_rate, actuator.unit)}/s"
            changes.append(f"{actuator.name}: {move.over:g} s is clamped to {over:.3g} s by its rate, {rate}")
    return Move(move.actuator, target, over), changes


class Commander:
    def __init__(self, results: Results, watch: Watch, write: Write, record: CommandLog | None) -> None:
        self.during = ""
        self.last_acknowledged = 0.0  # time.monotonic
        self._site = results.plan.site
        self._results = results
        self._watch = watch
        self._write = write
        self._record = record
        self._acknowledged: dict[str, float] = {}
        self._tried: dict[str, float] = {}
        self._reset: set[str] = set()  # actuators that their device has moved since
        self.checks: dict[str, FeedbackCheck] = {}
        self.forget()

    async def move(self, asked: Move) -> None:
        """Raises LinkError if a command is not acknowledged."""
        actuator = self._site.actuators[asked.actuator]
        start = await self._position(actuator) if asked.over or actuator.max_rate else None
        move, changes = clamp(asked, actuator, start)
        for change in changes:
            self.note("clamped", change)
        if start is None or not move.over:
            await self._send(actuator, move.target)
        else:
            await self._ramp(actuator, start, move)

    async def _ramp(self, actuator: Actuator, start: float, move: Move) -> None:
        if actuator.max_rate:  # the device may also stand at a command whose answer was lost
            await asyncio.sleep(abs(self._tried.get(actuator.name, start) - start) / actuator.max_rate)
        began = looked = answered = time.monotonic()
        left, stride = move.over, min(LONGEST_STRIDE, max(move.over / LEAST_STRIDES, TICK))
        speed = abs(move.target - start) / move.over
        share = speed / actuator.max_rate if actuator.max_rate else 0.0  # of the rate that is allowed
        while left > 0:
            # The device may have taken the last command only as it answered, so the rate counts from then.
            step = min(max(TICK, ROUND_TRIPS * (answered - looked)), stride, left)
            await asyncio.sleep(max(looked + min(TICK, left), answered + step * share) - time.monotonic())
            before, looked = looked, time.monotonic()
            allowed = (looked - answered) / share if share else stride
            left -= min(looked - before, stride, allowed)
            left = left if left > NEAR_ENOUGH else 0.0
            await self._send(actuator, move.target + (start - move.target) * left / move.over)
            answered = time.monotonic()
        if looked - began > LATE * move.over + TICK:
            self.note("late", f"{actuator.name}: a ramp of {move.over:.3g} s took {looked - began:.3g} s")

    async def position(self, name: str) -> float:
        return await self._position(self._site.actuators[name])

    def forget(self) -> None:
        """The emulated plant has been reset, so nothing is where it was last sent."""
        self._acknowledged.clear()
        self._tried.clear()
        self.checks = {name: FeedbackCheck(actuator) for name, actuator in self._site.actuators.items()}

    def check_feedback(self, passed: float = 0.0) -> None:
        """Stops the test if a feedback has proved not to follow. `passed` is the seconds since last time."""
        for name, command in self._acknowledged.items():
            actuator = self._site.actuators[name]
            if (reading := self.read_back(actuator)) is None or self.may_be_switched_off(actuator):
                self.checks[name].excuse()
            elif self.checks[name].look(command, reading, passed):
                self._watch.trip(
                    Outcome.ABORTED,
                    f'"{actuator.feedback}" does not follow "{name}": it has stayed at '
                    f"{amount(reading, actuator.unit)} for {actuator.follows_within:g} s. The sensor or the "
                    "actuator is stuck, or its `tolerance` or `follows_within` is too tight",
                )

    def may_be_switched_off(self, actuator: Actuator) -> bool:
        """A pump that is not running keeps to no speed."""
        device = actuator.drives and actuator.drives.at
        return actuator.sets == "speed" and any(
            not self._acknowledged.get(name, self.read_back(other))
            for name, other in self._site.actuators.items()
            if other.sets == "running" and (other.drives and other.drives.at) == device
        )

    def read_back(self, actuator: Actuator) -> float | None:
        """What its feedback reads, in the actuator's unit; None without a working one."""
        if actuator.feedback is None or not self._watch.readings[actuator.feedback].is_live:
            return None
        return self._last_read(actuator, actuator.feedback)

    def note(self, kind: str, text: str) -> None:
        log.warning("  %s", text)
        self._results.notes.append(Note(self.during, kind, text))

    async def _position(self, actuator: Actuator) -> float:
        name, feedback = actuator.name, actuator.feedback
        known = self._acknowledged.get(name, actuator.initial)
        if feedback is not None and (name not in self._acknowledged or name in self._reset):
            await self._await_reading(actuator.source, self._watch.readings[feedback])
            if self._watch.readings[feedback].time:
                known = self._last_read(actuator, feedback)
        if known is None:
            raise LinkError("its position is not known, so it cannot be ramped")
        return _within_bounds(known, actuator)

    async def _await_reading(self, source: str, reading: Reading) -> None:
        """One that is newer than the source's last outage, unless the sensor proves lost."""
        while True:
            if source in self._watch.down:
                raise LinkError(self._watch.down[source])
            returned = self._watch.up_since.get(source, 0)
            settled = now() - returned > reading.patience * SECOND
            if reading.is_faulty or (reading.time > returned if reading.is_live else settled):
                return
            await asyncio.sleep(POLL)

    def _last_read(self, actuator: Actuator, feedback: str) -> float:
        sensor = self._site.sensors[feedback]
        value = self._watch.readings[feedback].value * sensor.scale + sensor.offset
        return (value - actuator.offset) / actuator.scale

    async def _send(self, actuator: Actuator, value: float) -> None:
        command = Command(now(), self.during, actuator.name, value, "interrupted before it was acknowledged")
        self._results.commands.append(command)
        self._tried[actuator.name] = value
        # Shielded, as a write cut off half way would break the link that the safe state needs next.
        writing = asyncio.create_task(self._deliver(actuator, command))
        try:
            await asyncio.shield(writing)
        finally:
            await writing
        if command.error is not None:
            raise LinkError(command.error)

    async def _deliver(self, actuator: Actuator, command: Command) -> None:
        if self._record:
            self._record.add(command)
            await self._record.written()
        try:
            async with asyncio.timeout(ACKNOWLEDGE_WITHIN):
                await self._write(actuator.source, actuator.name, command.value)
        except (LinkError, OSError) as error:
            command.error = str(error).rstrip(".") or "no answer"
            if isinstance(error, OutputsResetError):
                self._reset |= {n for n, it in self._site.actuators.items() if it.source == actuator.source}
                self._tried = {name: value for name, value in self._tried.items() if name not in self._reset}
        except Exception as error:
            command.error = repr(error)
        else:
            command.error = None
            self._acknowledged[actuator.name] = command.value
            self._reset.discard(actuator.name)
            self.last_acknowledged = time.monotonic()
            self.check_feedback()
        if self._record:
            self._record.add(command)
            if self._record.problem:
                self._watch.trip(Outcome.ERROR, self._record.problem)


def _within_bounds(value: float, actuator: Actuator) -> float:
    return min(max(value, actuator.min), actuator.max)
