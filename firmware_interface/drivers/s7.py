"""Siemens S7 controllers, through python-snap7."""

import logging
import math
import socket
from collections.abc import Sequence

from snap7.client import Client
from snap7.error import S7Error, S7ProtocolError, S7StalePacketError
from snap7.type import Area

from firmware_interface.drivers.polled_plc import PolledDriver, RefusedError, Session
from firmware_interface.errors import LinkError
from firmware_interface.polling import Scan
from firmware_interface.registers import type_limits
from firmware_interface.s7_values import decode, encode, size_of
from firmware_interface.sources.plc import S7Channel, S7Source

SPAN = 200  # bytes that are read together, which fit the smallest PLC's message
_ADVICE = 'check the address, that the block is not "optimized", and that the PLC permits PUT/GET'

logging.getLogger("snap7").setLevel(logging.CRITICAL)  # what it would say is raised instead


def make(source: S7Source, armed: bool = False) -> PolledDriver:
    return PolledDriver(source, lambda: S7Session(source))


class S7Session(Session):
    def __init__(self, source: S7Source) -> None:
        self._source, self._client = source, Client()
        self._read_alone: set[S7Channel] = set()
        self.limits = [type_limits(each.kind, each.signal) for each in source.channels]

    @property
    def socket(self) -> socket.socket | None:
        return self._client.connection.socket if self._client.connection else None

    def open(self) -> None:
        source = self._source
        try:
            self._client.connect(source.host, source.rack, source.slot, source.port)
        except S7Error as error:
            raise LinkError(f"{error}; check the host, `rack` and `slot`") from error
        assert self.socket is not None
        self.socket.settimeout(source.timeout)

    def read(self, channels: Sequence[S7Channel]) -> Scan:
        groups: dict[object, list[S7Channel]] = {}
        for each in channels:
            span = each.area, each.block, each.offset // SPAN
            groups.setdefault(each if each in self._read_alone else span, []).append(each)
        found: dict[S7Channel, float | str] = {}
        for group in groups.values():
            found |= self._read_together(group)
        return [found[each] for each in channels]

    def write(self, channel: S7Channel, raw: float) -> None:
        area = Area[channel.area]
        held = decode(encode(raw, channel), 0, channel)
        if not math.isclose(held, raw, rel_tol=1e-6, abs_tol=0.5):
            raise RefusedError(f"{channel.name} was not written: {channel.address} cannot hold {raw:g}")
        try:
            present = (
                self._client.read_area(area, channel.block, channel.offset, 1)[0]
                if channel.kind == "bool"
                else 0
            )
            self._client.write_area(
                area, channel.block, channel.offset, bytearray(encode(raw, channel, present))
            )
        except S7ProtocolError as error:
            raise RefusedError(f"{channel.name} was not written: {error}; {_ADVICE}") from error

    def close(self) -> None:
        self._client.disconnect()

    def _read_together(self, group: list[S7Channel]) -> dict[S7Channel, float | str]:
        first, start = group[0], min(each.offset for each in group)
        size = max(each.offset + size_of(each) for each in group) - start
        try:
            memory = self._client.read_area(Area[first.area], first.block, start, size)
        except S7StalePacketError:
            raise
        except S7ProtocolError as error:
            if len(group) == 1:
                return {first: f"{first.address}: {error}; {_ADVICE}"}
            self._read_alone.update(group)  # one bad address must not cost the other sensors
            return {each: self._read_together([each])[each] for each in group}
        return {each: decode(memory, each.offset - start, each) for each in group}
