"""Devices that publish to an MQTT broker."""

from dataclasses import dataclass, replace
from typing import Self

from firmware_interface.mqtt.broker import Broker
from firmware_interface.mqtt.payloads import Field
from firmware_interface.sources.base import Channel, Source


@dataclass(frozen=True, kw_only=True)
class MqttChannel(Channel):
    topic: str
    field: Field = ()
    stale_after: float = 0.0  # s of silence that are normal, for a device that publishes only changes


@dataclass(frozen=True, kw_only=True)
class MqttSource(Source):
    """Its `rate` is that of its slowest topic."""

    type = "mqtt"

    broker: Broker
    channels: tuple[MqttChannel, ...] = ()
    outputs: tuple[MqttChannel, ...] = ()

    @property
    def address(self) -> str:
        return self.broker.address


@dataclass(frozen=True)
class SparkplugTopic:
    group: str
    kind: str  # such as NBIRTH or DDATA
    node: str
    device: str = ""

    @classmethod
    def parse(cls, topic: str) -> Self:
        return cls(*topic.split("/")[1:])

    @property
    def edge_node(self) -> Self:
        return replace(self, kind="", device="")

    def of(self, kind: str) -> str:
        """The topic for BIRTH, DATA, CMD or DEATH."""
        return str(replace(self, kind=("D" if self.device else "N") + kind))

    def __str__(self) -> str:
        return f"spBv1.0/{self.group}/{self.kind}/{self.node}/{self.device}".removesuffix("/")


@dataclass(frozen=True, kw_only=True)
class SparkplugChannel(MqttChannel):
    metric: str

    @property
    def place(self) -> SparkplugTopic:
        return SparkplugTopic.parse(self.topic)


@dataclass(frozen=True, kw_only=True)
class SparkplugSource(MqttSource):
    type = "sparkplug-b"

    rebirth: bool = True  # whether it may ask an edge node to repeat its birth
    channels: tuple[SparkplugChannel, ...] = ()
    outputs: tuple[SparkplugChannel, ...] = ()


def by_topic(channels: tuple[MqttChannel, ...]) -> dict[str, list[MqttChannel]]:
    topics: dict[str, list[MqttChannel]] = {}
    for channel in channels:
        topics.setdefault(channel.topic, []).append(channel)
    return topics
