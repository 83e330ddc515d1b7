"""Emulated Sparkplug B edge nodes on the site's broker. Every metric is a Double with an alias."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from firmware_interface.clock import now
from firmware_interface.mqtt.connection import Connection, Message, Will
from firmware_interface.mqtt.payloads import PayloadError
from firmware_interface.samples import Block
from firmware_interface.servers import OnCommand, Ranges, WireFault
from firmware_interface.servers.loopback import loopback_host
from firmware_interface.servers.mqtt import MOST_NUMBERS, MqttServer
from firmware_interface.signals import from_raw, to_raw
from firmware_interface.sources.mqtt import SparkplugSource, SparkplugTopic
from firmware_interface.sparkplug import messages
from firmware_interface.sparkplug.messages import DOUBLE, MILLISECOND, Payload


class _EdgeNode(MqttServer):
    source: SparkplugSource

    def __init__(self, source: SparkplugSource, on_command: OnCommand) -> None:
        super().__init__(source, on_command)
        points = source.channels + source.outputs
        self._place = points[0].place.edge_node
        self._aliases = {
            key: alias for alias, key in enumerate({(it.place.device, it.metric): 0 for it in points})
        }
        self._latest = {(each.place.device, each.metric): 0.0 for each in source.outputs}
        self._sessions, self._is_born, self._offset = 0, False, 0

    def publish(self, block: Block, /) -> None:
        self._offset = self._offset or (now() - int(block.times[-1]) if len(block) else 0)
        step = max(MOST_NUMBERS // (len(self.source.channels) + 1), 1)
        for part in (block[first : first + step] for first in range(0, len(block), step)):
            payloads: dict[str, Any] = {}
            stamps = ((part.times + self._offset) // MILLISECOND).tolist()
            for channel in self.source.channels:
                key, payload = (
                    (channel.place.device, channel.metric),
                    payloads.setdefault(channel.place.device, Payload()),
                )
                raw = to_raw(part.values[part.channels.index(channel.name)], channel.signal)
                for stamp, value in zip(stamps, raw.tolist(), strict=True):
                    if value != self._latest.get(key):
                        payload.metrics.add(alias=self._aliases[key], timestamp=stamp, **_value(value))
                    self._latest[key] = value
            if not self._is_born:
                self._be_born()
                continue
            for device, payload in payloads.items():
                if payload.metrics:
                    self._send(device, "DATA", payload)

    def inject(self, fault: WireFault, /) -> None:
        super().inject(fault)
        if fault == "reboot":
            self._unsent.put_nowait(None)

    def _will(self) -> Will:
        self._sessions += 1
        death = Payload(metrics=[self._birth_number()]).SerializeToString()
        return Will(self._place.of("DEATH"), death, f"surgerig {self._place}", retain=False)

    async def _greet(self, connection: Connection) -> None:
        await connection.listen([self._place.of("CMD"), replace(self._place, device="+").of("CMD")])
        self._unsent = asyncio.Queue()
        self._be_born()

    def _birth_number(self) -> dict[str, object]:
        return {"name": messages.BIRTH_NUMBER, "datatype": messages.INT64, "long_value": self._sessions % 256}

    def _be_born(self) -> None:
        self._is_born, self._seq = len(self._latest) == len(self._aliases), 0  # unknown is not zero
        rebirth = {"name": messages.REBIRTH, "datatype": messages.BOOLEAN, "boolean_value": False}
        births = {"": Payload(metrics=[self._birth_number(), rebirth])}
        for (device, name), alias in self._aliases.items() if self._is_born else ():
            value = _value(self._latest[device, name])
            births.setdefault(device, Payload()).metrics.add(name=name, alias=alias, datatype=DOUBLE, **value)
        for device, payload in births.items() if self._is_born else ():
            self._send(device, "BIRTH", payload)

    def _send(self, device: str, kind: str, payload: Any) -> None:
        payload.seq, payload.timestamp = self._seq % 256, now() // MILLISECOND
        data = payload.SerializeToString()
        self._queue(
            replace(self._place, device=device).of(kind), data[: len(data) // 2] if self._halve else data
        )
        self._seq, self._halve = self._seq + 1, False

    def _obey(self, message: Message) -> None:
        device = SparkplugTopic.parse(message.topic).device
        with suppress(PayloadError):
            for metric in messages.decode(message.payload).metrics if not message.retained else ():
                if metric.name == messages.REBIRTH:
                    self._be_born()
                for output in self.source.outputs:
                    key = output.place.device, output.metric
                    is_meant = (
                        metric.name == output.metric if metric.name else metric.alias == self._aliases[key]
                    )
                    if device == key[0] and is_meant:
                        raw = messages.read_metric(metric, metric.datatype)[0][-1]
                        self._on_command(output.name, float(from_raw(raw, output.signal)))


def _value(raw: float) -> dict[str, object]:
    return {"is_null": True} if np.isnan(raw) else {"double_value": raw}


class SparkplugServer:
    def __init__(self, source: SparkplugSource, on_command: OnCommand) -> None:
        self.source, self.nodes = source, list[_EdgeNode]()
        for node in {each.place.edge_node for each in source.channels + source.outputs}:
            channels, outputs = (
                tuple(each for each in points if each.place.edge_node == node)
                for points in (source.channels, source.outputs)
            )
            self.nodes.append(_EdgeNode(replace(source, channels=channels, outputs=outputs), on_command))

    def publish(self, block: Block, /) -> None:
        for node in self.nodes:
            node.publish(block)

    def inject(self, fault: WireFault, /) -> None:
        for node in self.nodes:
            node.inject(fault)


@asynccontextmanager
async def serve_sparkplug(
    source: SparkplugSource, _ranges: Ranges, on_command: OnCommand
) -> AsyncIterator[SparkplugServer]:
    loopback_host(source.name, source.broker.host)
    server = SparkplugServer(source, on_command)
    async with AsyncExitStack() as stack:
        for node in server.nodes:
            await stack.enter_async_context(node.running())
        yield server
