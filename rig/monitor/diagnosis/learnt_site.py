"""The site as the twin has learnt it, for timing and sizing a wave."""

from dataclasses import replace

import solver
from rig.monitor.findings.twin import CLOCK, FREE_GAS, WAVE_SPEED, Learnt
from rig.site.model import Site
from solver.handbook import with_free_gas


def learnt_site(site: Site, learnt: Learnt) -> Site:
    errors = {v.subject: (v.high - v.low) / v.value / 4 for v in learnt.values if v.quantity == WAVE_SPEED}
    late = {value.subject: value.value for value in learnt.values if value.quantity == CLOCK}
    sensors = {
        name: replace(each, delay=each.delay + late.get(name, 0.0)) for name, each in site.sensors.items()
    }
    network = learnt.network
    if any(value.quantity == FREE_GAS and value.value > 100 * value.stated for value in learnt.values):
        network, errors = _slowed_by_gas(network, learnt.settings.gas_fraction), {}
    uncertainties = {**site.wave_speed_uncertainties, **errors}
    return replace(site, network=network, sensors=sensors, wave_speed_uncertainties=uncertainties)


def _slowed_by_gas(network: solver.Network, fraction: float) -> solver.Network:
    """With the speeds that the gas gives at the steady pressures, since routes know nothing of it."""
    heads, fluid, pipes = solver.steady_state(network).heads, network.fluid, {}
    for name, pipe in network.pipes.items():
        middle = (heads[pipe.start] + heads[pipe.end]) / 2 - float(network.elevation(name, pipe.length / 2))
        pressure = max(middle, 0.0) * fluid.weight
        squeezed = fraction * fluid.atmosphere / (pressure + fluid.atmosphere)
        pipes[name] = replace(pipe, wave_speed=with_free_gas(pipe.wave_speed, fluid, squeezed, pressure))
    return replace(network, pipes=pipes)
