"""Puts a recording through the monitor that runs live."""

import heapq
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, nullcontext
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from firmware_interface.samples import Block
from rig.errors import InputError
from rig.monitor.monitor import Monitor
from rig.monitor.results import Prediction, Result
from rig.monitor.series import FOR_EVER, NEVER
from rig.offline.inferred_forces import inferred_forces
from rig.offline.replay_result import Replay, SensorResult, count_samples, dropped_breaches, losses
from rig.offline.traces import Traces, write_traces
from rig.outputs.forces import FORCES, earlier_forces
from rig.outputs.staging import staged
from rig.recordings.folder import shows_health
from rig.recordings.formats import files_of
from rig.recordings.matching import MatchedRun, instruments, open_matched
from rig.recordings.recording import ReadOptions
from rig.site.model import Site

if TYPE_CHECKING:
    from rig.outputs.influx.backfill import Backfill

TRACES = "traces.csv"


def replay_recording(
    site: Site,
    path: Path,
    *,
    options: ReadOptions | None = None,
    units: Mapping[str, str] | None = None,
    out: Path | None = None,
    block_size: int | None = None,
    backfill: "Backfill | None" = None,
    keep_captures: bool = False,
) -> Replay:
    """`units` gives, by sensor, the unit that its column is really in."""
    recording, runs = open_matched(site, path, options or ReadOptions(), units or {}, purpose=" to replay")
    result = Replay(recording.dated, recording.findings, {name: SensorResult() for name in site.sensors})
    result.forces = inferred_forces(site, dated=recording.dated)
    result.captures = {} if keep_captures else None
    with ExitStack() as stack:
        traces = None
        if backfill:  # first in, so that the files are written whatever becomes of the sending
            stack.enter_context(backfill.recording(path, dated=recording.dated))
        if out is not None:
            outdated = earlier_forces(out)
            targets = [out / TRACES, *outdated, *([out / FORCES] if result.forces else [])]
            if any(each.exists() and any(map(each.samefile, files_of(path))) for each in targets):
                raise InputError(f"--out {out}: this would overwrite the recording. Name another folder.")
            scratch = stack.enter_context(staged(out, outdated))
            traces = stack.enter_context(write_traces(scratch / TRACES, site, dated=recording.dated))
            if result.forces:
                stack.enter_context(result.forces.written_to(scratch / FORCES))
        for run in runs:
            _replay_run(site, run, result, traces, block_size, backfill, health=shows_health(recording))
        if not any(sensor.measured.count for sensor in result.sensors.values()):
            cells = recording.findings.unreadable_cells
            raise InputError(
                f"{path}: it holds no number for any sensor{f': {cells}' if cells.count else ''}."
            )
    result.warnings += [*result.findings.notes, *losses(result), *dropped_breaches(runs, result.findings)]
    if result.forces:
        result.warnings += result.forces.warnings
        if any(alarm.rule == "mismatch" for alarm in result.alarms):
            result.warnings.append("The twin disagrees with a sensor, so its forces may be as wrong.")
    if empty := [
        sensor.name for sensor in instruments(site) if not result.sensors[sensor.name].measured.count
    ]:
        result.warnings.append(f"There is not one reading of {', '.join(empty)}, so nothing is known there.")
    return result


def _replay_run(
    site: Site,
    run: MatchedRun,
    result: Replay,
    traces: Traces | None,
    block_size: int | None,
    backfill: "Backfill | None",
    *,
    health: bool,
) -> None:
    def keep(results: Iterable[Result]) -> None:
        for each in results:
            result.add(each)
            if backfill:
                backfill.add(each)
            if traces and isinstance(each, Prediction):
                traces.add_prediction(each)

    active = [alarm for alarm in result.alarms if alarm.cleared is None]
    monitor = Monitor(site, run.intervals, result.dated, health=health, memory=result.memory, active=active)
    latest, first = dict.fromkeys(run.intervals, NEVER), FOR_EVER
    if result.forces:
        result.forces.begin(run.intervals)
    with backfill.run(monitor, run.intervals) if backfill else nullcontext():
        for block in _cut(run.blocks(), block_size):
            count_samples(block, result.sensors, latest)
            first = min(first, int(block.times.min()))
            if backfill:
                backfill.add(block)
            keep(monitor.watch(block))
            if traces:
                traces.add_block(block)
            keep(monitor.analyse(block))
            if result.forces:
                result.forces.add(block)
        keep(monitor.finish())
    for name, count in monitor.cleaner.spikes.items():
        result.sensors[name].spikes += count
    if monitor.twin and first < FOR_EVER:
        result.trust.end_run(first, max(latest.values()))
    if result.forces:
        result.forces.finish()
    if traces:
        traces.flush()


def _cut(blocks: Iterable[Block], size: int | None) -> Iterator[Block]:
    """Channels that are read side by side are also fed side by side, or some would seem minutes late."""
    if size is None:
        yield from filter(len, blocks)
        return

    def parts(block: Block) -> Iterator[Block]:
        return (block[start : start + size] for start in range(0, len(block), size))

    beside: list[Block] = []
    for block in chain(blocks, [None]):
        if block is None or any(set(block.channels) & set(each.channels) for each in beside):
            yield from heapq.merge(*map(parts, beside), key=lambda part: int(part.times[0]))
            beside = []
        beside += [] if block is None else [block]
