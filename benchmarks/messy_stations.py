"""Does the monitor keep quiet on noisy stations, and still name every move and find every fault?

python -m benchmarks.messy_stations [shared] [own] [--seeds 1 2 3] [--fault slow|quiet] [--keep DIR]

Each recording goes through the installed command, and is scored by ../shared/stations/score.py.
"""

import argparse
import importlib
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.scoreboard import SHARED, Scoreboard

JUDGE = SHARED / "stations"
TWIN_TARGETS = {"lift": 3.0, "trunk": 3.0, "sewage": 8.0}  # RMS, % of the swing
PLACE_TARGETS = {"lift": 30, "trunk": 240, "booster": 50, "sewage": 90}  # m
SLOW_TARGETS = {"lift": {"leak"}, "trunk": {"leak"}, "sewage": {"blockage", "air"}}
MODULES = {"shared": "stations", "own": "benchmarks.own_stations"}


def judged(module: str) -> Any:
    sys.dont_write_bytecode = True
    sys.path.append(str(JUDGE))
    return importlib.import_module(module)


def scored(group: str, name: str, seed: int, fault: str | None, root: Path) -> dict[str, Any]:
    score, folder = judged("score"), root / f"{name}-{fault or 'incidents'}-all-{seed}"
    score.generate(judged(MODULES[group]).STATIONS[name], folder, seed, fault)
    replays, run = [], subprocess.run

    def keep(*arguments: Any, **options: Any) -> Any:  # the scorer leaves out flows, bands and rules
        replays.append(run(*arguments, **options))
        return replays[-1]

    with mock.patch("subprocess.run", keep):
        figures = score.score(folder)
    result, truth = json.loads(replays[-1].stdout), json.loads((folder / "truth.json").read_text())
    hidden, true = (
        result["sensors"]["hidden"],
        np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[:, 1],
    )
    ends = (("peak", true.max()), ("trough", true.min()))
    flows = [
        round(100 * (1000 * event["flow_m3_s"] / burst["flow_l_s"] - 1))
        for burst in truth["events"]
        for event in result["events"]
        if burst["kind"] == event["kind"] == "burst" and score.near(event, burst, after=30)
    ]
    return figures | {
        "hours": truth["normal_until"] / 3600,
        "flow_error_pct": flows[0] if flows else None,
        "bands_hold": sum(
            bool(abs(hidden[f"{end}_predicted"] - at) <= hidden[f"{end}_band"]) for end, at in ends
        ),
        "slow_rules": sorted({alarm["rule"] for alarm in result["alarms"]} & score.SLOW_RULES),
    }


def report(board: Scoreboard, group: str, fault: str | None, rows: list[dict[str, Any]]) -> None:
    def total(key: str) -> float:
        return sum(row[key] for row in rows)

    false, hours = total("false_alarms"), total("hours")
    board.at_most(f"{group}: false alarms in 5 hours", 5 * false / hours, 1, f"{false} in {hours:.1f} h")
    board.at_most(f"{group}: false bursts", total("false_bursts"), 0)
    if fault == "quiet":
        board.at_most(f"{group}: slow faults raised", sum(len(row["slow_rules"]) for row in rows), 0)
    elif fault == "slow":
        for name, right in SLOW_TARGETS.items() if group == "shared" else ():
            own = [set(row["slow_rules"]) for row in rows if row["name"] == name]
            board.at_least(
                f"{name}: right alarms", sum(bool(each) and each <= right for each in own), len(own)
            )
        board.note(
            f"{group}: slow faults told", sum(bool(row["slow_rules"]) for row in rows), f"of {len(rows)}"
        )
    else:
        named = f"{total('moves_named')} of {total('moves')}"
        board.at_least(
            f"{group}: pump moves named, %", 100 * total("moves_named") / total("moves"), 95, named
        )
        board.at_least(f"{group}: bursts alarmed", total("burst_alarmed"), len(rows))
        placed = [row["burst_interval_holds"] for row in rows if row["burst_error_m"] is not None]
        board.at_least(f"{group}: intervals that hold, %", 100 * np.mean(placed), 90, f"of {len(placed)}")
        board.at_most(
            f"{group}: worst flow error, %", max(abs(row["flow_error_pct"] or 0) for row in rows), 25
        )
        board.note(f"{group}: extremes within their band", total("bands_hold"), f"of {2 * len(rows)}")
        for key, targets in (("rms_pct", TWIN_TARGETS), ("burst_error_m", PLACE_TARGETS)):
            for name, target in targets.items() if group == "shared" else ():
                figures = [np.inf if row[key] is None else row[key] for row in rows if row["name"] == name]
                board.at_most(f"{name}: worst {key}", max(figures), target)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(MODULES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument(
        "--fault", choices=("slow", "quiet"), help="a slow fault, or none, in place of the incidents"
    )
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
            runs = [pool.submit(scored, group, name, seed, arguments.fault, root) for name, seed in cases]
            for case, run in zip(cases, runs, strict=True):
                print(*case, json.dumps(run.result()), flush=True)
            rows = [run.result() | {"name": name} for (name, _), run in zip(cases, runs, strict=True)]
            report(board, group, arguments.fault, rows)
    board.finish()


if __name__ == "__main__":
    main()
