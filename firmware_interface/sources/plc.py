"""Controllers that are read in their own protocols: OPC UA, Siemens S7 and EtherNet/IP."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from firmware_interface.sources.base import Channel, Source

OPC_UA_PORT = 4840
NODE = re.compile(
    r"(?:ns=(?P<index>\d{1,4});|nsu=(?P<uri>[^;]+);)?"
    r"(?P<identifier>i=\d{1,9}|s=.+|g=[0-9A-Fa-f]{8}(?:-?[0-9A-Fa-f]{4}){6}|b=[\w+/=]+)"
)


@dataclass(frozen=True, kw_only=True)
class OpcUaChannel(Channel):
    node: str  # it matches NODE


@dataclass(frozen=True, kw_only=True)
class Certificates:
    cert_file: Path
    key_file: Path
    server_cert_file: Path  # the only server that is trusted


@dataclass(frozen=True, kw_only=True)
class OpcUaSource(Source):
    type = "opc-ua"

    url: str
    timeout: float = 3.0  # s, for each reply
    username_env: str | None = None
    password_env: str | None = None
    certificates: Certificates | None = None
    channels: tuple[OpcUaChannel, ...] = ()
    outputs: tuple[OpcUaChannel, ...] = ()

    @property
    def address(self) -> str:
        return self.url

    def at(self, host: str, port: int) -> Self:
        place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        return replace(self, url=urlsplit(self.url)._replace(netloc=place).geturl())

    def on_free_port(self) -> Self:
        return self.at("127.0.0.1", 0)


@dataclass(frozen=True, kw_only=True)
class PolledPlcSource(Source):
    host: str
    port: int
    slot: int = 0
    timeout: float = 1.0  # s, for each reply

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def on_free_port(self) -> Self:
        return replace(self, host="127.0.0.1", port=0)


@dataclass(frozen=True, kw_only=True)
class S7Channel(Channel):
    address: str  # as the user wrote it
    area: str  # snap7's name: DB, MK, PE or PA
    block: int
    offset: int  # bytes
    kind: str  # numpy's name for the type
    bit: int = 0


@dataclass(frozen=True, kw_only=True)
class S7Source(PolledPlcSource):
    type = "s7"

    port: int = 102
    rack: int = 0
    slot: int = 1
    channels: tuple[S7Channel, ...] = ()
    outputs: tuple[S7Channel, ...] = ()


@dataclass(frozen=True, kw_only=True)
class TagChannel(Channel):
    tag: str


@dataclass(frozen=True, kw_only=True)
class EthernetIpSource(PolledPlcSource):
    type = "ethernet-ip"

    port: int = 44818
    micro800: bool = False
    channels: tuple[TagChannel, ...] = ()
    outputs: tuple[TagChannel, ...] = ()
