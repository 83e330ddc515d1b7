"""The live monitor under load: 16 channels, a 2,000-point twin, the journal, InfluxDB and a browser.

python -m benchmarks.live_load [--seconds 600] [--rate 10000] [--find-highest] [--ordinary]
"""

import argparse
import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.scoreboard import Scoreboard
from tests.support.browser import drawn_lines, open_page
from tests.support.influx import InfluxServer
from tests.support.waiting import free_port, wait_until

CHANNELS = 16
FIRST_SURGE, CYCLE = 10, 65  # s
STROKES, STROKE_EVERY = 10, 3  # in each cycle; they outlast the longest event, so alarms meet its ending
RATE_STEP = 1.5
KEEPING_UP = 0.5  # s that a stage may be behind at the end of a run
START_PATIENCE = 300  # s, as the solver may have to be compiled

LINE = """
format = 1
name = "Load"
model = {{ time_step = "1 ms" }}
alarms = {{ clear_after = "0.5 s" }}
influxdb = {{ url = "{influx}", database = "{database}" }}
sources.daq = {{ type = "serial", port = "socket://127.0.0.1:{port}", rate = "{rate} Hz" }}

[nodes]
top = {{ type = "reservoir", head = "100 m" }}
foot = {{}}
outfall = {{ type = "reservoir", head = "0 m" }}

[pipes.main]
from = "top"
to = "foot"
length = "2000 m"
diameter = "300 mm"
wave_speed = "1000 m/s"
roughness = "0.15 mm"

[valves.outlet]
from = "foot"
to = "outfall"
effective_area = "0.003 m2"
opening = {opening}

[sensors]
position = {{ measures = "position", at = "outlet", unit = "%", role = "drive", source = "daq", channel = 0 }}
"""
PRESSURE = (
    'p{n} = {{ measures = "pressure", at = "{at}", unit = "bar", role = "{role}", source = "daq", '
    'channel = {n}, high = "10.5 bar", low = "7 bar" }}\n'
)


@dataclass(frozen=True)
class Outcome:
    samples: int
    lost: int
    twin_skipped: int
    events: int  # stored
    forwarded: int  # points in InfluxDB
    is_ahead: bool  # of other programs
    cores: float
    megabytes: float
    alarm_delays: NDArray[np.float64]  # s from the port to the announcement
    block_delays: NDArray[np.float64]  # s from the port to the end of the limit checks
    emulator_lag: float  # s; the lags are the least over the last quarter of the run
    intake_lag: float
    twin_lag: float

    @property
    def gave_out(self) -> str | None:
        if self.lost or self.twin_skipped:
            return f"the monitor gave out: {self.lost:,} lost, {self.twin_skipped:,} skipped by the twin"
        lags = {
            "the monitor's intake": self.intake_lag,
            "the monitor's twin": self.twin_lag,
            "the emulator": self.emulator_lag,
        }
        behind = [f"{who} fell {lag:.1f} s behind" for who, lag in lags.items() if lag > KEEPING_UP]
        return ", and ".join(behind) or None


def site_text(rate: int, seconds: float, influx: str, database: str) -> str:
    opening = [["0 s", 1.0]]
    for cycle in range(FIRST_SURGE, int(seconds) + 2 * CYCLE, CYCLE):
        for start in range(cycle, cycle + STROKES * STROKE_EVERY, STROKE_EVERY):
            opening += [[f"{start + at} s", to] for at, to in ((0, 1.0), (0.1, 0.6), (1, 0.6), (1.1, 1.0))]
    text = LINE.format(
        influx=influx, database=database, port=free_port(), rate=rate, opening=json.dumps(opening)
    )
    text += PRESSURE.format(n=1, at="foot", role="track")
    for n in range(2, CHANNELS):
        text += PRESSURE.format(n=n, at=f"main @ {2100 - 110 * n} m", role="compare")
    return text


@contextmanager
def probed(
    folder: Path, command: str, *arguments: str, priority: str = "ahead"
) -> Iterator[subprocess.Popen[bytes]]:
    """Starts a command on the site, and waits for its first words."""
    output, errors = folder / f"{command}.out", folder / f"{command}.err"
    probes = [sys.executable, "-m", "benchmarks.live_probes", str(folder / command), priority]
    words = [*probes, command, str(folder / "site.toml"), *arguments]
    with output.open("wb") as out, errors.open("wb") as err:
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
        )
    try:
        wait_until(
            lambda: output.stat().st_size or page_address(errors) or process.poll() is not None,
            f"{command} to start",
            START_PATIENCE,
        )
        if process.poll() is None:
            yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()
        if process.returncode:
            raise RuntimeError(f"{command} failed:\n{errors.read_text(encoding='utf-8')[-3000:]}")


def page_address(errors: Path) -> str | None:
    found = re.search(r"Live page: (\S+)\n", errors.read_text(encoding="utf-8"))
    return found[1] if found else None


async def watch_page(url: str | None, monitor: subprocess.Popen[bytes]) -> None:
    async with open_page(url) as page:
        if not await drawn_lines(page.locator(".js-plotly-plot").first):
            raise RuntimeError("The page draws nothing.")
        await asyncio.to_thread(monitor.wait)


