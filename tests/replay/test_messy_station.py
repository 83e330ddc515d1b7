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


def test_small_blocks_do_not_make_a_slow_channel_seem_late(surgerig, tmp_path):
    """The contact has a value in one row of twenty, so it is read as a block of its own."""
    sensors = 'p = { measures = "head", unit = "m" }\nrun = { measures = "running", unit = "1" }'
    (tmp_path / "site.toml").write_text(f"[sensors]\n{sensors}", "utf-8")
    rows = (f"{n / 20},{30 + 10 * (n > 2000)},{'' if n % 20 else int(n >= 2000)}" for n in range(8000))
    (tmp_path / "log.csv").write_text("\n".join(["time,p,run", *rows]), "utf-8")
    whole, cut = (
        surgerig("replay", "site.toml", "log.csv", "--json", *options, cwd=tmp_path).json["events"]
        for options in ((), ("--block-size", 50))
    )
    assert whole == cut and [event["kind"] for event in cut] == ["pump-start"]
