"""The live monitor."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import AsyncExitStack, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

from rig.api.background import Background
from rig.api.data import Data
from rig.api.findings import Alarm, as_alarm
from rig.api.given import Duration, PathLike, SiteLike, seconds_of, site_of
from rig.emulator.virtual_plant import virtual_plant
from rig.errors import InputError
from rig.live.live_run import Summary
from rig.live.session import watch_site
from rig.store.ownership import DEFAULT_FOLDERS, default_folder


@dataclass(frozen=True)
class MonitorResult:
    samples: int
    lost: int
    alarms: list[Alarm]
    failures: list[str]  # of the monitor's own parts
    data: Data  # with its events and samples, and those of earlier runs


def monitor(
    site: SiteLike,
    duration: Duration | None = None,
    *,
    data: PathLike | None = None,
    port: int = 0,
    on_alarm: Callable[[Alarm], None] | None = None,
    emulate: bool = False,
    faults: Iterable[str] = (),
) -> MonitorResult:
    """Watches and records for a `duration`, or until Ctrl-C. It writes to no equipment.

    `on_alarm` hears of each alarm as it is raised and as it clears, on another thread, and must not block.
    With `emulate` it watches the emulator, which plays the site's schedules and these `faults`.
    """
    site, seconds, faults = site_of(site), None if duration is None else seconds_of(duration), list(faults)
    if faults and not emulate:
        raise InputError("faults are only for the emulator. Add emulate=True.")
    parent = DEFAULT_FOLDERS / "emulated" if emulate else DEFAULT_FOLDERS
    folder = default_folder(parent, site) if data is None else Path(data)

    async def main(stop: asyncio.Event) -> Summary | None:
        async with AsyncExitStack() as stack:
            plant = await stack.enter_async_context(virtual_plant(site, faults=faults)) if emulate else None

            async def begin(_: str) -> None:
                if plant:
                    await plant.reset()
                    for words in faults:
                        await plant.inject(words)

            return await watch_site(
                plant.site if plant else site,
                folder,
                stop,
                seconds,
                port=port,
                started=begin,
                announce=lambda alarm: on_alarm(as_alarm(alarm)) if on_alarm else None,
            )

    work = Background(main)
    with suppress(KeyboardInterrupt) if seconds is None else nullcontext():  # which is then the way to end it
        work.finish()
    summary = work.finish() or Summary(0, 0, 0, [], [])
    return MonitorResult(
        summary.samples, summary.lost, [*map(as_alarm, summary.alarms)], summary.failures, Data(folder)
    )
