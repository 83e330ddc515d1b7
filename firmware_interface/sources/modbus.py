"""Modbus devices and their registers."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from firmware_interface.sources.base import Channel, Source

Table = Literal["holding", "input", "coil", "discrete"]
RegisterType = Literal["int16", "uint16", "int32", "uint32", "float32", "int64", "uint64", "float64"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]  # A is the most significant byte
Parity = Literal["none", "even", "odd"]

BIT_TABLES = ("coil", "discrete")
MAX_WORDS = 125  # the protocol's limit for one read


@dataclass(frozen=True, kw_only=True)
class Register:
    address: int  # counts from 0
    table: Table = "holding"
    type: RegisterType = "uint16"
    order: Order = "ABCD"
    bit: int | None = None  # 0 is the least significant

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16

    @property
    def is_switch(self) -> bool:
        return self.bit is not None or self.table in BIT_TABLES


@dataclass(frozen=True)
class KnownValue:
    """A register that never changes, and so proves the kind of device and the word order."""

    register: Register
    value: float


@dataclass(frozen=True, kw_only=True)
class ModbusChannel(Channel):
    register: Register
    limits: tuple[float, float] | None = None  # raw values at which its converter clips
    max_registers: int = MAX_WORDS  # that its device takes in one read
    check: KnownValue | None = None  # must hold before it is read or written


@dataclass(frozen=True, kw_only=True)
class ModbusSource(Source):
    """One device. Sources with the same address share a line."""

    device: int = 1
    timeout: float = 1.0  # s, for each reply
    channels: tuple[ModbusChannel, ...] = ()
    outputs: tuple[ModbusChannel, ...] = ()

    @property
    def max_registers(self) -> int:
        return min((each.max_registers for each in self.channels + self.outputs), default=MAX_WORDS)

    @property
    def check(self) -> KnownValue | None:
        return next((each.check for each in self.channels + self.outputs if each.check), None)


@dataclass(frozen=True, kw_only=True)
class ModbusTcpSource(ModbusSource):
    type = "modbus-tcp"

    host: str
    port: int = 502

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def on_free_port(self) -> Self:
        return replace(self, host="127.0.0.1", port=0)


@dataclass(frozen=True, kw_only=True)
class ModbusRtuSource(ModbusSource):
    type = "modbus-rtu"

    port: str  # "/dev/ttyUSB0", "COM3" or "socket://127.0.0.1:7000"
    baud: int = 9600
    parity: Parity = "none"
    stop_bits: int = 1
    timeout: float = 0.25

    @property
    def address(self) -> str:
        return self.port

    @property
    def character_time(self) -> float:
        return (9 + (self.parity != "none") + self.stop_bits) / self.baud

    def on_free_port(self) -> Self:
        return replace(self, port="socket://127.0.0.1:0")
