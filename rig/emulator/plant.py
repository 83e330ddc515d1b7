"""A site's instruments as blocks of samples. It has no I/O and no clock, so it runs at any speed."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from firmware_interface.samples import SECOND, Block
from rig.emulator.controls import Controls, following
from rig.emulator.instruments import Instrument, unmodelled
from rig.emulator.physics import Physics, Script
from rig.emulator.terminals import terminals_of
from rig.monitor.series import Values
from rig.site.errors import model_errors
from rig.site.model import Sensor, Site


class Plant:
    """Follows the site's schedules and pump trips from time zero, unless `script` or a command takes over.

    The samples depend on the site, the seed, the script and the commands, and never on how time is cut up.
    """

    def __init__(self, site: Site, seed: int = 0, script: Script | None = None) -> None:
        self._site = site
        self.controls = Controls(site, terminals_of(site), script or {})
        self._script = self.controls.script
        wired = [site.sensors[name] for source in site.sources.values() for name in source.names]
        self._probes = list(dict.fromkeys(sensor.probe for sensor in wired if sensor.probe is not None))
        self._physics: Physics | None = None
        if site.network is not None and self._probes:
            with model_errors(site):
                self._physics = Physics(site.network, site.settings, self._probes, self._script)
        self._truths = {sensor.name: self._truth_of(sensor) for sensor in wired}
        self._instruments = {
            sensor.name: Instrument(sensor, float(self._truths[sensor.name](np.zeros(1))[0]), random)
            for sensor, random in zip(wired, np.random.default_rng(seed).spawn(len(wired)), strict=True)
        }
        self._taken = dict.fromkeys(site.sources, 0)

    def advance_to(self, seconds: float) -> list[Block]:
        """The samples that fall due up to `seconds`: a block for each source that has any."""
        if self._physics:
            with model_errors(self._site):
                self._physics.advance_to(seconds)
        blocks = []
        for name, source in self._site.sources.items():
            due = math.floor(seconds * source.rate) + 1
            if due > self._taken[name] and source.names:
                blocks.append(
                    self._sample(name, source.names, np.arange(self._taken[name], due) / source.rate)
                )
                self._taken[name] = due
        return blocks

    def _sample(self, source: str, channels: tuple[str, ...], seconds: Values) -> Block:
        values = np.array([self._instruments[name].measure(self._truths[name](seconds)) for name in channels])
        times = np.rint(seconds * SECOND).astype(np.int64)
        return Block(source, channels, times, values, np.zeros(values.shape, np.uint8))

    def _truth_of(self, sensor: Sensor) -> Callable[[Values], Values]:
        """The sensor's exact reading, as a function of time."""
        if self._physics and sensor.probe is not None:
            modelled: Callable[[Values], Values] = partial(
                self._physics.read, self._probes.index(sensor.probe)
            )
        elif self._site.network is not None and sensor.drives is not None:
            modelled = self._script.get(sensor.drives, following(self._site.network.signals()[sensor.drives]))
        elif sensor.name in self.controls.readbacks:
            modelled = self.controls.readbacks[sensor.name]
        else:
            return partial(unmodelled, sensor)
        return lambda seconds: (modelled(seconds) - sensor.offset) / sensor.scale
