"""A data folder, which a monitor may still be recording into."""

from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from firmware_interface.samples import SECOND
from rig.api.findings import Alarm, Event, as_alarm, as_event
from rig.api.given import PathLike
from rig.api.traces import Traces, of_blocks
from rig.errors import InputError
from rig.store.events import list_events, read_capture
from rig.store.folder import DataFolder

Moment = datetime | float | None  # seconds count from 1970 UTC


class Data:
    def __init__(self, folder: PathLike) -> None:
        self.path = Path(folder)
        self._folder = DataFolder(self.path)

    def events(self, since: Moment = None, until: Moment = None) -> list[Event]:
        """Oldest first."""
        found = list_events(self._folder, _nanoseconds(since), _nanoseconds(until))
        return [as_event(event, partial(read_capture, self.path, event.id), dated=True) for event in found]

    def alarms(self) -> list[Alarm]:
        """The latest state of each, oldest first."""
        return [as_alarm(alarm) for _, alarm in self._folder.numbered_alarms()]

    def to_pandas(self, since: Moment = None, until: Moment = None) -> Any:
        """The raw samples, with a column for each sensor. All of them must fit in memory."""
        return self._traces(since, until).to_pandas()

    def plot(self, since: Moment = None, until: Moment = None) -> Any:
        return self._traces(since, until).plot()

    def _traces(self, since: Moment, until: Moment) -> Traces:
        blocks = []
        units: dict[str, str] = {}
        for run in self._folder.runs():
            own = list(self._folder.blocks(run, _nanoseconds(since), _nanoseconds(until)))
            for name, channel in run.channels.items() if own else ():
                if units.setdefault(name, channel.unit) != channel.unit:
                    problem = f'"{name}" was recorded in {units[name]}, and later in {channel.unit}'
                    raise InputError(
                        f"{self.path}: {problem}. Give `since` or `until`, to take one of the two."
                    )
            blocks += own
        return of_blocks(blocks, units)


def open_data(folder: PathLike) -> Data:
    """The folder that `run`, `demo`, `test` or `monitor` records into."""
    return Data(folder)


def _nanoseconds(moment: Moment) -> int | None:
    if isinstance(moment, datetime) and moment.tzinfo is None:
        raise InputError(f"{moment} has no time zone. Give it one, as with tzinfo=datetime.UTC.")
    seconds = moment.timestamp() if isinstance(moment, datetime) else moment
    return None if seconds is None else round(seconds * SECOND)
