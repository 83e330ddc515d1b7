"""Listens to every source of a site at once, and judges each source and sensor."""

import asyncio
from typing import Any

from firmware_interface.samples import Quality
from firmware_interface.sources import Source
from firmware_interface.sources.modbus import ModbusChannel, ModbusSource
from rig.errors import InputError
from rig.probe.hints import hint
from rig.probe.listening import Listener, Tally
from rig.probe.plausible import is_plausible, wild_extreme
from rig.site.model import Site

DURATION = 3.0  # s
LONGEST = 30.0  # s, unless asked for
RATE_TOLERANCE = 0.1

Report = dict[str, Any]

_FAILING = {
    Quality.FAULT: "it gives no valid reading; check the instrument, its wiring and where it is read from",
    Quality.FROZEN: "its reading has stopped changing",
    Quality.STALE: "its readings are old",
}


async def survey(site: Site, seconds: float | None, stop: asyncio.Event) -> Report:
    sources = [source for source in site.sources.values() if source.channels]
    if not sources:
        raise InputError(
            f'{site.path}: no sensor is wired. Add [sources.NAME], and source = "NAME" to a sensor.'
        )
    seconds = seconds or min(max(DURATION, *(3 / source.rate for source in sources)), LONGEST)
    found = await asyncio.gather(*(_examine(site, source, seconds, stop) for source in sources))
    links = {source.name: link for source, (link, _) in zip(sources, found, strict=True)}
    sensors = {name: each for _, heard in found for name, each in heard.items()}
    return {
        "ok": all(each["ok"] for each in (*links.values(), *sensors.values())),
        "sources": links,
        "sensors": {name: sensors[name] for name in site.sensors if name in sensors},
    }


async def _examine(site: Site, source: Source, seconds: float, stop: asyncio.Event) -> tuple[Report, Report]:
    listener = Listener(source)
    await listener.listen(seconds, stop)
    # A device that refuses every register has still answered, and may hold the values elsewhere.
    answers = bool(listener.scans) or any("Modbus exception" in error for error in listener.errors)
    sensors = {}
    for channel in source.channels:
        sensor, tally = site.sensors[channel.name], listener.tallies[channel.name]
        plausible = is_plausible(tally.raw, channel.signal, sensor)
        errors = _errors(tally, plausible)
        if plausible and (wild := wild_extreme((tally.lowest, tally.highest), channel.signal, sensor)):
            errors.append(
                f"it once read {wild:.5g} {sensor.unit}, which is not plausible; if that is the device's "
                "code for no reading, give the sensor its raw number in `faults`"
            )
        advice = None
        if (
            answers
            and not plausible
            and isinstance(source, ModbusSource)
            and isinstance(channel, ModbusChannel)
        ):
            advice = await hint(source, channel, sensor, stop)
        sensors[sensor.name] = {
            "ok": not errors,
            "source": source.name,
            "unit": sensor.unit,
            "raw": tally.raw[-1] if tally.raw else None,
            "value": tally.value,
            "min": tally.lowest,
            "max": tally.highest,
            "samples": tally.count,
            "rate_hz": tally.rate,
            "flags": [str(flag.name).lower() for flag, count in tally.flags.items() if count]
            if tally.count
            else ["missing"],
            "errors": errors,
            "hint": advice,
        }
    return _link(listener, seconds), sensors


def _errors(tally: Tally, plausible: bool) -> list[str]:
    if not tally.count:
        return ["no readings arrived"]
    errors = [meaning for flag, meaning in _FAILING.items() if tally.flags[flag] and flag != Quality.STALE]
    if 0 < (faults := tally.flags[Quality.FAULT]) < tally.count:
        errors[0] = (
            f"{faults} of its {tally.count} readings were faults, or codes that are not plausible as readings"
        )
    if tally.flags[Quality.STALE] == tally.count:  # one old value at the start is no failure
        errors.append(_FAILING[Quality.STALE])
    if not plausible and not tally.flags[Quality.FAULT]:
        errors.append("its readings are not plausible; check where it is read from, its type and its scaling")
    return errors


def _link(listener: Listener, seconds: float) -> Report:
    source = listener.source
    errors = listener.errors or (
        [] if listener.scans else [f"{source.address}: nothing arrived in {seconds:g} s"]
    )
    rate = max((tally.rate for tally in listener.tallies.values() if tally.rate), default=None)
    warnings = []
    if rate and abs(rate / source.rate - 1) > RATE_TOLERANCE:
        warnings.append(f"it gives {rate:.4g} Hz, but its rate is stated as {source.rate:g} Hz")
    return {
        "ok": not errors,
        "address": source.address,
        "connected": listener.connected,
        "rate_hz": rate,
        "stated_rate_hz": source.rate,
        "lost": listener.lost,
        "errors": errors,
        "warnings": warnings,
    }
