"""`surgerig replay`: the monitor on a recording."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.batch import DaskOption, JobsOption
from rig.cli.console import JsonOption, SiteArgument, WriteSiteOption, print_json, tell
from rig.cli.live import DEFAULT_HOST, HostOption
from rig.cli.reading import RECORDINGS_HELP, reads_recordings
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.recordings.recording import ReadOptions


@reads_recordings
def replay(
    site_file: SiteArgument,
    recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...", help=RECORDINGS_HELP)],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write traces.csv, and any forces.csv, into this folder."),
    ] = None,
    as_json: JsonOption = False,
    write_site: WriteSiteOption = None,
    influxdb: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help='Also write to this InfluxDB, or with "site" to the site file\'s own.'
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="For InfluxDB, when a recording with no dates began (ISO 8601)."),
    ] = None,
    block_size: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Feed at most N samples at a time. The results are the same."),
    ] = None,
    play: Annotated[bool, typer.Option("--play", help="Play it in the live page, until Ctrl-C.")] = False,
    speed: Annotated[
        float | None, typer.Option(metavar="N", help="With --play: times real time. [default: 1]")
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="With --play: the page's port. [default: any free one]")
    ] = None,
    host: HostOption = DEFAULT_HOST,
    jobs: JobsOption = None,
    dask: DaskOption = None,
    *,
    options: "ReadOptions",
    units: dict[str, str],
) -> None:
    """Put a recording through the monitor: its alarms, and the model beside each sensor."""
    from rig.cli.replay_results import replay_json, replay_lines
    from rig.offline.replay import TRACES, replay_recording
    from rig.outputs.forces import FORCES
    from rig.recordings.formats import expand_folders
    from rig.site.load import load_site

    if play and (out or as_json or block_size or write_site):
        raise InputError("--play only shows a recording. Replay it without --play for the other results.")
    if not play and (speed, port, host) != (None, None, DEFAULT_HOST):
        raise InputError("--speed, --port and --host are for the page. Add --play.")
    site = load_site(site_file)
    paths = expand_folders(recordings)
    if len(recordings) > 1 or paths != recordings or dask is not None:
        from rig.cli.replay_batch import replay_batch

        if play or write_site or influxdb is not None or start is not None:
            raise InputError(
                "--play, --write-site, --influxdb and --start are for one recording, not a batch. Name one."
            )
        replay_batch(
            site, paths, options, units, out=out, block_size=block_size, as_json=as_json, jobs=jobs, dask=dask
        )
        return
    [recording] = paths
    if play:
        from rig.cli.playback import play_recording

        pace = 1.0 if speed is None else speed
        play_recording(site, recording, options, units, pace, port, host)
        return
    if write_site:
        from rig.calibration.learnt_values import refuse_existing, write_learnt_site

        refuse_existing(write_site)
    backfill = None
    if influxdb is not None or start is not None:
        from rig.cli.backfill import make_backfill

        backfill = make_backfill(site, influxdb, start)
    result = replay_recording(
        site,
        recording,
        options=options,
        units=units,
        out=out,
        block_size=block_size,
        backfill=backfill,
    )
    for warning in result.warnings:
        tell(f"note: {warning}")
    if as_json:
        print_json(replay_json(site, result))
    else:
        print("\n".join(replay_lines(site, result)))
    if out is not None:
        tell(f"Wrote {out / TRACES}" + (f", {out / FORCES}" if result.forces else ""))
    if write_site:
        write_learnt_site(site, result.memory, write_site)
        tell(f"Wrote {write_site}")
    if backfill:
        place = backfill.target.database or backfill.target.bucket
        tell(f'Sent {backfill.sent} points to "{place}" at {backfill.target.url}')
