"""The monitor on a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from rig.api.findings import Alarm, Event, as_alarm, as_event
from rig.api.given import PathLike, Scratch, SiteLike, site_of
from rig.api.simulating import Extremes
from rig.api.traces import HasTraces, Traces, read_traces
from rig.errors import InputError
from rig.monitor.findings.events import Capture
from rig.offline.replay import TRACES, replay_recording
from rig.offline.replay_result import Replay
from rig.recordings.recording import ReadOptions

NOT_KEPT = "the traces were not kept. Replay it again without traces=False."


@dataclass(frozen=True, eq=False)
class ReplayResult(HasTraces):
    alarms: list[Alarm]
    events: list[Event]
    sensors: Mapping[str, Extremes]  # as measured, or for a virtual sensor as predicted
    warnings: list[str]
    _folder: Path | None = field(repr=False)
    _scratch: Scratch | None = field(repr=False)
    _dated: bool = field(repr=False)

    def _traces(self) -> Traces:
        if self._folder is None:
            raise InputError(NOT_KEPT)
        return read_traces(self._folder / TRACES, dated=self._dated)


def replay(
    site: SiteLike,
    recording: PathLike,
    *,
    out: PathLike | None = None,
    traces: bool = True,
    options: ReadOptions | None = None,
    units: Mapping[str, str] | None = None,
) -> ReplayResult:
    """`traces=False` keeps no samples, which suits a recording of days."""
    site, scratch = site_of(site), Scratch() if traces and out is None else None
    folder = scratch.path if scratch else None if out is None else Path(out)
    found = replay_recording(
        site, Path(recording), options=options, units=units, out=folder, keep_captures=traces
    )
    extremes = {
        name: each.predicted if site.sensors[name].role == "virtual" else each.measured
        for name, each in found.sensors.items()
    }
    return ReplayResult(
        [*map(as_alarm, found.alarms)],
        [as_event(event, partial(_capture, found, event.id), dated=found.dated) for event in found.events],
        {name: Extremes(site.sensors[name].unit, each.trough, each.peak) for name, each in extremes.items()},
        found.warnings,
        folder,
        scratch,
        found.dated,
    )


def _capture(found: Replay, event: int) -> Capture:
    if found.captures is None:
        raise InputError(NOT_KEPT)
    return found.captures[event]
