"""Adds each command to results.json as it is sent, so that a killed run still lists them all.

`commands` is the file's last key. One write puts an entry over the closing brackets and closes them again,
so the file is whole JSON at every moment.
"""

import asyncio
import json
import queue
import threading
from concurrent.futures import Future
from dataclasses import asdict
from pathlib import Path

from firmware_interface.samples import SECOND
from rig.outputs.listings import utc_text
from rig.procedures.results import Command
from rig.site.model import Site

PATIENCE = 0.25  # s that a command waits for the disk
_ENDING = b"]\n}\n"


def command_json(command: Command, site: Site) -> dict[str, object]:
    return {
        **asdict(command),
        "time": command.time / SECOND,
        "utc": utc_text(command.time),
        "unit": site.actuators[command.actuator].unit,
        "acknowledged": command.error is None,
    }


class CommandLog:
    """`path` must end in an empty list. It writes on a thread, as the safe state cannot wait for a disk."""

    def __init__(self, path: Path, site: Site) -> None:
        self.problem: str | None = None
        self._site, self._file = site, path.open("r+b", buffering=0)
        self._start = self._end = self._file.read().rindex(b"]")  # of the latest entry
        self._first, self._latest = self._start, Command(0, "", "", 0.0, None)
        self._entries: queue.SimpleQueue[tuple[bytes, bool, Future[None]] | None] = queue.SimpleQueue()
        self._written: Future[None] = Future()
        self._written.set_result(None)
        self._thread = threading.Thread(target=self._work, name="commands", daemon=True)
        self._thread.start()

    def add(self, command: Command) -> None:
        """Give the same command again once its outcome is known."""
        entry, self._written = json.dumps(command_json(command, self._site)).encode(), Future()
        self._entries.put((entry, command is self._latest, self._written))
        self._latest = command

    async def written(self) -> None:
        """Waits for all that was added, unless the disk is slow. It then waits no more until it recovers."""
        if self._entries.qsize() <= 2:
            await asyncio.wait([asyncio.wrap_future(self._written)], timeout=PATIENCE)

    def close(self) -> None:
        self._entries.put(None)
        self._thread.join(PATIENCE)

    def _work(self) -> None:
        with self._file:
            while item := self._entries.get():
                entry, replaces, written = item
                try:
                    self._write(entry, replaces)
                except OSError as error:
                    self.problem = f"{self._file.name} cannot be written: {error.strerror}"
                written.set_result(None)

    def _write(self, entry: bytes, replaces: bool) -> None:
        start = self._start if replaces else self._end
        content = ((b"\n  " if start == self._first else b",\n  ") + entry).ljust(self._end - start)
        self._file.seek(start)
        self._file.write(content + _ENDING)
        self._start, self._end = start, start + len(content)
