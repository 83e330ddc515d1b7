"""Where a client can command the emulated plant: the site's actuators, and some drive sensors."""

import math
from dataclasses import dataclass, replace

import solver
from firmware_interface.sources import Channel, Source
from firmware_interface.sources.modbus import ModbusChannel
from firmware_interface.sources.plc import OpcUaChannel, S7Channel, TagChannel
from firmware_interface.sources.serial import SerialChannel
from rig.site.model import DEVICE_SIGNALS, Actuator, Move, Sensor, Site

# Full scales a second, where the actuator states no max_rate.
RATES = {"opening": 10.0, "speed": 1.0, "power": math.inf}


@dataclass(frozen=True, kw_only=True)
class Terminal:
    """A command of `value` asks for `value * scale + offset` of `drives`, which moves at `rate` a second."""

    unit: str
    scale: float
    offset: float
    drives: solver.Input
    rate: float
    modelled: bool = True
    feedback: str | None = None  # the sensor that reads it back
    initial: float = 0.0  # where it stands if no model says
    is_on_off_valve: bool = False


def terminals_of(site: Site) -> dict[str, Terminal]:
    """By the name of the output."""
    terminals = {name: _of_actuator(actuator) for name, actuator in site.actuators.items()}
    for sensor in _writable_sensors(site):
        assert sensor.drives is not None
        terminals[sensor.name] = Terminal(
            unit=sensor.unit,
            scale=sensor.scale,
            offset=sensor.offset,
            drives=sensor.drives,
            rate=RATES[sensor.drives.signal],
        )
    return terminals


def with_terminals(source: Source, site: Site) -> Source:
    """The source as it is served, with outputs for writable sensors and with a watchdog's safe values."""
    steps = site.safe_state.steps if site.safe_state else ()
    safe = {step.actuator: step.target for step in steps if isinstance(step, Move)}
    outputs = tuple(
        replace(output, safe=safe.get(output.name)) if isinstance(output, SerialChannel) else output
        for output in source.outputs
    )
    writable = {sensor.name for sensor in _writable_sensors(site)}
    extra = tuple(channel for channel in source.channels if channel.name in writable)
    return replace(source, outputs=outputs + extra)


def _of_actuator(actuator: Actuator) -> Terminal:
    signal, scale = DEVICE_SIGNALS[actuator.sets], actuator.scale
    rate = RATES[signal]
    if actuator.max_rate and signal != "power":
        rate = actuator.max_rate * abs(scale)
    elif actuator.travel_time:
        rate = 1 / actuator.travel_time
    elif actuator.drives is None:
        rate *= max(abs(actuator.max), abs(actuator.min)) * abs(scale)
    return Terminal(
        unit=actuator.unit,
        scale=scale,
        offset=actuator.offset,
        drives=actuator.drives or solver.Input(signal, f"{actuator.name} (actuator)"),
        rate=rate,
        modelled=actuator.drives is not None,
        feedback=actuator.feedback,
        is_on_off_valve=actuator.on_off and signal == "opening",
        initial=(actuator.max if actuator.initial is None else actuator.initial) * scale + actuator.offset,
    )


def _can_be_written(channel: Channel) -> bool:
    if isinstance(channel, ModbusChannel):
        return channel.register.table in ("holding", "coil")
    return (
        channel.area != "PE"
        if isinstance(channel, S7Channel)
        else isinstance(channel, OpcUaChannel | TagChannel)
    )


def _writable_sensors(site: Site) -> list[Sensor]:
    commanded = {actuator.drives.at for actuator in site.actuators.values() if actuator.drives}
    return [
        sensor
        for source in site.sources.values()
        for channel in source.channels
        if _can_be_written(channel)
        if (sensor := site.sensors[channel.name]).drives and sensor.drives.signal in RATES
        if sensor.drives.at not in commanded and sensor.name not in site.actuators
    ]
