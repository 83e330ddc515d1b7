"""One recorded event, held in memory: what a model is judged on or fitted to."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_interface.samples import SECOND, Block
from rig.errors import InputError
from rig.monitor.series import Flags, Times, Values
from rig.monitor.signals.cleaning import Cleaner
from rig.recordings.formats import expand_folders, files_of
from rig.recordings.matching import open_matched
from rig.recordings.recording import ReadOptions
from rig.site.model import Site

MOST_SAMPLES = 30_000_000


@dataclass(frozen=True, eq=False)
class Measured:
    """A sensor's readings in its own unit. Times rise strictly, and every value is a number."""

    times: Values  # s after the trial's origin, as stamped
    values: Values
    quality: Flags
    span: tuple[float, float]  # first and last time at which it should have had a value
    peak: float  # of all samples, before those that share a time were averaged
    trough: float


@dataclass(frozen=True, eq=False)
class Trial:
    name: str
    sensors: Mapping[str, Measured]  # only those with a reading
    origin: int = 0  # ns; zero unless dated
    dated: bool = False
    hashes: Mapping[str, str] = field(default_factory=dict)  # SHA-256, by file
    notes: Sequence[str] = ()

    def until(self, end: float) -> "Trial":
        """Each sensor's readings before `end`, and the next one."""
        sensors = {}
        for name, each in self.sensors.items():
            kept = slice(int(each.times.searchsorted(end)) + 1)
            sensors[name] = replace(
                each, times=each.times[kept], values=each.values[kept], quality=each.quality[kept]
            )
        return replace(self, sensors=sensors)


def load_trials(
    site: Site,
    paths: Iterable[Path],
    options: ReadOptions | None = None,
    units: Mapping[str, str] | None = None,
) -> list[Trial]:
    """A trial for each file, and for each run of a data folder. `units` are the columns' real ones."""
    return [trial for path in paths for trial in _load(site, path, options or ReadOptions(), units or {})]


def expand(paths: Iterable[Path]) -> list[Path]:
    """One path a recording. One that is named twice counts once."""
    return list({path.resolve(): path for path in expand_folders(paths)}.values())


def file_hashes(path: Path) -> dict[str, str]:
    files = [
        file for part in files_of(path) for file in (sorted(part.rglob("*")) if part.is_dir() else [part])
    ]
    hashes = {}
    for file in filter(Path.is_file, files):
        with file.open("rb") as stream:
            hashes[str(file)] = hashlib.file_digest(stream, "sha256").hexdigest()
    return hashes


def _load(site: Site, path: Path, options: ReadOptions, units: Mapping[str, str]) -> list[Trial]:
    recording, runs = open_matched(site, path, options, units)
    names = [str(path)] if len(runs) == 1 else [f"{path}, run {n}" for n in range(1, len(runs) + 1)]
    trials = [
        gather_trial(site, name, run.blocks(), run.intervals, dated=recording.dated)
        for name, run in zip(names, runs, strict=True)
    ]
    findings = recording.findings
    notes = findings.notes_and_losses()
    if not any(trial.sensors for trial in trials):
        raise InputError(" ".join([f"{path}: it holds no number for any sensor.", *notes]))
    hashes = file_hashes(path)
    return [replace(trial, hashes=hashes, notes=(*notes, *trial.notes)) for trial in trials if trial.sensors]


def gather_trial(
    site: Site, name: str, blocks: Iterable[Block], intervals: Mapping[str, float], *, dated: bool
) -> Trial:
    pieces: dict[str, list[tuple[Times, Values, Flags]]] = {}
    count, cleaner = 0, Cleaner(site, intervals)
    for block in cleaner.clean(blocks):
        count += block.values.size
        if count > MOST_SAMPLES:
            raise InputError(
                f"{name}: over {MOST_SAMPLES:,} samples is too long for one event. "
                "Cut the event out with `surgerig export`."
            )
        for sensor, values, quality in zip(block.channels, block.values, block.quality, strict=True):
            pieces.setdefault(sensor, []).append((block.times, values, quality))
    firsts = (int(times.min()) for parts in pieces.values() for times, _, _ in parts if len(times))
    origin = min(firsts, default=0) if dated else 0
    sensors = {}
    notes = [f"{sensor}: electrical spikes left out: {n}." for sensor, n in cleaner.spikes.items() if n]
    for sensor, parts in pieces.items():
        times, values, quality = map(np.concatenate, zip(*parts, strict=True))
        known = np.isfinite(values)
        if known.any():
            sensors[sensor] = _in_order((times - origin) / SECOND, values, quality, known)
            if disordered := int(np.count_nonzero(np.diff(times[known]) <= 0)):
                notes.append(
                    f"{sensor}: {disordered} times repeat or go back. "
                    "Samples were sorted, and those at one time averaged."
                )
    return Trial(name, sensors, origin, dated, notes=notes)


def _in_order(times: Values, values: Values, quality: Flags, known: NDArray[np.bool]) -> Measured:
    span = float(times.min()), float(times.max())
    order = np.flatnonzero(known)[np.argsort(times[known], kind="stable")]
    distinct, starts, counts = np.unique(times[order], return_index=True, return_counts=True)
    values = values[order]
    means = np.add.reduceat(values, starts) / counts
    flags = np.bitwise_or.reduceat(quality[order], starts)
    return Measured(distinct, means, flags, span, float(values.max()), float(values.min()))
