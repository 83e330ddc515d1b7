"""The host's side of commands: one at a time, retried under one number, and never kept for later.

The first command arms the device's watchdog, which is fed from then on. If the device restarts or its
watchdog trips, its outputs are no longer where they were put, so the next command fails to say so. The one
after that arms it again.
"""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from typing import NoReturn

from firmware_interface.clock import now
from firmware_interface.errors import LinkError, OutputsResetError
from firmware_interface.samples import SECOND
from firmware_interface.wire.framing import encode
from firmware_interface.wire.messages import Action, Arm, Feed, Reply, Request, Set, Status

GIVE_UP_AFTER = 2.0  # s
RESEND_AFTER = 0.2
FEEDS_A_TIMEOUT = 5

_DISARMED = (Status.WRONG_BOOT, Status.NOT_ARMED, Status.TRIPPED)
_REASONS: dict[int, str] = {
    Status.WRONG_BOOT: "the device restarted, which reset its outputs",
    Status.NOT_ARMED: "the device restarted, or another program took it over",
    Status.TRIPPED: "the device's watchdog tripped, which put its outputs in their safe state",
    Status.BUSY: "another program is commanding the device",
    Status.SUPERSEDED: "the device has had a later command",
    Status.UNKNOWN_OUTPUT: "the device has no such output; check the actuator's channel",
    Status.WRONG_UNIT: "the device takes another unit; write that one, or give the actuator a scaling",
    Status.OUT_OF_RANGE: "the value is outside the device's range",
    Status.REFUSED: "the device refused it",
}


class Commander:
    def __init__(self, watchdog: float, device_time: Callable[[int], tuple[int, int] | None]) -> None:
        self.send: Callable[[bytes], Awaitable[None]] | None = None  # while the link is up
        self.problem = ""
        self._watchdog = watchdog
        self._device_time = device_time
        self._session = secrets.randbits(32)
        self._number = 0  # feeds are all number 0
        self._armed_boot: int | None = None
        self._answer: asyncio.Future[int] | None = None
        self._turn = asyncio.Lock()

    async def set(self, action: Set) -> None:
        give_up = now() + int(GIVE_UP_AFTER * SECOND)
        async with self._turn:
            if self._armed_boot is None:
                boot, _ = self._locate(give_up)
                await self._ask(boot, Arm(round(self._watchdog * 1000)), give_up)
                self._armed_boot, self.problem = boot, ""
            await self._ask(self._armed_boot, action, give_up)

    def hear(self, reply: Reply) -> None:
        if reply.session != self._session or reply.status == Status.EXPIRED:
            return  # a retry has a fresh deadline
        if reply.number == 0:
            if reply.status in _DISARMED:
                self.problem = _REASONS[reply.status]
        elif reply.number == self._number and self._answer and not self._answer.done():
            self._answer.set_result(reply.status)

    async def feed_watchdog(self) -> NoReturn:
        while True:
            device = self._device_time(now() + int(self._watchdog * SECOND))
            if self.send and device and self._armed_boot is not None:
                await self.send(encode(Request(self._armed_boot, self._session, 0, device[1], Feed())))
            await asyncio.sleep(self._watchdog / FEEDS_A_TIMEOUT)

    async def _ask(self, boot: int, action: Action, give_up: int) -> None:
        self._number += 1
        answer = self._answer = asyncio.get_running_loop().create_future()
        while not answer.done():
            if now() >= give_up:
                raise LinkError(
                    f"the device did not acknowledge it in {GIVE_UP_AFTER:g} s, so it may or may not have "
                    "been applied; check the line to the device, and that its firmware takes commands"
                )
            _, deadline = self._locate(give_up)
            assert self.send
            await self.send(encode(Request(boot, self._session, self._number, deadline, action)))
            await asyncio.wait([answer], timeout=min(RESEND_AFTER, (give_up - now()) / SECOND))
        status = answer.result()
        if status in _DISARMED:
            self._armed_boot, self.problem = None, _REASONS[status]
            raise OutputsResetError(self.problem)
        if status != Status.DONE:
            raise LinkError(_REASONS.get(status, f"the device refused it with status {status}"))

    def _locate(self, at: int) -> tuple[int, int]:
        device = self._device_time(at)
        if device is None or self.send is None:
            raise LinkError("the device is not connected")
        return device
