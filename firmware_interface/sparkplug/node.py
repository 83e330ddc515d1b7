"""What is known of one edge node and its devices. It reads no clock.

A birth lists every metric with its type, its value and perhaps an alias, by which later messages name it.
Those messages hold only what changed, so a value stands until a death, or until a message is found to be
lost. Then only a new birth makes it known again.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from firmware_interface.changes import Change, ChangeSampler
from firmware_interface.clock import StampClock
from firmware_interface.mqtt.payloads import PayloadError
from firmware_interface.samples import Block, Gap
from firmware_interface.sources.mqtt import SparkplugChannel, SparkplugSource, SparkplugTopic
from firmware_interface.sparkplug.messages import BIRTH_NUMBER, MILLISECOND, decode, read_metric

_LATEST_STAMP = 2**62 // MILLISECOND
_SHOWN = 12  # metrics


class EdgeNode:
    def __init__(self, source: SparkplugSource, channels: tuple[SparkplugChannel, ...]) -> None:
        self._sampler = ChangeSampler(replace(source, channels=channels))
        self._channels = {(each.place.device, each.metric): each.name for each in channels}
        self._types: dict[str, dict[str, int]] = {}  # by device, which is "" for the node itself, and metric
        self._aliases: dict[tuple[str, int], str] = {}
        self._birth_number: float | None = None
        self._seq: int | None = None
        self._clock = StampClock()
        self.sent = 0  # the time of its last message
        self.needs_birth = True
        self.unknown = dict.fromkeys(
            self._channels.values(), "its birth has not been heard"
        )  # why, by sensor

    def datatype(self, device: str, metric: str) -> int | None:
        return self._types.get(device, {}).get(metric)

    def receive(self, topic: SparkplugTopic, data: bytes, arrival: int) -> Iterator[Block | Gap]:
        try:
            payload = decode(data)
        except PayloadError as error:
            self.lose(f"a message was dropped: {error}")
            return
        device, kind = topic.device, topic.kind
        if kind == "NDEATH":
            # The will of an older connection may come after the birth of a new one.
            if self._birth_number is None or _birth_number(payload) in (None, self._birth_number):
                self._forget("its edge node has gone offline")
                self._types, self.needs_birth = {}, False
            return
        if kind == "NBIRTH":
            self._types, self._aliases, self._seq = {}, {}, None
            self._birth_number, self.needs_birth = _birth_number(payload), False
        if payload.HasField("seq"):
            if self._seq == payload.seq:  # delivered twice
                return
            if self._seq is not None and payload.seq != (self._seq + 1) % 256:
                self.lose("messages were lost")
            self._seq = payload.seq
        if kind == "DDEATH":
            self._forget("its device has gone offline", device)
            self._types.pop(device, None)
            return
        if kind.endswith("BIRTH"):
            self._note_birth(device, payload)
        elif device not in self._types and any(wanted == device for wanted, _ in self._channels):
            self.needs_birth = True
        yield from self._sampler.take(list(self._changes(device, payload, kind.endswith("BIRTH"))), arrival)
        # A backlog may follow, so a message vouches for the time when it was sent, and not for its arrival.
        sent = payload.timestamp * MILLISECOND if 0 < payload.timestamp < _LATEST_STAMP else arrival
        self.sent = sent + self._clock.offset(sent, arrival)

    def hold(self, alive_at: int) -> Iterator[Block | Gap]:
        return self._sampler.hold(alive_at)

    def lose(self, reason: str) -> None:
        self._forget(reason)
        self._seq, self.needs_birth = None, True

    def disconnect(self, reason: str) -> None:
        """The node may be born again meanwhile, with other aliases."""
        self.lose(reason)
        self._types, self._aliases = {}, {}

    def _forget(self, reason: str, device: str | None = None) -> None:
        names = [name for (own, _), name in self._channels.items() if device in (None, own)]
        self._sampler.interrupt(reason, names)
        self.unknown |= dict.fromkeys(names, reason)

    def _note_birth(self, device: str, payload: Any) -> None:
        types = self._types[device] = {each.name: each.datatype for each in payload.metrics}
        self._aliases = {key: name for key, name in self._aliases.items() if key[0] != device}
        self._aliases |= {
            (device, each.alias): each.name for each in payload.metrics if each.HasField("alias")
        }
        for (own, metric), name in self._channels.items():
            if own == device and metric not in types:
                listed = ", ".join(map(repr, list(types)[:_SHOWN]))
                self.unknown[name] = f'there is no metric "{metric}", but there are {listed}'
                self._sampler.interrupt(self.unknown[name], [name])

    def _changes(self, device: str, payload: Any, is_birth: bool) -> Iterator[Change]:
        for metric in payload.metrics:
            name = metric.name or (metric.HasField("alias") and self._aliases.get((device, metric.alias)))
            if not name:
                self.needs_birth |= device in self._types
            elif (channel := self._channels.get((device, name))) and not metric.is_historical:
                raw, quality = read_metric(metric, metric.datatype or self.datatype(device, name) or 0)
                stamp = metric.timestamp or payload.timestamp
                self.unknown.pop(channel, None)
                is_dated = 0 < stamp < _LATEST_STAMP and not is_birth  # a birth dates the last change
                yield Change(channel, raw, stamp * MILLISECOND if is_dated else None, quality)


def _birth_number(payload: Any) -> float | None:
    return next((it.long_value or it.int_value for it in payload.metrics if it.name == BIRTH_NUMBER), None)
