"""`surgerig demo`: an emulated pump station, monitored live."""

import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.console import JsonOption, tell
from rig.cli.live import (
    DEFAULT_HOST,
    DEFAULT_PORT,
    DurationOption,
    HostOption,
    announce,
    finish,
    seconds_of,
    show_start,
)
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.live.live_run import Summary
    from rig.site.model import InfluxTarget

DATABASE = "surge"


def demo(
    duration: DurationOption = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Record into this folder. [default: a new temporary one]"),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"The live page's port. [default: {DEFAULT_PORT}, or any free one]"),
    ] = None,
    influxdb: Annotated[
        str | None,
        typer.Option(metavar="URL", help=f'Also write to this InfluxDB, in database "{DATABASE}".'),
    ] = None,
    host: HostOption = DEFAULT_HOST,
    as_json: JsonOption = False,
) -> None:
    """Watch an emulated pump station trip its pump. Needs no equipment."""
    from rig.live.tuning import tune_process

    tune_process()

    import asyncio
    import tempfile
    from dataclasses import replace

    from rig.live.process import prepare, run_until_stopped

    page_port = DEFAULT_PORT if port is None else port

    async def main(stop: asyncio.Event) -> "tuple[Summary | None, Path]":
        # Slow to import and read, so done here, where a signal is already a clean stop.
        from rig.emulator.demo import SCRIPT, demo_site
        from rig.emulator.devices import serve_anywhere
        from rig.live.session import open_session

        seconds, site = seconds_of(duration), replace(demo_site(), influxdb=_target(influxdb))
        folder = data or Path(tempfile.mkdtemp(prefix="surgerig-demo-"))
        async with (
            serve_anywhere(site) as devices,
            open_session(devices.site, folder, page_port, host, or_any_port=port is None) as session,
        ):
            site_file = _leave_site_file(folder, site.text)
            built = await prepare(lambda: (session.make_monitor(), devices.make_plant(script=SCRIPT)), stop)
            if built is None:
                return None, folder
            monitor, plant = built
            show_start(session.url, folder, as_json)
            tell("The pump trips in 4 s, and again every minute.")
            if not as_json:
                _open_browser(session.url)
            emulator = {"the emulator": lambda: devices.play(plant)}
            summary = await session.run(monitor, stop, announce, seconds, emulator)
        quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
        tell(f"To replay it: {quote(['surgerig', 'replay', str(site_file), str(folder)])}")
        return summary, folder

    finish(*run_until_stopped(main), as_json)


def _target(url: str | None) -> "InfluxTarget | None":
    from rig.site.influx import InfluxTable

    try:
        return None if url is None else InfluxTable.model_construct(url=url, database=DATABASE).build()
    except InputError as error:
        raise InputError(f"--influxdb: {error}") from None


def _leave_site_file(folder: Path, text: str) -> Path:
    """A site file that the user has edited stays, and the demo's takes another name."""
    path, content, number = folder / "site.toml", text.encode(), 1
    while path.exists() and path.read_bytes() != content:
        number += 1
        path = folder / f"site-{number}.toml"
    path.write_bytes(content)
    return path


def _open_browser(url: str) -> None:
    import threading
    import webbrowser

    has_display = sys.platform in ("win32", "darwin") or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if has_display and all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout)):
        # Some browsers do not return until they are closed.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
