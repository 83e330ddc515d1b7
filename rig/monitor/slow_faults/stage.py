"""Raises the alarms for slow faults, and remembers them and their baselines from run to run."""

import hashlib
from contextlib import suppress
from dataclasses import asdict, replace

import solver
from firmware_interface.samples import SECOND, Block
from rig.monitor.findings.twin import AirPocket, Learnt
from rig.monitor.records import Remember
from rig.monitor.results import Alarm, Result
from rig.monitor.series import NEVER
from rig.monitor.slow_faults.air import AIR, AirFault
from rig.monitor.slow_faults.steady import SteadyFaults, steady_sensors
from rig.monitor.stage import Setup
from rig.site.model import Site
from rig.site.policy import Policy

MEMORY = "slow faults"
REMEMBER_EVERY = 600 * SECOND


def slow_faults_stage(setup: Setup) -> "SlowFaults | None":
    return SlowFaults(setup) if setup.site.network is not None else None


class SlowFaults:
    """A baseline holds for one line and one set of sensors. A site file that changes either starts anew."""

    def __init__(self, setup: Setup) -> None:
        self._site, sensors = setup.site, steady_sensors(setup)
        self._line = _fingerprint(setup.site, [sensor.name for group in sensors or () for sensor in group])
        kept = setup.memory.get(MEMORY, {})
        self._standing = {rule: Alarm(**data) for rule, data in kept.get("alarms", {}).items()}
        self._is_same_line = kept.get("line") == self._line
        kept = kept if self._is_same_line else {}
        self._air, self._steady = AirFault(setup.site, kept), None
        if sensors:
            with suppress(solver.ModelError, solver.SimulationError):
                self._steady = SteadyFaults(setup, *sensors, kept)
        self._has_resumed = False
        self._remembered = NEVER

    def take(self, item: Block | Result) -> list[Result]:
        if isinstance(item, Learnt):
            if self._steady:
                self._steady.learn(item)
            return [*self._enter(self._air.judge(item, self._standing.get(AIR))), self._remember()]
        if isinstance(item, AirPocket):
            alarms = self._enter(self._air.judge_pocket(item, self._standing.get(AIR)))
            return [*alarms, self._remember()] if alarms else []
        if not isinstance(item, Block):
            return []
        results = [] if self._has_resumed else self._resume(int(item.times[0]))
        for spell in self._steady.spells(item) if self._steady else ():
            assert self._steady is not None
            alarms = self._enter(self._steady.judge(spell, self._standing))
            if alarms or spell.end >= self._remembered + REMEMBER_EVERY:
                results += [*alarms, self._remember()]
                self._remembered = spell.end
        return results

    def finish(self) -> list[Result]:
        return [self._remember()] if self._remembered > NEVER else []

    def _resume(self, now: int) -> list[Result]:
        self._has_resumed, alarms = True, list(self._standing.values())
        self._standing = {a.rule: a for a in alarms if self._is_same_line and self._is_wanted(a.rule)}
        ended = [replace(alarm, cleared=now) for alarm in alarms if alarm.rule not in self._standing]
        return [*self._standing.values(), *ended, *([self._remember()] if ended else [])]

    def _is_wanted(self, rule: str) -> bool:
        return self._site.policies.get(rule, Policy()).enabled is not False

    def _enter(self, alarm: Alarm | None) -> list[Result]:
        if alarm is None or not self._is_wanted(alarm.rule):
            return []
        self._standing[alarm.rule] = alarm
        if alarm.cleared is not None:
            del self._standing[alarm.rule]
        return [alarm]

    def _remember(self) -> Remember:
        alarms = {rule: asdict(alarm) for rule, alarm in self._standing.items()}
        steady = self._steady.as_memory() if self._steady else {}
        return Remember(MEMORY, {"line": self._line, "alarms": alarms, **self._air.as_memory(), **steady})


def _fingerprint(site: Site, names: list[str]) -> str:
    sensors = [(s.name, s.probe, s.drives, s.scale, s.offset) for s in map(site.sensors.__getitem__, names)]
    return hashlib.sha256(repr((site.network, sensors)).encode()).hexdigest()
