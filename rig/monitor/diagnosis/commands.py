"""What valves and pumps were seen to do, or were scheduled to do, around an event."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from firmware_interface.samples import SECOND
from rig.monitor.diagnosis.kinds import PUMP_START, PUMP_STOP, PUMP_TRIP, VALVE_CLOSURE, VALVE_OPENING
from rig.monitor.findings.events import UNKNOWN, Capture, Move
from rig.monitor.findings.twin import Learnt
from rig.monitor.series import Values
from rig.monitor.signals.noise import roughness
from rig.monitor.signals.quality import is_reading
from rig.site.model import DEVICE_SIGNALS, Sensor, Site
from solver import Leak, Pump, Schedule

LATENCY = 1.0  # s by which a controller's report may trail the pressure
LEAST_MOVE = 0.003  # of the full range; less is a flickering last digit
SCHEDULE_STEP = 0.01  # s
COASTING = 1.8  # losing the third fifth of the speed takes this much longer than the first; 1 on a ramp
FASTEST_RAMP = 0.3  # s to lose two fifths of the speed


@dataclass(frozen=True)
class Circumstances:
    """What is known besides what an event's own samples show."""

    moves: tuple[Move, ...] = ()  # that belong to this event
    busy: frozenset[str] = frozenset()  # sensors that show a move of another event
    may_be_stopping: bool = False  # it is too soon to know that no contact will open at the end of a ramp
    may_be_echo: bool = False  # of a surge from before the samples began
    learnt: Learnt | None = None
    is_whole: bool = False  # the event has ended, so there is time for a slower fit


@dataclass(frozen=True, eq=False)
class Setting:
    """One signal of one device, in the solver's units. Times are seconds from the event's start."""

    signal: str
    at: str | None
    witness: str | None  # the sensor; None for a schedule
    times: Values
    values: Values

    @property
    def slack(self) -> float:
        return LATENCY + float(np.median(np.diff(self.times)))

    @property
    def at_start(self) -> float:
        """Just before the event, allowing for a report that is late."""
        return float(np.interp(-self.slack, self.times, self.values))

    @property
    def covers_start(self) -> bool:
        """Whether it would have shown a move that began the event."""
        around = np.searchsorted(self.times, [0.0, LATENCY], side="right")
        if around[0] == 0 or around[1] == len(self.times):
            return False
        return bool(np.diff(self.times[around[0] - 1 : around[1] + 1]).max() <= 2 * self.slack)


@dataclass(frozen=True)
class Command:
    setting: Setting
    onset: float
    kind: str
    evidence: str


def settings_of(site: Site, capture: Capture, reach: float) -> list[Setting]:
    """`reach` is the longest that a wave can take to a sensor."""
    settings = []
    for name, trace in capture.traces.items():
        sensor, known = site.sensors[name], is_reading(trace.values, trace.quality)
        signal = sensor.drives.signal if sensor.drives else DEVICE_SIGNALS.get(sensor.measures)
        if signal and known.sum() > 1:
            times = (trace.times[known] - capture.start) / SECOND
            values = trace.values[known] * sensor.scale + sensor.offset
            settings.append(Setting(signal, device_of(site, sensor), name, times, values))
    settings += _scheduled(site, capture, reach)
    devices = site.network.devices if site.network else {}
    return [setting for setting in settings if not isinstance(devices.get(setting.at or ""), Leak)]


def device_of(site: Site, sensor: Sensor) -> str | None:
    if place := sensor.drives or sensor.probe:
        return place.at
    devices = site.network.devices if site.network else {}
    pumps = [name for name, device in devices.items() if isinstance(device, Pump)]
    return pumps[0] if sensor.measures == "running" and len(pumps) == 1 else None


def _scheduled(site: Site, capture: Capture, reach: float) -> Iterator[Setting]:
    """On a dated recording every schedule has long since ended, and so shows no move."""
    driven = {sensor.drives.at for sensor in site.sensors.values() if sensor.drives}
    for target, schedule in site.network.signals().items() if site.network else ():
        if isinstance(schedule, Schedule) and target.at not in driven:
            times = np.arange(-reach - LATENCY, 60.0, SCHEDULE_STEP)
            yield Setting(target.signal, target.at, None, times, schedule.at(times + capture.start / SECOND))


def commands_of(settings: list[Setting], reach: float, evident: float) -> list[Command]:
    """The moves that began in time to have caused a wave that was plain by `evident`, the likeliest first."""
    return _in_order([command for setting in settings if (command := _command(setting, reach, evident))])


