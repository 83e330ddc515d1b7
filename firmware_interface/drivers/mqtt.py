"""Reads sensors from an MQTT broker, and publishes commands to it."""

from typing import NoReturn

from firmware_interface.clock import now
from firmware_interface.driver import Sink, deliver
from firmware_interface.errors import LinkError
from firmware_interface.mqtt.connection import Connection, connect
from firmware_interface.mqtt.inbox import Inbox
from firmware_interface.mqtt.payloads import encode
from firmware_interface.mqtt.topic import Topic
from firmware_interface.signals import to_raw
from firmware_interface.sources.mqtt import MqttSource, by_topic

LOOK_EVERY = 0.1  # s


class MqttDriver:
    """A quiet publisher takes the link down but leaves the connection open, so commands still get out."""

    def __init__(self, source: MqttSource, armed: bool = False) -> None:
        self.source = source
        self._armed = armed
        self._connection: Connection | None = None
        self._topics: dict[str, Topic] = {}

    async def stream(self, sink: Sink, /) -> NoReturn:
        self._topics = self._topics or {
            name: Topic(self.source, channels, now())
            for name, channels in by_topic(self.source.channels).items()
        }
        inbox = Inbox()
        try:
            async with connect(self.source.broker, inbox.put) as connection:
                await connection.listen(self._topics)
                self._connection = connection
                try:
                    await connection.unless_lost(self._follow(inbox, sink))
                finally:
                    self._connection = None
        except LinkError as error:
            self._drain(inbox, sink)
            for topic in self._topics.values():
                topic.interrupt(str(error))
            raise
        except BaseException:
            self._drain(inbox, sink)
            for topic in self._topics.values():
                deliver(topic.settle(now()), sink)
            raise

    async def write(self, output: str, value: float, /) -> None:
        if not self._armed:
            raise LinkError(f"source {self.source.name} is not armed, so {output} was not written")
        if self._connection is None:
            raise LinkError(f"{output} was not written: the broker at {self.source.address} is not connected")
        channel = next(each for each in self.source.outputs if each.name == output)
        raw = float(f"{float(to_raw(value, channel.signal)):.12g}")
        payload = encode({channel.field: int(raw) if raw.is_integer() else raw})
        if not await self._connection.send(channel.topic, payload):
            raise LinkError(f'{output} was not written: no device is listening on "{channel.topic}"')

    async def _follow(self, inbox: Inbox, sink: Sink) -> NoReturn:
        topics = self._topics.values()
        while True:
            # Time is read first: after a stall, what is waiting in the socket must have its turn.
            time = now()
            await inbox.wait(LOOK_EVERY)
            self._drain(inbox, sink)
            problems = "; ".join(filter(None, (topic.problem(time) for topic in topics)))
            if topics and all(topic.is_silent(time) for topic in topics):
                sink.link(self.source.name, False, f"the broker is up, but {problems}")
            else:
                sink.link(self.source.name, True, problems)

    def _drain(self, inbox: Inbox, sink: Sink) -> None:
        dropped, messages = inbox.take()
        for name in dropped.keys() & self._topics.keys():
            self._topics[name].interrupt("messages came faster than they could be read", dropped[name])
        for message in messages:
            if topic := self._topics.get(message.topic):
                deliver(topic.receive(message.payload, message.retained, message.arrival), sink)
