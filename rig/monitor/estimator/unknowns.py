"""The numbers that are learnt, what is believed of them beforehand, and the network that they make."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import solver
from rig.monitor.findings import twin as learnt
from rig.monitor.findings.twin import LearntValue
from rig.monitor.series import Values
from rig.site.model import Sensor, Site

MOST_PIPES = 5  # with a wave speed of their own; the others go with the longest
SHARED_SPEED_ERROR, OWN_SPEED_ERROR = 0.11, 0.08
LEAST_DAMPING = 0.002  # below this it is left out, which makes the model quicker
DAMPING_TIME = 1 / 40  # of a wave period
MOST_GAS = 0.02  # the solver's limit
# For each quantity: the standard deviation of its prior, the step by which its effect is found, and the error
# that is left however good the fit, as no model is whole. All but the last two are of logarithms.
PRIORS = {
    learnt.WAVE_SPEED: (math.hypot(SHARED_SPEED_ERROR, OWN_SPEED_ERROR), 0.004, 0.005),
    learnt.FRICTION: (0.4, 0.05, 0.04),
    learnt.DAMPING: (2.0, 0.3, 0.3),
    learnt.FREE_GAS: (6.0, 0.1, 0.1),
    learnt.VESSEL_GAS: (0.3, 0.03, 0.03),
    learnt.PUMP_HEAD: (0.05, 0.005, 0.007),
    learnt.OFFSET: (1.0, 0.1, 0.1),  # m
    learnt.CLOCK: (0.05, 0.005, 0.003),  # s
}
UNSEEN_PUMP = 0.25  # the prior of its head, where nothing shows at what speed it runs
APART = 4  # times that error, for each of several pipes: a surge tells their sum far better than each one
ONE_EVENT = 2.5  # times the prior of the wave speed, as air can halve it
OF_SENSORS = (learnt.OFFSET, learnt.CLOCK)
BOUND = 4.0  # standard deviations of the prior


@dataclass(frozen=True, slots=True)
class Unknown:
    quantity: str
    subject: str  # empty for the whole line
    stated: float

    def value(self, change: float) -> float:
        return self.stated + change if self.quantity in OF_SENSORS else self.stated * math.exp(change)

    def change(self, value: float) -> float:
        return value - self.stated if self.quantity in OF_SENSORS else math.log(value / self.stated)


class Unknowns:
    """A guess is an array of each one's change from its stated value. The longest pipe's speed is first."""

    def __init__(
        self, site: Site, tracked: Sequence[Sensor], withheld: Sequence[Sensor], *, of_one_event: bool = False
    ) -> None:
        """For one event, all pipes share one factor on their speeds, which stands for any free gas too."""
        assert site.network is not None
        self._network, self._settings = site.network, site.settings
        self._period = solver.wave_period(site.network)
        self.all = self._of_the_line(of_one_event)
        self.all += [Unknown(learnt.OFFSET, sensor.name, 0.0) for sensor in (*tracked, *withheld)]
        self.all += [Unknown(learnt.CLOCK, sensor.name, 0.0) for sensor in withheld]
        self._numbers = {(each.quantity, each.subject): number for number, each in enumerate(self.all)}
        self.speeds = [n for n, each in enumerate(self.all) if each.quantity == learnt.WAVE_SPEED]
        spreads, self.steps, self._floors = np.array([PRIORS[each.quantity] for each in self.all]).T
        self._floors[self.speeds] *= APART if len(self.speeds) > 1 else 1
        driven = {sensor.drives.at for sensor in site.sensors.values() if sensor.drives}
        unseen = [each.quantity == learnt.PUMP_HEAD and each.subject not in driven for each in self.all]
        spreads[unseen], self.steps[unseen] = UNSEEN_PUMP, UNSEEN_PUMP / 10
        spreads[0] *= ONE_EVENT if of_one_event else 1.0
        self.low, self.high = -BOUND * spreads, BOUND * spreads
        if (gas := self.number(learnt.FREE_GAS)) is not None:
            self.high[gas] = self.all[gas].change(MOST_GAS) - 1.01 * self.steps[gas]
        if (damping := self.number(learnt.DAMPING)) is not None:
            self.low[damping], self.high[damping] = 0.0, self.all[damping].change(1.0)
        self.prior, self.covariance = np.zeros(len(self.all)), np.diag(spreads**2)
        stated = [site.wave_speed_uncertainties.get(self.all[n].subject) for n in self.speeds]
        shared = np.array([0.0 if error else SHARED_SPEED_ERROR for error in stated])
        own = np.diag([error or OWN_SPEED_ERROR for error in stated]) ** 2
        if not of_one_event:
            self.covariance[np.ix_(self.speeds, self.speeds)] = np.outer(shared, shared) + own

    def number(self, quantity: str, subject: str = "") -> int | None:
        return self._numbers.get((quantity, subject))

    def change(self, guess: Values, quantity: str, subject: str = "") -> float:
        number = self.number(quantity, subject)
        return 0.0 if number is None else float(guess[number])

    def recall(self, remembered: Sequence[Mapping[str, Any]]) -> bool:
        """Takes an earlier run's values as priors, unless the site file has changed them since."""
        found = [LearntValue(**each) for each in remembered]
        if not {(v.quantity, v.subject, v.stated) for v in found if v.quantity not in OF_SENSORS} <= {
            (u.quantity, u.subject, u.stated) for u in self.all if u.quantity not in OF_SENSORS
        }:
            return False
        spreads = np.sqrt(np.diag(self.covariance))
        for value in found:
            if (number := self.number(value.quantity, value.subject)) is not None:
                unknown = self.all[number]
                self.prior[number] = unknown.change(value.value)
                # Their whole interval counts as one standard deviation, since the plant may have changed.
                spreads[number] = min(spreads[number], unknown.change(value.high) - unknown.change(value.low))
        self.covariance = np.diag(spreads**2)
        return True

    def described(self, guess: Values, errors: Values) -> tuple[LearntValue, ...]:
        """Each with an interval of two standard deviations either way."""
        errors = np.minimum(np.hypot(errors, self._floors), np.sqrt(np.diag(self.covariance)))
        edges = np.clip([guess, guess - 2 * errors, guess + 2 * errors], self.low, self.high).T.tolist()
        return tuple(
            LearntValue(each.quantity, each.subject, each.stated, *map(each.value, changes))
            for each, changes in zip(self.all, edges, strict=True)
        )

    def with_usual_shares(self, guesses: Sequence[Values]) -> Values:
        """The last guess, with its whole travel time shared among the pipes as it is on average.

        A surge tells the whole time well, and each pipe's share of it poorly.
        """
        stated = np.array(
            [self._network.pipes[self.all[number].subject].travel_time for number in self.speeds]
        )
        times = stated / np.exp(np.array(guesses)[:, self.speeds])
        totals, guess = times.sum(axis=1, keepdims=True), guesses[-1].copy()
        guess[self.speeds] = np.log(stated / (totals[-1] * (times / totals).mean(axis=0)))
        return guess

    def settings(self, guess: Values) -> solver.Settings:
        gas = self._settings.gas_fraction * math.exp(self.change(guess, learnt.FREE_GAS))
        return replace(self._settings, gas_fraction=min(gas, MOST_GAS))

    def network(self, guess: Values) -> solver.Network:
        network, friction = self._network, math.exp(self.change(guess, learnt.FRICTION))
        softening = LEAST_DAMPING * math.expm1(self.change(guess, learnt.DAMPING))
        pipes = {}
        for name, pipe in network.pipes.items():
            own = self.number(learnt.WAVE_SPEED, name) or 0
            pipe = with_friction(replace(pipe, wave_speed=pipe.wave_speed * math.exp(guess[own])), friction)
            pipes[name] = _damped(pipe, softening, DAMPING_TIME * self._period, network.fluid)
        devices = dict(network.devices)
        for name, device in devices.items():
            if isinstance(device, solver.Pump):
                head = math.exp(self.change(guess, learnt.PUMP_HEAD, name))
                devices[name] = replace(
                    device, curve=tuple((flow, head * lift) for flow, lift in device.curve)
                )
            elif isinstance(device, solver.AirVessel) and device.gas_volume:
                gas = device.gas_volume * math.exp(self.change(guess, learnt.VESSEL_GAS, name))
                devices[name] = replace(
                    device, gas_volume=min(gas, max(0.95 * (device.volume or math.inf), device.gas_volume))
                )
            elif isinstance(device, solver.AirVessel) and device.precharge is not None:
                share, air = math.exp(self.change(guess, learnt.VESSEL_GAS, name)), network.fluid.atmosphere
                devices[name] = replace(device, precharge=max(share * (device.precharge + air) - air, 0.0))
        return replace(network, pipes=pipes, devices=devices)

    def _of_the_line(self, of_one_event: bool) -> list[Unknown]:
        pipes = self._network.pipes
        found = [
            Unknown(learnt.WAVE_SPEED, name, pipes[name].wave_speed)
            for name in notable_pipes(self._network)[: 1 if of_one_event else None]
        ]
        found.append(Unknown(learnt.FRICTION, "", 1.0))
        if not any(pipe.creep for pipe in pipes.values()):
            found.append(Unknown(learnt.DAMPING, "", LEAST_DAMPING))
        if self._settings.cavitation == "gas" and not of_one_event:
            found.append(Unknown(learnt.FREE_GAS, "", self._settings.gas_fraction))
        for name, device in self._network.devices.items():
            if isinstance(device, solver.Pump):
                found.append(Unknown(learnt.PUMP_HEAD, name, 1.0))
            elif isinstance(device, solver.AirVessel):
                found.append(Unknown(learnt.VESSEL_GAS, name, stated_gas(self._network, device)))
        return found


