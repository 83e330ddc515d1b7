"""The time of day, which runs steadily until the computer's clock is seen to have been set."""

import asyncio
import math
import time

from firmware_interface.clock import now
from firmware_interface.samples import SECOND
from rig.monitor.results import Alarm

LEAST_STEP = SECOND
LOOK_EVERY = 0.25  # s
COMPUTER, CLOCK = "computer", "clock"  # the subject and rule of the alarm


def computer_time() -> int:
    return time.time_ns()


class WallClock:
    """Drivers keep to `firmware_interface.clock.now`, which never steps. This is `shift` ahead of that."""

    def __init__(self) -> None:
        self.shift = 0

    def now(self) -> int:
        return now() + self.shift

    async def next_step(self) -> int:
        """How far the computer's clock has moved ahead. Seen once, it could be a stall between readings."""
        before = 0
        while True:
            step = computer_time() - self.now()
            if abs(step) > LEAST_STEP and abs(step - before) < LEAST_STEP / 2:
                return step
            before = step if abs(step) > LEAST_STEP else 0
            await asyncio.sleep(LOOK_EVERY)


def step_alarm(moment: int, step: int, outcome: str) -> Alarm:
    """It is over at once, and stays listed until someone acknowledges it."""
    seconds = step / SECOND
    detail = f"its clock was set {'forward' if step > 0 else 'back'} by {abs(seconds):,.1f} s, {outcome}"
    return Alarm(
        COMPUTER, CLOCK, moment, seconds, math.nan, "s", seconds, moment, moment, "medium", detail=detail
    )
