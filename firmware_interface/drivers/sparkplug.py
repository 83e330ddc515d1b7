"""Reads Sparkplug B metrics from an MQTT broker, and publishes commands to them."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NoReturn

from firmware_interface.clock import now
from firmware_interface.driver import Sink, deliver
from firmware_interface.errors import LinkError
from firmware_interface.mqtt.connection import Connection, RefusedError, connect
from firmware_interface.mqtt.inbox import Inbox
from firmware_interface.samples import SECOND
from firmware_interface.signals import to_raw
from firmware_interface.sources.mqtt import SparkplugSource, SparkplugTopic
from firmware_interface.sparkplug.messages import BOOLEAN, REBIRTH, command
from firmware_interface.sparkplug.node import EdgeNode

LOOK_EVERY = 0.1  # s
ASK_EVERY = 5 * SECOND  # for a birth, which every other reader of the node gets too
START_UP = 2 * SECOND  # for the births, before their absence is a problem


class SparkplugDriver:
    def __init__(self, source: SparkplugSource, armed: bool = False) -> None:
        self.source = source
        self._connection: Connection | None = None
        self._nodes = {
            node: EdgeNode(source, tuple(each for each in source.channels if each.place.edge_node == node))
            for node in dict.fromkeys(each.place.edge_node for each in source.channels + source.outputs)
        }

    async def stream(self, sink: Sink, /) -> NoReturn:
        inbox = Inbox()
        try:
            async with connect(self.source.broker, inbox.put) as connection:
                # Each message of a node has the next number, so those of all its devices are needed.
                kinds = [("N" + kind, "") for kind in ("BIRTH", "DATA", "DEATH")]
                kinds += [("D" + kind, "+") for kind in ("BIRTH", "DATA", "DEATH")]
                await connection.listen(
                    str(replace(node, kind=kind, device=device))
                    for node in self._nodes
                    for kind, device in kinds
                )
                self._connection = connection
                await connection.unless_lost(self._follow(connection, inbox, sink))
        except LinkError as error:
            for node in self._nodes.values():
                node.disconnect(str(error))
            raise
        finally:
            self._connection = None

    async def write(self, output: str, value: float, /) -> None:
        [channel] = (each for each in self.source.outputs if each.name == output)
        datatype = self._nodes[channel.place.edge_node].datatype(channel.place.device, channel.metric)
        if self._connection is None or datatype is None:
            raise LinkError(
                f'{output} was not written: no device that is online has the metric "{channel.metric}"'
            )
        payload = command(channel.metric, datatype, float(to_raw(value, channel.signal)), now())
        if not await self._connection.send(channel.place.of("CMD"), payload):
            raise LinkError(
                f'{output} was not written: no device is listening on "{channel.place.of("CMD")}"'
            )

    async def _follow(self, connection: Connection, inbox: Inbox, sink: Sink) -> NoReturn:
        began, asked = now(), dict.fromkeys(self._nodes, -math.inf)
        while True:
            time = now()  # read first: after a stall, what is waiting in the socket must have its turn
            for place, node in self._nodes.items() if self.source.rebirth else ():
                if node.needs_birth and time - asked[place] > ASK_EVERY:
                    asked[place] = time
                    with suppress(RefusedError):  # the link's state then tells what is unknown
                        await connection.send(place.of("CMD"), command(REBIRTH, BOOLEAN, 1, time))
            await inbox.wait(LOOK_EVERY)
            dropped, messages = inbox.take()
            for place in {SparkplugTopic.parse(name).edge_node for name in dropped}:
                self._nodes[place].lose("messages came faster than they could be read")
            for message in (each for each in messages if not each.retained):
                topic = SparkplugTopic.parse(message.topic)
                deliver(self._nodes[topic.edge_node].receive(topic, message.payload, message.arrival), sink)
            # The broker keeps all nodes' messages in order, so what one vouches for holds for the others.
            alive_at = max(node.sent for node in self._nodes.values()) if messages else time
            for node in self._nodes.values():
                deliver(node.hold(alive_at), sink)
            unknown = {name: why for node in self._nodes.values() for name, why in node.unknown.items()}
            if not unknown or time - began > START_UP:
                problems = "; ".join(f"sensor {name}: {why}" for name, why in unknown.items())
                sink.link(self.source.name, not unknown or len(unknown) < len(self.source.channels), problems)
