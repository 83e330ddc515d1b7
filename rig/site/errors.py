"""Telling the user what is wrong with a site file, by line and key."""

import logging
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rig.errors import InputError
from rig.site.document import Place, find_line
from rig.site.model import Site, demand_name
from solver.errors import ModelError, SimulationError

MOST_SHOWN = 12
MOST_GATHERED = 200  # then the reading stops, since advice on each fault takes time
_LONGEST_QUOTE = 2_000  # characters
# The solver's fields, and the keys that may stand for them in a site file.
_KEYS_BY_FIELD = {
    "start": ("from",),
    "end": ("to", "into"),
    "draw": ("demand",),
    "full_pressure": ("full_demand_pressure",),
    "least_pressure": ("least_demand_pressure",),
}

log = logging.getLogger(__name__)


class Problems:
    """Gathers a file's faults, so that one attempt tells of them all."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._text = text
        self._found: list[tuple[Place, str]] = []

    def __len__(self) -> int:
        return len(self._found)

    def add(self, place: Place, problem: str) -> None:
        if len(self) >= MOST_GATHERED:
            raise self.error()
        self._found.append((place, problem))

    def warn(self, place: Place, problem: str) -> None:
        """For what is odd, but has to keep loading."""
        log.warning("%s", self._describe(find_line(self._text, place), place, problem))

    @contextmanager
    def at(self, *place: str) -> Iterator[None]:
        """Notes an error raised inside as a fault at `place`, and carries on after the block."""
        try:
            yield
        except Fault as fault:
            self.add((*place, fault.key), str(fault))
        except InputError as error:
            self.add(place, str(error))
        except ModelError as error:
            self.add(site_place((*place, *error.place), self._text), error.problem)

    def error(self) -> InputError:
        shown = [(find_line(self._text, place), place, text) for place, text in self._found[:MOST_SHOWN]]
        lines = [self._describe(*fault) for fault in sorted(shown, key=lambda fault: fault[0] or 0)]
        if len(self) > MOST_SHOWN:
            lines.append(f"... and {len(self) - MOST_SHOWN} more.")
        if len(self) >= MOST_GATHERED:
            lines.append("The rest of the file was not checked.")
        return InputError(lines[0] if len(self) == 1 else "\n  ".join([f"{len(self)} problems", *lines]))

    def raise_if_any(self) -> None:
        if self._found:
            raise self.error()

    def _describe(self, line: int | None, place: Place, problem: str) -> str:
        file = f"{self.path}, line {line}" if line else str(self.path)
        return ": ".join(_shortened(part) for part in (file, ".".join(place), problem) if part)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:100]} ... {text[-200:]}"


class Fault(InputError):
    """What is wrong with one key of the table being read."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Lays an error raised inside on `key`, unless it already names one."""
    try:
        yield
    except Fault:
        raise
    except InputError as error:
        raise Fault(key, str(error)) from None


@contextmanager
def model_errors(site: Site) -> Iterator[None]:
    """Turns the solver's refusals into an InputError that names the site file's own keys."""
    try:
        yield
    except ModelError as error:
        problems = Problems(site.path, site.text)
        problems.add(site_place(error.place, site.text), error.problem)
        raise problems.error() from None
    except SimulationError as error:
        raise InputError(
            f"{site.path}: the model failed: {str(error).rstrip('.')}. "
            "Check the values there, or try a smaller model.time_step."
        ) from None


def site_place(place: Place, text: str) -> Place:
    """The site file's path to what the solver calls `place`."""
    if place[:1] == ("settings",):
        return ("model", *place[1:])
    if len(place) < 2 or place[0] == "fluid":
        return place
    section, name, *fields = place
    tables = {
        (heading, entry): keys
        for heading, entries in tomllib.loads(text).items()
        if heading not in ("sensors", "sources", "actuators") and isinstance(entries, dict)
        for entry, keys in entries.items()
        if isinstance(keys, dict)
    }
    if section == "devices":
        holders = [
            heading for heading, entry in tables if entry == name and heading not in ("nodes", "pipes")
        ]
        if holders:
            section = holders[0]
        else:  # a device with no table of its own is a node's
            section, name = "nodes", next((entry for _, entry in tables if demand_name(entry) == name), name)
    written = tables.get((section, name), {})
    keys = (next((key for key in _KEYS_BY_FIELD.get(field, ()) if key in written), field) for field in fields)
    return (section, name, *keys)
