"""All that would keep the live monitor from starting, found without touching equipment or data."""

import os
from contextlib import suppress
from pathlib import Path

from rig.errors import InputError
from rig.monitor.monitor import Monitor
from rig.outputs.notify import check_secrets
from rig.outputs.page import LiveView, serve_page
from rig.site.credentials import read_credentials
from rig.site.errors import Problems
from rig.site.model import Site
from rig.store.layout import check_claimable
from rig.store.ownership import check_owner


def sample_rates(site: Site) -> dict[str, float]:
    return {name: source.rate for source in site.sources.values() for name in source.names}


def check_start(site: Site, data: Path, *, renamed: bool) -> None:
    _check_wired(site)
    with suppress(OSError):  # the writer words that
        check_claimable(data)
    if not renamed:
        check_owner(data, site)
    if site.influxdb:
        read_credentials(site.influxdb)
    check_secrets(site.receivers)


async def rehearse_start(site: Site, data: Path, port: int, host: str, *, renamed: bool) -> None:
    """Also tries what a real start finds out by doing it."""
    check_start(site, data, renamed=renamed)
    _check_writable(data)
    async with serve_page(LiveView(site), port, host):
        pass
    Monitor(site, {name: 1 / rate for name, rate in sample_rates(site).items()})


def _check_writable(data: Path) -> None:
    nearest = next(path for path in (data, *data.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{data}: cannot record into this folder, as {nearest} cannot be written to.")


def _check_wired(site: Site) -> None:
    problems = Problems(site.path, site.text)
    instruments = [sensor for sensor in site.sensors.values() if sensor.role != "virtual"]
    if not instruments:
        problems.add((), "there is nothing to monitor. Add a sensor, and a [sources.NAME] to read it from.")
    elif not site.sources:
        problem = (
            "there are no [sources] to read the sensors from. Add one and give each sensor its "
            'source = "NAME", or use `surgerig replay` on a recording.'
        )
        problems.add((), problem)
    else:
        for sensor in instruments:
            if sensor.source is None:
                advice = ', or role = "virtual" if there is no instrument' if sensor.probe else ""
                problem = f'has no source, so it would never be read. Add source = "NAME"{advice}.'
                problems.add(("sensors", sensor.name), problem)
    problems.raise_if_any()
