"""Reads all of one device's registers, in as few requests as it will take."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import get_args

from firmware_interface.errors import LinkError
from firmware_interface.modbus.requests import RefusedError, Request
from firmware_interface.polling import Scan
from firmware_interface.registers import Read, decode, plan_reads, split_read
from firmware_interface.sources.modbus import KnownValue, ModbusSource, Order

Ask = Callable[[Request], Awaitable[Sequence[int]]]


class Scanner:
    def __init__(self, source: ModbusSource, ask: Ask) -> None:
        self._source, self._ask = source, ask
        self._registers = [channel.register for channel in source.channels]
        self._merged = plan_reads(self._registers, source.max_registers)
        self._reads = list(self._merged)
        self._answered: set[Read] = set()

    async def try_merged_reads(self) -> None:
        """Splits those that the device ignores. Only a sign of life on either side shows that it does."""
        self._reads = []
        for read in self._merged:
            parts = split_read(read, self._registers)
            if len(parts) > 1 and read not in self._answered:
                await self._hear_from(parts[0])
                try:
                    await self._hear_from(read)
                except LinkError:
                    await self._hear_from(parts[0])
                    self._reads += parts
                    continue
                self._answered.add(read)
            self._reads.append(read)

    async def scan(self) -> Scan:
        if not self._registers:  # an output need not be readable, but a refusal is a sign of life
            await self._hear_from(Read.of(0, self._source.outputs[0].register))
        found: dict[int, float | str] = {}
        index = 0
        while index < len(self._reads):
            read = self._reads[index]
            try:
                words = await self._ask(Request.read(read.table, read.address, read.count))
            except RefusedError as refusal:
                # One bad address, a hole or too long a span must not cost the other sensors.
                if len(parts := split_read(read, self._registers)) > 1:
                    self._reads[index : index + 1] = parts
                    continue
                found |= dict.fromkeys(read.rows, f"{read.table} register {read.address}: {refusal}")
            else:
                for row in read.rows:
                    register = self._registers[row]
                    first = register.address - read.address
                    found[row] = decode(words[first : first + register.words], register)
            index += 1
        return [found[row] for row in range(len(found))]

    async def _hear_from(self, read: Read) -> None:
        with suppress(RefusedError):
            await self._ask(Request.read(read.table, read.address, read.count))


async def verify(known: KnownValue, ask: Ask) -> None:
    register = known.register
    try:
        words = await ask(Request.read(register.table, register.address, register.words))
    except RefusedError as refusal:
        raise LinkError(f"check register {register.address} is refused; is the profile right?") from refusal
    if (found := decode(words, register)) != known.value:
        orders = [
            each for each in get_args(Order) if decode(words, replace(register, order=each)) == known.value
        ]
        hint = f'the words come in another order; give the source order = "{orders[0]}"' if orders else ""
        raise LinkError(
            f"check register {register.address} reads {found:.10g}, not {known.value:.10g}: "
            + (hint or "this is not the device of the profile, or its addresses are shifted")
        )
