"""What is ready for one InfluxDB and not yet taken by it, in a SQLite file inside the data folder.

Parcels go in together with the progress that made them, so a crash at any moment neither loses nor repeats
one. They come out newest first.
"""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rig.store.database import used_bytes
from rig.store.layout import FORMAT, refuse_newer

POINTS, TRACES = 0, 1  # lanes: finished lines, and JSON that says where in the journal samples are
LANE_NAMES = {POINTS: "points", TRACES: "traces"}  # as the source of a gap

_TABLES = f"""
BEGIN;
CREATE TABLE progress (name TEXT PRIMARY KEY, data TEXT NOT NULL);
CREATE TABLE parcels (
    id INTEGER PRIMARY KEY, lane INTEGER NOT NULL, run INTEGER NOT NULL, points INTEGER NOT NULL,
    content BLOB NOT NULL
);
CREATE INDEX parcels_in_turn ON parcels (lane, run, id, points);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True, slots=True)
class Parcel:
    lane: int
    run: int
    points: int  # an estimate, for an event's traces
    content: str


class Outbox:
    """For one thread."""

    def __init__(self, folder: Path, destination: str) -> None:
        path = folder / "influxdb" / f"{hashlib.sha256(destination.encode()).hexdigest()[:16]}.sqlite"
        path.parent.mkdir(exist_ok=True)
        self._file = sqlite3.connect(path)
        try:
            version = self._file.execute("PRAGMA user_version").fetchone()[0]
            refuse_newer(path, version)
            if not version:
                self._file.execute("PRAGMA auto_vacuum = FULL")  # it shrinks again after an outage
                self._file.execute("PRAGMA journal_mode = WAL")
                self._file.executescript(_TABLES)
            # What a power cut undoes is only made and sent again, the same as before.
            self._file.execute("PRAGMA synchronous = NORMAL")
            [(points,)] = self._file.execute("SELECT coalesce(sum(points), 0) FROM parcels")
            self.points: int = points
        except BaseException:
            self._file.close()
            raise

    def progress(self, name: str) -> dict[str, Any]:
        row = self._file.execute("SELECT data FROM progress WHERE name = ?", (name,)).fetchone()
        return dict(json.loads(row[0])) if row else {}

    def put(self, name: str, progress: Mapping[str, Any], parcels: list[Parcel]) -> None:
        if not parcels and json.dumps(progress) == json.dumps(self.progress(name)):
            return
        rows = [(it.lane, it.run, it.points, zlib.compress(it.content.encode(), 1)) for it in parcels]
        with self._file:
            self._file.execute("INSERT OR REPLACE INTO progress VALUES (?, ?)", (name, json.dumps(progress)))
            self._file.executemany("INSERT INTO parcels VALUES (NULL, ?, ?, ?, ?)", rows)
        self.points += sum(parcel.points for parcel in parcels)

    def newest(self, lane: int, points: int) -> dict[int, Parcel]:
        """By id, enough parcels to make up about that many points."""
        return self._first(f"WHERE lane = {lane} ORDER BY run DESC, id DESC", points)

    def oldest(self, lane: int | None, points: int) -> dict[int, Parcel]:
        """None is both lanes."""
        return self._first("ORDER BY id" if lane is None else f"WHERE lane = {lane} ORDER BY run, id", points)

    @property
    def size(self) -> int:
        return used_bytes(self._file)

    def _first(self, which: str, points: int) -> dict[int, Parcel]:
        found = {}
        rows = self._file.execute(f"SELECT id, lane, run, points, content FROM parcels {which}")
        for number, lane, run, count, content in rows:
            found[number] = Parcel(lane, run, count, zlib.decompress(content).decode())
            if (points := points - count) <= 0:
                break
        rows.close()
        return found

    def remove(self, parcels: Mapping[int, Parcel]) -> None:
        numbers: Iterable[tuple[int]] = ((number,) for number in parcels)
        with self._file:
            self._file.executemany("DELETE FROM parcels WHERE id = ?", numbers)
        self.points -= sum(parcel.points for parcel in parcels.values())

    def close(self) -> None:
        self._file.close()
