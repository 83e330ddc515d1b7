"""Does the monitor keep quiet on noisy stations, and still name every move and alarm every burst?

python -m benchmarks.messy_stations [shared] [own] [--seeds 1 2 3] [--keep DIR]

Each recording goes through the installed command, and is scored by ../shared/stations/score.py.
"""

import argparse
import importlib
import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.scoreboard import SHARED, Scoreboard

JUDGE = SHARED / "stations"
MODULES = {"shared": "stations", "own": "benchmarks.own_stations"}


def judged(module: str) -> Any:
    sys.dont_write_bytecode = True
    sys.path.append(str(JUDGE))
    return importlib.import_module(module)


def scored(group: str, name: str, seed: int, root: Path) -> dict[str, Any]:
    score, folder = judged("score"), root / f"{name}-incidents-all-{seed}"
    figures = score.score(score.generate(judged(MODULES[group]).STATIONS[name], folder, seed))
    return {**figures, "hours": json.loads((folder / "truth.json").read_text())["normal_until"] / 3600}


def report(board: Scoreboard, group: str, rows: list[dict[str, Any]]) -> None:
    def total(key: str) -> float:
        return sum(row[key] for row in rows)

    false, hours = total("false_alarms"), total("hours")
    board.at_most(f"{group}: false alarms in 5 hours", 5 * false / hours, 1, f"{false} in {hours:.1f} h")
    board.at_most(f"{group}: false bursts", total("false_bursts"), 0)
    named = f"{total('moves_named')} of {total('moves')}"
    board.at_least(f"{group}: pump moves named, %", 100 * total("moves_named") / total("moves"), 95, named)
    board.at_least(f"{group}: bursts alarmed", total("burst_alarmed"), len(rows))
    board.note(f"{group}: events of nothing", total("events_of_nothing"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(MODULES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--keep", type=Path, help="keeps the recordings here, and uses them again")
    arguments = parser.parse_args()
    board = Scoreboard("Messy stations")
    if not JUDGE.is_dir():
        board.skip("all", "the plant and the scorer in ../shared/stations are absent")
        board.finish()
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        root = arguments.keep or Path(scratch)
        for group in arguments.groups:
            cases = [(name, seed) for name in judged(MODULES[group]).STATIONS for seed in arguments.seeds]
            runs = [pool.submit(scored, group, name, seed, root) for name, seed in cases]
            for case, run in zip(cases, runs, strict=True):
                print(*case, json.dumps(run.result()), flush=True)
            report(board, group, [run.result() for run in runs])
    board.finish()


if __name__ == "__main__":
    main()
