"""`surgerig probe`: what each source and sensor really gives."""

from typing import Annotated

import typer

from rig.cli.console import JsonOption, SiteArgument, print_json


def probe(
    site: SiteArgument,
    duration: Annotated[
        str | None, typer.Option(help='How long to listen, like "10s"; 3 s if absent.')
    ] = None,
    browse: Annotated[
        bool, typer.Option("--browse", help="List the nodes of each OPC UA server instead.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Listen to every source, and show raw and scaled values, true rates and errors. It writes nothing."""
    import asyncio

    from rig.live.process import run_until_stopped
    from rig.probe.browsing import browse_servers, nodes_as_text
    from rig.probe.survey import survey
    from rig.probe.text import as_text
    from rig.site.load import load_site
    from rig.site.units import parse_duration

    seconds = None if duration is None else parse_duration(duration)
    loaded = load_site(site, allow_unused_sources=browse)
    report = (
        asyncio.run(browse_servers(loaded))
        if browse
        else run_until_stopped(lambda stop: survey(loaded, seconds, stop))
    )
    if as_json:
        print_json(report)
    else:
        print(nodes_as_text(report) if browse else as_text(report))
    if not report["ok"]:
        raise typer.Exit(1)
