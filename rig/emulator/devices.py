"""Plays a plant in real time, through the device side of each source's protocol."""

import asyncio
import bisect
import logging
import math
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import solver
from firmware_interface.errors import LinkError
from firmware_interface.samples import SECOND
from firmware_interface.servers import HoldsOutputs, OnCommand, Server, make_server
from firmware_interface.sources import Source
from firmware_interface.sources.modbus import ModbusSource
from firmware_interface.sources.plc import PolledPlcSource
from firmware_interface.sources.serial import SerialSource
from rig.emulator.damage import Damage
from rig.emulator.faults import PLANT_FAULTS, RESTORE, WIRE_FAULTS, Fault, parse_fault
from rig.emulator.loop_delay import DelayTally
from rig.emulator.physics import Script
from rig.emulator.plant import Plant
from rig.emulator.terminals import with_terminals
from rig.errors import InputError
from rig.site.model import Site

FASTEST_TICK, TICK = 0.001, 0.01  # s between sends
LONGEST_STRIDE = 0.1  # s of the plant at a time, so that catching up does not hold up the event loop
SCAN_RATE = 1000.0  # Hz at which a polled device refreshes its registers, however seldom it is asked

log = logging.getLogger(__name__)


class Devices:
    """A site's emulated devices. They listen from the start, and are silent until they `play`.

    `site` has the ports that were really taken. Use it all from the event loop, except `make_plant`.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self.delays = DelayTally()
        self.warns_of_overrun = True  # once
        self.on_command: OnCommand = lambda *_: None  # hears each, from whichever client
        self.expected: list[Fault] = []  # the plant is made ready for the bursts among these
        self._servers: dict[str, Server] = {}
        self._damage = Damage(site, seed=0)
        self._agenda: list[tuple[float, Callable[[], None]]] = []
        self._early_commands: dict[str, float] = {}
        self._cut: set[str] = set()
        self._plant: Plant | None = None
        self._started = self._played = 0.0
        self._shown = math.inf  # the plant's time in the stalest register
        self._tick = TICK

    async def listen(self, stack: AsyncExitStack) -> None:
        sources = {}
        for name, source in self.site.sources.items():
            server = make_server(with_terminals(source, self.site), on_command=self._command)
            self._servers[name] = await stack.enter_async_context(server)
            sources[name] = replace(self._servers[name].source, outputs=source.outputs)
        self.site = replace(self.site, sources=sources)

    def make_plant(self, seed: int = 0, script: Script | None = None) -> Plant:
        """Slow the first time, when the solver is compiled."""
        site = self.site
        sources = {name: _as_scanned(source) for name, source in site.sources.items()}
        plant = Plant(replace(site, sources=sources), seed, script, self.expected)
        # Only a controller gains by a quick loop, and only from a model that is as quick.
        if site.network and any(
            isinstance(s, HoldsOutputs) and s.source.channels and s.source.outputs
            for s in self._servers.values()
        ):
            self._tick = min(max(solver.make_grid(site.network, site.settings).time_step, FASTEST_TICK), TICK)
        return plant

    def inject(self, words: str) -> None:
        """A fault such as "pull discharge" or "cut plc at 5s for 2s". Raises InputError for wrong words."""
        fault = parse_fault(words, self.site)
        if self._plant is None:
            self.expected.append(fault)
        else:
            self._plant.check(fault)
        start = max((self._plant.origin if self._plant else 0.0) + (fault.at or 0.0), self._played)
        if start > self._played or (fault.kind in PLANT_FAULTS and self._plant is None):
            self._plan(start, partial(self._begin, fault))
        else:
            self._begin(fault)
        if fault.lasts is not None:
            self._plan(start + fault.lasts, partial(self._end, fault))

    def reset(self) -> None:
        """Ends every fault, and starts the plant again from the site's own state."""
        assert self._plant is not None
        while self._cut:
            self._servers[self._cut.pop()].inject("restore")
        self._damage, self._agenda = Damage(self.site, seed=0), []
        self._plant.restart(self._played)
        self._preset()
        self._shown = math.inf

    def settings(self) -> dict[str, float]:
        """Where each output stands, in its own unit."""
        assert self._plant is not None
        now, outputs = (
            self._played - self._plant.origin,
            (o for s in self._servers.values() for o in s.source.outputs),
        )
        return {output.name: self._plant.controls.setting(output.name, now) for output in outputs}

    async def play(self, plant: Plant) -> NoReturn:
        """Runs until cancelled. The plant's time zero is now."""
        self._plant, self._started, self._played = plant, time.perf_counter(), 0.0
        for output, value in self._early_commands.items():
            self._command(output, value)
        self._preset()
        while True:
            elapsed = time.perf_counter() - self._started
            planned = self._agenda[0][0] if self._agenda else math.inf
            self._played = min(elapsed, self._played + LONGEST_STRIDE, planned)
            shown = self._played
            for block in plant.advance_to(self._played):
                self._servers[block.source].publish(self._damage.apply(block))
                if _is_polled(self.site.sources[block.source]):
                    shown = min(shown, int(block.times[-1]) / SECOND)
            if (delay := time.perf_counter() - self._started - self._shown) > 0:
                self.delays.add(delay)
            if delay > self.delays.allowed and self.warns_of_overrun:
                log.warning("The emulator fell %.2g s behind. A longer model.time_step lightens it.", delay)
                self.warns_of_overrun = False
            self._shown = shown if self._played == elapsed or math.isfinite(self._shown) else math.inf
            while self._agenda and self._agenda[0][0] <= self._played:
                try:
                    self._agenda.pop(0)[1]()
                except InputError as error:
                    log.error("error: %s", error)
            spent = time.perf_counter() - self._started - elapsed
            await asyncio.sleep(max(self._tick - spent, self._tick / 4) if self._played == elapsed else 0)

    def _preset(self) -> None:
        settings = self.settings()
        for server in self._servers.values():
            for output in server.source.outputs:
                if isinstance(server, HoldsOutputs) and output.name not in self._early_commands:
                    server.preset(output, settings[output.name])
        self._early_commands.clear()

    def _command(self, output: str, value: float) -> None:
        if not math.isfinite(value):
            log.warning("A command of %s to %s was ignored. Check the client's word order.", value, output)
        elif self._plant is None:
            self._early_commands[output] = value
        else:
            now = min(time.perf_counter() - self._started, self._played + LONGEST_STRIDE)
            self._plant.controls.command(output, value, now - self._plant.origin)
            self.on_command(output, value)

    def _plan(self, seconds: float, action: Callable[[], None]) -> None:
        bisect.insort(self._agenda, (seconds, action), key=lambda entry: entry[0])

    def _begin(self, fault: Fault) -> None:
        if fault.kind == RESTORE:
            self._damage.end(fault.target)
            if self._plant:
                self._plant.end(fault.target, PLANT_FAULTS, self._played)
        if fault.kind in PLANT_FAULTS and self._plant:
            self._plant.begin(fault, self._played)
        elif fault.kind not in WIRE_FAULTS:
            self._damage.begin(fault)
        elif fault.target in self._servers:
            try:
                self._servers[fault.target].inject(fault.kind)
            except LinkError as error:
                raise InputError(f'fault "{fault.kind} {fault.target}": {error}') from None
            self._cut |= {fault.target} if fault.kind == "cut" else set()
        log.warning("At %.2f s: %s %s", self._since_start, fault.kind, fault.target)

    def _end(self, fault: Fault) -> None:
        log.warning("At %.2f s: end of %s %s", self._since_start, fault.kind, fault.target)
        if fault.kind in PLANT_FAULTS and self._plant:
            self._plant.end(fault.target, [fault.kind], self._played, fault.place)
        elif fault.kind in WIRE_FAULTS:
            self._servers[fault.target].inject("restore")
        else:
            self._damage.end(fault.target, fault.kind)

    @property
    def _since_start(self) -> float:
        return self._played - (self._plant.origin if self._plant else 0.0)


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


@asynccontextmanager
async def serve_anywhere(site: Site, but: Collection[str] = ()) -> AsyncIterator[Devices]:
    """Serves the sources, `but` for those named, on addresses that are free. So two emulators never meet."""
    with tempfile.TemporaryDirectory(prefix="surgerig-") as folder:
        sources = {
            name: source if name in but else _moved(source, Path(folder), number)
            for number, (name, source) in enumerate(site.sources.items())
        }
        async with serve_devices(replace(site, sources=sources)) as devices:
            yield devices


def _moved(source: Source, folder: Path, number: int) -> Source:
    if isinstance(source, SerialSource) and sys.platform != "win32":
        return replace(source, port=str(folder / f"port-{number}"))
    return source.on_free_port()


def _is_polled(source: Source) -> bool:
    return isinstance(source, ModbusSource | PolledPlcSource)


def _as_scanned(source: Source) -> Source:
    return replace(source, rate=max(source.rate, SCAN_RATE)) if _is_polled(source) else source
