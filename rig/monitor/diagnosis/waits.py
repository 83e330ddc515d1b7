"""How long the evidence for a cause takes to come in."""

import solver
from rig.monitor.diagnosis.commands import LATENCY, device_of
from rig.monitor.timing import nanoseconds
from rig.site.model import Site

SHORTEST_WINDOW = 2.0  # s
LONGEST_RAMP = 30.0  # s, of a soft start or stop, where the site file gives none


def reach_of(site: Site) -> float:
    """The longest that a wave can take to a sensor, s, with some to spare for a wrong wave speed."""
    return 1.15 * solver.wave_period(site.network) / 4 if site.network else LATENCY


def window_of(site: Site) -> float:
    """The seconds after its arrival in which a front is measured. A long way rounds it off."""
    damping = max(
        (s.damping for s in site.sensors.values() if s.measures in ("pressure", "head")), default=0.0
    )
    return max(SHORTEST_WINDOW, reach_of(site) / 2) + 2 * damping


def first_look(site: Site) -> float:
    """The seconds after an event's start by which every sensor has its front, and a burst can be told."""
    delay = max((s.delay for s in site.sensors.values() if s.measures in ("pressure", "head")), default=0.0)
    return reach_of(site) + delay + window_of(site)


def stop_wait(site: Site, contact: str) -> int:
    """The longest, in ns, from the first wave of a soft stop until its contact is seen to open."""
    pump = device_of(site, site.sensors[contact]) or ""
    return nanoseconds(site.stop_times.get(pump, LONGEST_RAMP) + LATENCY + site.sensors[contact].delay)