def stated_gas(network: solver.Network, vessel: solver.AirVessel) -> float:
    """Its volume in the steady state, m3."""
    if vessel.gas_volume is not None:
        return vessel.gas_volume
    assert vessel.precharge is not None and vessel.volume is not None
    fluid, head = network.fluid, solver.steady_state(network).heads[vessel.at]
    pressure = (head - network.nodes[vessel.at].elevation - vessel.level) * fluid.weight
    return (
        vessel.volume
        * (vessel.precharge + fluid.atmosphere)
        / (max(pressure, vessel.precharge) + fluid.atmosphere)
    )


def notable_pipes(network: solver.Network) -> list[str]:
    """Those that are long enough to have a wave speed of their own, the longest first."""
    times = {name: pipe.travel_time for name, pipe in network.pipes.items()}
    longest = sorted(times, key=lambda name: -times[name])[:MOST_PIPES]
    return [name for name in longest if times[name] > times[longest[0]] / 10]


def with_friction(pipe: solver.Pipe, factor: float) -> solver.Pipe:
    if pipe.friction_factor is not None:
        return replace(pipe, friction_factor=factor * pipe.friction_factor)
    if pipe.hazen_williams is not None:
        return replace(pipe, hazen_williams=pipe.hazen_williams * factor ** (-1 / 1.852))
    if (
        factor >= 1
    ):  # as fittings, of a pipe with a usual friction factor: a smooth one has no roughness to scale
        return replace(pipe, minor_loss=pipe.minor_loss + (factor - 1) * 0.02 * pipe.length / pipe.diameter)
    return replace(
        pipe, roughness=(pipe.roughness or 0.0) * factor**4
    )  # friction goes about as its fourth root


def _damped(pipe: solver.Pipe, softening: float, time: float, fluid: solver.Fluid) -> solver.Pipe:
    """With a wall that gives by a further `softening` over `time`, which stands for all that rounds a front.

    The speed of a slow wave stays as it was.
    """
    if softening < LEAST_DAMPING / 10:
        return pipe
    speed, wall = pipe.wave_speed * math.sqrt(1 + softening), pipe.wall_thickness or pipe.diameter
    compliance = softening * wall / (fluid.density * speed**2 * pipe.constraint * pipe.diameter)
    return replace(pipe, wave_speed=speed, wall_thickness=wall, creep=((time, compliance),))
