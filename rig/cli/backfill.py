"""The options with which `surgerig replay` writes to InfluxDB."""

from dataclasses import replace

from rig.errors import InputError
from rig.outputs.influx.backfill import Backfill
from rig.recordings.clocks import parse_zoned_time
from rig.site.influx import InfluxTable
from rig.site.model import InfluxTarget, Site

DATABASE = "surge"
OWN_TABLE = "site"


def make_backfill(site: Site, where: str | None, start: str | None) -> Backfill:
    if where is None:
        raise InputError("--start only dates what is sent to InfluxDB. Add --influxdb, or leave it out.")
    return Backfill(site, _target(site, where), None if start is None else _nanoseconds(start))


def _target(site: Site, where: str) -> InfluxTarget:
    own = site.influxdb
    if own and where.rstrip("/") in (OWN_TABLE, own.url.rstrip("/")):
        return own
    if where == OWN_TABLE:
        raise InputError(
            f"--influxdb {OWN_TABLE}: {site.path} has no [influxdb] table. Add one, or give a URL."
        )
    try:
        given = InfluxTable.model_construct(url=where, database=DATABASE).build()
    except InputError as error:
        raise InputError(f'--influxdb: {error} Or give "{OWN_TABLE}" for the site\'s own table.') from None
    # The site's credentials are for its own server only.
    return replace(own, url=given.url, token_env=None, username_env=None, password_env=None) if own else given


def _nanoseconds(text: str) -> int:
    if (time := parse_zoned_time(text)) is None:
        raise InputError(
            f'--start: "{text}" should be a date and time with its zone, '
            "like 2026-03-01T14:30:00Z or 2026-03-01T15:30:00+01:00."
        )
    return time
