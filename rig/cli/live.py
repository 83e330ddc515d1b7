"""What the commands that run in real time share: their options, and how they report and end."""

import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.console import print_json, tell

if TYPE_CHECKING:
    from rig.live.live_run import Summary
    from rig.monitor.results import Alarm

DEFAULT_PORT = 8470
DEFAULT_HOST = "127.0.0.1"
PART_FAILED = 3


def _guarded(host: str) -> str:
    if host != DEFAULT_HOST:
        from rig.outputs.page.access import token_for

        token_for(host)  # refused before anything is read or made
    return host


HostOption = Annotated[
    str,
    typer.Option(
        metavar="ADDRESS",
        callback=_guarded,
        help="Serve the page on this address. Any but the default needs a token in SURGERIG_PAGE_TOKEN.",
    ),
]
DataOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Record into this folder. [default: surgerig-data/SITE]")
]
RenamedOption = Annotated[
    bool, typer.Option("--renamed", help="The data folder is this site's own, from before it was renamed.")
]
PortOption = Annotated[int, typer.Option(metavar="N", help="The live page's port; 0 takes any free one.")]
DurationOption = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Stop after this long, such as 20s or 5min. Otherwise run until Ctrl-C."
    ),
]

log = logging.getLogger(__name__)


def seconds_of(duration: str | None) -> float | None:
    from rig.site.units import parse_duration

    return None if duration is None else parse_duration(duration)


def announce(alarm: "Alarm") -> None:
    from rig.outputs.alarm_text import alarm_line

    log.warning("%s %s", "ALARM  " if alarm.cleared is None else "cleared", alarm_line(alarm))


def show_start(url: str, data: Path, as_json: bool) -> None:
    text = f"Live page: {url}\nRecording into {data}. Ctrl-C stops."
    print(text, file=sys.stderr if as_json else sys.stdout, flush=True)


def finish(summary: "Summary | None", data: Path, as_json: bool) -> None:
    """Prints the summary. There is none if the run was stopped before it began."""
    from rig.cli.event_text import event_lines
    from rig.cli.summaries import alarm_lines
    from rig.live.live_run import Summary
    from rig.outputs.listings import alarms_json, events_json

    summary = summary or Summary(0, 0, 0, [], [])
    if as_json:
        counts = {"samples": summary.samples, "lost": summary.lost, "twin_skipped": summary.twin_skipped}
        print_json(
            {
                **counts,
                "alarms": alarms_json(summary.alarms),
                "events": events_json(summary.events),
                "data": str(data),
            }
        )
    else:
        skipped = f", {summary.twin_skipped:,} skipped by the twin" if summary.twin_skipped else ""
        alarms = alarm_lines(summary.alarms) if summary.samples or summary.alarms else []
        events = event_lines(summary.events) if summary.events else []
        if not summary.samples:
            alarms.insert(0, "No sample arrived, so nothing was watched.")
        print(
            f"{summary.samples:,} samples, {summary.lost:,} lost{skipped}.",
            *alarms,
            *events,
            sep="\n",
            flush=True,
        )
    for failure in summary.failures:
        tell(f"error: {failure}")
    leave(PART_FAILED if summary.failures else 0)


def leave(status: int) -> None:
    from rig.live.process import is_preparing

    if is_preparing():
        sys.stdout.flush()
        os._exit(status)
    raise typer.Exit(status)
