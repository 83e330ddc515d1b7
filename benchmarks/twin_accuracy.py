"""The tracking twin against a plant with another grid, 3 % other wave speed, 30 % other friction and noise.

Run with `python -m benchmarks.twin_accuracy`. `--hours` shortens the day.
"""

import argparse
from dataclasses import replace
from itertools import product

import numpy as np

from benchmarks.scoreboard import SHARED, Scoreboard
from rig.monitor.findings.twin import Learnt
from rig.monitor.monitor import Monitor
from rig.monitor.results import Alarm
from tests.support.monitoring import site_from
from tests.support.plants import OPENING, POWER, SPEED, Plant, moves, switched
from tests.support.tracking import errors, follow, line, nitrogen_efficiency, station, stretched

CLOSURE, TRIP, START = {OPENING: moves(1, (5, 0, 1))}, {POWER: switched(5)}, {POWER: switched(5, on=False)}
SURGES = {
    "valve line, closure": (line(), CLOSURE),
    "valve line, pressure alone": (line(drive=False), CLOSURE),
    "station with speed, trip": (station(drive="speed"), TRIP),
    "station with vessel and contact, trip": (station(vessel=True), TRIP),
    "station with contact, trip": (station(), TRIP),
    "station with contact, start": (station(), START),
    "station with contact, ramped stop": (station(), {POWER: switched(15), SPEED: moves(1, (5, 0.2, 10))}),
    "station, pressure alone, trip": (station(drive=None), TRIP),
    "station, pressure alone, start": (station(drive=None), START),
}
# Beyond the target: friction is a large part of the swing, or the echo comes too late to wait for.
HARDER = {
    "5 km station with contact, start": (stretched(station(), 5000 / 1500), START),
    "5 km station with contact, trip": (stretched(station(), 5000 / 1500), TRIP),
    "valve line, pressure alone, half closed in 4 s": (line(drive=False), {OPENING: moves(1, (5, 0.5, 4))}),
}
DAYS = {
    "valve line": line("compare"),
    "valve line, forward": line("compare", role="compare"),
    "station with contact": station("compare"),
    "station, pressure alone": station("compare", drive=None),
    "station with speed, forward": station("compare", drive="speed", role="compare"),
}
DAY_SPEED = 1.03
DAY_STEP = 0.02  # s; a coarser grid than the sites' own, to fit five days into the benchmark


def normal_day(is_line, hours):
    """Something happens every 2 to 20 minutes: valve moves, or direct and ramped starts and stops."""
    random = np.random.default_rng(5)
    times = np.cumsum(random.uniform(120, 1200, 1000))
    times = times[times < hours * 3600]
    if is_line:
        steps = [(t, random.choice([0, 0.3, 0.6, 1]), random.uniform(3, 30)) for t in times]
        return {OPENING: moves(1, *steps)}
    ramps = []
    for stop, start in zip(times[::2], times[1::2], strict=False):
        if random.random() < 0.5:
            ramps += [(stop - 10, 0.2, 10), (start, 1, 10)]
    return {POWER: switched(*times), SPEED: moves(1, *ramps)}


def run_a_day(text, hours):
    """The number of mismatch alarms, and the worst error of any wave speed that was learnt, %."""
    site = site_from(text)
    site = replace(site, settings=replace(site.settings, time_step=DAY_STEP))
    plant = Plant(
        site, 2, normal_day("outlet" in text, hours), rate=50.0, drive_rate=10.0, wave_speed=DAY_SPEED
    )
    twin = Monitor(site, plant.intervals).twin
    mismatches, worst = set(), 0.0
    for result in (result for block in plant.play(hours * 3600, 300.0) for result in twin.take(block)):
        if isinstance(result, Alarm) and result.rule == "mismatch":
            mismatches.add(result.key)
        elif isinstance(result, Learnt):
            worst = max(worst, 100 * abs(result.speed_factor / DAY_SPEED - 1))
    return len(mismatches), worst


def worst_of_four(text, script):
    """In per cent: the RMS error, the peak's, and that of the last wave speed that the twin ran with."""
    scores = []
    for speed, friction in product((0.97, 1.03), (0.7, 1.3)):
        outcome = follow(text, script, wave_speed=speed, friction=friction)
        _, learnt = [(0, 1.0), *outcome.speeds][-1]
        scores.append((*errors(outcome), abs(learnt / speed - 1)))
    return 100 * np.max(scores, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0)
    hours = parser.parse_args().hours
    board = Scoreboard("Twin accuracy")
    for name, (text, script) in SURGES.items():
        rms, peak, speed = worst_of_four(text, script)
        board.at_most(f"{name}: RMS, % of swing", rms, 2.5, "worst of 4 plants")
        board.at_most(f"{name}: peak, %", peak, 3, f"wave speed out by {speed:.2f} %")
    for name, (text, script) in HARDER.items():
        rms, peak, speed = worst_of_four(text, script)
        board.note(f"{name}: RMS, % of swing", rms, f"peak {peak:.2f} %, wave speed out by {speed:.2f} %")
    if SHARED.exists():
        board.at_least("DLR nitrogen: NSE at the withheld sensor", nitrogen_efficiency(SHARED), 0.88)
    else:
        board.skip("DLR nitrogen", "the measurements are not beside this checkout")
    for name, text in DAYS.items():
        mismatches, worst = run_a_day(text, hours)
        detail = f"learnt wave speeds out by at most {worst:.2f} %" if worst else ""
        board.at_most(f"{name}: mismatch alarms in {hours:g} h", mismatches, 0, detail)
    board.finish()


if __name__ == "__main__":
    main()
