"""`surgerig run`: the monitor on real equipment."""

from pathlib import Path
from typing import TYPE_CHECKING

from rig.cli.console import JsonOption, SiteArgument
from rig.cli.live import (
    DEFAULT_HOST,
    DEFAULT_PORT,
    DataOption,
    DurationOption,
    HostOption,
    PortOption,
    RenamedOption,
    announce,
    finish,
    seconds_of,
    show_start,
)

if TYPE_CHECKING:
    from rig.live.live_run import Summary


def run(
    site_file: SiteArgument,
    duration: DurationOption = None,
    data: DataOption = None,
    port: PortOption = DEFAULT_PORT,
    host: HostOption = DEFAULT_HOST,
    as_json: JsonOption = False,
    renamed: RenamedOption = False,
) -> None:
    """Monitor a site's instruments: limit alarms, the model beside them, and a live page."""
    from rig.live.tuning import tune_process

    tune_process()

    import asyncio

    from rig.live.process import run_until_stopped

    async def main(stop: asyncio.Event) -> "tuple[Summary | None, Path]":
        # Slow to import and read, so done here, where a signal is already a clean stop.
        from rig.site.load import load_site

        seconds, site = seconds_of(duration), load_site(site_file)

        from rig.live.session import watch_site
        from rig.store.ownership import DEFAULT_FOLDERS, default_folder

        async def started(url: str) -> None:
            show_start(url, folder, as_json)

        folder = data or default_folder(DEFAULT_FOLDERS, site)
        summary = await watch_site(
            site,
            folder,
            stop,
            seconds,
            port=port,
            host=host,
            renamed=renamed,
            started=started,
            announce=announce,
        )
        return summary, folder

    finish(*run_until_stopped(main), as_json)
