"""The CPU cost of forwarding 16 channels at 10 kHz, each with a prediction, to a real InfluxDB.

python -m benchmarks.forwarding
"""

import tempfile
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np

from benchmarks.scoreboard import Scoreboard
from firmware_interface.samples import SECOND, Block
from rig.monitor.results import Prediction
from rig.outputs.influx import Forwarder
from rig.site.model import InfluxTarget
from rig.store.records import Channel
from rig.store.writer import Writer
from tests.support.influx import InfluxServer

NAMES = tuple(f"pressure {number}" for number in range(16))
RATE = 10_000
BLOCK = RATE // 4


def feed(writer: Writer, seconds: int) -> None:
    random, began, origin = np.random.default_rng(1), time.monotonic(), time.time_ns()
    for first in range(0, seconds * RATE, BLOCK):
        times = origin + np.arange(first, first + BLOCK) * (SECOND // RATE)
        values, quality = random.normal(5, 0.1, (16, BLOCK)), np.zeros((16, BLOCK), np.uint8)
        writer.append(Block("daq", NAMES, times, values, quality))
        for name, row in zip(NAMES, values, strict=True):
            writer.append(Prediction(name, times, row, row * 1.01, quality[0]))
        time.sleep(max(began + (first + BLOCK) / RATE - time.monotonic(), 0))


def open_writer(folder: Path) -> Writer:
    return Writer(
        folder, site_name="bench", site_text="", channels=dict.fromkeys(NAMES, Channel("bar", RATE))
    )


def share_of_a_core(folder: Path, target: InfluxTarget, seconds: int) -> float:
    """While samples arrive in real time, less the cost of the same run with no forwarder."""
    costs = []
    for forwarding in (False, True):
        with open_writer(folder / str(forwarding)) as writer:
            used = time.process_time()
            forwarder = Forwarder(writer.folder, target) if forwarding else None
            feed(writer, seconds)
        if forwarder and not forwarder.close(600):
            raise RuntimeError(forwarder.problem)
        costs.append(time.process_time() - used)
    return (costs[1] - costs[0]) / seconds


class SlowServer(BaseHTTPRequestHandler):
    """Takes a second over each write, as InfluxDB 3 Core does, and keeps nothing."""

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        time.sleep(1)
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def rate_to_a_slow_server(folder: Path) -> float:
    """Points a second, while more arrive than it can send."""
    ThreadingHTTPServer.request_queue_size = 64
    with ThreadingHTTPServer(("127.0.0.1", 0), SlowServer) as server, open_writer(folder) as writer:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        target = InfluxTarget(url=f"http://127.0.0.1:{server.server_port}", bucket="b", full_rate="always")
        forwarder = Forwarder(writer.folder, target)
        feed(writer, 4)
        before = forwarder.sent
        feed(writer, 16)
        rate = (forwarder.sent - before) / 16
        forwarder.close(0)
        server.shutdown()
    return rate


def main() -> None:
    board = Scoreboard("Forwarding to InfluxDB")
    with tempfile.TemporaryDirectory() as scratch, InfluxServer(Path(scratch, "server")) as server:
        for full_rate, seconds in (("events", 10), ("always", 3)):
            target = InfluxTarget(url=server.url, database=full_rate, full_rate=full_rate)
            share = share_of_a_core(Path(scratch, full_rate), target, seconds)
            board.note(f'full_rate = "{full_rate}": % of a core', 100 * share)
        rate = rate_to_a_slow_server(Path(scratch, "slow"))
        board.at_least("thousand points a second to a server that takes 1 s", rate / 1000, 100)
    board.finish()


if __name__ == "__main__":
    main()
