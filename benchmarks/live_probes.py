"""Runs `surgerig emulate` or `surgerig run` with stopwatches on its serial link, for `live_load`.

python -m benchmarks.live_probes READINGS.npz ahead|ordinary COMMAND ...

Both ends note the device's own count of scans, and the machine's monotonic clock, which they share.
It imports nothing that the command would not, so the process's memory is the command's.
"""

import os
import resource
import sys
import time
from array import array
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from firmware_interface.samples import SECOND, Block

NICE = -15
AUTOGROUP = Path("/proc/self/autogroup")

Readings = dict[str, "array[float]"]


def after(owner: object, name: str, note: Callable[..., None]) -> None:
    """Has `note` called with the result and the arguments of each call of `owner.name`."""
    original = getattr(owner, name)

    def timed(*arguments: Any) -> object:
        result = original(*arguments)
        note(result, *arguments)
        return result

    setattr(owner, name, timed)


def time_emulator() -> Readings:
    from firmware_interface.wire.sender import Sender

    scans, sent_at = array("d"), array("d")

    def sent(_data: bytes, _sender: Sender, block: Block) -> None:
        scans.append((scans[-1] if scans else 0) + len(block))
        sent_at.append(time.monotonic())

    after(Sender, "send", sent)
    return {"scans": scans, "sent_at": sent_at}


def time_monitor() -> Readings:
    from firmware_interface.wire.framing import Parser
    from firmware_interface.wire.messages import Samples
    from rig.cli import run
    from rig.monitor.monitor import Monitor
    from rig.monitor.results import Alarm

    names = ("first_scan", "checked_at", "cpu", "twin_lag", "breach_scan", "announced_at")
    readings = {name: array("d") for name in names}
    recent: deque[tuple[int, Any]] = deque(maxlen=1000)  # each block's first scan, and its times
    decoded = analysed = 0

    def note_cpu(*_: object) -> None:
        """Only at each end, as asking for it invites the system to switch to another process."""
        readings["cpu"].append(time.process_time())

    def parsed(messages: list[object], *_: object) -> None:
        nonlocal decoded
        decoded = next((m.sequence + m.scans for m in reversed(messages) if isinstance(m, Samples)), decoded)

    def watched(_alarms: object, _monitor: Monitor, block: Block) -> None:
        if np.isnan(block.values[0, 0]):  # a marker of silence
            return
        recent.append((decoded - len(block), block.times))
        readings["first_scan"].append(decoded - len(block))
        readings["checked_at"].append(time.monotonic())
        if not readings["cpu"]:
            note_cpu()
        readings["twin_lag"].append((block.times[-1] - (analysed or recent[0][1][0])) / SECOND)

    def was_analysed(_results: object, _monitor: Monitor, block: Block) -> None:
        nonlocal analysed
        analysed = int(block.times[-1])

    def announced(_nothing: None, alarm: Alarm) -> None:
        if alarm.cleared is None and alarm.rule in ("high", "low") and not alarm.inferred:
            readings["announced_at"].append(time.monotonic())
            first, times = next((each for each in reversed(recent) if each[1][0] <= alarm.time), recent[0])
            readings["breach_scan"].append(first + times.searchsorted(alarm.time))

    after(Parser, "feed", parsed)
    after(Monitor, "watch", watched)
    after(Monitor, "analyse", was_analysed)
    after(Monitor, "finish", note_cpu)
    after(run, "announce", announced)
    return readings


def run_ahead() -> bool:
    """As the systemd unit has it, with Nice and CPUWeight. False where that is not allowed."""
    try:
        os.nice(NICE)
        # Linux may share the processor between sessions first. This process has one to itself.
        if AUTOGROUP.exists() and os.getsid(0) == os.getpid():
            AUTOGROUP.write_text(str(NICE), encoding="ascii")
    except OSError:
        return False
    return True


def main() -> None:
    from rig.cli.main import main as surgerig

    path, priority = sys.argv.pop(1), sys.argv.pop(1)
    is_ahead = priority == "ahead" and run_ahead()
    readings: dict[str, Any] = time_emulator() if sys.argv[1] == "emulate" else time_monitor()
    try:
        surgerig()
    finally:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        np.savez(path, peak_bytes=peak, is_ahead=is_ahead, **readings)


if __name__ == "__main__":
    main()
