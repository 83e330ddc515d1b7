"""A site file in the making: its tables, the remarks on them, and its text."""

import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from rig.plain import a_few

Value = str | float | bool | list[list[str]]
Table = dict[str, Value]

_WIDTH = 110
_MOST_NAMES = 10
_HEADINGS = {
    "model": "Nothing is scheduled yet. For a surge, trip a pump, or schedule a valve or a demand.",
    "fluid": "From the model's specific gravity and viscosity. Set vapour_pressure unless it is cold water.",
    "nodes": "Demands and heads are those at time zero.",
    "pipes": "Add max_pressure and min_pressure to have a pipe's rating checked.",
    "pumps": 'To trip one, add for example: trip = "1 s", inertia = "2 kg m2", rated_speed = "1480 rpm".',
    "valves": 'To close one, write for example: opening = [["1 s", "100 %"], ["6 s", "0 %"]].',
    "check_valves": "Each shuts just as its flow turns.",
    "reducing_valves": "Each holds the pressure at its `to` node, and follows a change at once.",
    "leaks": "EPANET's emitters.",
    "sensors": "The head at each junction. Delete those that you do not need.",
}
_ONE_LINE_EACH = ("nodes", "leaks", "sensors")


@dataclass(frozen=True)
class Note:
    """Something left out or approximated, and the parts of the model that it concerns."""

    text: str
    items: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.text} ({a_few(self.items, _MOST_NAMES)})" if self.items else self.text


class Names:
    """One set of names. A name that is taken gets a number."""

    def __init__(self, reserved: Iterable[str]) -> None:
        self._taken = set(reserved)

    def new(self, wanted: str) -> str:
        name, count = wanted, 1
        while name in self._taken:
            count += 1
            name = f"{wanted} {count}"
        self._taken.add(name)
        return name


@dataclass
class Draft:
    name: str
    settings: dict[str, Table] = field(default_factory=dict)
    sections: dict[str, dict[str, Table]] = field(default_factory=lambda: defaultdict(dict))
    _remarks: dict[tuple[str, str], list[str]] = field(default_factory=lambda: defaultdict(list))
    _notes: dict[str, list[str]] = field(default_factory=dict)

    def note(self, text: str, *items: str) -> None:
        self._notes.setdefault(text, []).extend(items)

    def remark(self, section: str, name: str, text: str) -> None:
        """A note that is also written above the table that it concerns."""
        self.note(text, name)
        self._remarks[section, name].append(text)

    @property
    def notes(self) -> list[Note]:
        return [Note(text, tuple(items)) for text, items in self._notes.items()]

    def text(self, *preface: str) -> str:
        lines = [line for paragraph in preface for line in _comment(paragraph)]
        lines += ["#", "# Left out or approximated:"]
        for note in self.notes:
            lines += _comment(str(note), "# - ", "#   ")
        lines += ["", "format = 1", f"name = {_value(self.name)}"]
        for section, heading in _HEADINGS.items():
            if section in self.settings:
                lines += ["", *_comment(heading), f"[{section}]", *_pairs(self.settings[section])]
            elif self.sections[section]:
                lines += ["", *_comment(heading), *self._section(section)]
        return "\n".join(lines) + "\n"

    def _section(self, section: str) -> list[str]:
        lines = [f"[{section}]"] if section in _ONE_LINE_EACH else []
        for name, table in self.sections[section].items():
            remarks = [line for text in self._remarks.get((section, name), ()) for line in _comment(text)]
            if section in _ONE_LINE_EACH:
                lines += [*remarks, f"{_key(name)} = {{ {', '.join(_pairs(table))} }}"]
            else:
                lines += ["", *remarks, f"[{section}.{_key(name)}]", *_pairs(table)]
        return lines


def _comment(text: str, first: str = "# ", later: str = "# ") -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)


def _pairs(table: Table) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in table.items()]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Value) -> str:
    return f"{value:.8g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
