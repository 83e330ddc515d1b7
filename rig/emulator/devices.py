"""Plays a plant in real time, through the device side of each source's protocol."""

import asyncio
import bisect
import logging
import math
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import NoReturn

from firmware_interface.errors import LinkError
from firmware_interface.servers import Server, make_server
from firmware_interface.sources import Source
from firmware_interface.sources.modbus import ModbusSource
from firmware_interface.sources.plc import PolledPlcSource
from rig.emulator.damage import Damage
from rig.emulator.faults import RESTORE, WIRE_FAULTS, Fault, parse_fault
from rig.emulator.physics import Script
from rig.emulator.plant import Plant
from rig.emulator.terminals import with_terminals
from rig.errors import InputError
from rig.site.model import Site

TICK = 0.01  # s between sends
LONGEST_STRIDE = 0.1  # s of the plant at a time, so that catching up does not hold up the event loop
SCAN_RATE = 500.0  # Hz at which a polled device refreshes its registers, however seldom it is asked
BEHIND = 2.0  # s

log = logging.getLogger(__name__)


class Devices:
    """A site's emulated devices. They listen from the start, and are silent until they `play`.

    `site` has the ports that were really taken. Use it all from the event loop, except `make_plant`.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self._servers: dict[str, Server] = {}
        self._damage = Damage(site, seed=0)
        self._agenda: list[tuple[float, Callable[[], None]]] = []
        self._early_commands: dict[str, float] = {}
        self._plant: Plant | None = None
        self._started = 0.0
        self._played = 0.0

    async def listen(self, stack: AsyncExitStack) -> None:
        sources = {}
        for name, source in self.site.sources.items():
            server = make_server(with_terminals(source, self.site), on_command=self._command)
            self._servers[name] = await stack.enter_async_context(server)
            sources[name] = replace(self._servers[name].source, outputs=source.outputs)
        self.site = replace(self.site, sources=sources)

    def make_plant(self, seed: int = 0, script: Script | None = None) -> Plant:
        """Slow the first time, when the solver is compiled."""
        sources = {name: _as_scanned(source) for name, source in self.site.sources.items()}
        return Plant(replace(self.site, sources=sources), seed, script)

    def inject(self, words: str) -> None:
        """A fault such as "pull discharge" or "cut plc at 5s for 2s". Raises InputError for wrong words."""
        fault = parse_fault(words, self.site)
        start = max(fault.at or 0.0, self._played)
        if start > self._played:
            self._plan(start, partial(self._begin, fault))
        else:
            self._begin(fault)
        if fault.lasts is not None:
            self._plan(start + fault.lasts, partial(self._end, fault))

    async def play(self, plant: Plant) -> NoReturn:
        """Runs until cancelled. The plant's time zero is now."""
        self._plant, self._started, self._played, warned = plant, time.perf_counter(), 0.0, False
        for output, value in self._early_commands.items():
            self._command(output, value)
        while True:
            elapsed = time.perf_counter() - self._started
            planned = self._agenda[0][0] if self._agenda else math.inf
            self._played = min(elapsed, self._played + LONGEST_STRIDE, planned)
            for block in plant.advance_to(self._played):
                self._servers[block.source].publish(self._damage.apply(block))
            while self._agenda and self._agenda[0][0] <= self._played:
                try:
                    self._agenda.pop(0)[1]()
                except InputError as error:
                    log.error("error: %s", error)
            if elapsed - self._played > BEHIND and not warned:
                log.warning("The emulator is behind real time. A longer model.time_step would lighten it.")
                warned = True
            await asyncio.sleep(TICK if self._played == elapsed else 0)

    def _command(self, output: str, value: float) -> None:
        if not math.isfinite(value):
            log.warning("A command of %s to %s was ignored. Check the client's word order.", value, output)
        elif self._plant is None:
            self._early_commands[output] = value
        else:
            now = min(time.perf_counter() - self._started, self._played + LONGEST_STRIDE)
            self._plant.controls.command(output, value, now)

    def _plan(self, seconds: float, action: Callable[[], None]) -> None:
        bisect.insort(self._agenda, (seconds, action), key=lambda entry: entry[0])

    def _begin(self, fault: Fault) -> None:
        if fault.kind == RESTORE:
            self._damage.end(fault.target)
        if fault.kind not in WIRE_FAULTS:
            self._damage.begin(fault)
        elif fault.target in self._servers:
            try:
                self._servers[fault.target].inject(fault.kind)
            except LinkError as error:
                raise InputError(f'fault "{fault.kind} {fault.target}": {error}') from None
        log.warning("At %.2f s: %s %s", self._played, fault.kind, fault.target)

    def _end(self, fault: Fault) -> None:
        log.warning("At %.2f s: end of %s %s", self._played, fault.kind, fault.target)
        if fault.kind in WIRE_FAULTS:
            self._servers[fault.target].inject("restore")
        else:
            self._damage.end(fault.target, fault.kind)


@asynccontextmanager
async def serve_devices(site: Site) -> AsyncIterator[Devices]:
    """Serves each source at its own address."""
    if not site.sources:
        raise InputError(
            f"{site.path}: there are no [sources], so there is no device to emulate. Add one and give each "
            'sensor its source = "NAME", or use `surgerig simulate` for the model alone.'
        )
    devices = Devices(site)
    async with AsyncExitStack() as stack:
        try:
            await devices.listen(stack)
        except LinkError as error:
            raise InputError(f"{site.path}: {error}") from None
        yield devices


def _as_scanned(source: Source) -> Source:
    is_polled = isinstance(source, ModbusSource | PolledPlcSource)
    return replace(source, rate=max(source.rate, SCAN_RATE)) if is_polled else source
