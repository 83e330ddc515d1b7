"""`surgerig events`: the surges in a data folder."""

from typing import Annotated

import typer

from rig.cli.console import JsonOption, print_json, tell
from rig.cli.folders import DataArgument, open_data_folder
from rig.cli.moments import WHEN, read_moment
from rig.errors import InputError


def events(
    data: DataArgument,
    event_id: Annotated[str | None, typer.Argument(metavar="[ID]", help="Only this event.")] = None,
    as_json: JsonOption = False,
    since: Annotated[str | None, typer.Option(metavar="WHEN", help=WHEN)] = None,
    until: Annotated[str | None, typer.Option(metavar="WHEN", help="Written like --since.")] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="Only this kind, such as burst.")
    ] = None,
) -> None:
    """List the surges in a data folder, each with its size, kind and source. The monitor may be running."""
    from rig.cli.event_text import event_lines
    from rig.outputs.listings import events_json
    from rig.store.events import capture_path, find_event, list_events

    first, last = read_moment("--since", since), read_moment("--until", until)
    if first is not None and last is not None and first >= last:
        raise InputError(f'--since "{since}" is not before --until "{until}". Swap them.')
    folder = open_data_folder(data)
    if event_id is None:
        found = list_events(folder, first, last)
    elif (since, until, kind) != (None, None, None):
        raise InputError("Give either an event's ID, or --since, --until and --kind.")
    elif event := find_event(folder, event_id):
        found = [event]
    else:
        raise InputError(f'{data}: it has no event "{event_id}". Leave out the ID to list them with theirs.')
    if kind is not None:
        kinds = sorted({each for event in found for each in (event.kind, *event.consequences)})
        found = [event for event in found if kind.lower() in (event.kind, *event.consequences)]
        if kinds and not found:
            tell(f'note: no event is of the kind "{kind}". There are: {", ".join(kinds)}.')
    files = [str(path) if (path := capture_path(data, event.id)).is_file() else None for event in found]
    if as_json:
        listed = zip(events_json(found), files, strict=True)
        print_json({"events": [{**entry, "file": file} for entry, file in listed]})
        return
    print("\n".join(event_lines(found, detailed=True)))
    if event_id is not None:
        print(f"  Its samples are in {files[0]}" if files[0] else "  Its samples are not in the folder.")
