"""Looks for a burst while the line still rings, a few seconds at a time."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.diagnosis.aftermath import NEAR_VAPOUR
from rig.monitor.diagnosis.commands import LATENCY, commands_of, settings_of
from rig.monitor.diagnosis.fronts import Front, Gauge, gauges_of, pressure_head
from rig.monitor.diagnosis.inquiry import LEAST_BURST, should_hear
from rig.monitor.diagnosis.kinds import BURST
from rig.monitor.diagnosis.location import Locator
from rig.monitor.diagnosis.novelty import STANDS_OUT, WIDTHS, Sieve, Step
from rig.monitor.diagnosis.outflow import size_outflow
from rig.monitor.diagnosis.responses import LineAtRest
from rig.monitor.diagnosis.verdict import is_enough, with_flow
from rig.monitor.findings.events import Capture, Diagnosis, Sighting
from rig.monitor.series import Values
from rig.monitor.signals.noise import group_means, roughness
from rig.site.model import Site
from solver.devices.base import Device

FINEST, COARSEST = 0.005, 0.05  # s between the samples that are searched
MOST_SAMPLES = 4000  # in a wave period
SHORTEST_PERIOD = 4.0  # s; a short line is watched over several of its own
CALM = 0.5  # m from crest to trough, beyond the noise; the detector sees a burst in less
ALONE = 5.0  # times the unrest, for a step that no second sensor can confirm
SCOUTS = 3  # sensors, spread out: a burst that none of them shows is too faint to be told
IDLING = 0.3  # of the rated speed: a pump that coasts below this lifts nothing
_ACTIVE = (solver.Pump, solver.Valve, solver.CheckValve, solver.ReducingValve, solver.ReliefValve)


class BurstSearch:
    """A search covers `stride` from its start, and reads from `past` before to `ahead` after, in ns."""

    def __init__(self, site: Site, network: solver.Network, intervals: Mapping[str, float]) -> None:
        self._site, self._network = site, network
        self.sensors = {
            name: interval
            for name, interval in intervals.items()
            if 0 < interval <= 1.01 * COARSEST
            and (sensor := site.sensors.get(name))
            and sensor.probe
            and not sensor.drives
            and sensor.measures in ("pressure", "head")
        }
        self.scouts = ([*self.sensors][::2] + [*self.sensors][1::2])[:SCOUTS]
        crossing = solver.wave_period(network) / 4
        self._period = period = max(4 * crossing, SHORTEST_PERIOD)
        self._interval = max(min(self.sensors.values(), default=FINEST), FINEST, period / MOST_SAMPLES)
        self._sieves = [Sieve(width, period, self._interval) for width in WIDTHS]
        self._reach = 1.1 * crossing + max((site.sensors[name].delay for name in self.sensors), default=0)
        self._stride = period / 2
        self._now = max(sieve.past for sieve in self._sieves)
        self._ahead = self._stride + self._reach + 4 * self._sieves[-1].width * self._interval
        self.stride, self.reach = round(self._stride * SECOND), round(self._reach * SECOND)
        self.past = round((self._now + 2) * self._interval * SECOND)
        self.ahead = round((self._ahead + LATENCY) * SECOND)

    def search(self, capture: Capture) -> tuple[bool, Sighting | None]:
        """Whether the line rings, and a burst that first reached a sensor in the stride from `start`."""
        heads = self._heads(capture)
        rings = any(_rings(even[: self._now]) for even in heads.values())
        for sieve in self._sieves if heads and not self._boils(list(heads)) else ():
            if sighting := self._sift(sieve, heads, capture):
                return rings, sighting
        return rings, None

    def only_rings(self, capture: Capture) -> bool:
        """Whether the scouts show ringing and no new step, so that the other sensors need not be read."""
        heads = self._heads(capture).values()
        return (
            len(heads) == SCOUTS
            and any(_rings(even[: self._now]) for even in heads)
            and not any(s.finds_step(even, self._now, LEAST_BURST) for s in self._sieves for even in heads)
        )

    def _heads(self, capture: Capture) -> dict[Gauge, Values]:
        gauges = [gauge for gauge in gauges_of(self._site, capture) if gauge.name in self.sensors]
        return {gauge: even for gauge in gauges if (even := self._evenly(gauge)) is not None}

    def _evenly(self, gauge: Gauge) -> Values | None:
        """Metres of head at even times. None if there is a gap, whose edges would look like steps."""
        times = np.arange(-self._now, round(self._ahead / self._interval)) * self._interval
        group = max(int(self._interval / gauge.interval + 0.01), 1)
        if gauge.times[-1] < times[-1] or np.diff(gauge.times).max() > max(4 * gauge.interval, COARSEST):
            return None
        seconds, change = group_means(gauge.times, group), group_means(gauge.smoothed(), group)
        return np.interp(times, seconds, change) if seconds[0] < -self._period else None

    def _boils(self, gauges: list[Gauge]) -> bool:
        """Cavities make fronts of their own, anywhere."""
        limit = self._network.fluid.vapour_head + NEAR_VAPOUR
        return any(pressure_head(self._site, gauge) + gauge.change.min() <= limit for gauge in gauges)

    def _sift(self, sieve: Sieve, heads: dict[Gauge, Values], capture: Capture) -> Sighting | None:
        steps: dict[Gauge, Step] = {}
        unrest: dict[Gauge, float] = {}
        for gauge, even in heads.items():
            left_overs = sieve.left_overs(even, self._now)
            if step := sieve.step(left_overs, self._now, LEAST_BURST):
                steps[gauge] = step
            else:
                unrest[gauge] = min(float(np.abs(left).max()) for left in left_overs)
        fronts = sorted(
            (self._front(sieve, *each) for each in steps.items()), key=lambda front: front.reached
        )
        if not fronts or fronts[0].arrival >= self._stride:
            return None
        first = fronts[0]
        fronts = [front for front in fronts if front.reached <= first.reached + self._reach]
        if any(front.direction > 0 for front in fronts) or not any(steps[f.gauge].abrupt for f in fronts):
            return None
        locator = Locator(self._network, fronts, self._site.wave_speed_uncertainties)
        if len(fronts) == 1:
            # With its echo, a mere change of slope can pass for a slow step. One sensor cannot tell.
            plain = sieve is self._sieves[0] and first.height > ALONE * steps[first.gauge].unrest
            others = (gauge for gauge in heads if gauge is not first.gauge)
            if not plain or any(should_hear(self._network, locator.routes[0], gauge) for gauge in others):
                return None
        quiet = [gauge for gauge, most in unrest.items() if STANDS_OUT * most < first.height]
        if not locator.consistent or self._explained(locator, capture, fronts, quiet):
            return None
        evidence = (
            *(front.told(first) for front in fronts[:4]),
            "The line was still ringing, but this fall is no echo of an earlier wave, and no pump or valve "
            "can have done it. A hydrant or a large draw-off that opens as fast would look the same.",
        )
        arrivals = {f.gauge.name: (capture.start + round(f.arrival * SECOND), f.error) for f in fronts}
        level = float(np.interp(first.arrival - first.blur, first.gauge.times, first.gauge.readings))
        settings = settings_of(self._site, capture, self._period)
        line = LineAtRest(self._network, self._site.settings, settings, capture.start)
        outflow = size_outflow(line, [*map(_from_its_foot, fronts)], (), locator)
        found = with_flow(self._site, Diagnosis(BURST, evidence, locator.origin()), outflow)
        return Sighting(first.gauge.name, arrivals, level, found)

    def _front(self, sieve: Sieve, gauge: Gauge, step: Step) -> Front:
        assert gauge.sensor.probe is not None
        error = max(step.error * self._interval, gauge.interval / 2)
        return Front(
            gauge,
            gauge.sensor.probe,
            (step.index - self._now) * self._interval,
            error=error,
            blur=max(2 * error, step.rise * self._interval / 3),
            direction=int(math.copysign(1, step.height)),
            height=abs(step.height),
            rise=step.rise * self._interval,
            window=4 * step.rise * self._interval + sieve.width * self._interval,
        )

    def _explained(self, locator: Locator, capture: Capture, fronts: list[Front], quiet: list[Gauge]) -> bool:
        """Whether it could have come from a device that is not known to have stood still."""
        settings = settings_of(self._site, capture, self._period)
        commands = commands_of(settings, self._period, self._ahead)
        moved = {command.setting.at for command in commands if is_enough(self._site, command, fronts)}
        still = {setting.at for setting in settings if setting.witness and setting.covers_start} - moved
        still |= {s.at for s in settings if s.witness and s.signal == "speed" and s.values.max() < IDLING}
        suspects = [
            list(device.ends.values())
            for name, device in self._network.devices.items()
            if isinstance(device, _ACTIVE)
            and name not in still
            and not _is_guarded(self._network, device, quiet)
        ]
        suspects += [[name] for name in self._network.nodes if name in moved]
        return None in moved or any(locator.could_be(nodes) for nodes in suspects)


def _is_guarded(network: solver.Network, device: Device, quiet: list[Gauge]) -> bool:
    """Whether each way from this device into the pipes passes one of these gauges, which saw no wave."""
    piped = {node for pipe in network.pipes.values() for node in pipe.ends.values()}
    watched = {probe.at for gauge in quiet if (probe := gauge.sensor.probe) and probe.distance is None}
    ways = piped & set(device.ends.values())
    return bool(ways) and ways <= watched


def _from_its_foot(front: Front) -> Front:
    """With the swing that it broke into taken off, as a straight line."""
    gauge, foot = front.gauge, front.arrival - front.blur
    before = slice(*gauge.times.searchsorted([foot - front.window, foot]))
    if len(gauge.times[before]) < 3:
        return front
    swing = np.polyval(np.polyfit(gauge.times[before], gauge.readings[before], 1), gauge.times)
    return replace(front, gauge=replace(gauge, readings=gauge.readings - swing, rest=0.0, noise=0.0))


def _rings(heads: Values) -> bool:
    return bool(np.ptp(heads) > CALM + 15 * roughness(heads))
