"""kill -9 of a real `run`, and what its folder then holds."""

import re
import socket
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from rig.outputs.alarm_text import time_text
from rig.store.folder import DataFolder
from rig.store.writer import Writer
from tests.support.background import in_background

SITE = """
[sources.logger]
type = "serial-text"
port = "socket://127.0.0.1:{port}"
rate = "200 Hz"

[sensors.gauge]
measures = "pressure"
unit = "bar"
source = "logger"
high = "16 bar"

[alarms]
clear_after = "20 ms"
"""


@dataclass
class Aftermath:
    announced: int
    alarms_lost: int  # to a reader, or after the next start
    seconds_lost: float
    damage: int  # segments reported


@contextmanager
def breaching_site(folder):
    """A site file, and a logger for it whose reading passes the limit five times a second."""
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            with suppress(OSError), server.accept()[0] as link:
                began, count = time.monotonic(), 0
                while not stop.wait(max(began + count / 200 - time.monotonic(), 0)):
                    link.sendall(b"gauge=%.3f\n" % ((20 if count % 40 >= 30 else 5) + count % 7 / 100))
                    count += 1

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.05)
        site = folder / "site.toml"
        site.write_text(SITE.format(port=server.getsockname()[1]), encoding="utf-8")
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield site
        finally:
            stop.set()
            thread.join()


def kill_a_run(site, data, wait):
    """`wait` is given the running command, and returns when it is to be killed."""
    with in_background(site.parent, "run", site, "--data", data, "--port", 0) as run:
        wait(run)
        assert run.process.poll() is None, run.stderr
        run.process.kill()
        killed = time.time_ns()
    told = set(re.findall(r"^(ALARM|cleared) +(\S.*?)  gauge high", run.stderr, re.MULTILINE))
    lost, seconds, damaged = set(), 0.0, set()
    if "Recording into" in run.stdout:
        folder = DataFolder(data)
        lost |= told - _stored(folder)
        blocks = list(folder.blocks(folder.runs()[-1]))
        if any(what == "ALARM" for what, _ in told - lost):  # so samples were arriving
            first = min(
                alarm.time
                for _, alarm in folder.numbered_alarms()
                if ("ALARM", time_text(alarm.time)) in told
            )
            seconds = (killed - max((np.max(block.times) for block in blocks), default=first)) / 1e9
        damaged |= {damage.path for damage in folder.damage}
    with Writer(
        data, site_name=site.stem, site_text=site.read_text(encoding="utf-8"), channels={}
    ) as reopened:
        lost |= told - _stored(reopened.folder)
    return Aftermath(len(told), len(lost), seconds, len(damaged | {each.path for each in reopened.damage}))


def _stored(folder):
    alarms = [alarm for _, alarm in folder.numbered_alarms() if alarm.rule == "high"]
    cleared = {("cleared", time_text(alarm.time)) for alarm in alarms if alarm.cleared is not None}
    return cleared | {("ALARM", time_text(alarm.time)) for alarm in alarms}
