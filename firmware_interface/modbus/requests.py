"""Requests, and what a true reply to each must look like. pymodbus does the encoding. No I/O."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from firmware_interface.errors import LinkError

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # what it would say is raised instead

_REPLIES = DecodePDU(is_server=False)
RTU_FRAMER, TCP_FRAMER = FramerRTU(_REPLIES), FramerSocket(_REPLIES)
READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS = 5, 6, 16
REFUSAL = 0x80  # added to the function code
NO_FUNCTION, NO_ADDRESS, BAD_VALUE, FAILURE, BUSY, NO_ANSWER = 1, 2, 3, 4, 6, 11

_ABOUT_REGISTERS = {
    NO_FUNCTION: "the device does not have this table; try the other of holding and input",
    NO_ADDRESS: "the device has no such address; addresses count from 0, so a manual's 40001 is 0",
    BAD_VALUE: "the device will not take this value, or this many registers",
    FAILURE: "the device reports a failure",
}
_ABOUT_DEVICE = {
    5: "the device is busy",
    BUSY: "the device is busy",
    10: "the gateway has no path to the device",
    NO_ANSWER: "the device does not answer the gateway; check the device number",
}


class RefusedError(LinkError):
    """The device is well, but answered this request with an exception code."""

    def __init__(self, code: int) -> None:
        meaning = _ABOUT_REGISTERS.get(code, "the device refuses")
        super().__init__(f"{meaning} (Modbus exception {code})")
        self.code = code


class SilenceError(LinkError):
    """No true reply came in time. The line itself may be sound."""


class HangUpError(LinkError):
    """The device closed the connection, as some do after each reply or when they are idle."""


@dataclass(frozen=True)
class Request:
    function: int
    address: int
    count: int
    words: tuple[int, ...] = ()  # to be written

    @classmethod
    def read(cls, table: str, address: int, count: int) -> "Request":
        return cls(READ_FUNCTIONS[table], address, count)

    @classmethod
    def write(cls, table: str, address: int, words: Sequence[int]) -> "Request":
        if table == "coil":
            return cls(WRITE_COIL, address, 1, (words[0],))
        return cls(WRITE_REGISTER if len(words) == 1 else WRITE_REGISTERS, address, len(words), tuple(words))

    @cached_property
    def pdu(self) -> bytes:
        message = DecodePDU.pdu_table[self.function][0](address=self.address)
        message.count, message.registers, message.bits = self.count, self.words, list(map(bool, self.words))
        return bytes([self.function]) + _REPLIES.encode(message)

    @property
    def of_bits(self) -> bool:
        return self.function in (READ_FUNCTIONS["coil"], READ_FUNCTIONS["discrete"], WRITE_COIL)

    @property
    def reply_size(self) -> int:
        return 5 if self.words else 2 + ((self.count + 7) // 8 if self.of_bits else 2 * self.count)

    @property
    def reply_start(self) -> bytes:
        """All that a reply says of its request. For a read, that does not include the address."""
        return self.pdu[:5] if self.words else bytes([self.function, self.reply_size - 2])

    def fits(self, reply: bytes) -> bool:
        if len(reply) == 2 and reply[0] == self.function | REFUSAL:
            return True
        return len(reply) == self.reply_size and reply.startswith(self.reply_start)

    def unpack(self, reply: bytes) -> Sequence[int]:
        """The registers or bits in a reply that fits."""
        message = _REPLIES.decode(reply)
        if (code := message.exception_code) in _ABOUT_DEVICE:
            raise LinkError(f"{_ABOUT_DEVICE[code]} (Modbus exception {code})")
        if message.isError():
            raise RefusedError(code)
        return list(map(int, message.bits[: self.count])) if self.of_bits else message.registers
