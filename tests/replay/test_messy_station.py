"""A noisy station from a plant that shares no code with surgerig."""

import json
import os
import subprocess
import sys


def test_it_cries_no_wolf_and_misses_nothing(shared):
    done = subprocess.run(
        [sys.executable, shared / "stations" / "score.py", "lift", "--seed", "7"],
        env={**os.environ, "SURGERIG": f'"{sys.executable}" -m rig'},
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    figures = json.loads(done.stdout.removeprefix("lift"))
    assert (figures["false_alarms"], figures["false_bursts"], figures["moves_named"]) == (0, 0, 6)
    assert figures["burst_alarmed"] and figures["burst_interval_holds"]
