"""The emulated valves and pumps, and the mains that feed the pumps. Values are in the solver's units.

A pump has power while its run command is on and the mains are there. A site's `trip` is a failure of the
mains, so no command can cancel it.
"""

import math

import numpy as np

import solver
from rig.emulator.physics import Course, Script, following
from rig.emulator.terminals import RATES, Terminal
from rig.monitor.series import Values
from rig.site.model import Site

_HIGHEST = {"opening": 1.0, "speed": 3.0, "power": 1.0}
_MEMORY = 1.0  # s of past movement that are kept, for samples not yet taken


class Control:
    """One signal: it follows its schedule until the first command, and commands ever after."""

    def __init__(self, scheduled: Course, rate: float = math.inf) -> None:
        self.target: float | None = None  # of the latest command
        self._scheduled, self._rate = scheduled, rate
        self._path = np.empty((2, 0))  # times and values
        self._is_stuck = False

    def __call__(self, seconds: Values) -> Values:
        if not self._path.size:
            return self._scheduled(seconds)
        commanded = np.interp(seconds, self._path[0], self._path[1])
        early = seconds < self._path[0, 0]
        return np.where(early, self._scheduled(seconds), commanded) if early[0] else commanded

    def at(self, now: float) -> float:
        return float(self(np.array([now]))[0])

    def move(self, now: float, target: float) -> None:
        if target != self.target and not self._is_stuck:
            self._head_for(now, target)
        self.target = target

    def stick(self, now: float) -> None:
        self._head_for(now, self.at(now))
        self._is_stuck = True

    def release(self, now: float) -> None:
        if self._is_stuck:
            self._is_stuck = False
            self._head_for(
                now, float(self._scheduled(np.array([now]))[0]) if self.target is None else self.target
            )

    def _head_for(self, now: float, target: float) -> None:
        here, times = self.at(now), self._path[0]
        kept = slice(max(int(times.searchsorted(now - _MEMORY)) - 1, 0), int(times.searchsorted(now)))
        self._path = np.hstack(
            (self._path[:, kept], [[now, now + abs(target - here) / self._rate], [here, target]])
        )


class Controls:
    """`script` is `scripted`, with the signal of every valve and pump."""

    def __init__(self, site: Site, terminals: dict[str, Terminal], scripted: Script) -> None:
        self._terminals, self._scripted = terminals, scripted
        self._settings = site.network.signals() if site.network else {}
        devices = site.network.devices if site.network else {}
        self._rates = {terminal.drives: terminal.rate for terminal in terminals.values()}
        self._controls: dict[solver.Input, Control] = {}
        self.mains: dict[str, Control] = {}  # by pump
        script = dict(scripted)
        for name in (name for name, device in devices.items() if isinstance(device, solver.Pump)):
            script |= self._add_pump(name)
        for name, device in devices.items():
            if isinstance(device, solver.Valve):
                course = self._course(opening := solver.Input("opening", name))
                if device.trip_of is not None and opening not in scripted:
                    course = _Bypass(course, device, script[solver.Input("power", device.trip_of)])
                script[opening] = self._add(opening, course)
        for terminal in terminals.values():
            if terminal.drives not in self._controls:
                control = self._add(terminal.drives, self._course(terminal.drives, terminal.initial))
                script |= {terminal.drives: control} if terminal.drives in self._settings else {}
        self.script: Script = script
        self.readbacks: dict[str, Course] = {
            terminal.feedback: self._controls[terminal.drives]
            for terminal in terminals.values()
            if terminal.feedback and not terminal.modelled
        }
        # A board reports the state that it has switched such a valve to.
        self.switched = {
            t.feedback: self._add_switch(t) for t in terminals.values() if t.feedback and t.is_on_off_valve
        }

    def setting(self, name: str, now: float) -> float:
        """Where a terminal stands, in its own unit."""
        terminal = self._terminals[name]
        return (self._controls[terminal.drives].at(now) - terminal.offset) / terminal.scale

    def command(self, name: str, value: float, now: float) -> None:
        """`value` is in the terminal's own unit. The device stops at the ends of its travel."""
        terminal = self._terminals[name]
        target = value * terminal.scale + terminal.offset
        if terminal.drives.signal == "power" or terminal.is_on_off_valve:
            target = float(target > 0.5)
        elif terminal.modelled:
            target = min(max(target, 0.0), _HIGHEST[terminal.drives.signal])
        self._controls[terminal.drives].move(now, target)
        if terminal.feedback in self.switched:
            self.switched[terminal.feedback].move(now, target)

    def of_valve(self, name: str) -> Control | None:
        """By its own name, or its actuator's."""
        signal = solver.Input("opening", name)
        own = self._terminals[name].drives if name in self._terminals else signal
        return self._controls.get(signal) or self._controls.get(own)

    def _add(self, signal: solver.Input, course: Course) -> Control:
        self._controls[signal] = Control(course, self._rates.get(signal, RATES[signal.signal]))
        return self._controls[signal]

    def _add_switch(self, terminal: Terminal) -> Control:
        course = self._course(terminal.drives, terminal.initial)
        return Control(lambda seconds: np.rint(course(seconds)))

    def _add_pump(self, name: str) -> Script:
        speed, power = solver.Input("speed", name), solver.Input("power", name)
        stands = speed not in self._scripted and self._settings[speed] == 0 and power in self._rates
        mains = self.mains[name] = Control(self._course(power))
        run = self._add(power, following(0.0 if stands else 1.0))
        setting = following(1.0) if stands and speed not in self._rates else self._course(speed)
        return {
            speed: self._add(speed, setting),
            power: lambda seconds: np.minimum(run(seconds), mains(seconds)),
        }

    def _course(self, signal: solver.Input, otherwise: float = 0.0) -> Course:
        return self._scripted.get(signal) or following(self._settings.get(signal, otherwise))


class _Bypass:
    """A valve that moves when a pump trips. The solver leaves that to whoever supplies its opening."""

    def __init__(self, opening: Course, valve: solver.Valve, power: Course) -> None:
        self._opening, self._power = opening, power
        self._after_trip = solver.Schedule(valve.after_trip)
        self._powered_at = -math.inf

    def __call__(self, seconds: Values) -> Values:
        powered = self._power(seconds) > 0.5
        powered_at = np.maximum.accumulate(np.maximum(np.where(powered, seconds, -np.inf), self._powered_at))
        self._powered_at = float(powered_at[-1])
        return np.where(powered, self._opening(seconds), self._after_trip.at(seconds - powered_at))
