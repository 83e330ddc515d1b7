"""The device side of each protocol, for emulating instruments. Servers listen on loopback only."""

import math
from collections.abc import Callable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import Any, Literal, Protocol, runtime_checkable

from firmware_interface.errors import LinkError
from firmware_interface.samples import Block
from firmware_interface.signals import to_raw
from firmware_interface.sources import PROTOCOLS, Channel, Source, load_for

Ranges = Mapping[str, tuple[float, float]]  # (lowest, highest) by sensor name, in the sensor's unit
# Given an output that a client wrote, and its value in the actuator's unit.
OnCommand = Callable[[str, float], None]
WireFault = Literal["cut", "restore", "garbage", "half-frame", "reboot", "late-reply"]
LATENESS = 1.5  # of a late reply, in the source's timeouts


class Server(Protocol):
    @property
    def source(self) -> Source:
        """Where a driver finds this server: the source it was made from, with the port it really has."""

    def publish(self, block: Block, /) -> None:
        """Sends values in the sensors' units. Call it on the event loop, once the samples are due.

        It never blocks. The block holds every channel of the source, and any others are ignored. Its
        times are the device's clock, from any origin. A polled device keeps only the last sample.
        """

    def inject(self, fault: WireFault, /) -> None:
        """Call it on the event loop. Raises LinkError for a fault that the protocol cannot have.

        A cut lasts until "restore"; each of the others happens once.
        """


@runtime_checkable
class HoldsOutputs(Protocol):
    """A server whose outputs can be read as well as written."""

    def preset(self, output: Any, value: float, /) -> None:
        """Makes one of the source's outputs read as this value, in its actuator's unit."""


def last_raw(block: Block, channel: Channel) -> float:
    """What a polled device holds after this block."""
    raw = float(to_raw(block.values[block.channels.index(channel.name), -1], channel.signal))
    return channel.signal.faults[0] if math.isnan(raw) and channel.signal.faults else raw


def make_server(
    source: Source, ranges: Ranges | None = None, on_command: OnCommand | None = None
) -> AbstractAsyncContextManager[Server]:
    """Raises LinkError, at once or on entering, if the source cannot be served.

    A serial source with a range for every channel sends 16-bit samples over those ranges, and float32
    otherwise. A Modbus source is quantised by each register's type and scaling.
    """
    if source.type not in PROTOCOLS:
        raise LinkError(f"source {source.name}: {source.address} cannot be emulated; only built-in types can")
    serve = load_for(source, f"servers.{PROTOCOLS[source.type][1]}")
    server: AbstractAsyncContextManager[Server] = serve(source, ranges or {}, on_command or (lambda *_: None))
    return server
