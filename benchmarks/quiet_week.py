"""Does a week of daily demand, moving levels and drifting sensors raise an alarm? Is a slow fault found?

The station is steady running from hand formulas, so only `leak` and `blockage` are tried.
"""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

from benchmarks.scoreboard import Scoreboard
from tests.support.steady_station import days_in, readings, site, slow_alarms

SENSORS = (("discharge",), ("discharge", "far"), ("discharge", "far", "flow"))
GROWING = {"leak": ((2, 5), (0, 0.012)), "blockage": ((2, 5), (0, 8000))}  # 18 % and 25 % of the flow


def week(
    seed: int, sensors: tuple[str, ...], demand: float, fault: dict[str, Any]
) -> list[tuple[str, float]]:
    alarms, _ = slow_alarms(site(demand, sensors), readings(7, seed, demand, **fault))
    return list({alarm.key: (alarm.rule, round(days_in(alarm), 1)) for alarm in alarms}.values())


def main() -> None:
    board = Scoreboard("A week of steady running")
    cases = [(sensors, demand) for sensors in SENSORS for demand in (0.0, 0.01)]
    with ProcessPoolExecutor() as pool:
        quiet = [pool.submit(week, seed, *case, {}) for seed, case in enumerate(cases)]
        faulty = {
            (rule, len(sensors)): pool.submit(week, 10, sensors, 0.0, {rule: points})
            for rule, points in GROWING.items()
            for sensors in SENSORS
        }
        raised = [run.result() for run in quiet]
        board.at_most("Alarms in quiet weeks", sum(map(len, raised)), 0, f"in {len(cases)} weeks: {raised}")
        for (rule, count), run in faulty.items():
            right = any(found == rule and day > 2 for found, day in run.result())
            board.note(f"A {rule} from day 2 to day 5, with {count} sensors: found", right, str(run.result()))
    board.finish()


if __name__ == "__main__":
    main()
