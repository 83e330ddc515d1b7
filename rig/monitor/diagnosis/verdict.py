"""Weighs the commands, the waves and what followed into one kind."""

from dataclasses import replace

from rig.monitor.diagnosis import kinds
from rig.monitor.diagnosis.aftermath import separation, slam
from rig.monitor.diagnosis.commands import LATENCY, Command, commands_of, settings_of
from rig.monitor.diagnosis.fronts import WINDOW, Front, Gauge, fronts_of, gauges_of
from rig.monitor.diagnosis.kinds import Diagnosis
from rig.monitor.diagnosis.rehearsal import rehearse_trip
from rig.monitor.diagnosis.suspects import Inquiry
from rig.monitor.findings.events import UNKNOWN, Capture, Origin
from rig.site.model import Site
from solver import Pump, wave_period

RAMPED = 3.0  # times slower than the modelled trip, for a contact's word to be doubted


def first_look(site: Site) -> float:
    """The seconds after an event's start by which every sensor has its front, and a burst can be told."""
    delay = max((s.delay for s in site.sensors.values() if s.measures in ("pressure", "head")), default=0.0)
    return _reach(site) + delay + max(WINDOW, 2 * LATENCY)


def diagnose(site: Site, capture: Capture) -> Diagnosis:
    if capture.joined_late:
        late = "The line was already surging when the samples began"
        return Diagnosis(UNKNOWN, (f"{late}.",), Origin(note=f"It cannot be placed. {late}."))
    gauges = gauges_of(site, capture)
    fronts = fronts_of(gauges, capture)
    found = _cause(site, capture, gauges, fronts)
    followed = {}
    may_slam = found.kind in (kinds.PUMP_TRIP, kinds.PUMP_STOP, UNKNOWN)
    if parted := separation(site, gauges):
        followed[kinds.SEPARATION] = parted
    # A cavity's collapse is a jump too, so the two cannot be told apart.
    elif site.network and may_slam and (slammed := slam(site.network, gauges)):
        followed[kinds.SLAM] = slammed
    evidence = (*(front.told(fronts[0]) for front in fronts[:4]), *found.evidence, *followed.values())
    if found.kind == UNKNOWN and followed:
        return replace(found, kind=next(iter(followed)), evidence=evidence)
    return replace(found, evidence=evidence, consequences=tuple(followed))


def _reach(site: Site) -> float:
    """The longest that a wave can take to a sensor, with some to spare for a wrong wave speed."""
    return 1.1 * wave_period(site.network) / 4 if site.network else LATENCY


def _cause(site: Site, capture: Capture, gauges: list[Gauge], fronts: list[Front]) -> Diagnosis:
    reach = _reach(site)
    settings = settings_of(site, capture, reach)
    inquiry = Inquiry(site, site.network, fronts, gauges, settings) if site.network and fronts else None
    # The foot of a gentle wave is uncertain, most of all on a line that still rings.
    firsts = fronts[:1] if fronts and fronts[0].clear else fronts
    evident = [front.arrival + (0.0 if front.sharp and front.clear else WINDOW) for front in firsts]
    commands = commands_of(settings, reach, max(evident, default=0.0))
    if sum(front.sharp and front.clear for front in fronts) > 1:
        commands = [command for command in commands if not _bystander(site, command, inquiry)]
    if commands:
        return _commanded(site, commands, fronts)
    if inquiry is None:
        why = (
            "no sensor with a place in the model timed its arrival"
            if site.network
            else "the site has no pipes"
        )
        return Diagnosis(
            UNKNOWN, ("No valve or pump was seen to move.",), Origin(note=f"It cannot be placed: {why}.")
        )
    kind, evidence = inquiry.cause()
    if still := [f'"{setting.witness}"' for setting in settings if setting.witness and setting.covers_start]:
        evidence.insert(0, f"Nothing in {', '.join(still)} explains it.")
    return Diagnosis(kind, tuple(evidence), inquiry.locator.origin())


def _bystander(site: Site, command: Command, inquiry: Inquiry | None) -> bool:
    """Whether it only happened to move while an abrupt fall came from elsewhere."""
    at = command.setting.at
    if inquiry is None or site.network is None or at is None:
        return False
    device = site.network.devices.get(at)
    nodes = list(device.ends.values()) if device else [at]
    return inquiry.locator.narrow() and not inquiry.doubt_of_burst() and not inquiry.locator.could_be(nodes)


def _commanded(site: Site, commands: list[Command], fronts: list[Front]) -> Diagnosis:
    command, evidence = commands[0], [command.evidence for command in commands[:3]]
    kind, at = command.kind, command.setting.at
    if command.setting.signal == "power" and kind == kinds.PUMP_TRIP and site.network and fronts and at:
        pump = site.network.devices[at]
        first, contact = fronts[0], site.sensors.get(command.setting.witness or "")
        powered = command.onset - (contact.delay if contact else 0.0) - first.reached
        if first.clear and powered > command.setting.slack + max(LATENCY / 2, 3 * first.error):
            kind = kinds.PUMP_STOP
            evidence.append(f"The wave began {powered:.1f} s before that, so it ramped down.")
        elif command.setting.witness and isinstance(pump, Pump) and pump.inertia:
            # With no inertia the model's trip is instant, and every real one would look like a ramp.
            trip = rehearse_trip(site, site.network, at, first)
            if trip and trip.slowness >= RAMPED:
                kind = kinds.PUMP_STOP
                evidence.append(
                    f"The wave was {trip.slowness:.1f} times as slow as a trip's, so it ramped down."
                )
    note = f'It began at "{at}".' if at else f'It began with the move in "{command.setting.witness}".'
    return Diagnosis(kind, tuple(evidence), Origin(note=note))
