"""What the rows above a table say about it: its sample rate, its zone, and its columns' units."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo

from rig.errors import InputError
from rig.recordings.clocks import parse_rate, parse_zone
from rig.recordings.labels import fold
from rig.recordings.text.cells import Row
from rig.recordings.text.layout import Column, Layout
from rig.site.units import find_unit, is_unit, parse_quantity

_TITLES = 4000  # characters
_SETTING = (  # to be given its names and its units
    r"(?im)^\W*(?:{0}) *(?:[(\[](?P<bracketed>{1})[)\]])?[:=,;\t \"]+(?P<number>\d+(?:[.,]\d+)?)"
    r"[,;\t \"]*(?P<unit>{1})?[,;\t \"]*$"
)
_RATE = re.compile(
    _SETTING.format(
        r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|scan[ _]?rate|rate|fs|abtastrate", "k?Hz|k?S/s"
    )
)
_INTERVAL = re.compile(
    _SETTING.format(
        r"(?:(?:sampl(?:e|ing)|log(?:ging)?)[ _]?)(?:interval|period)?|interval|dt", "[muµ]?s|min"
    )
)
_ZONE = re.compile(
    r"(?<![A-Za-z])(?:(?:UTC|GMT) ?(?:[-+] ?\d{1,2}(?::?\d\d)?)?(?![\w/])"
    r"|[A-Z][a-z]+/[A-Z][\w/]+|[EP][SD]T\b|[CM]DT\b|CEST\b)"
)
_ABBREVIATIONS = {"EST": "-5", "EDT": "-4", "CDT": "-5", "MDT": "-6", "PST": "-8", "PDT": "-7", "CEST": "+2"}
_UNIT_WORD = re.compile(r"(?i)\b(?:units?|einheit|unité|unidad|eenheid)\b")
_REFERENCE = re.compile(r"(?i)^(?!.*time).*\b(?:pressure|druck|reference|sensor type)")


def stated_rate(head: str) -> float | None:
    """From a row such as "Sample rate: 2 kHz", "Sampling frequency (Hz);500" or "Interval = 10 ms"."""
    for pattern in (_RATE, _INTERVAL):
        found = pattern.search(head[:_TITLES])
        if (
            found
            and (unit := found["unit"] or found["bracketed"])
            and not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", found["number"])
        ):
            number = found["number"].replace(",", ".")
            if pattern is _RATE:
                return parse_rate(f"{number} {unit}", "its sample rate")
            return 1 / parse_quantity(f"{number} {unit.lower()}", "time")[0] if float(number) else None
    return None


def stated_zone(layout: Layout, time_columns: Sequence[int]) -> tuple[str, tzinfo] | None:
    """As written, and as read."""
    texts = [f"{layout.columns[index].label} {layout.columns[index].unit or ''}" for index in time_columns]
    texts += [text for row in layout.titles if re.search(r"(?i)zone|utc offset", text := " ".join(row.cells))]
    for text in texts:
        spelt = re.sub(r"(?i)(?<![a-z])(utc|gmt)", lambda word: word[0].upper(), text).replace(
            "UTC offset", ""
        )
        for found in (*_ZONE.finditer(spelt), *re.finditer(r"(?<=[ :])[-+]\d\d:\d\d$", spelt)):
            with suppress(InputError):
                return found[0].strip(), parse_zone(_ABBREVIATIONS.get(found[0], found[0].replace(" ", "")))
    return None


def with_stated_units(layout: Layout) -> tuple[Layout, tuple[str, ...]]:
    """Also gives the units that it states for no column in particular."""
    units: dict[int, str] = {}
    loose, named = [], list[Column]()
    for row in layout.titles:
        words = _words(row)
        here = [it for it in layout.columns if it.name and fold(it.name) in map(fold, words)]
        found = [
            word for word in words if _is_plain_unit(word) and all(fold(word) != fold(it.name) for it in here)
        ]
        says_unit = bool(_UNIT_WORD.search(row.cells[0]))
        if says_unit and len(row.cells) == len(layout.columns) > 2:
            units |= {index: cell for index, cell in enumerate(row.cells) if _is_plain_unit(cell)}
        elif len(here) == 1 and found and (says_unit or (found[-1] == words[-1] and len(words) > 2)):
            units[here[0].index] = found[-1]
        elif says_unit and len(found) == 1 and len(named) == 1:  # under a row that names the column
            units[named[0].index] = found[0]
        elif says_unit:
            loose += found
        named = here if len(words) <= 2 else []
    columns = tuple(replace(it, unit=it.unit or units.get(it.index)) for it in layout.columns)
    return replace(layout, columns=columns), tuple(loose)


def reference_rows(layout: Layout) -> str:
    """Those that may say whether pressures are absolute."""
    return " ".join(text for row in layout.titles if _REFERENCE.search(text := " ".join(row.cells)))


def _words(row: Row) -> list[str]:
    parts = [part.strip() for cell in row.cells for part in re.split(r"[:=,;\t]", cell)]
    return [word.strip() for part in parts for word in _UNIT_WORD.split(part) if word.strip()]


def _is_plain_unit(text: str) -> bool:
    """As opposed to "5V", or to "CH1", which is a unit only to pint."""
    return text not in ("", "-", "1") and (
        find_unit(text) is not None or (text.lstrip("°").isalpha() and is_unit(text))
    )
