"""One connection to a broker, on aiomqtt, with every failure as a LinkError that says what to do.

aiomqtt's client is subclassed for what it lacks: a message's arrival time, the broker's verdict on a
publication, and a socket that is closed however the connection ends.
"""

import asyncio
import logging
import socket
import struct
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import aiomqtt
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from firmware_interface.clock import now
from firmware_interface.errors import LinkError
from firmware_interface.mqtt.broker import Broker

DIAL_TIMEOUT = 2.0  # s
REPLY_TIMEOUT = 5.0  # s
KEEPALIVE = 5  # s
LARGEST_PACKET = 4 << 20  # bytes; an MQTT 5 broker sends us nothing larger
NO_SUBSCRIBERS, OLD_BROKER, BAD_LOGIN = 16, 132, (134, 135)  # reason codes

T = TypeVar("T")

_library_log = logging.Logger("mqtt", logging.CRITICAL)  # what it would say is raised instead


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    arrival: int


class Will(NamedTuple):
    """What the broker publishes if the connection ends before `withdraw_will`."""

    topic: str
    payload: bytes
    client: str  # kept when connecting again, so that the broker ends the old connection first
    retain: bool = True


class RefusedError(LinkError):
    """The broker said no to a message, and the connection goes on."""


class _OldBrokerError(LinkError):
    pass


class Connection(aiomqtt.Client):
    """Made by `connect`. Its session is clean, so the broker keeps nothing for it to get later."""

    def __init__(self, broker: Broker, receive: Callable[[Message], None], **options: Any) -> None:
        username, password = broker.credentials()
        super().__init__(
            broker.host,
            broker.port,
            username=username,
            password=password,
            tls_context=broker.tls.context() if broker.tls else None,
            keepalive=KEEPALIVE,
            timeout=REPLY_TIMEOUT,
            logger=_library_log,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **options,
        )
        self._client.connect_timeout = DIAL_TIMEOUT
        self._broker = broker
        self._receive = receive
        self._dialled = asyncio.Event()
        self._verdicts: dict[int, asyncio.Future[ReasonCode]] = {}
        self._abandoned = False
        self._has_will = "will" in options

    def withdraw_will(self) -> None:
        self._has_will = False

    async def listen(self, topics: Iterable[str]) -> None:
        if wanted := [(topic, 1) for topic in topics]:
            verdicts = await self.unless_lost(self.subscribe(wanted))
            for (topic, _), verdict in zip(wanted, verdicts, strict=False):
                if isinstance(verdict, ReasonCode) and verdict.is_failure:
                    raise LinkError(f'the broker refuses to let us read "{topic}": {verdict}')

    async def send(self, topic: str, payload: bytes, *, retain: bool = False) -> bool:
        """Publishes at QoS 1, and waits for the broker. False if it says that nobody is subscribed.

        If the broker does not answer, the connection is dropped, so that the message is not sent later.
        """
        if self._disconnected.done():
            raise self._lost()
        number = self._client.publish(topic, payload, qos=1, retain=retain).mid
        answer = self._verdicts[number] = self._loop.create_future()
        try:
            verdict = await self.unless_lost(asyncio.wait_for(answer, REPLY_TIMEOUT))
        except TimeoutError:
            self._abandoned = True
            self._end()
            raise LinkError(f"the broker at {self._broker.address} does not acknowledge messages") from None
        finally:
            del self._verdicts[number]
        if verdict.is_failure:
            raise RefusedError(f'the broker refuses to let us publish to "{topic}": {verdict}')
        return bool(verdict.value != NO_SUBSCRIBERS)

    async def unless_lost(self, work: Awaitable[T]) -> T:
        """The result of `work`, or LinkError as soon as the connection ends."""
        task = asyncio.ensure_future(work)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            either: list[asyncio.Future[Any]] = [task, self._disconnected]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not task.done():
                raise self._lost()
            return task.result()
        except aiomqtt.MqttError as error:
            raise self._explain(error) from None
        finally:
            task.cancel()

    async def close(self) -> None:
        await self._dialled.wait()  # the thread that dials cannot be interrupted
        self._end()
        if not isinstance(line := self._client.socket(), socket.socket):
            return
        self._loop.remove_reader(line.fileno())
        polite = self._client.is_connected() and not self._abandoned and not self._has_will
        if polite:
            self._client.disconnect()
        try:
            await asyncio.sleep(0)  # aiomqtt starts watching a socket on the loop's next turn
            with suppress(OSError):
                if polite:
                    self._client.loop_write()
                else:  # a reset discards whatever is still unsent
                    linger = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)
                    line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        finally:
            self._client._sock_close()

    def _end(self) -> None:
        if not self._disconnected.done():
            self._disconnected.set_result(None)
        self._disconnected.exception()  # or asyncio logs it as never retrieved

    def _lost(self) -> LinkError:
        if self._connected.done() and not self._connected.cancelled() and not self._connected.exception():
            return LinkError(f"the connection to the broker at {self._broker.address} was lost")
        need = "a client certificate (cert_file)" if self._broker.tls else "tls = true"
        return LinkError(f"{self._broker.address} hung up; check the port, and whether it needs {need}")

    def _explain(self, error: aiomqtt.MqttError) -> LinkError:
        where = f"the broker at {self._broker.address}"
        code = getattr(getattr(error, "rc", None), "value", None)
        if code == OLD_BROKER:
            return _OldBrokerError(f"{where} speaks neither MQTT 5 nor 3.1.1")
        if code in BAD_LOGIN:
            return LinkError(f"{where} refuses the login; check username_env, password_env and their values")
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            cause = str(error).partition("verify failed: ")[2].partition(" (_ssl")[0].rstrip(".")
            return LinkError(f"the certificate of {where} is not trusted ({cause}); check ca_file and host")
        return LinkError(f"no answer from {where} ({error}); check that it is running, and the host and port")

    def _client_connect(self) -> None:
        try:
            super()._client_connect()
        finally:
            self._loop.call_soon_threadsafe(self._dialled.set)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self._receive(Message(message.topic, bytes(message.payload), bool(message.retain), now()))

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, *_: Any) -> None:
        if (answer := self._verdicts.get(mid)) and not answer.done():
            answer.set_result(reason_code)

    def _on_disconnect(self, *_: Any) -> None:
        refused = self._connected.done() and not self._connected.cancelled() and self._connected.exception()
        if not refused:  # a refusal says more than the hanging up that follows it
            self._end()


