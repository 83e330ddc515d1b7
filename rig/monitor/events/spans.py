"""How long the parts of an event are on one site, in ns. Most follow from the line's own dynamics."""

from collections.abc import Mapping

import solver
from firmware_interface.samples import SECOND
from rig.monitor.diagnosis.waits import first_look, reach_of
from rig.monitor.timing import Timing, nanoseconds, total_rate
from rig.site.model import Site

MOST_SAMPLES = 2_000_000  # in one event, over all sensors
LONGEST = 300 * SECOND
LONGEST_CALMS = 10  # the longest event on a line whose swing is slow
SHORTEST_LEAD, LONGEST_LEAD = 3 * SECOND, 60 * SECOND  # the longest is for a front that is very slow
PATIENCE = 60 * SECOND
SHORTEST_MEMORY = 1.0  # s
MEMORY_PERIODS = 1.5  # air can make the real period far longer than the model's


class Spans:
    def __init__(self, site: Site, intervals: Mapping[str, float], timing: Timing) -> None:
        self.affordable = affordable = round(MOST_SAMPLES / max(total_rate(intervals.values()), 1) * SECOND)
        calm = timing.settle * 2 // 3
        self.longest = min(max(LONGEST, LONGEST_CALMS * calm), affordable)
        self.calm = min(calm, self.longest // 2)
        self.lead = min(max(calm, SHORTEST_LEAD), affordable // 16)
        self.longest_lead = min(self.lead + LONGEST_LEAD, affordable // 16)
        silences = (timing.stale_after(s) for s in site.sensors.values() if s.by_exception)
        self.patience = min(max([PATIENCE, *silences]), affordable // 2)
        self.reach, self.look = nanoseconds(reach_of(site)), nanoseconds(first_look(site))
        period = solver.wave_period(site.network) if site.network else 0.0
        self.period = nanoseconds(max(period, SHORTEST_MEMORY))
        # Seconds for which the detector remembers a front, so that its echoes are not new.
        self.memory = max(MEMORY_PERIODS * period, SHORTEST_MEMORY) if site.network else self.calm / SECOND
