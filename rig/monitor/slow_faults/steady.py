"""The `leak` and `blockage` alarms, from the steady residuals."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

import solver
from firmware_interface.samples import SECOND, Block
from rig.monitor.cutting import is_quick_to_fit
from rig.monitor.findings.twin import FRICTION, TWIN_LAG, Learnt
from rig.monitor.results import Alarm
from rig.monitor.series import Values
from rig.monitor.slow_faults.baseline import Baseline, Residual
from rig.monitor.slow_faults.evidence import Residuals, weigh
from rig.monitor.slow_faults.patterns import BLOCKAGE, FAULT_CHANGE, LEAK, PUMP, SteadyLine
from rig.monitor.slow_faults.report import Growth, as_alarm
from rig.monitor.slow_faults.spells import Spell, Spells
from rig.monitor.stage import Setup
from rig.site.model import Sensor, Site
from rig.site.policy import Policy

SHORTEST_SPELL, LONGEST_SPELL = 30 * SECOND, 300 * SECOND
MOST_SENSORS = 6
LEAST = {LEAK: 0.05, BLOCKAGE: 0.1}  # of the flow
SURE, CLEARLY_BETTER, LIKELY = 7.0, 3.0, 3.0  # logarithms of odds
SUDDEN = 0.3  # m of scatter in a spell, which may be a valve that nothing watches
SOONEST_LOOK, LATEST_LOOK = 2, 30  # spells after the last; a look is put off while nothing is suspected
NOTABLE_FRICTION = 0.15
PUMP_GAIN = 1.5  # further odds against a pump that has become stronger, which halves its usual size


def steady_sensors(setup: Setup) -> tuple[list[Sensor], list[Sensor]] | None:
    """The drives, and the sensors that are evidence. None if the model cannot know the state of the line."""
    site, network = setup.site, setup.site.network
    if network is None or not is_quick_to_fit(network):
        return None
    drives = site.drives
    measured = (
        s for s in site.sensors.values() if s.role in ("compare", "track") and setup.intervals.get(s.name)
    )
    others = [s for s in measured if s.probe and s.probe.quantity in ("pressure", "head", "flow", "level")]
    driven = {sensor.drives.at for sensor in drives if sensor.drives}
    is_unknown = any(
        isinstance(each, solver.Pump) for name, each in network.devices.items() if name not in driven
    )
    is_scheduled = not setup.dated and any(
        isinstance(value, solver.Schedule)
        for signal, value in network.signals().items()
        if signal.at not in driven
    )
    others.sort(key=lambda sensor: sensor.measures != "flow")
    return None if is_unknown or is_scheduled or not others else (drives, others[:MOST_SENSORS])


class SteadyFaults:
    """Raises ModelError if the site has no steady state with everything working."""

    def __init__(
        self, setup: Setup, drives: Sequence[Sensor], sensors: Sequence[Sensor], kept: Mapping[str, Any]
    ) -> None:
        assert setup.site.network is not None
        self._site: Site = setup.site
        self._network, self._drives, self._sensors = setup.site.network, drives, sensors
        length = min(max(setup.timing.settle // 2, SHORTEST_SPELL), LONGEST_SPELL)
        self._spells = Spells(drives, sensors, setup.intervals, length)
        self._stated = self._line = SteadyLine(self._network, drives, sensors)
        self._lessons: deque[Learnt] = deque()
        self._baseline = Baseline(kept.get("baseline", ()))
        self._sudden_changes, self._was_sudden = kept.get("sudden_changes", 0), False
        self._unlooked, self._look_after, self._friction = 0, SOONEST_LOOK, 1.0
        self._is_equipment = [sensor.shows_moves for sensor in drives]
        driven = {sensor.drives.at for sensor in drives if sensor.drives}
        self._has_unwatched_valve = any(
            isinstance(each, solver.Valve)
            for name, each in self._network.devices.items()
            if name not in driven
        )

    def as_memory(self) -> dict[str, Any]:
        return {
            "baseline": [asdict(each) for each in self._baseline.kept],
            "sudden_changes": self._sudden_changes,
        }

    def learn(self, lesson: Learnt) -> None:
        self._lessons.append(lesson)

    def spells(self, block: Block) -> Iterator[Spell]:
        return self._spells.take(block)

    def judge(self, spell: Spell, standing: Mapping[str, Alarm]) -> Alarm | None:
        """A new alarm, or a new state of one that is `standing`."""
        with suppress(solver.ModelError, solver.SimulationError):  # a state in which the model cannot rest
            while self._lessons and self._lessons[0].time < spell.end - TWIN_LAG:
                self._adopt(self._lessons.popleft())
            if self._keep(spell) and self._is_worth_a_look():
                return self._look(spell.end, standing)
        return None

    def _adopt(self, lesson: Learnt) -> None:
        """The patterns rest on the friction, and take long to work out again."""
        friction = next(value.value for value in lesson.values if value.quantity == FRICTION)
        if abs(math.log(friction / self._friction)) > NOTABLE_FRICTION:
            self._line, self._friction = SteadyLine(lesson.network, self._drives, self._sensors), friction

    def _keep(self, spell: Spell) -> bool:
        units, was_sudden = self._stated.units, self._was_sudden
        self._was_sudden = self._has_unwatched_valve and bool((spell.scatters / units > SUDDEN).any())
        self._sudden_changes += self._was_sudden and not was_sudden and spell.is_steady
        if not spell.is_steady or self._was_sudden or np.isnan(spell.levels).all():
            return False
        expected = self._stated.readings(tuple(spell.settings.round(4).tolist()))[:-1]
        state = np.append(spell.settings[self._is_equipment], self._sudden_changes)
        residuals, noises = spell.levels / units - expected, spell.scatters / units / 2
        self._baseline.add(Residual(spell.end, spell.settings, state, residuals, noises))
        self._unlooked += 1
        return True

    def _is_worth_a_look(self) -> bool:
        """Whether any sensor has moved a quarter as far as the least leak would move it."""
        if self._unlooked < self._look_after:
            return False
        change = self._baseline.latest_change()
        if not (change > 0).any():
            return False
        patterns = self._stated.patterns(self._stated.usual)
        leaks = np.abs(patterns[[cause.kind == LEAK for cause in self._line.causes], :-1]).mean(axis=0)
        return bool((change > leaks * min(self._least(LEAK), LEAST[LEAK]) / FAULT_CHANGE / 4).any())

    def _least(self, rule: str) -> float:
        """As a share of the flow with everything working."""
        stated = self._site.policies.get(rule, Policy()).min_flow
        return LEAST[rule] if stated is None else stated / self._line.flow

    def _look(self, now: int, standing: Mapping[str, Alarm]) -> Alarm | None:
        kept, causes, self._unlooked = self._baseline.kept, self._line.causes, 0
        patterns = np.array([self._line.patterns(each.settings) for each in kept]).swapaxes(0, 1)
        residuals = Residuals(
            np.array([(each.time - now) / SECOND for each in kept]),
            np.array([each.state for each in kept]),
            np.array([each.values for each in kept]),
            np.array([each.noises for each in kept]),
            patterns[..., :-1],
            self._line.is_flow,
        )
        if (evidence := weigh(residuals, causes)) is None:
            return None
        kinds = np.array([cause.kind for cause in causes])
        has_shrunk = evidence.sizes < 0
        odds = evidence.odds - (kinds == PUMP) * has_shrunk * PUMP_GAIN * evidence.sizes**2
        odds[np.isin(kinds, [*LEAST.keys() - standing]) & has_shrunk] = -math.inf  # it was never there
        # A blockage that eases looks much like a leak, and the other way about, so one is followed at a time.
        followed = [*(LEAST.keys() & standing or LEAST)]
        best = int(np.where(np.isin(kinds, followed), odds, -math.inf).argmax())
        rule = causes[best].kind
        watched = (now - kept[0].time) // self._spells.length
        self._look_after = (
            SOONEST_LOOK if odds[best] > LIKELY else min(SOONEST_LOOK + watched // 60, LATEST_LOOK)
        )
        margin = -LIKELY if rule in standing else CLEARLY_BETTER
        if odds[best] < max(
            SURE, odds[~np.isin(kinds, [*LEAST] if rule in standing else [rule])].max() + margin
        ):
            return None
        share = evidence.sizes[best] * (
            FAULT_CHANGE if rule == LEAK else self._flow_lost(patterns[best, :, -1])
        )
        if abs(share) < self._least(rule):
            return None
        likely = [
            cause
            for cause, each in zip(causes, odds, strict=True)
            if cause.kind == rule and each > odds[best] - LIKELY
        ]
        self._baseline.start_again()
        whole = self._line.flow if rule == LEAK else 1.0
        growth = Growth(causes[best], likely, float(share) * whole, self._least(rule) * whole)
        return as_alarm(self._network, growth, now, standing.get(rule))

    def _flow_lost(self, changes: Values) -> float:
        """As a share, by a blockage of the usual size, in the state of most flow."""
        flows = np.array(
            [
                self._stated.readings(tuple(each.settings.round(4).tolist()))[-1]
                for each in self._baseline.kept
            ]
        )
        return float(-changes[flows.argmax()] / max(flows.max(), 1e-9))
