"""How long does a controller wait for the emulated plant to show what it has commanded?

python -m benchmarks.loop_delay [--seconds N]

`surgerig emulate` plays the controller example's station with a step of 1 ms. A Modbus client switches the
pump's run command, and reads the pump's contact until it has followed.
"""

import argparse
import random
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pymodbus.client import ModbusTcpClient

from benchmarks.scoreboard import Scoreboard

STATION = Path(__file__).parents[1] / "examples" / "controller" / "modbus.toml"
CONTACT = """
[sensors.contact]
measures = "running"
at = "pump"
unit = "1"
source = "io"
register = { address = 1, table = "discrete" }
"""


def round_trips(port: int, seconds: float) -> list[float]:
    delays, is_on, end = [], False, time.monotonic() + seconds
    with ModbusTcpClient("127.0.0.1", port=port) as client:
        while client.read_discrete_inputs(1).isError():
            time.sleep(0.01)
        while time.monotonic() < end:
            time.sleep(random.uniform(0.005, 0.015))
            is_on, began = not is_on, time.perf_counter()
            client.write_coil(0, is_on)
            while client.read_discrete_inputs(1).bits[0] != is_on:
                pass
            delays.append(1000 * (time.perf_counter() - began))
    return delays


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60.0)
    seconds, board = parser.parse_args().seconds, Scoreboard("The emulator's loop delay")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    text = STATION.read_text(encoding="utf-8").replace('"5 ms"', '"1 ms"').replace("5060", str(port))
    with tempfile.TemporaryDirectory() as folder:
        (site := Path(folder, "site.toml")).write_text(text + CONTACT, encoding="utf-8")
        words = [sys.executable, "-m", "rig", "emulate", str(site)]
        with subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as emulator:
            assert emulator.stdout is not None
            next(line for line in emulator.stdout if "Ctrl-C" in line)
            try:
                delays = round_trips(port, seconds)
            finally:
                emulator.terminate()
            own = emulator.stdout.read().strip()
    figure = float(re.findall(r"99 % within ([\d.]+) ms", own)[0])
    board.at_most("the emulator's own figure, 99th percentile, ms", figure, 5, own)
    detail = f"median {np.median(delays):.2g} ms, worst {max(delays):.3g} ms, of {len(delays)}"
    board.note("with the Modbus requests, 99th percentile, ms", float(np.quantile(delays, 0.99)), detail)
    board.finish()


if __name__ == "__main__":
    main()