def run_once(
    scratch: Path, influx: InfluxServer, rate: int, seconds: float, priority: str = "ahead"
) -> Outcome:
    with tempfile.TemporaryDirectory(dir=scratch) as name:
        folder = Path(name)
        (folder / "site.toml").write_text(site_text(rate, seconds, influx.url, folder.name), encoding="utf-8")
        options = ["--duration", f"{seconds}s", "--data", str(folder / "data"), "--port", "0", "--json"]
        # The emulator stands for separate hardware, so it always runs ahead.
        with probed(folder, "emulate"), probed(folder, "run", *options, priority=priority) as monitor:
            asyncio.run(watch_page(page_address(folder / "run.err"), monitor))
        rows = influx.query(folder.name, "SELECT count(*) FROM /.*/")
        forwarded = sum(max(count or 0 for key, count in row.items() if key != "time") for row in rows)
        return read_outcome(folder, rate, forwarded)


def read_outcome(folder: Path, rate: int, forwarded: int) -> Outcome:
    summary = json.loads((folder / "run.out").read_text(encoding="utf-8"))
    with np.load(folder / "emulate.npz") as emulator, np.load(folder / "run.npz") as monitor:
        scans, sent_at, checked_at = emulator["scans"], emulator["sent_at"], monitor["checked_at"]
        block_delays = checked_at - sent_at[scans.searchsorted(monitor["first_scan"], "right")]
        breaches_sent_at = sent_at[scans.searchsorted(monitor["breach_scan"], "right")]
        late = checked_at >= checked_at[-1] - np.ptp(checked_at) / 4
        lateness = sent_at - sent_at[0] - scans / rate
        return Outcome(
            samples=summary["samples"],
            lost=summary["lost"],
            twin_skipped=summary["twin_skipped"],
            events=len(list((folder / "data" / "events").rglob("*.npz"))),
            forwarded=forwarded,
            is_ahead=bool(monitor["is_ahead"]),
            cores=float(np.ptp(monitor["cpu"]) / np.ptp(checked_at)),
            megabytes=float(monitor["peak_bytes"]) / 1e6,
            alarm_delays=monitor["announced_at"] - breaches_sent_at,
            block_delays=block_delays,
            emulator_lag=float(lateness[(sent_at >= checked_at[late][0] - 1)].min()),
            intake_lag=float(block_delays[late].min()),
            twin_lag=float(monitor["twin_lag"][late].min()),
        )


def report(board: Scoreboard, outcome: Outcome, rate: int, seconds: float) -> None:
    due = CHANNELS * rate * seconds
    board.at_least(
        "samples received, % of those due", 100 * outcome.samples / due, 99, f"{outcome.samples:,}"
    )
    board.at_most("samples lost", outcome.lost, 0)
    board.at_most("samples skipped by the twin", outcome.twin_skipped, 0)
    board.at_most("the monitor's CPU, % of one core", 100 * outcome.cores, 100)
    board.at_most("the monitor's peak memory, MB", outcome.megabytes, 400)
    priority = "at the service's priority" if outcome.is_ahead else "at ordinary priority"
    board.at_least("limit alarms", len(outcome.alarm_delays), 100, priority)
    for name, delays in (("alarm", outcome.alarm_delays), ("limits, any block", outcome.block_delays)):
        if len(delays):
            median, high, worst = 1000 * np.percentile(delays, [50, 99, 100])
            board.note(f"arrival to {name}: median, ms", median)
            board.at_most(f"arrival to {name}: 99th percentile, ms", high, 20, f"worst {worst:.0f}")
    board.at_least("events stored", outcome.events, max(seconds // CYCLE, 1))
    board.at_least("points in InfluxDB", outcome.forwarded, 1)


def find_highest(board: Scoreboard, scratch: Path, influx: InfluxServer, first: int, seconds: float) -> None:
    held, rate = 0, first
    while True:
        outcome = run_once(scratch, influx, rate, seconds)
        detail = f"{outcome.megabytes:.0f} MB; {outcome.gave_out or 'held'}"
        board.note(f"{rate:,} Hz: the monitor's CPU, % of one core", 100 * outcome.cores, detail)
        if outcome.gave_out:
            break
        held, rate = rate, int(round(rate * RATE_STEP, -2))
    board.at_least("highest rate that held, kHz on each channel", held / 1000, first / 1000)


def stolen_seconds() -> float:
    """That a virtual machine's host has kept each core waiting. No monitor can make that up."""
    stat = Path("/proc/stat")
    ticks = int(stat.read_text(encoding="ascii").split()[8]) if stat.exists() else 0
    return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, help="of a run: 600, or 30 with --find-highest")
    parser.add_argument("--rate", type=int, default=10_000, help="Hz on each channel")
    parser.add_argument("--find-highest", action="store_true", help="raise the rate until it does not hold")
    parser.add_argument("--ordinary", action="store_true", help="give the monitor no priority")
    options = parser.parse_args()
    seconds = options.seconds or (30 if options.find_highest else 600)
    board = Scoreboard(f"Live load for {seconds:g} s")
    with tempfile.TemporaryDirectory() as name, InfluxServer(Path(name, "influx")) as influx:
        scratch = Path(name)
        warm_up = scratch / "warm-up"  # so that compiling is in no figure
        warm_up.mkdir()
        (warm_up / "site.toml").write_text(site_text(100, 1, influx.url, "warm"), encoding="utf-8")
        with probed(warm_up, "run", "--data", str(warm_up / "data"), "--port", "0", "--json"):
            pass
        if options.find_highest:
            find_highest(board, scratch, influx, options.rate, seconds)
        else:
            before = stolen_seconds()
            outcome = run_once(
                scratch, influx, options.rate, seconds, "ordinary" if options.ordinary else "ahead"
            )
            report(board, outcome, options.rate, seconds)
            board.note("time taken by the machine's host, %", 100 * (stolen_seconds() - before) / seconds)
    board.finish()


if __name__ == "__main__":
    main()
