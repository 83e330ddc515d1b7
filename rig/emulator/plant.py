"""A site's instruments as blocks of samples. It has no I/O and no clock, so it runs at any speed."""

import math
from collections.abc import Collection, Iterable
from functools import partial

import numpy as np

import solver
from firmware_interface.samples import SECOND, Block
from firmware_interface.sources import Channel
from firmware_interface.sources.modbus import ModbusChannel
from rig.emulator import faults
from rig.emulator.controls import Control, Controls
from rig.emulator.instruments import Instrument, unmodelled
from rig.emulator.physics import Burst, Course, Physics, Script, following
from rig.emulator.terminals import terminals_of
from rig.emulator.wells import Well
from rig.errors import InputError
from rig.monitor.series import Values
from rig.site.errors import model_errors
from rig.site.model import Sensor, Site

BURST_TIME = 0.02  # s that the largest takes to open


class Plant:
    """Follows the site's schedules and pump trips from its start, unless `script` or a command takes over.

    The samples depend on the site, the seed, the script and the commands, and never on how time is cut up.
    A burst needs a junction in its pipe, so all that may come must be among the `expected` faults.
    """

    def __init__(
        self, site: Site, seed: int = 0, script: Script | None = None, expected: Iterable[faults.Fault] = ()
    ) -> None:
        self._site, self._scripted = site, script or {}
        self._largest_bursts = {f.place: f.size for f in sorted(expected, key=lambda f: f.size) if f.place}
        channels = [channel for source in site.sources.values() for channel in source.channels]
        self._wired = [site.sensors[channel.name] for channel in channels]
        self._switches = {
            channel.name for channel in channels if _is_switch(channel, site.sensors[channel.name])
        }
        self.restart(0.0)
        self._instruments = {
            sensor.name: Instrument(
                sensor,
                float(self._truths[sensor.name](np.zeros(1))[0]),
                random,
                on_off=sensor.name in self._switches or sensor.name in self.controls.switched,
            )
            for sensor, random in zip(
                self._wired, np.random.default_rng(seed).spawn(len(channels)), strict=True
            )
        }
        self._taken = dict.fromkeys(site.sources, 0)

    def restart(self, now: float) -> None:
        """From the site's own state. Its schedules count from `now`, and the samples' times go on."""
        site, self.origin = self._site, now
        self.controls = Controls(site, terminals_of(site), self._scripted)
        self._holes = {place: Control(following(0.0), 1 / BURST_TIME) for place in self._largest_bursts}
        self._probes = list(dict.fromkeys(sensor.probe for sensor in self._wired if sensor.probe is not None))
        self._physics: Physics | None = None
        self._wells = {n: Well(n, well, site.network) for n, well in site.wet_wells.items() if site.network}
        if site.network is not None and self._probes:
            bursts = {place: Burst(flow, self._holes[place]) for place, flow in self._largest_bursts.items()}
            with model_errors(site):
                self._physics = Physics(site, self._probes, self.controls.script, self._wells, bursts)
        self._truths = {sensor.name: self._truth_of(sensor) for sensor in self._wired}

    def advance_to(self, seconds: float) -> list[Block]:
        """The samples that fall due up to `seconds`: a block for each source that has any."""
        if self._physics:
            with model_errors(self._site):
                self._physics.advance_to(seconds - self.origin)
        blocks = []
        for name, source in self._site.sources.items():
            due = math.floor(seconds * source.rate) + 1
            if due > self._taken[name] and source.names:
                blocks.append(
                    self._sample(name, source.names, np.arange(self._taken[name], due) / source.rate)
                )
                self._taken[name] = due
        return blocks

    def check(self, fault: faults.Fault) -> None:
        if fault.place and fault.size > self._largest_bursts.get(fault.place, 0.0):
            raise InputError(
                "a burst must be known before the plant starts. Give it in --fault, a plan or `bursts`."
            )

    def begin(self, fault: faults.Fault, seconds: float) -> None:
        now = seconds - self.origin
        if fault.kind == faults.POWER_FAILURE:
            for mains in self._mains(fault.target):
                mains.move(now, 0.0)
        elif fault.kind == faults.STICK and (valve := self.controls.of_valve(fault.target)):
            valve.stick(now)
        elif fault.place:
            self._holes[fault.place].move(now, fault.size / self._largest_bursts[fault.place])
        elif fault.kind == faults.INFLOW:
            self._wells[fault.target].inflow = fault.size

    def end(
        self, target: str, kinds: Collection[str], seconds: float, place: solver.Probe | None = None
    ) -> None:
        now = seconds - self.origin
        for mains in self._mains(target) if faults.POWER_FAILURE in kinds else ():
            mains.move(now, 1.0)
        if faults.STICK in kinds and (valve := self.controls.of_valve(target)):
            valve.release(now)
        for each, hole in self._holes.items():
            if faults.BURST in kinds and each.at == target and place in (each, None):
                hole.move(now, 0.0)
        if faults.INFLOW in kinds and target in self._wells:
            self._wells[target].inflow = None

    def _mains(self, target: str | None) -> list[Control]:
        """Those of one pump, or of all."""
        every = self.controls.mains
        return (
            [every[target]]
            if target in every
            else [*every.values()]
            if target in (faults.MAINS, None)
            else []
        )

    def _sample(self, source: str, channels: tuple[str, ...], seconds: Values) -> Block:
        own = np.maximum(seconds - self.origin, 0.0)
        values = np.array([self._instruments[name].measure(self._truths[name](own)) for name in channels])
        times = np.rint(seconds * SECOND).astype(np.int64)
        return Block(source, channels, times, values, np.zeros(values.shape, np.uint8))

    def _truth_of(self, sensor: Sensor) -> Course:
        """The sensor's exact reading, as a function of time."""
        network, controls = self._site.network, self.controls
        power = solver.Input("power", sensor.at or "")
        modelled: Course
        if sensor.name in controls.switched:
            modelled = controls.switched[sensor.name]
        elif self._physics and sensor.probe is not None:
            modelled = partial(self._physics.read, self._probes.index(sensor.probe))
        elif network is not None and sensor.drives is not None:
            modelled = controls.script.get(sensor.drives, following(network.signals()[sensor.drives]))
        elif sensor.measures == "running" and power in controls.script:
            modelled = controls.script[power]
        elif sensor.is_mains_contact and (supplies := self._mains(sensor.at) or self._mains(None)):
            return lambda seconds: np.min([mains(seconds) for mains in supplies], axis=0)
        elif sensor.name in controls.readbacks:
            modelled = controls.readbacks[sensor.name]
        elif sensor.measures == "running" and (commands := self._run_commands(sensor.name)):
            modelled = commands
        else:
            return (
                following(1 / sensor.scale) if sensor.name in self._switches else partial(unmodelled, sensor)
            )
        return lambda seconds: (modelled(seconds) - sensor.offset) / sensor.scale

    def _run_commands(self, feedback: str) -> Course | None:
        """The power of the pump whose actuator names this contact as its feedback."""
        drives = (each.drives for each in self._site.actuators.values() if each.feedback == feedback)
        return next((self.controls.script[each] for each in drives if each), None)


def _is_switch(channel: Channel, sensor: Sensor) -> bool:
    is_bit = isinstance(channel, ModbusChannel) and channel.register.is_switch
    return sensor.measures == "running" or sensor.is_mains_contact or (is_bit and sensor.probe is None)
