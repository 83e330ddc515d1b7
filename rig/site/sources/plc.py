"""OPC UA, Siemens S7 and EtherNet/IP sources, and where on them each sensor and actuator is."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated
from urllib.parse import urlsplit

import numpy as np
from pydantic import Field

from firmware_interface.sources import Source
from firmware_interface.sources.plc import (
    NODE,
    Certificates,
    EthernetIpSource,
    OpcUaChannel,
    OpcUaSource,
    S7Channel,
    S7Source,
    TagChannel,
)
from rig.errors import InputError
from rig.site.addresses import check_host, check_variables, full_path
from rig.site.errors import Fault
from rig.site.fields import Flag, Text, quantity, read_by, whole_number, within
from rig.site.sources.base import Point, SourceTable
from rig.site.tables import TableReader

_FILES = ("cert_file", "key_file", "server_cert_file")
_S7_ADDRESS = re.compile(
    r"%?(?:DB(?P<block>\d{1,5})\.DB|(?P<area>[MIEQA]))(?P<size>[XBWD]?) ?(?P<offset>\d{1,5})"
    r"(?:\.(?P<bit>[0-7]))?(?: ?: ?(?P<type>\w+))?",
    re.ASCII,
)
_S7_AREAS = {None: "DB", "M": "MK", "I": "PE", "E": "PE", "Q": "PA", "A": "PA"}  # E and A are the German ones
_S7_TYPES = {  # by the address's letter; the first is taken if it is the only likely one
    "X": {"BOOL": "bool"},
    "B": {"BYTE": "uint8", "USINT": "uint8", "SINT": "int8"},
    "W": {"INT": "int16", "UINT": "uint16", "WORD": "uint16"},
    "D": {"REAL": "float32", "DINT": "int32", "UDINT": "uint32", "DWORD": "uint32", "LREAL": "float64"},
}
_MEMBER = r"[A-Za-z_][\w:]{0,99}(?:\[\d{1,6}(?:,\d{1,6}){0,2}\])?"
_TAG = re.compile(rf"{_MEMBER}(?:\.{_MEMBER})*(?P<bit>\.(?:[12]?\d|3[01]))?", re.ASCII)


class _PlcTable(SourceTable):
    timeout: Annotated[float | None, read_by(within(quantity("time"), 0.05, 30, "s"))] = None


class OpcUaTable(_PlcTable):
    wired_by = ("node",)

    url: Annotated[Text, Field(description='"opc.tcp://192.168.1.10:4840"')]
    username_env: Text | None = None
    password_env: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None
    server_cert_file: Text | None = None

    def build(self, name: str) -> Source:
        if not _is_opc_url(self.url):
            raise Fault("url", 'must be like "opc.tcp://192.168.1.10:4840". A login goes in `username_env`.')
        check_variables(self.given("username_env", "password_env"), "PLC")
        self.require_for("password_env", "username_env", '"PLC_USERNAME"')
        files = {key: full_path(key, path) for key, path in self.given(*_FILES).items()}
        for key in _FILES if files else ():
            self.require_for(next(iter(files)), key, f'"/etc/surgerig/{key.removesuffix("_file")}.pem"')
        return OpcUaSource(
            name=name,
            certificates=Certificates(**files) if files else None,
            **self.given("url", "rate", "timeout", "username_env", "password_env"),
        )

    def wire(self, source: OpcUaSource, point: Point, reader: TableReader) -> OpcUaChannel:
        node = str(point.written.get("node", "")).strip()
        if not NODE.fullmatch(node):
            raise InputError(
                'must be a node\'s id, like node = "ns=2;s=Discharge". `probe --browse` lists them.'
            )
        _check_free(
            node, ((each.name, each.node) for each in (source.outputs if point.output else source.channels))
        )
        return OpcUaChannel(name=point.name, signal=point.signal, node=node)


class _PolledTable(_PlcTable):
    host: Annotated[Text, Field(description='"192.168.1.10"')]
    port: Annotated[int | None, whole_number(1, 65_535)] = None
    slot: Annotated[int | None, whole_number(0, 31)] = None


class S7Table(_PolledTable):
    wired_by = ("address",)

    rack: Annotated[int | None, whole_number(0, 7)] = None

    def build(self, name: str) -> Source:
        check_host(self.host)
        return S7Source(name=name, **self.given("host", "port", "rack", "slot", "rate", "timeout"))

    def wire(self, source: S7Source, point: Point, reader: TableReader) -> S7Channel:
        address = str(point.written.get("address", "")).strip()
        parts = _S7_ADDRESS.fullmatch(address.upper())
        if not parts or ((parts["size"] or "X") == "X") != (parts["bit"] is not None):
            raise InputError('must be like address = "DB1.DBD4:REAL", "DB1.DBX0.3", "MW20" or "IW64".')
        types = _S7_TYPES[parts["size"] or "X"]
        kind = types.get(parts["type"] or ("" if parts["size"] == "D" else next(iter(types))))
        if kind is None:
            example = f"{address.partition(':')[0]}:{next(iter(types))}"
            raise InputError(
                f'needs its type after a colon, like "{example}". Choose from: {", ".join(types)}.'
            )
        if point.output and _S7_AREAS[parts["area"]] == "PE":
            raise InputError("an input cannot be written. Use a data block, M or Q.")
        channel = S7Channel(
            name=point.name,
            signal=point.typed(point.signal, kind),
            address=address,
            area=_S7_AREAS[parts["area"]],
            block=int(parts["block"] or 0),
            offset=int(parts["offset"]),
            kind=kind,
            bit=int(parts["bit"] or 0),
        )
        for other in source.outputs if point.output else source.channels:
            if _bits(other) & _bits(channel):
                raise InputError(f'overlaps "{other.name}", which is at {other.address}. Give each its own.')
        return channel


class EthernetIpTable(_PolledTable):
    wired_by = ("tag",)

    micro800: Flag = False

    def build(self, name: str) -> Source:
        check_host(self.host)
        return EthernetIpSource(
            name=name, **self.given("host", "port", "slot", "micro800", "rate", "timeout")
        )

    def wire(self, source: EthernetIpSource, point: Point, reader: TableReader) -> TagChannel:
        tag = str(point.written.get("tag", "")).strip()
        if not (parts := _TAG.fullmatch(tag)):
            raise InputError('must be like tag = "Discharge", "Program:Main.Pumps[1].Speed" or "Status.3".')
        others = source.outputs if point.output else source.channels
        _check_free(tag.lower(), ((each.name, each.tag.lower()) for each in others))
        signal = point.typed(point.signal, "bool") if parts["bit"] else point.signal
        return TagChannel(name=point.name, signal=signal, tag=tag)


def _is_opc_url(text: str) -> bool:
    with suppress(ValueError):
        url = urlsplit(text)
        return url.scheme == "opc.tcp" and bool(url.hostname) and url.port != 0 and "@" not in url.netloc
    return False


def _check_free(place: str, others: Iterable[tuple[str, str]]) -> None:
    for name in (name for name, taken in others if taken == place):
        raise InputError(f'"{name}" already uses it. Give each its own.')


def _bits(channel: S7Channel) -> set[tuple[str, int, int]]:
    count = 1 if channel.kind == "bool" else 8 * np.dtype(channel.kind).itemsize
    return {(channel.area, channel.block, 8 * channel.offset + channel.bit + bit) for bit in range(count)}
