"""The flow of a burst or a draw, from the size of its fronts.

Small waves are reciprocal: a draw at some place moves a sensor just as a draw at the sensor would move that
place. So one run of the model for each sensor gives what it would read for a draw anywhere. The flow is the
factor that best lays those readings on the measured ones, over the likely places and opening times.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import solver
from firmware_interface.samples import SECOND
from rig.monitor.diagnosis.commands import Setting
from rig.monitor.diagnosis.fronts import Front, Gauge
from rig.monitor.diagnosis.location import Locator
from rig.monitor.diagnosis.routes import Routes
from rig.monitor.series import Values
from rig.monitor.signals.noise import moving_mean
from rig.site.model import Site, demand_name
from solver.schedule import initial_value

MOST_GAUGES = 6
POINTS = 48  # of each front
OPENINGS = np.geomspace(0.01, 2.0, 16)  # as shares of the window
MODEL_ERROR = 0.15  # of a front's height
INDEPENDENT_POINTS = 4  # a misfit is smooth, so most of its points add nothing
MOST_UPDATES = 300_000_000
FEEBLE = 1e-4  # a track this soft, to a target this far off, is a steady flow of about a metre's worth


class Outflow(NamedTuple):
    flow: float  # m3/s
    opening: float  # s that it took to start


def fit_outflow(
    site: Site,
    fronts: Sequence[Front],
    gauges: Sequence[Gauge],
    locator: Locator,
    settings: Sequence[Setting],
    start: int,
) -> Outflow | None:
    """None if the model cannot be run. `start` is the time from which the fronts and settings count.

    Those of the `gauges` that noticed no front count too, as they show how small it was there.
    """
    assert site.network is not None
    places, misfits = locator.places()
    heard = sorted((front for front in fronts if front.direction < 0), key=lambda front: -front.height)
    lead, arrivals = heard[0], {front.gauge: front.arrival for front in heard}
    silent = [
        gauge for gauge in gauges if gauge not in arrivals and gauge.sensor.probe and not gauge.sensor.drives
    ]
    chosen = [*arrivals, *silent][:MOST_GAUGES]
    probes = [
        solver.Probe("head", probe.at, probe.distance) for gauge in chosen if (probe := gauge.sensor.probe)
    ]
    travel = np.array([[*map(Routes(site.network, probe).from_probe, places)] for probe in probes])
    try:
        seconds = float(travel[np.isfinite(travel)].max(initial=0.0)) + lead.window
        step, responses = _responses(site, probes, places, settings, start, seconds)
    except (solver.ModelError, solver.SimulationError):
        return None
    since = np.linspace(0, lead.window, POINTS + 1)[1:]
    matches, energies = np.zeros((2, len(OPENINGS), len(places)))
    for gauge, times, response in zip(chosen, travel, responses, strict=True):
        if not np.isfinite(times).all():
            continue
        due = np.full(len(places), arrivals[gauge]) if gauge in arrivals else lead.arrival - travel[0] + times
        measured, known = _falls(gauge, due, since, has_front=gauge in arrivals)
        modelled = _opened_slowly(response, step, times[:, None] + since, OPENINGS * lead.window) * known
        doubt = MODEL_ERROR * max(float(np.abs(measured).max()), lead.height / 3) + gauge.noise
        weight = INDEPENDENT_POINTS / POINTS / doubt**2
        matches += weight * (modelled * measured).sum(axis=-1)
        energies += weight * (modelled**2).sum(axis=-1)
        misfits = misfits + weight * (measured**2).sum(axis=-1)
    flows = np.maximum(matches, 0) / np.maximum(energies, 1e-30)
    if not flows.any():
        return Outflow(0.0, lead.window)
    # Where a small draw nearby and a large one far off fit alike, the small one is much the commoner.
    scores = np.where(flows > 0, misfits - flows * matches + 2 * np.log(np.maximum(flows, 1e-30)), math.inf)
    opening, place = np.unravel_index(scores.argmin(), flows.shape)
    seconds = float(OPENINGS[opening] * lead.window) - 2 * lead.gauge.sensor.damping
    return Outflow(float(flows[opening, place]), max(seconds, lead.gauge.interval))


def _falls(gauge: Gauge, due: Values, since: Values, *, has_front: bool) -> tuple[Values, Values]:
    """Metres of fall after each place's wave is `due`, as (places, points), and 1 where it is known."""
    times = due[:, None] + since
    near = slice(*gauge.times.searchsorted([due.min() - since[-1], times.max() + since[-1]]))
    if len(seconds := gauge.times[near]) < 2:
        return np.zeros(times.shape), np.zeros(times.shape)
    change = moving_mean((gauge.readings[near] - gauge.rest) * gauge.metres, round(since[0] / gauge.interval))
    before = (
        0.0
        if has_front
        else np.interp(due[:, None] - since[: POINTS // 4], seconds, change).mean(axis=1)[:, None]
    )
    gaps = np.diff(seconds, prepend=-math.inf, append=math.inf)[seconds.searchsorted(times)]
    known = (gaps < 4 * gauge.interval + since[0]).astype(float)
    return (before - np.interp(times, seconds, change)) * known, known


def _responses(
    site: Site,
    sensors: Sequence[solver.Probe],
    places: Sequence[solver.Probe],
    settings: Sequence[Setting],
    start: int,
    seconds: float,
) -> tuple[float, list[Values]]:
    """The step, and for each sensor the metres of head for a flow of 1 m3/s, as (places, steps)."""
    assert site.network is not None
    held = {
        signal: float(value.at(start / SECOND))
        for signal, value in site.network.signals().items()
        if isinstance(value, solver.Schedule)
    }
    for setting in settings:
        if setting.at and (signal := solver.Input(setting.signal, setting.at)) in site.network.signals():
            held[signal] = setting.at_start if setting.signal == "head" else max(setting.at_start, 0.0)
    network = _with_taps(site.network, held)
    model = solver.Simulation(
        network,
        site.settings,
        probes=[*places, *sensors],
        inputs=list(held),
        initial=list(held.values()),
        tracks=[solver.Track(probe, FEEBLE) for probe in sensors],
        envelopes=False,
    )
    steps = min(math.ceil(seconds / model.time_step) + 1, MOST_UPDATES // model.grid.points)
    rest, steady = model.snapshot(), model.read()
    inputs = np.repeat(np.array([*held.values()]).reshape(-1, 1), steps, axis=1)
    responses = []
    for number in range(len(sensors)):
        targets = np.full((len(sensors), steps), np.nan)
        targets[number] = steady[len(places) + number] + 1 / FEEBLE
        model.restore(rest)
        readings = model.advance(steps, inputs, targets)
        flow = readings[number - len(sensors), 0]
        responses.append((readings[: len(places)] - steady[: len(places), None]) / flow)
    return model.time_step, responses


def _with_taps(network: solver.Network, held: Mapping[solver.Input, float]) -> solver.Network:
    """Real consumers draw less as the pressure falls, which takes up much of a wave."""
    drawing = {
        name: node
        for name, node in network.nodes.items()
        if isinstance(node, solver.Junction)
        and solver.Input("demand", name) not in held
        and initial_value(node.demand) > 0
    }
    heads = solver.steady_state(network).heads if drawing else {}
    nodes, devices = dict(network.nodes), dict(network.devices)
    for name, node in drawing.items():
        jet = math.sqrt(2 * network.fluid.gravity * max(heads[name] - node.elevation, 1.0))
        nodes[name] = replace(node, demand=0.0)
        devices[demand_name(name)] = solver.Leak(at=name, effective_area=initial_value(node.demand) / jet)
    return replace(network, nodes=nodes, devices=devices)


def _opened_slowly(responses: Values, step: float, times: Values, openings: Values) -> Values:
    """At `times`, which is (places, points), for a flow that grows evenly over each of `openings`."""
    areas = np.pad(np.cumsum(responses, axis=1) * step, ((0, 0), (1, 0)))
    known = np.arange(areas.shape[1]) * step
    spans = np.append(0.0, openings)[:, None]
    read = np.array([np.interp(at - spans, known, area) for at, area in zip(times, areas, strict=True)])
    return np.asarray((read[:, :1] - read[:, 1:]).swapaxes(0, 1) / openings[:, None, None])
