"""`surgerig alarms`: lists, acknowledges and shelves the alarms of a data folder."""

import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli.console import JsonOption, print_json
from rig.cli.folders import only_data_folder, open_data_folder
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.store.desk import Desk

TARGET = "SENSOR[:RULE]"


def alarms(
    data: Annotated[
        Path | None,
        typer.Argument(
            metavar="[DATA]", help="A data folder, live or not. [default: the one in surgerig-data]"
        ),
    ] = None,
    as_json: JsonOption = False,
    everything: Annotated[bool, typer.Option("--all", help="List the closed alarms too.")] = False,
    log: Annotated[bool, typer.Option("--log", help="List every change, with its time and author.")] = False,
    ack: Annotated[list[str] | None, typer.Option(metavar="ID|all", help="Acknowledge. Repeatable.")] = None,
    shelve: Annotated[
        str | None, typer.Option(metavar=TARGET, help="Stop announcing these for a time.")
    ] = None,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="How long, such as 2h.")
    ] = None,
    unshelve: Annotated[str | None, typer.Option(metavar=TARGET, help="End a shelf early.")] = None,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who does it. [default: your login]")] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why, for the log.")] = "",
) -> None:
    """List the alarms that need attention, acknowledge them, or shelve them for a time."""
    from rig.cli import alarm_listing as listing
    from rig.outputs.listings import changes_json, desk_json
    from rig.site.units import parse_duration
    from rig.store.desk import Desk

    actions = sum(action is not None for action in (ack or None, shelve, unshelve))
    if actions > 1:
        raise InputError("give only one of --ack, --shelve and --unshelve at a time.")
    if (shelve is None) != (duration is None):
        raise InputError("--shelve and --for go together, like --shelve discharge:high --for 2h.")
    if not actions and (by is not None or note):
        raise InputError("--by and --note are for a change. Add --ack, --shelve or --unshelve.")
    desk = Desk(open_data_folder(data or only_data_folder()))
    changes = []
    if ack:
        changes = desk.acknowledge(_ids(ack), _author(by), note)
    elif shelve is not None and duration is not None:
        changes = desk.shelve(*_target(shelve, desk), parse_duration(duration, "--for"), _author(by), note)
    elif unshelve is not None:
        changes = desk.unshelve(*_target(unshelve, desk), _author(by), note)

    entries = desk.entries() if everything else desk.open_entries()
    if as_json:
        logged = {"log": changes_json(desk.log())} if log else {}
        print_json({**desk_json(entries, desk.shelves()), "changes": changes_json(changes), **logged})
    elif log:
        print("\n".join(map(listing.change_line, desk.log())) or "Nothing has been logged.")
    else:
        if actions:
            print(
                "\n".join(map(listing.change_line, changes)) or "Nothing was left to acknowledge.", end="\n\n"
            )
        print("\n".join(listing.as_text(entries, desk.shelves(), everything=everything)))


def _ids(written: list[str]) -> list[int] | None:
    words = [word.strip().lstrip("#") for text in written for word in text.split(",")]
    for word in words:
        if word.lower() != "all" and not (word.isdecimal() and len(word) < 20):
            raise InputError(f'--ack: "{word}" should be the number that an alarm is listed with, or "all".')
    return None if "all" in map(str.lower, words) else [int(word) for word in words]


def _target(written: str, desk: "Desk") -> tuple[str, str | None]:
    if ":" not in written or written in desk.subjects():
        return written, None
    sensor, _, rule = written.rpartition(":")
    return sensor, rule


def _author(by: str | None) -> str:
    try:
        return getpass.getuser() if by is None else by.strip()
    except (OSError, KeyError):
        raise InputError("your login name is not known. Say who you are with --by NAME.") from None
