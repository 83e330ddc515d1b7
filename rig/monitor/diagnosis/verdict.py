"""Weighs the commands, the waves and what followed into one kind."""

from dataclasses import replace

import numpy as np

from rig.monitor.consumers import has_consumers, is_ordinary_draw
from rig.monitor.cutting import is_quick_to_fit
from rig.monitor.diagnosis import kinds
from rig.monitor.diagnosis.aftermath import separation, slam
from rig.monitor.diagnosis.commands import (
    LATENCY,
    Circumstances,
    Command,
    Setting,
    commands_from,
    commands_of,
    settings_of,
)
from rig.monitor.diagnosis.echoes import fit_echoes
from rig.monitor.diagnosis.fronts import BODY, Front, Gauge, fronts_of, gauges_of
from rig.monitor.diagnosis.inquiry import Inquiry
from rig.monitor.diagnosis.learnt_site import learnt_site
from rig.monitor.diagnosis.outflow import Outflow, size_outflow
from rig.monitor.diagnosis.responses import LineAtRest
from rig.monitor.diagnosis.rivals import DECISIVE
from rig.monitor.diagnosis.waits import reach_of
from rig.monitor.findings.events import UNKNOWN, Capture, Diagnosis, Origin, flow_text
from rig.monitor.signals.noise import moving_mean
from rig.site.model import Site
from solver import Pump

LEARNT_SPEED_ERROR, WORST_OUTFLOW_MISFIT = 0.01, 0.6


def diagnose(site: Site, capture: Capture, known: Circumstances) -> Diagnosis:
    site = learnt_site(site, known.learnt) if known.learnt else site
    if capture.joined_late:
        late = "The line was already surging when the samples began"
        return Diagnosis(UNKNOWN, (f"{late}.",), Origin(note=f"It cannot be placed. {late}."))
    gauges = gauges_of(site, capture)
    fronts = fronts_of(site, gauges, capture)
    found = _cause(site, capture, known, gauges, fronts)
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


def with_flow(site: Site, found: Diagnosis, outflow: Outflow | None) -> Diagnosis:
    """A fall that only water leaving the pipes explains is a burst, unless it is an ordinary draw."""
    assert site.network is not None
    if outflow is None:
        return found
    # Among consumers, a wave that no outflow fits has a size that means nothing.
    if not outflow.flow or (has_consumers(site.network) and outflow.misfit > WORST_OUTFLOW_MISFIT):
        kind = kinds.DEMAND if has_consumers(site.network) else UNKNOWN
        return Diagnosis(kind, ("No outflow at one place fits the fronts, so it is no burst.",))
    size = (
        f"The fronts fit a flow of about {flow_text(outflow.flow)} that started in {outflow.opening:.1g} s."
    )
    if is_ordinary_draw(site, site.network, outflow.flow, outflow.opening):
        evidence = (size, "That is an ordinary draw on this network.")
        return Diagnosis(kinds.DEMAND, evidence, found.source, flow=outflow.flow)
    return replace(found, evidence=(*found.evidence, size), flow=outflow.flow)


def _cause(
    site: Site, capture: Capture, known: Circumstances, gauges: list[Gauge], fronts: list[Front]
) -> Diagnosis:
    settings = settings_of(site, capture, reach_of(site))
    inquiry = None
    if site.network and fronts:
        model = (
            (known.learnt.network, known.learnt.settings) if known.learnt else (site.network, site.settings)
        )
        inquiry = Inquiry(site, LineAtRest(*model, settings, capture.start), fronts, gauges, settings)
    commands = commands_from(settings, known.moves, capture.start)
    commands = commands or _slight_commands(site, settings, known, fronts)
    if sum(front.sharp for front in fronts) > 1:
        commands = [command for command in commands if not _bystander(site, command, inquiry)]
    if commands:
        return _commanded(site, commands, fronts, gauges, inquiry if known.is_whole else None)
    if inquiry is None:
        why = (
            "no sensor with a place in the model timed its arrival"
            if site.network
            else "the site has no pipes"
        )
        falls = any(trace.direction < 0 for trace in capture.traces.values())
        source = Origin(note=f"It cannot be placed: {why}.")
        return Diagnosis(UNKNOWN, ("No valve or pump was seen to move.",), source, may_be_stop=falls)
    kind, evidence = inquiry.cause(only_burst=not known.is_whole)
    if still := [f'"{setting.witness}"' for setting in settings if setting.witness and setting.covers_start]:
        evidence.insert(0, f"Nothing in {', '.join(still)} explains it.")
    found = Diagnosis(kind, tuple(evidence), inquiry.locator.origin())
    if known.may_be_stopping and inquiry.may_be_stop():
        doubt = "It could be a pump ramping down, whose contact has yet to open. A burst is not ruled out."
        waiting = replace(found, kind=UNKNOWN, evidence=(doubt,)) if kind == kinds.BURST else found
        return replace(waiting, may_be_stop=True)
    if kind != kinds.BURST:
        return found
    if known.may_be_echo:
        return Diagnosis(
            UNKNOWN, ("It could be a burst, or the echo of a surge from before the samples began.",)
        )
    assert site.network is not None
    line, locator = inquiry.line, inquiry.locator
    outflow = size_outflow(line, fronts, gauges, locator)
    sized = with_flow(site, found, outflow)
    if outflow is None or sized.kind != kinds.BURST or not known.is_whole or locator.is_precise():
        return sized
    speed_error = LEARNT_SPEED_ERROR if known.learnt else max(locator.speed_error, LEARNT_SPEED_ERROR)
    is_small = is_quick_to_fit(site.network)
    if not is_small or (echoes := fit_echoes(line, fronts, locator, outflow, speed_error)) is None:
        return sized
    fits = f"An outflow there fits the fronts and their echoes to {echoes.misfit:.0%} of the swing."
    found = replace(found, evidence=(*found.evidence, fits), source=locator.origin())
    return with_flow(site, found, outflow._replace(flow=echoes.flow))


