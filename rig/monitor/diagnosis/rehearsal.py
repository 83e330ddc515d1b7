"""What the model says a pump's trip would look like at one sensor, to set an event beside."""

import math
from dataclasses import dataclass

import numpy as np

from rig.monitor.diagnosis.fronts import Front
from rig.monitor.series import Values
from rig.site.model import Site
from solver import Input, ModelError, Network, Probe, Simulation, SimulationError, wave_period

LONGEST = 30.0  # s
MOST_UPDATES = 100_000_000
EARLY = 0.3  # of the first swing; the time to reach it tells a trip from a ramp


@dataclass(frozen=True)
class Rehearsal:
    """Heads are in metres, and differences are from the running state."""

    running: float
    at_rest: float  # the difference once the pump has stopped and the line is calm
    swing: float  # the size of the first swing
    size: float  # the event's first swing as a share of that
    slowness: float  # the event's time to get under way as a multiple of the trip's


def rehearse_trip(site: Site, network: Network, pump: str, front: Front) -> Rehearsal | None:
    """None if the model cannot run it, or the sensor would not see it."""
    probes = [Probe("head", front.probe.at, front.probe.distance)]
    inputs = [Input("speed", pump), Input("power", pump)]
    try:
        model = Simulation(
            network, site.settings, probes=probes, inputs=inputs, initial=[1, 1], envelopes=False
        )
        running, span = float(model.read()[0]), min(max(wave_period(network), 2.0), LONGEST)
        steps = min(math.ceil(span / model.time_step), MOST_UPDATES // model.grid.points)
        change = model.advance(steps, np.repeat([[1.0], [0.0]], steps, axis=1))[0] - running
        stopped = Simulation(
            network, site.settings, probes=probes, inputs=inputs, initial=[0, 0], envelopes=False
        )
    except (ModelError, SimulationError):
        return None
    largest = float(np.abs(change).max())
    if largest <= front.gauge.noise:
        return None
    begins = int(np.argmax(np.abs(change) > min(front.gauge.noise, largest / 100)))
    trip = np.abs(change[begins:]) * (np.sign(change[begins:]) == np.sign(change[begins]))
    swing, since = float(trip.max()), front.gauge.times - front.arrival
    inside = (since >= 0) & (since <= len(trip) * model.time_step)
    wave = front.direction * front.gauge.smoothed()[inside]
    if not len(wave):
        return None
    expected = _time_to(np.arange(1, len(trip) + 1, dtype=float) * model.time_step, trip, EARLY * swing)
    taken = _time_to(since[inside], wave, EARLY * min(swing, float(wave.max())))
    floor = max(2 * front.gauge.interval, 0.05)
    at_rest = float(stopped.read()[0]) - running
    return Rehearsal(running, at_rest, swing, float(wave.max()) / swing, (taken + floor) / (expected + floor))


def _time_to(times: Values, wave: Values, level: float) -> float:
    return float(times[np.argmax(wave >= level)])
