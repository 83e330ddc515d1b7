"""An emulated Logix controller: explicit messages that read and write single tags.

Every tag is a REAL, but for a word whose bits are used, which is a DINT. It is written here because pylogix
has no server, and cpppo's licence does not let it be a part of the product.
"""

import asyncio
import math
import re
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from firmware_interface.samples import Block
from firmware_interface.servers import OnCommand, Ranges, WireFault, last_raw
from firmware_interface.servers.faulty_link import FaultyLink
from firmware_interface.signals import from_raw, to_raw
from firmware_interface.sources.plc import EthernetIpSource, TagChannel

HEADER = struct.Struct("<HHII8sI")  # command, length, session, status, the sender's context, options
REGISTER_SESSION, UNCONNECTED, CONNECTED = 0x65, 0x6F, 0x70
MULTIPLE, READ, WRITE, MODIFY, UNCONNECTED_SEND, FORWARD_OPENS = 0x0A, 0x4C, 0x4D, 0x4E, 0x52, (0x54, 0x5B)
FORWARD_CLOSE = MODIFY  # when it is sent to the connection manager
CONNECTION_MANAGER = b"\x20\x06\x24\x01"
UNKNOWN_PATH, UNKNOWN_SERVICE, READ_ONLY, BAD_DATA, SOME_FAILED = 0x05, 0x08, 0x0F, 0x13, 0x1E
DINT, REAL = 0xC4, 0xCA
_INDEX_SIZES = {0x28: (1, 1), 0x29: (2, 2), 0x2A: (2, 4)}  # where the number starts, and its bytes


class LogixServer:
    def __init__(self, source: EthernetIpSource, on_command: OnCommand) -> None:
        self.source, self.link = source, FaultyLink(source.timeout, not source.channels)
        self._on_command = on_command
        places = [_place(each.tag) for each in source.channels + source.outputs]
        self._tags: dict[str, float] = {name: 0.0 for name, _ in places}
        self._words = {name for name, bit in places if bit is not None}

    def publish(self, block: Block, /) -> None:
        for channel in self.source.channels if len(block) else ():
            self._store(channel, last_raw(block, channel))
            self.link.has_values = True

    def preset(self, output: TagChannel, value: float, /) -> None:
        self._store(output, float(to_raw(value, output.signal)))

    def _store(self, channel: TagChannel, raw: float) -> None:
        name, bit = _place(channel.tag)
        self._tags[name] = raw if bit is None else int(self._tags[name]) & ~(1 << bit) | (raw >= 0.5) << bit

    def inject(self, fault: WireFault, /) -> None:
        self.link.inject(fault)

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        while True:
            command, length, _, _, context, _ = HEADER.unpack(await reader.readexactly(HEADER.size))
            body = await reader.readexactly(length)
            try:
                if command in (UNCONNECTED, CONNECTED):
                    data = 12 + int.from_bytes(body[10:12], "little") + 4  # past the item that is its address
                    count = body[data : data + 2] if command == CONNECTED else b""
                    answer = count + self._answer(body[data + len(count) :])
                    body = body[: data - 2] + struct.pack("<H", len(answer)) + answer
                elif command != REGISTER_SESSION:
                    return
                reply = HEADER.pack(command, len(body), 1, 0, context, 0) + body
            except (struct.error, IndexError, KeyError, RecursionError):
                return
            await self.link.reply(writer, reply)

    def _answer(self, request: bytes) -> bytes:
        service, end = request[0], 2 + 2 * request[1]
        path, data = request[2:end], request[end:]
        status, result = 0, b""
        if path == CONNECTION_MANAGER and service == UNCONNECTED_SEND:
            return self._answer(data[4 : 4 + int.from_bytes(data[2:4], "little")])
        if path == CONNECTION_MANAGER and service in FORWARD_OPENS:
            result = struct.pack("<I", 1) + data[6:18] + data[22:26] * 2 + bytes(2)
        elif path == CONNECTION_MANAGER and service == FORWARD_CLOSE:
            result = data[2:10] + bytes(2)
        elif service == MULTIPLE:
            count = int.from_bytes(data[:2], "little")
            starts = struct.unpack_from(f"<{count}H", data, 2)
            answers = [self._answer(data[start:stop]) for start, stop in pairwise([*starts, len(data)])]
            starts = tuple(accumulate(map(len, answers[:-1]), initial=2 + 2 * count))
            result = struct.pack(f"<{count + 1}H", count, *starts) + b"".join(answers)
            status = SOME_FAILED if any(answer[2] for answer in answers) else 0
        elif service in (READ, WRITE, MODIFY):
            status, result = self._use_tag(service, _tag_name(path), data)
        else:
            status = UNKNOWN_SERVICE
        return bytes([service | 0x80, 0, status, 0]) + result

    def _use_tag(self, service: int, name: str, data: bytes) -> tuple[int, bytes]:
        if name not in self._tags:  # a client learns an array's type from its first element
            alike = (it for it in self._tags if service == READ and it.split("[")[0] == name.split("[")[0])
            if not (name := next(alike, "")):
                return UNKNOWN_PATH, b""
        value, is_word = self._tags[name], name in self._words
        if service == READ:
            with np.errstate(over="ignore"):
                content = np.array(value, "<u4" if is_word else "<f4").tobytes()
            return 0, struct.pack("<H", DINT if is_word else REAL) + content
        touched = 0xFFFFFFFF
        if service == MODIFY and is_word:
            _, ones, kept = struct.unpack("<HII", data)
            value, touched = (int(value) | ones) & kept, ones | ~kept
        elif service == WRITE and data[0] == (DINT if is_word else REAL):
            [value] = struct.unpack("<I" if is_word else "<f", data[4:])
        else:
            return BAD_DATA, b""
        outputs = [(each, place[1]) for each in self.source.outputs if (place := _place(each.tag))[0] == name]
        if not outputs or not math.isfinite(value):
            return BAD_DATA if outputs else READ_ONLY, b""
        self._tags[name] = value
        for output, bit in outputs:
            if bit is None or touched >> bit & 1:
                raw = value if bit is None else int(value) >> bit & 1
                self._on_command(output.name, float(from_raw(raw, output.signal)))
        return 0, b""


def _place(tag: str) -> tuple[str, int | None]:
    """Its name, in which case does not matter, and any bit."""
    parts = re.fullmatch(r"(.+)\.(\d+)", tag.lower())
    return (parts[1], int(parts[2])) if parts else (tag.lower(), None)


def _tag_name(path: bytes) -> str:
    name, at = "", 0
    while at < len(path):
        if path[at] == 0x91:
            size = path[at + 1]
            name += "." + path[at + 2 : at + 2 + size].decode("latin-1").lower()
            at += 2 + size + size % 2
        else:
            start, size = _INDEX_SIZES[path[at]]
            name += f"[{int.from_bytes(path[at + start : at + start + size], 'little')}]"
            at += start + size
    return name[1:].replace("][", ",")


@asynccontextmanager
async def serve_logix(
    source: EthernetIpSource, _ranges: Ranges, on_command: OnCommand
) -> AsyncIterator[LogixServer]:
    server = LogixServer(source, on_command)
    async with server.link.listening(source.name, source.host, source.port, server.serve) as port:
        server.source = replace(source, port=port)
        yield server
