"""Gas volumes and wave speeds through the monitor, on plants that differ from their sites."""

import time
from itertools import product

import numpy as np

from benchmarks.scoreboard import Scoreboard
from rig.site.load import parse_site
from tests.support.plants import OPENING, POWER, Plant, moves, pump_station, switched, valve_line
from tests.support.stations import (
    BUILDS,
    drifts,
    observe,
    pair,
    station,
    stopping,
    stopping_pair,
    trends,
    unchecked,
)

SEEDS = 6


def errors_of_model(seed: int) -> dict[str, float]:
    return {"wave_speed": (1.03, 0.97)[seed % 2], "friction": (1.3, 0.7)[seed // 2 % 2]}


def vessels(board: Scoreboard) -> None:
    flagged: dict[float, list[bool]] = {0.75: [], 1.0: []}
    errors, sigmas, seconds = [], [], []
    for number, build in enumerate(BUILDS):
        for seed in range(number * SEEDS, (number + 1) * SEEDS):
            drive, ramp = (("running", None), (None, None), (None, 3.0 + seed % 7))[seed % 3]
            site = station(build, drive)
            for gas, verdicts in flagged.items():
                began = time.process_time()
                results = observe(site, stopping(site, gas, seed, ramp, **errors_of_model(seed)), 130)
                seconds.append(time.process_time() - began)
                verdicts.append(any(alarm.sensor == "vessel" for alarm in drifts(results)))
                for trend in trends(results):
                    errors.append(100 * abs(trend.value / (gas * trend.baseline) - 1))
                    sigmas.append(abs(trend.value - gas * trend.baseline) / trend.error)
    stops = f"of {len(flagged[1.0])} stops, {len(BUILDS)} stations"
    board.at_least(
        "Vessels 25 % short flagged on their first stop, %", 100 * np.mean(flagged[0.75]), 100, stops
    )
    board.at_most("Healthy vessels flagged", sum(flagged[1.0]), 0, stops)
    board.note("Error of the gas volume, median %", float(np.median(errors)), f"{len(errors)} estimates")
    board.note("Error of the gas volume, worst %", max(errors), f"{max(sigmas):.1f} of its own uncertainty")
    board.note("Processor time for a stop, plant included, median s", float(np.median(seconds)))


def pairs(board: Scoreboard) -> None:
    """The standby pump is idle, stops with the duty pump or after it, runs on, or takes over."""
    later = [switched(10.0 + lag) for lag in (0, 4, 8, 12, 18, 26)]
    standbys = [switched(on=False), *later, switched(), switched(18.0, on=False)]
    flagged, untold, missed, false_alarms, errors, sigmas = 0, 0, 0, 0, [], []
    for seed, (volume, standby) in enumerate(product((0.8, 3.0), standbys)):
        site = pair(contacts=seed % 3 == 0, vessel=("station", volume))
        for gas in (0.75, 1.0):
            plant = stopping_pair(
                site, switched(10.0), standby, {"vessel": gas}, seed, **errors_of_model(seed)
            )
            results = observe(site, plant, 200, 20)
            errors += [100 * abs(trend.value / (gas * volume) - 1) for trend in trends(results)]
            sigmas += [abs(trend.value - gas * volume) / trend.error for trend in trends(results)]
            says_so = any(each["stops"] for each in unchecked(results).values())
            says_so |= any(trend.note for trend in trends(results))
            if gas == 1:
                false_alarms += bool(drifts(results))
            elif drifts(results):
                flagged += 1
            else:
                untold, missed = untold + says_so, missed + (not says_so)
    board.at_most(
        "Two pumps: short vessels passed as sound", missed, 0, f"{flagged} flagged, {untold} cannot tell"
    )
    board.at_most("Two pumps: healthy vessels flagged", false_alarms, 0, f"of {2 * len(standbys)}")
    board.note(
        "Two pumps: error of the gas volume, worst %",
        max(errors),
        f"median {np.median(errors):.1f}; at most {max(sigmas):.1f} of its own uncertainty",
    )


def lines(board: Scoreboard) -> None:
    errors, false_alarms = [], 0
    for seed in range(2 * SEEDS):
        cases = (
            (valve_line(), {OPENING: moves(1.0, (10, 0.0, 0.5 + seed))}),
            (pump_station(), {POWER: switched(10.0)}),
        )
        for text, script in cases:
            site, wrong = parse_site(text, "site.toml"), errors_of_model(seed)
            results = observe(site, Plant(site, seed, script, **wrong), 70)
            errors += [
                abs(trend.value / (10 * wrong["wave_speed"]) - 100) for trend in trends(results, "wave_speed")
            ]
            false_alarms += len(drifts(results))
    board.at_most("Error of the wave speed, worst %", max(errors), 2, f"{len(errors)} of {4 * SEEDS} events")
    board.at_most("Drift alarms on sound lines", false_alarms, 0)


if __name__ == "__main__":
    scoreboard = Scoreboard("Trends")
    vessels(scoreboard)
    pairs(scoreboard)
    lines(scoreboard)
    scoreboard.finish()
