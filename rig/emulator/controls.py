"""The emulated valves and pumps that take commands. Values are in the solver's units."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import solver
from rig.emulator.physics import Script
from rig.emulator.terminals import Terminal
from rig.monitor.series import Values
from rig.site.model import Site
from solver.schedule import initial_value

_HIGHEST = {"opening": 1.0, "speed": 3.0, "power": 1.0}
_MEMORY = 5.0  # s of past movement that are kept, for samples not yet taken


@dataclass
class Control:
    """One signal: it follows its schedule until the first command, and commands ever after."""

    scheduled: Callable[[Values], Values]
    _path: tuple[tuple[float, float], ...] = ()

    def __call__(self, seconds: Values) -> Values:
        if not self._path:
            return self.scheduled(seconds)
        commanded = solver.Schedule(self._path).at(seconds)
        early = seconds < self._path[0][0]
        return np.where(early, self.scheduled(seconds), commanded) if early.any() else commanded

    def move(self, now: float, target: float, rate: float) -> None:
        here = float(self(np.array([now]))[0])
        past = [point for point in self._path if point[0] < now]
        forgotten = max(sum(time < now - _MEMORY for time, _ in past) - 1, 0)
        self._path = (*past[forgotten:], (now, here), (now + abs(target - here) / rate, target))


class Controls:
    """`script` is `scripted` with every signal that can be commanded."""

    def __init__(self, site: Site, terminals: dict[str, Terminal], scripted: Script) -> None:
        self._terminals = terminals
        self._network = site.network
        self._scripted = scripted
        self._controls: dict[solver.Input, Control] = {}
        for terminal in terminals.values():
            self._controls[terminal.drives] = Control(self._schedule(terminal.drives, terminal.initial))
        modelled = site.network.signals() if site.network else {}
        # A drive that is given a speed starts its motor, unless something else switches it.
        self._starts = {
            drives: power
            for drives in self._controls
            if drives.signal == "speed"
            and (power := solver.Input("power", drives.at)) in modelled
            and power not in self._controls
        }
        self._controls |= {power: Control(self._schedule(power)) for power in self._starts.values()}
        self.script: Script = {
            **scripted,
            **{key: each for key, each in self._controls.items() if key in modelled},
        }
        self.readbacks = {t.feedback: self._controls[t.drives] for t in terminals.values() if t.feedback}

    def command(self, name: str, value: float, now: float) -> None:
        """`value` is in the terminal's own unit. The device stops at the ends of its travel."""
        terminal = self._terminals[name]
        target = value * terminal.scale + terminal.offset
        if terminal.drives.signal == "power":
            target = float(target > 0.5)
        elif terminal.modelled:
            target = min(max(target, 0.0), _HIGHEST[terminal.drives.signal])
        self._controls[terminal.drives].move(now, target, terminal.rate)
        if terminal.drives in self._starts:
            self._controls[self._starts[terminal.drives]].move(now, 1.0, math.inf)

    def _schedule(self, drives: solver.Input, otherwise: float = 0.0) -> Callable[[Values], Values]:
        if drives in self._scripted:
            return self._scripted[drives]
        if self._network is None or drives not in self._network.signals():
            return following(otherwise)
        own, device = following(self._network.signals()[drives]), self._network.devices[drives.at]
        if isinstance(device, solver.Valve) and device.trip_of is not None:
            power = solver.Input("power", device.trip_of)
            scheduled = self._schedule(power)
            return _Bypass(own, device, lambda seconds: self._controls.get(power, scheduled)(seconds))
        return own


class _Bypass:
    """A valve that moves when a pump trips. The solver leaves that to whoever supplies its opening."""

    def __init__(
        self, opening: Callable[[Values], Values], valve: solver.Valve, power: Callable[[Values], Values]
    ) -> None:
        self._opening, self._power = opening, power
        self._after_trip = solver.Schedule(valve.after_trip)
        self._powered_at = -math.inf

    def __call__(self, seconds: Values) -> Values:
        powered = self._power(seconds) > 0.5
        powered_at = np.maximum.accumulate(np.maximum(np.where(powered, seconds, -np.inf), self._powered_at))
        self._powered_at = float(powered_at[-1])
        return np.where(powered, self._opening(seconds), self._after_trip.at(seconds - powered_at))


def following(setting: float | solver.Schedule) -> Callable[[Values], Values]:
    schedule = setting if isinstance(setting, solver.Schedule) else solver.Schedule(((0.0, setting),))
    return lambda seconds: np.where(seconds > 0, schedule.at(seconds), initial_value(setting))
