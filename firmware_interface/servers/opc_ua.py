"""An emulated OPC UA server, on asyncua's. Every node is a Double, or an array of them at high rates."""

import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole

from firmware_interface.clock import now
from firmware_interface.errors import LinkError
from firmware_interface.opc_ua.session import node_id
from firmware_interface.opc_ua.values import moment_of
from firmware_interface.samples import Block
from firmware_interface.servers import OnCommand, Ranges, WireFault
from firmware_interface.servers.faulty_link import FaultyLink
from firmware_interface.signals import Values, from_raw, to_raw
from firmware_interface.sources.plc import NODE, OPC_UA_PORT, OpcUaChannel, OpcUaSource

FASTEST_SINGLES = 200.0  # Hz; above it, samples go in arrays
MOST_UNSENT = 1000  # blocks


class OpcUaServer:
    def __init__(self, source: OpcUaSource, on_command: OnCommand) -> None:
        self.source, self.link = source, FaultyLink(source.timeout, not source.channels)
        self.library: Any = Server(user_manager=_Anyone())
        self._on_command = on_command
        self._nodes: dict[str, Any] = {}  # by their text
        self._unsent: asyncio.Queue[Block | tuple[str, Any]] = asyncio.Queue(MOST_UNSENT)
        self._origin: int | None = None

    def publish(self, block: Block, /) -> None:
        if len(block) and not self._unsent.full():
            self._origin = self._origin or now() - int(block.times[-1])
            self._unsent.put_nowait(block)

    def preset(self, output: OpcUaChannel, value: float, /) -> None:
        if not self._unsent.full():
            self._unsent.put_nowait((output.node, _value(to_raw(np.array(value), output.signal), now())))

    def inject(self, fault: WireFault, /) -> None:
        self.link.inject(fault)

    async def start(self) -> int:
        """Gives the library's own port."""
        server, points = self.library, self.source.channels + self.source.outputs
        await server.init()
        server.set_endpoint(self.source.on_free_port().url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        parts = [found for each in points if (found := NODE.fullmatch(each.node))]
        for index in range(2, max(int(each["index"] or 0) for each in parts) + 1):
            await server.register_namespace(f"urn:surgerig:{index}")
        for uri in filter(None, (each["uri"] for each in parts)):
            await server.register_namespace(uri)
        namespaces = await server.get_namespace_array()
        for each in points:
            if each.node not in self._nodes:
                place = node_id(each.node, namespaces)
                name = ua.QualifiedName(each.name, place.NamespaceIndex)
                self._nodes[each.node] = await server.nodes.objects.add_variable(place, name, 0.0)
        for each in self.source.outputs:
            await self._nodes[each.node].set_writable()
        server.subscribe_server_callback(CallbackType.PreWrite, _as_doubles)
        server.subscribe_server_callback(CallbackType.PostWrite, self._obey)
        await server.start()
        return int(server.bserver.port)

    async def send(self) -> None:
        while True:
            block = await self._unsent.get()
            if not isinstance(block, Block):
                await self.library.write_attribute_value(self._nodes[block[0]].nodeid, block[1])
                continue
            times = (block.times + (self._origin or 0)).tolist()
            for channel in self.source.channels:
                raw = to_raw(block.values[block.channels.index(channel.name)], channel.signal)
                in_arrays = self.source.rate > FASTEST_SINGLES
                for part, time in [(raw, times[-1])] if in_arrays else zip(raw, times, strict=True):
                    await self.library.write_attribute_value(
                        self._nodes[channel.node].nodeid, _value(part, time)
                    )
            self.link.has_values = True

    def _obey(self, event: Any, _: object) -> None:
        for write, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            for output in self.source.outputs if event.is_external and status.is_good() else ():
                raw = write.Value.Value.Value
                if (
                    write.NodeId == self._nodes[output.node].nodeid
                    and isinstance(raw, float)
                    and math.isfinite(raw)
                ):
                    self._on_command(output.name, float(from_raw(raw, output.signal)))


class _Anyone:
    """Any login will do, and none gives more than the right to read and to write outputs."""

    def get_user(self, *_: object, **__: object) -> Any:
        return User(role=UserRole.User)


def _as_doubles(event: Any, _: object) -> None:
    """A controller writes a Boolean or a Float as its own program has it."""
    for write in event.request_params.NodesToWrite if event.is_external else ():
        if write.Value.Value and isinstance(number := write.Value.Value.Value, int | float):
            write.Value = ua.DataValue(ua.Variant(float(number), ua.VariantType.Double))


def _value(raw: Values, time: int) -> Any:
    status = ua.StatusCodes.BadSensorFailure if np.isnan(raw).all() else ua.StatusCodes.Good
    variant = ua.Variant(raw.tolist(), ua.VariantType.Double)
    return ua.DataValue(variant, ua.StatusCode(status), SourceTimestamp=moment_of(time))


@asynccontextmanager
async def serve_opc_ua(
    source: OpcUaSource, _ranges: Ranges, on_command: OnCommand
) -> AsyncIterator[OpcUaServer]:
    if source.certificates:
        raise LinkError(
            f"source {source.name}: the emulator has no certificate; remove the three files to emulate it"
        )
    server, url = OpcUaServer(source, on_command), urlsplit(source.url)
    host, port = url.hostname or "", OPC_UA_PORT if url.port is None else url.port
    try:
        serve = server.link.passing_to(await server.start())
    except ua.UaError as error:
        raise LinkError(f"source {source.name}: its nodes cannot be emulated ({error})") from error
    sending = asyncio.create_task(server.send())
    try:
        async with server.link.listening(source.name, host, port, serve) as port:
            server.source = source.at(host, port)
            yield server
    finally:
        sending.cancel()
        await server.library.stop()
