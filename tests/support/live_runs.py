"""The emulator and the live monitor, running in the test's own event loop."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace
from types import SimpleNamespace

from rig.emulator.devices import serve_devices
from rig.live.session import open_session
from rig.store.folder import DataFolder
from tests.support.waiting import running


@asynccontextmanager
async def emulating(site, *sources):
    chosen = {name: site.sources[name] for name in sources or site.sources}
    async with (
        serve_devices(replace(site, sources=chosen)) as devices,
        running(devices.play(devices.make_plant())),
    ):
        await asyncio.sleep(0)
        yield devices


@asynccontextmanager
async def monitoring(site, data, analyse=None):
    async with open_session(site, data, 0) as session:
        monitor, stop, folder = session.make_monitor(), asyncio.Event(), DataFolder(data)
        monitor.analyse = analyse or monitor.analyse
        live = SimpleNamespace(announced=[], folder=folder, run=folder.runs()[-1])
        task = asyncio.create_task(session.run(monitor, stop, live.announced.append))
        try:
            yield live
        finally:
            stop.set()
            live.summary = await task
