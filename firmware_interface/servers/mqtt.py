"""An emulated device that publishes batches to the site's broker, and takes commands from it."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, NoReturn

import numpy as np

from firmware_interface.driver import RETRY_AFTER
from firmware_interface.errors import LinkError
from firmware_interface.mqtt.connection import Connection, Message, Will, connect
from firmware_interface.mqtt.payloads import (
    BATCH_KEYS,
    DEFAULT_FIELD,
    Field,
    PayloadError,
    decode_command,
    encode,
    picks_entries,
)
from firmware_interface.samples import SECOND, Block
from firmware_interface.servers import OnCommand, Ranges, WireFault
from firmware_interface.servers.loopback import loopback_host
from firmware_interface.signals import from_raw, to_raw
from firmware_interface.sources.mqtt import MqttChannel, MqttSource, by_topic

MOST_UNSENT = 1000  # messages
MOST_NUMBERS = 20_000  # in a message, which keeps it under the size limit


class MqttServer:
    """What it cannot send is lost, as on a device with no memory; its sequence numbers show that."""

    def __init__(self, source: MqttSource, on_command: OnCommand) -> None:
        self.source = source
        self._on_command = on_command
        self._topics = by_topic(source.channels)
        self._unsent: asyncio.Queue[tuple[str, bytes] | None] = asyncio.Queue()  # None hangs up
        self._cut = self._halve = False
        self._ready: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._restart()

    def publish(self, block: Block, /) -> None:
        step = max(MOST_NUMBERS // (len(self.source.channels) + 1), 1)
        for first in range(0, len(block), step):
            part = block[first : first + step]
            for topic, channels in self._topics.items():
                payload = self._message(part, channels)
                self._queue(topic, payload[: len(payload) // 2] if self._halve else payload)
            self._seq += 1
            self._halve = False

    def inject(self, fault: WireFault, /) -> None:
        if fault == "late-reply":
            raise LinkError(f"source {self.source.name}: an MQTT device sends no replies, so none is late")
        if fault == "garbage":
            for topic in self._topics:
                self._queue(topic, b"\xff" + secrets.token_bytes(40))
        elif fault == "half-frame":
            self._halve = True
        elif fault == "reboot":
            self._restart()
        elif fault == "restore":
            self._cut = False
        elif not self._cut:
            self._cut = True
            self._unsent.put_nowait(None)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._stay_connected())
        try:
            either: list[asyncio.Future[Any]] = [task, self._ready]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if task.done():
                task.result()
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def _stay_connected(self) -> NoReturn:
        while True:
            try:
                if not self._cut:
                    await self._serve()
            except LinkError as error:
                if not self._ready.done():
                    raise LinkError(
                        f"source {self.source.name}: {error}. An emulated MQTT device needs a broker "
                        f"on this computer, such as `mosquitto -p {self.source.broker.port}`"
                    ) from None
            await asyncio.sleep(RETRY_AFTER)

    async def _serve(self) -> None:
        async with connect(self.source.broker, self._obey, self._will()) as connection:
            await self._greet(connection)
            if not self._ready.done():
                self._ready.set_result(None)
            while not self._cut and (message := await connection.unless_lost(self._unsent.get())):
                await connection.send(*message)

    def _will(self) -> Will | None:
        return None

    async def _greet(self, connection: Connection) -> None:
        await connection.listen(by_topic(self.source.outputs))
        self._unsent = asyncio.Queue()  # what waited through an outage is too old

    def _restart(self) -> None:
        self._boot, self._seq = secrets.token_hex(4), 0
        self._origin: int | None = None

    def _queue(self, topic: str, payload: bytes) -> None:
        if not self._cut and self._unsent.qsize() < MOST_UNSENT:
            self._unsent.put_nowait((topic, payload))

    def _message(self, block: Block, channels: list[MqttChannel]) -> bytes:
        arrays: dict[Field, list[float | None]] = {}
        for channel in channels:
            raw = to_raw(block.values[block.channels.index(channel.name)], channel.signal)
            numbers = raw.astype(object)
            numbers[~np.isfinite(raw)] = None
            arrays[channel.field or DEFAULT_FIELD] = numbers.tolist()
        if any(
            isinstance(field[0], int) or field[0] in BATCH_KEYS or picks_entries(field) for field in arrays
        ):
            return encode({field: array[-1] for field, array in arrays.items()})  # no room for a batch's keys
        if self._origin is None:
            self._origin = int(block.times[0])
        times, steps = (block.times - self._origin) / SECOND, np.diff(block.times)
        keys: dict[Field, object] = {("boot",): self._boot, ("seq",): self._seq}
        if len(steps) and np.ptp(steps) <= 2:  # even, but for rounding to nanoseconds
            keys |= {("time",): float(times[0]), ("interval",): float(steps.mean()) / SECOND}
        else:
            keys[("times",)] = times.tolist()
        return encode({**keys, **arrays})

    def _obey(self, message: Message) -> None:
        if message.retained or self._cut:
            return
        for output in self.source.outputs:
            if output.topic == message.topic:
                with suppress(PayloadError):
                    raw = decode_command(message.payload, output.field)
                    self._on_command(output.name, float(from_raw(raw, output.signal)))


@asynccontextmanager
async def serve_mqtt(source: MqttSource, _ranges: Ranges, on_command: OnCommand) -> AsyncIterator[MqttServer]:
    loopback_host(source.name, source.broker.host)
    server = MqttServer(source, on_command)
    async with server.running():
        yield server
