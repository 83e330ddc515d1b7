"""Publishes alarm changes, and a retained status that is the heartbeat, the last will and the farewell."""

import asyncio
import secrets
import time
from contextlib import suppress
from functools import partial
from urllib.parse import quote

from firmware_interface.errors import LinkError
from firmware_interface.mqtt.connection import Connection, RefusedError, Will, connect
from rig.errors import InputError
from rig.outputs.notify.courier import Courier, NeverError, NotNowError, describe, longer, rest
from rig.outputs.notify.feed import Feed
from rig.outputs.notify.notices import encode
from rig.outputs.notify.pulse import Pulse
from rig.site.receivers import MqttReceiver
from rig.store.folder import DataFolder

LONGEST_PAUSE = 5.0  # s between attempts to connect
LOOK_EVERY = 0.25  # s
MOST_HANG_UPS = 5  # in a row, on one message


def topic_level(name: str) -> str:
    """One level that matches only itself. Different names give different levels."""
    return "".join(
        c if c.isprintable() and c not in "/+#$%" else quote(c, safe="", errors="surrogatepass") for c in name
    )


def check_login(receiver: MqttReceiver) -> None:
    try:
        receiver.broker.credentials()
        if receiver.broker.tls:
            receiver.broker.tls.context()
    except LinkError as error:
        raise InputError(f"notify.mqtt: {error}.") from None


class MqttLink:
    def __init__(
        self, site: str, folder: DataFolder, receiver: MqttReceiver, pulse: Pulse, flush_seconds: float
    ) -> None:
        check_login(receiver)
        self._site, self._folder, self._receiver, self._pulse = site, folder, receiver, pulse
        self._flush_seconds = flush_seconds
        self._topic = f"{receiver.prefix}/{topic_level(site)}"
        self._will = Will(
            f"{self._topic}/status", encode(site, None, state="offline"), f"surgerig{secrets.token_hex(7)}"
        )
        self._active: tuple[int | None, int] = (None, 0)  # the last stored state, and the count as of it
        self._proven = False  # this connection has carried a status, and no alarm since
        self._hang_ups = 0
        self.courier = Courier(site, Feed(folder, "mqtt"), "MQTT notifications")

    async def run(self, closing: asyncio.Event) -> None:
        pause, trouble = 0.0, self.courier.trouble
        while True:
            last = closing.is_set()
            try:
                async with connect(self._receiver.broker, will=self._will) as connection:
                    trouble.clear("link")
                    began = time.monotonic()
                    try:
                        await connection.unless_lost(self._serve(connection, closing))
                    finally:
                        pause = 0.0 if time.monotonic() - began > LONGEST_PAUSE else pause
                return
            except Exception as error:  # of any kind: the link must outlive it
                cause = str(error) if isinstance(error, LinkError) else describe(error)
                trouble.report("link", f"{cause}. Alarms are kept for later.")
            if last:
                return
            pause = longer(pause, LONGEST_PAUSE)
            await rest(closing, pause)

    async def _serve(self, connection: Connection, closing: asyncio.Event) -> None:
        told, due = self._pulse.state, time.monotonic() + self._receiver.heartbeat
        self._proven = await self._tell_status(connection, told)
        async with asyncio.TaskGroup() as group:
            telling = group.create_task(self.courier.run(partial(self._publish, connection), closing))
            while not closing.is_set():
                if told != self._pulse.state or time.monotonic() >= due:
                    told, due = self._pulse.state, time.monotonic() + self._receiver.heartbeat
                    await self._tell_status(connection, told)
                await rest(closing, min(LOOK_EVERY, due - time.monotonic()))
            await asyncio.wait([telling], timeout=self._flush_seconds)
            telling.cancel()
        if await self._tell_status(connection, self._pulse.last_state):
            connection.withdraw_will()

    async def _publish(self, connection: Connection, message: bytes) -> None:
        """A broker hangs up on a message that is too large, so only repetition tells that from an outage."""
        if self._hang_ups >= MOST_HANG_UPS:
            self._hang_ups = 0
            raise NeverError("the broker keeps hanging up on one message; check its limit on size")
        self._hang_ups += self._proven  # counted beforehand, as losing the connection cancels this
        self._proven = False
        try:
            await connection.send(f"{self._topic}/alarms", message)
        except LinkError as error:
            if isinstance(error, RefusedError):
                self._hang_ups = 0
            raise NotNowError(str(error)) from None
        self._hang_ups = 0

    async def _tell_status(self, connection: Connection, state: str) -> bool:
        active = None
        with suppress(InputError):  # unknown, then
            active = await asyncio.to_thread(self._count_active)
        status = encode(
            self._site,
            time.time_ns(),
            state=state,
            heartbeat_s=self._receiver.heartbeat,
            active_alarms=active,
            samples=self._pulse.samples,
            lost=self._pulse.lost,
        )
        try:
            await connection.send(self._will.topic, status, retain=True)
        except LinkError as error:
            self.courier.trouble.report("status", f"{error}. Alarms are kept for later.")
            return False
        self.courier.trouble.clear("status")
        return True

    def _count_active(self) -> int:
        [(newest,)] = self._folder.query("SELECT max(id) FROM alarm_log")
        if newest != self._active[0]:
            self._active = newest, len(self._folder.numbered_alarms(active=True))
        return self._active[1]
