"""Allen-Bradley Logix and Micro800 controllers, through pylogix."""

import socket
import struct
from collections.abc import Sequence
from typing import Any

from pylogix import PLC

from firmware_interface.drivers.polled_plc import PolledDriver, RefusedError, Session
from firmware_interface.errors import LinkError
from firmware_interface.polling import Scan
from firmware_interface.sources.plc import EthernetIpSource, TagChannel

_SUCCESS = "Success"
_ADVICE = "check its spelling and its External Access. A program's tag is like Program:Main.Level"


def make(source: EthernetIpSource, armed: bool = False) -> PolledDriver:
    return PolledDriver(source, lambda: LogixSession(source))


class LogixSession(Session):
    def __init__(self, source: EthernetIpSource) -> None:
        self._plc = PLC(source.host, source.slot, source.timeout, source.micro800, source.port)

    @property
    def socket(self) -> socket.socket | None:
        line: socket.socket = self._plc.conn.Socket
        return line

    def open(self) -> None:
        is_connected, cause = self._plc.conn.connect()
        if not is_connected:
            raise cause if isinstance(cause, OSError) else LinkError(f"{cause}; check `slot` and `micro800`")

    def read(self, channels: Sequence[TagChannel]) -> Scan:
        return [
            self._number(each.tag, reply) for each, reply in zip(channels, self._read(channels), strict=True)
        ]

    def write(self, channel: TagChannel, raw: float) -> None:
        [present] = self._read([channel])  # which tells its type
        if isinstance(problem := self._number(channel.tag, present), str):
            raise RefusedError(f"{channel.name} was not written: {problem}")
        kind = type(present.Value)
        try:
            reply = self._plc.Write(
                channel.tag, raw >= 0.5 if kind is bool else round(raw) if kind is int else raw
            )
        except (struct.error, OverflowError):
            raise RefusedError(f"{channel.name} was not written: {channel.tag} cannot hold {raw:g}") from None
        self._check_link()
        if reply.Status != _SUCCESS:
            raise RefusedError(f"{channel.name} was not written: {reply.Status}; {_ADVICE}")

    def close(self) -> None:
        self._plc.Close()
        self._plc.conn.msg_socket.close()  # which it makes unasked, and never closes

    def _read(self, channels: Sequence[TagChannel]) -> Any:
        self._check_link()
        replies = self._plc.Read([each.tag for each in channels])
        self._check_link()
        return replies

    def _check_link(self) -> None:
        """pylogix would dial again by itself, and nobody would hear of the gap."""
        if not self._plc.conn.SocketConnected:
            raise LinkError("no answer")

    @staticmethod
    def _number(tag: str, reply: Any) -> float | str:
        if reply.Status != _SUCCESS:
            return f"tag {tag}: {reply.Status}; {_ADVICE}"
        if not isinstance(reply.Value, int | float):
            return f"tag {tag}: it holds no single number; name one member, like {tag}.PV"
        return float(reply.Value)