def commands_from(settings: list[Setting], moves: tuple[Move, ...], start: int) -> list[Command]:
    """Those of moves that are known to belong to the event, which began at `start`."""
    by_witness, commands = {setting.witness: setting for setting in settings}, []
    for move in moves:
        if setting := by_witness.get(move.sensor):
            began = (move.began - start) / SECOND
            first = max(int(setting.times.searchsorted(began, "right")) - 1, 0)
            commands.append(_described(setting, first, move.direction > 0))
    return _in_order(commands)


def _in_order(commands: list[Command]) -> list[Command]:
    for command in list(commands):
        if command.setting.signal == "speed":  # it tells a ramp from a trip, which the contact cannot
            device = command.setting.at
            commands = [c for c in commands if c.setting.signal != "power" or c.setting.at != device]

    def order(command: Command) -> tuple[bool, float]:
        # A valve that moves with a pump is following it.
        return command.kind == UNKNOWN, command.onset - LATENCY * command.kind.startswith("pump")

    return sorted(commands, key=order)


def _command(setting: Setting, reach: float, evident: float) -> Command | None:
    first = max(int(np.searchsorted(setting.times, -reach - setting.slack)) - 1, 0)
    times, values = setting.times[first:], setting.values[first:]
    if len(values) < 2:
        return None
    noise = roughness(values) if len(values) > 8 else 0.0
    span = 1.0 if setting.signal == "opening" and setting.at else float(np.abs(values).max())
    least = max(6 * noise, LEAST_MOVE * span) if setting.witness else 0.0
    moved = np.abs(values - values[0]) > least
    index = int(moved.argmax())
    if not moved[index] or times[index - 1] > evident + setting.slack:
        return None
    return _described(setting, first + index - 1, bool(values[index] > values[0]))


def _described(setting: Setting, first: int, up: bool) -> Command:
    """`first` is the last sample at rest."""
    kind, deed = _deed(setting, setting.times[first:], setting.values[first:], up)
    subject = f'"{setting.at}"' if setting.at else "the equipment"
    witness = f'"{setting.witness}"' if setting.witness else "The site's schedule"
    return Command(setting, float(setting.times[first]), kind, f"{witness} shows that {subject} {deed}.")


def _deed(setting: Setting, times: Values, values: Values, up: bool) -> tuple[str, str]:
    last = float(values.max() if up else values.min())
    if setting.signal == "power":
        return (PUMP_START, "was switched on") if up else (PUMP_TRIP, "lost its power")
    if setting.signal == "opening":
        travel = f" from {values[0] * 100:.0f} % to {last * 100:.0f} %" if setting.at else ""
        return (VALVE_OPENING, f"opened{travel}") if up else (VALVE_CLOSURE, f"closed{travel}")
    if setting.signal == "speed":
        return _speed_change(setting, times, values, up)
    if setting.signal == "head":
        return UNKNOWN, f"changed its head by {last - values[0]:+.3g} m"
    # A meter on a draw-off cannot tell a consumer from a hole, but the site file calls it a demand.
    return (VALVE_OPENING, "drew more") if up else (VALVE_CLOSURE, "drew less")


def _speed_change(setting: Setting, times: Values, values: Values, up: bool) -> tuple[str, str]:
    if up:
        lowest = float(setting.values[setting.times <= times[0]].min())
        under_way = setting.values[0] < values[0] - 0.05 * values.max()
        started = lowest < values.max() / 2 or under_way
        return (PUMP_START, "ran up to speed") if started else (UNKNOWN, "sped up while running")
    share = np.minimum.accumulate(values) / max(values[0], 1e-12)
    if share[-1] > 0.6:
        return UNKNOWN, f"slowed to {share[-1] * 100:.0f} % of its speed"
    interval = setting.slack - LATENCY
    if interval > FASTEST_RAMP and share[-1] < 0.15:  # slow polling misses the start, but sees the long tail
        steepest = float((-np.diff(share) / np.diff(times)).max())
        tail = 0.2 / float(np.ptp(np.interp([-0.35, -0.15], -share, times)))
        coasts = steepest > COASTING * tail or steepest * interval > 0.5
    else:
        levels = 1 - min(1 - share[-1], 0.62) * np.array([0.1, 0.35, 0.7, 0.95])
        moments = np.interp(-levels, -share, times)
        early, late = moments[1] - moments[0], moments[3] - moments[2]
        coasts = late > COASTING * early or moments[2] - moments[0] < FASTEST_RAMP
    if coasts:
        return PUMP_TRIP, "lost speed fastest at first, as a pump does without power"
    return PUMP_STOP, "slowed evenly, as on a ramp"