@asynccontextmanager
async def connect(
    broker: Broker, receive: Callable[[Message], None] = lambda _: None, will: Will | None = None
) -> AsyncIterator[Connection]:
    """Speaks MQTT 5, or 3.1.1 to an older broker. `receive` is called on the loop, and must not block."""
    if sys.platform == "win32" and not isinstance(asyncio.get_running_loop(), asyncio.SelectorEventLoop):
        raise LinkError("on Windows, MQTT needs asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)")
    limits = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    limits.MaximumPacketSize = LARGEST_PACKET
    options: dict[str, Any] = {}
    if will:
        options = {"will": aiomqtt.Will(will.topic, will.payload, 1, will.retain), "identifier": will.client}
    try:
        connection = await _open(
            broker, receive, protocol=aiomqtt.ProtocolVersion.V5, properties=limits, **options
        )
    except _OldBrokerError:
        connection = await _open(broker, receive, protocol=aiomqtt.ProtocolVersion.V311, **options)
    try:
        yield connection
    finally:
        await connection.close()


async def _open(broker: Broker, receive: Callable[[Message], None], **options: Any) -> Connection:
    connection = Connection(broker, receive, **options)
    entering = asyncio.ensure_future(connection.__aenter__())
    try:
        await connection.unless_lost(asyncio.shield(entering))
    except BaseException:
        entering.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            await connection.close()
        finally:
            entering.cancel()
        raise
    return connection
