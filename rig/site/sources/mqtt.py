"""MQTT sources, and the topics of their sensors and actuators."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated

from firmware_interface.mqtt.payloads import DEFAULT_FIELD, Field, Pick, parse_field
from firmware_interface.sources import Source
from firmware_interface.sources.mqtt import (
    MqttChannel,
    MqttSource,
    SparkplugChannel,
    SparkplugSource,
    SparkplugTopic,
)
from rig.errors import InputError
from rig.site.broker import BrokerTable, read_topic
from rig.site.errors import Fault
from rig.site.fields import Flag, one_of
from rig.site.sources.base import Point, SourceTable
from rig.site.tables import TableReader
from rig.site.units import parse_quantity

DEEPEST_FIELD = 32
_SPARKPLUG_TOPIC = re.compile(r"spBv1\.0/[^/]+/(?:N(?:DATA|CMD|BIRTH)|D(?:DATA|CMD|BIRTH)/[^/]+)/[^/]+")


class MqttTable(SourceTable, BrokerTable):
    wired_by = ("topic", "field", "metric")

    payload: Annotated[str, one_of("json", "sparkplug-b")] = "json"
    rebirth: Flag = True

    def build(self, name: str) -> Source:
        if self.payload == "sparkplug-b":
            return SparkplugSource(name=name, rate=self.rate, broker=self.broker(), rebirth=self.rebirth)
        if self.given("rebirth"):
            raise Fault("rebirth", 'is for Sparkplug. Add payload = "sparkplug-b", or remove it.')
        return MqttSource(name=name, rate=self.rate, broker=self.broker())

    def wire(self, source: MqttSource, point: Point, reader: TableReader) -> MqttChannel:
        topic = read_topic(point.written.get("topic"))
        if isinstance(source, SparkplugSource):
            return _metric(source, point, topic)
        if "metric" in point.written:
            raise Fault(
                "metric", 'is for Sparkplug. Give the source payload = "sparkplug-b", or use `field`.'
            )
        field = _read_field(point.written["field"]) if "field" in point.written else ()
        if point.output and topic.startswith("$"):
            raise InputError("topics that start with $ are the broker's own. Choose another.")
        for other in source.channels if point.output else source.outputs:
            if other.topic == topic:
                raise InputError(
                    f'"{other.name}" uses it too, so a command would be read back as a measurement. '
                    f'Give commands their own topic, like "{topic}/set".'
                )
        peers = source.outputs if point.output else source.channels
        _check_apart(field, (other for other in peers if other.topic == topic))
        stale_after = 0.0
        with suppress(InputError, KeyError):  # the sensor's own table reports a bad one
            stale_after = parse_quantity(point.written["stale_after"], "time")[0]
        return MqttChannel(
            name=point.name, signal=point.signal, topic=topic, field=field, stale_after=stale_after
        )


def _metric(source: SparkplugSource, point: Point, topic: str) -> SparkplugChannel:
    if not _SPARKPLUG_TOPIC.fullmatch(topic):
        raise InputError('must be like "spBv1.0/GROUP/DDATA/NODE/DEVICE" or "spBv1.0/GROUP/NDATA/NODE".')
    metric = point.written.get("metric")
    if "field" in point.written or not isinstance(metric, str) or not metric:
        raise Fault("metric", 'must name a Sparkplug metric, in place of any `field`, like "Pump 1/Speed".')
    topic = SparkplugTopic.parse(topic).of("DATA")
    for other in source.outputs if point.output else source.channels:
        if (other.topic, other.metric) == (topic, metric):
            raise Fault("metric", f'"{other.name}" already uses it. Give each its own.')
    return SparkplugChannel(name=point.name, signal=point.signal, topic=topic, metric=metric)


def _read_field(written: object) -> Field:
    with suppress(ValueError):
        field = parse_field(written) if isinstance(written, str) else ()
        if 0 < len(field) <= DEEPEST_FIELD and not isinstance(field[-1], Pick):
            return field
    examples = '"pressure", "data.inputs[0].value" or "values[id=line.p].v"'
    raise Fault("field", f"must be a path into the JSON message, like {examples}.")


def _check_apart(field: Field, others: Iterable[MqttChannel]) -> None:
    for other in others:
        steps = zip(field or DEFAULT_FIELD, other.field or DEFAULT_FIELD, strict=False)
        fork = next(((mine, theirs) for mine, theirs in steps if mine != theirs), None)
        if fork is None or type(fork[0]) is not type(fork[1]):
            raise Fault(
                "field" if field else "topic",
                f'"{other.name}" already uses that part of the message. Give each its own `field`.',
            )
