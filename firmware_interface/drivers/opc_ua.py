"""Follows the nodes of an OPC UA server, and writes to them."""

from typing import Any, NoReturn

from asyncua import ua

from firmware_interface.changes import ChangeSampler
from firmware_interface.driver import Sink
from firmware_interface.errors import LinkError
from firmware_interface.opc_ua.session import describe, node_id, open_session
from firmware_interface.opc_ua.subscription import Subscription
from firmware_interface.opc_ua.values import as_type
from firmware_interface.signals import to_raw
from firmware_interface.sources.plc import OpcUaSource


class OpcUaDriver:
    def __init__(self, source: OpcUaSource, armed: bool = False) -> None:
        self.source = source
        self._sampler = ChangeSampler(source)
        self._client: Any = None
        self._outputs: dict[str, Any] = {}
        self._types: dict[str, Any] = {}

    async def stream(self, sink: Sink, /) -> NoReturn:
        try:
            async with open_session(self.source) as client:
                namespaces = await client.get_namespace_array()
                self._outputs = {
                    it.name: client.get_node(node_id(it.node, namespaces)) for it in self.source.outputs
                }
                nodes = [node_id(each.node, namespaces) for each in self.source.channels]
                subscription = Subscription(self.source, client, nodes, self._sampler)
                await subscription.begin()
                self._client, self._types = client, {}
                try:
                    await subscription.follow(sink)
                finally:
                    self._client = None
        except LinkError as error:
            self._sampler.interrupt(str(error))
            raise

    async def write(self, output: str, value: float, /) -> None:
        if self._client is None:
            raise LinkError(f"{output} was not written: {self.source.address} is not connected")
        [channel] = (each for each in self.source.outputs if each.name == output)
        node = self._outputs[output]
        try:
            if output not in self._types:
                self._types[output] = await node.read_data_type_as_variant_type()
            raw = float(to_raw(value, channel.signal))
            await node.write_attribute(ua.AttributeIds.Value, as_type(raw, self._types[output]))
        except Exception as error:  # asyncua lets many kinds through
            raise LinkError(f"{output} was not written: {describe(error)}") from error
