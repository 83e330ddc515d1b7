"""Lines of text to rows of the fields that a source wants.

A position means something only in a line of the usual layout: as many fields, and the same names and units
where they are wanted. That layout is learnt from the first lines that agree. A name means the same in any
line, so named fields may be spread over several.
"""

import math
from typing import NamedTuple

from firmware_interface.samples import SECOND
from firmware_interface.sources.serial import TextSource
from firmware_interface.wire.channels import spelling
from firmware_interface.wire.text_lines import MAX_LINE, Field, LineParser

CONFIRMING = 3  # lines in a row that set the layout
ESTABLISHED = 10  # lines; a layout with fewer may have been a banner's, and gives way to one with this many


class Row(NamedTuple):
    values: list[float]  # each channel's, then the time column's
    arrival: int


class RowReader:
    def __init__(self, source: TextSource) -> None:
        self._source = source
        self._parser = LineParser(source.decimal)
        self._wanted = [each.channel for each in (*source.channels, source.time) if each]
        self._positional = any(isinstance(key, int) for key in self._wanted)
        self._layout: list[tuple[str, str]] | None = None
        self._matched = 0
        self._rival: list[tuple[list[Field], int]] = []
        self._gathered: dict[int | str, Field] = {}
        self._gathered_at = 0
        self.refused = 0  # lines that may have held samples
        self.complaint = ""
        self.wrong_units: dict[str, str] = {}

    def interrupt(self) -> None:
        self._rival, self._gathered = [], {}

    def read(self, line: str | None, arrival: int) -> list[Row]:
        if line is None:
            return self._refuse(
                f"lines are cut short or too long (over {MAX_LINE:,} bytes); "
                "check the baud rate and the line ending"
            )
        fields = self._parser.parse(line)
        if fields is None:
            if line.strip() == (self._source.poll or "").strip():
                return []
            return self._refuse(f"cannot read {line[:60]!r} as numbers; check `baud` and `decimal`")
        for index, field in enumerate(fields):
            if (
                not field.is_number
                and (key := field.name if field.name in self._wanted else index) in self._wanted
            ):
                return self._refuse(
                    f"field {key} of {line[:60]!r} is no number; check `channel` and `decimal`"
                )
        if self._source.fields not in (None, len(fields)):
            return self._refuse(f"{line[:60]!r} has {len(fields)} field(s), not {self._source.fields}")
        usual = self._confirm(fields, arrival) if self._positional else [(fields, arrival)]
        return [row for each in usual for row in self._gather(*each)]

    def _refuse(self, complaint: str) -> list[Row]:
        self.refused += 1
        self.complaint = complaint
        self._gathered = {}
        return []

    def _confirm(self, fields: list[Field], arrival: int) -> list[tuple[list[Field], int]]:
        layout = self._layout_of(fields)
        if layout == self._layout:
            self._matched += 1
            self._rival = []
            return [(fields, arrival)]
        if self._matched < ESTABLISHED and self._has_all(fields):
            if self._rival and self._layout_of(self._rival[0][0]) != layout:
                self._rival = []
            self._rival.append((fields, arrival))
            if len(self._rival) >= (CONFIRMING if self._layout is None else ESTABLISHED):
                confirmed, self._rival = self._rival, []
                self._layout, self._matched = layout, len(confirmed)
                return confirmed
        if self._layout is not None:
            self._refuse("the lines have changed their layout; check each `channel`, then start again")
        elif self._rival:
            self.complaint = "the lines differ from each other in their fields"
        else:
            self._refuse(f"lines have {_listing(fields)}, but the source needs {self._wanted}")
        return []

    def _layout_of(self, fields: list[Field]) -> list[tuple[str, str]]:
        return [(it.name, it.unit) if at in self._wanted else ("", "") for at, it in enumerate(fields)]

    def _has_all(self, fields: list[Field]) -> bool:
        return _by_key(fields).keys() >= set(self._wanted)

    def _gather(self, fields: list[Field], arrival: int) -> list[Row]:
        known = _by_key(fields)
        found = {key: known[key] for key in self._wanted if key in known}
        names = [field.name for field in fields]
        if any(names.count(key) > 1 for key in found if isinstance(key, str)):
            return self._refuse("a line gives the same name twice")
        if not found:
            self.complaint = f"lines have {_listing(fields)}, but the source needs {self._wanted}"
            return []
        late = arrival - self._gathered_at > SECOND / self._source.rate / 2 + SECOND / 20
        if self._gathered and (late or found.keys() & self._gathered.keys()):
            absent = [key for key in self._wanted if key not in self._gathered]
            self._refuse(f"lines have {_listing(fields)}, but not {absent}")
        self._gathered |= found
        self._gathered_at = arrival
        if len(self._gathered) < len(self._wanted):
            return []
        whole, self._gathered = self._gathered, {}
        return [Row(self._values(whole), arrival)]

    def _values(self, whole: dict[int | str, Field]) -> list[float]:
        values = [whole[key].value for key in self._wanted]
        for index, wired in enumerate(self._source.channels):
            unit = whole[wired.channel].unit
            if unit in ("", wired.unit) or wired.signal.scaling or _loosely(unit) == _loosely(wired.unit):
                self.wrong_units.pop(wired.name, None)
            else:
                values[index] = math.nan
                self.wrong_units[wired.name] = (
                    f"sensor {wired.name}: the device prints {unit!r} but the sensor's unit is "
                    f"{wired.unit!r}; write the device's unit, or give the sensor a scaling"
                )
        return values


def _by_key(fields: list[Field]) -> dict[int | str, Field]:
    return {
        key: field for index, field in enumerate(fields) if field.is_number for key in (index, field.name)
    }


def _listing(fields: list[Field]) -> str:
    return f"the fields {[field.name or index for index, field in enumerate(fields)]}"


def _loosely(unit: str) -> str:
    """Instruments print PSI, Bar and C. Only a leading m keeps its case, since mPa is not MPa."""
    unit = spelling(unit).replace("°", "")
    return unit[:1] + unit[1:].lower() if unit.startswith(("m", "M")) else unit.lower()
