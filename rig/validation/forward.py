"""The forward model over a whole trial at once: the steps of the twin, given only the drive sensors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.errors import InputError
from rig.monitor.estimator.model import Model
from rig.monitor.series import Values
from rig.monitor.signals.damping import Damping
from rig.monitor.twin.drives import RANGES
from rig.monitor.twin.twin import MOST_LEAD_IN
from rig.site.errors import model_errors
from rig.site.model import Sensor, Site
from rig.validation.trial import Trial
from solver.signals import Signals
from solver.steady import solve_steady

MOST_STEPS = 20_000_000


@dataclass(frozen=True, eq=False)
class Modelled:
    """By sensor, in its unit."""

    values: dict[str, Values]  # at its own sample times; NaN where the model has nothing to say
    rest: Mapping[str, float] = field(default_factory=dict)  # in the steady state that it started from
    extremes: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # over every step
    # By pipe, in m: the distance along it, and the lowest and highest head.
    envelopes: Mapping[str, tuple[Values, Values, Values]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def predict(site: Site, trial: Trial) -> dict[str, Values]:
    """Each recorded and modelled sensor's values at its own times. A tracked one is not followed.

    Before every drive has been read, the model is at rest. Raises InputError if it cannot be run.
    """
    return run_forward(site, trial).values


def steady_flow(site: Site, trial: Trial) -> float:
    """The largest in any pipe, m3/s, with the drives as the trial begins."""
    assert site.network is not None
    first = {
        s.drives: float(_as_input(s, trial)[0]) for s in site.drives if s.drives and s.name in trial.sensors
    }
    with model_errors(site):
        flows = solve_steady(site.network, Signals(site.network, first)).flows
    return max(abs(flows[name]) for name in site.network.pipes)


def run_forward(site: Site, trial: Trial, at: Mapping[str, Values] | None = None) -> Modelled:
    """`at` gives other times than a sensor's own at which to read the model."""
    if site.network is None:
        raise InputError(f"{site.path}: it has no pipes, so there is no model. Add one under [pipes].")
    drives = site.drives
    if silent := {sensor.name: None for sensor in drives if sensor.name not in trial.sensors}:
        raise InputError(f"{trial.name}: there is no reading of {', '.join(silent)}, which drives the model.")
    probed = {name: sensor.probe for name, sensor in site.sensors.items() if sensor.probe}
    times = {name: each.times - _lag(site.sensors[name]) for name, each in trial.sensors.items()}
    asked = times | {name: each - _lag(site.sensors[name]) for name, each in (at or {}).items()}
    inputs = [sensor.drives for sensor in drives if sensor.drives]
    model = Model(site.network, site.settings, list(probed.values()), inputs, (), trial.dated)
    with model_errors(site):
        step = solver.make_grid(site.network, site.settings).time_step
        steps = _steps(trial, asked, drives, step)
        fed = np.empty((len(drives), len(steps)))
        for row, sensor in zip(fed, drives, strict=True):
            row[:] = np.interp(steps, times[sensor.name], _as_input(sensor, trial))
        simulation = model.start(round(steps[0] * SECOND), fed[:, 0].tolist() or None)
        outputs = np.column_stack((simulation.read(), simulation.advance(len(steps) - 1, fed[:, 1:])))
    values, rest, extremes = {}, {}, {}
    for name, row in zip(probed, outputs, strict=True):
        readings = (row - site.sensors[name].offset) / site.sensors[name].scale
        rest[name], extremes[name] = float(readings[0]), (float(readings.min()), float(readings.max()))
        if site.sensors[name].damping and not site.sensors[name].drives:
            readings = Damping(site.sensors[name].damping, step).apply(readings)
        if name in times:
            values[name] = np.interp(asked[name], steps, readings)
    along = {name: (e.distance, e.min_head, e.max_head) for name, e in simulation.envelope().items()}
    return Modelled(values, rest, extremes, along, tuple(simulation.warnings))


def _lag(sensor: Sensor) -> float:
    """A tracked sensor is not followed here, so it is damped as any other is."""
    return sensor.lag if sensor.role == "drive" else sensor.delay


def _steps(trial: Trial, times: Mapping[str, Values], drives: list[Sensor], step: float) -> Values:
    start = min(float(each[0]) for each in times.values())
    if drives:
        start = max(float(times[sensor.name][0]) for sensor in drives)
    elif not trial.dated and start <= MOST_LEAD_IN * step:  # schedules count from the recording's zero
        start = min(math.floor(start / step) * step, 0.0)
    duration = max(float(each[-1]) for each in times.values()) - start
    if duration / step > MOST_STEPS:
        raise InputError(
            f"{trial.name}: {duration:g} s is over {MOST_STEPS:,} steps of the model. Check its unit of "
            "time (--time-unit), or cut the event out with `surgerig export`."
        )
    return start + step * np.arange(math.ceil(duration / step) + 1, dtype=np.float64)


def _as_input(sensor: Sensor, trial: Trial) -> Values:
    assert sensor.drives
    low, high = RANGES.get(sensor.drives.signal, (-np.inf, np.inf))
    return np.clip(trial.sensors[sensor.name].values * sensor.scale + sensor.offset, low, high)
