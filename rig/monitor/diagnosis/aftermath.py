"""What may follow any cause: a check valve's slam, and the parting of the liquid column."""

import numpy as np

from rig.monitor.diagnosis.fronts import Gauge, fluid_of, pressure_head
from rig.monitor.diagnosis.routes import Routes
from rig.site.model import Site
from solver import CheckValve, Network, Pump

NEAR_VAPOUR = 2.0  # m; gas comes out of solution, and a gauge is seldom true at a vacuum
JUMP_TIME = 0.02  # s
JUMP_SHARE = 0.1  # of the swing until then
STEEPER = 3.0  # than anything before it
BESIDE = 0.1  # s of travel from the check valve


def separation(site: Site, gauges: list[Gauge]) -> str | None:
    fluid = fluid_of(site)
    for gauge in gauges:
        before, limit = pressure_head(site, gauge), fluid.vapour_head + NEAR_VAPOUR
        boiling = int((before + gauge.smoothed()[gauge.times >= 0] <= limit).sum())
        if boiling and before > limit:
            seconds = boiling * gauge.interval
            return f'"{gauge.name}" was at vapour pressure for {seconds:.2g} s, so the column parted.'
    return None


def check_valves(network: Network) -> dict[str, str]:
    """The node after each."""
    return {
        name: device.end
        for name, device in network.devices.items()
        if isinstance(device, CheckValve) or (isinstance(device, Pump) and device.check_valve)
    }


def slam(network: Network, gauges: list[Gauge]) -> str | None:
    """A jump beside a check valve after the pressure has fallen, too steep to be the echo of that fall."""
    for gauge in gauges:
        if gauge.sensor.probe is None:
            continue
        routes = Routes(network, gauge.sensor.probe)
        beside = [name for name, node in check_valves(network).items() if routes.from_node(node) <= BESIDE]
        lag = max(round(JUMP_TIME / gauge.interval), 2)
        first = max(int(gauge.times.searchsorted(0.0)) - 2 * lag, 0)  # the lead-in may hold an earlier event
        times, smooth = gauge.times[first:], gauge.smoothed()[first:]
        if not beside or len(smooth) <= 3 * lag:
            continue
        steps = smooth[lag:] - smooth[:-lag]
        steepest = np.maximum.accumulate(np.abs(steps))[: -2 * lag]
        fallen, jumps = -np.minimum.accumulate(smooth)[2 * lag : -lag], steps[2 * lag :]
        slams = (jumps > STEEPER * steepest) & (jumps > JUMP_SHARE * fallen) & (fallen > 10 * gauge.noise)
        if slams.any():
            index = int(slams.argmax())
            return (
                f'{times[index + 3 * lag]:.2f} s in, "{gauge.name}" jumped by '
                f'{jumps[index : index + 2 * lag].max():.3g} m, as when "{beside[0]}" slams shut.'
            )
    return None