def _slight_commands(
    site: Site, settings: list[Setting], known: Circumstances, fronts: list[Front]
) -> list[Command]:
    """What may explain a wave if no whole move does: a schedule, a demand, or a small step."""
    # The foot of a gentle wave is uncertain.
    evident = fronts[0].arrival + (0.0 if fronts[0].sharp else fronts[0].window) if fronts else 0.0
    free = [s for s in settings if s.witness not in known.busy and not (s.witness and s.signal == "power")]
    commands = commands_of(free, reach_of(site), evident)
    return [command for command in commands if not fronts or is_enough(site, command, fronts)]


def is_enough(site: Site, command: Command, fronts: list[Front]) -> bool:
    """Whether it is more than the wandering of a supply's head, or a controller's trim of a speed."""
    setting, front = command.setting, max(fronts, key=lambda each: each.height)
    metres = 1.0
    if setting.signal == "speed" and setting.witness and site.network:
        pump = site.network.devices.get(setting.at or "")
        metres = 2 * pump.curve[0][1] if isinstance(pump, Pump) else 1e9  # head goes as the speed squared
    elif setting.signal != "head":
        return True
    times = setting.times[(setting.times >= command.onset) & (setting.times <= front.arrival + setting.slack)]
    span = max(front.rise / BODY, setting.slack - LATENCY)  # it must be as quick as the front, too
    before, after = (np.interp(times + lag, setting.times, setting.values) for lag in (0.0, span))
    return bool((fronts[0].direction * (after - before) * metres > front.height / 2).any())


def _bystander(site: Site, command: Command, inquiry: Inquiry | None) -> bool:
    """Whether it only happened to move while an abrupt fall came from elsewhere."""
    at = command.setting.at
    if inquiry is None or site.network is None or at is None:
        return False
    device = site.network.devices.get(at)
    nodes = list(device.ends.values()) if device else [at]
    return inquiry.locator.narrow() and not inquiry.doubt_of_burst() and not inquiry.locator.could_be(nodes)


def _commanded(
    site: Site, commands: list[Command], fronts: list[Front], gauges: list[Gauge], inquiry: Inquiry | None
) -> Diagnosis:
    command, evidence = commands[0], [command.evidence for command in commands[:3]]
    kind, at = command.kind, command.setting.at
    is_contact = command.setting.signal == "power" and command.setting.witness
    if (
        is_contact
        and kind == kinds.PUMP_TRIP
        and (why := _why_ramped(site, command, fronts, gauges, inquiry))
    ):
        kind, evidence[0] = kinds.PUMP_STOP, evidence[0].replace("lost its power", "was switched off")
        evidence.append(f"{why}, so it ramped down.")
    note = f'It began at "{at}".' if at else f'It began with the move in "{command.setting.witness}".'
    return Diagnosis(kind, tuple(evidence), Origin(note=note))


def _why_ramped(
    site: Site, command: Command, fronts: list[Front], gauges: list[Gauge], inquiry: Inquiry | None
) -> str | None:
    """A contact opens at the start of a trip, and at the end of a soft stop."""
    setting = command.setting
    opened = command.onset - site.sensors[setting.witness or ""].delay
    reached, error = (fronts[0].reached, fronts[0].error) if fronts else (0.0, 0.0)
    if opened - reached > setting.slack + max(LATENCY / 2, 3 * error):
        return f"The wave began {opened - reached:.1f} s before that"
    if not fronts:
        window = (opened - setting.slack, opened + setting.slack + reach_of(site))
        fell = [_falls_most_within(gauge, *window) for gauge in gauges if not gauge.sensor.drives]
        return "No new fall of pressure came with that" if fell and not any(fell) else None
    pump = site.network.devices.get(setting.at or "") if site.network else None
    # With no inertia the model's trip is instant, and every real one would look like a ramp.
    if inquiry and setting.at and isinstance(pump, Pump) and pump.inertia and not fronts[0].sharp:
        stops = {rival.kind: rival for rival in inquiry.rivals.pump_stops(setting.at)}
        trip, ramp = stops.get(kinds.PUMP_TRIP), stops.get(kinds.PUMP_STOP)
        if trip and ramp and ramp.cost + DECISIVE < trip.cost:
            return f"A ramp fits the wave to {ramp.misfit:.0%}, and a trip to {trip.misfit:.0%}"
    return None


def _falls_most_within(gauge: Gauge, first: float, last: float) -> bool:
    """Whether it then fell about as fast as at any time in the lead-in. One that did not see may have."""
    lag = max(round(LATENCY / 2 / gauge.interval), 1)
    smooth = moving_mean(gauge.change, lag)
    falls, times = smooth[:-lag] - smooth[lag:], gauge.times[lag:]
    then, before = falls[(times >= first) & (times <= last)], falls[times < first]
    return not gauge.covers(first, min(last, float(gauge.times[-1]))) or bool(
        then.max(initial=0.0) > max(before.max(initial=0.0) / 2, 3 * gauge.noise / lag**0.5)
    )
