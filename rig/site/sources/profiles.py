"""Reads a Modbus device profile: a built-in one by its name, or the user's own file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

import firmware_interface.profiles
from firmware_interface.sources.modbus import MAX_WORDS, KnownValue, Order, Register
from rig.errors import InputError, suggestion
from rig.site.document import parse_toml, read_text, tidy_text
from rig.site.errors import Fault, Problems
from rig.site.fields import Flag, Text, number, read_by, whole_number
from rig.site.sources.electrical import ELECTRICAL
from rig.site.sources.registers import RegisterTable
from rig.site.sources.signals import raw_numbers
from rig.site.tables import Table, TableReader
from rig.site.units import is_unit
from solver import Fluid

FORMAT = 1
BUILT_IN = Path(firmware_interface.profiles.__file__).parent


class _Located(Table):
    register_: Annotated[Any, Field(alias="register", description='{ address = 0, type = "float32" }')]


class _CheckTable(_Located):
    value: Annotated[float, read_by(number), Field(description="1234")]


class ChannelTable(_Located):
    unit: Text | None = None
    step: Annotated[float, read_by(number)] = 1.0
    signal: Text | None = None
    faults: Annotated[tuple[float, ...], read_by(raw_numbers)] = ()
    limits: Annotated[tuple[float, ...] | None, read_by(raw_numbers)] = None
    writable: Flag = False

    def check(self) -> None:
        self.require_for("step", "unit", '"bar"')
        if self.unit and self.unit not in ELECTRICAL and not is_unit(self.unit):
            raise Fault(
                "unit", f'"{self.unit}" is not a known unit. Remove it to take the numbers as they are.'
            )
        if self.step <= 0:
            raise Fault("step", "must be more than zero.")
        if self.limits is not None and (len(self.limits) != 2 or self.limits[0] >= self.limits[1]):
            raise Fault("limits", "must be the lowest and the highest raw number, like [0, 4095].")


class _ProfileTable(Table):
    format: Annotated[int, whole_number(1, FORMAT)] = FORMAT
    max_registers: Annotated[int, whole_number(1, MAX_WORDS)] = MAX_WORDS
    check: Any = None
    channels: Annotated[Any, Field(description="{ P1 = { register = { address = 0 } } }")]


@dataclass(frozen=True)
class Profile:
    name: str
    max_registers: int
    check: KnownValue | None
    channels: dict[str, tuple[Register, ChannelTable]]

    def find(self, wanted: object) -> tuple[Register, ChannelTable]:
        name = str(wanted).strip()
        alike = [each for each in self.channels if each.casefold() == name.casefold()]
        if name not in alike and len(alike) != 1:
            raise InputError(f'"{self.name}" has no channel "{name}". It has: {", ".join(self.channels)}.')
        return self.channels[name if name in alike else alike[0]]


def load_profile(name: str, folder: Path, order: Order | None) -> Profile:
    """A file is looked for from `folder`. `order` is that of the registers that state none."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.toml"))}
    if name not in built_in and not name.lower().endswith(".toml"):
        raise InputError(
            f'there is no profile "{name}". {suggestion(name, built_in)} Your own is a file ending in .toml.'
        )
    path = built_in.get(name) or folder / name
    text = tidy_text(read_text(path, "profile", "Its path counts from the site file's folder."))
    document = parse_toml(text, path)
    if type(version := document.get("format")) is int and version > FORMAT:
        raise InputError(f"{path}: format {version} is newer than this surgerig reads. Upgrade surgerig.")
    reader = TableReader(Problems(path, text), Fluid())

    def locate(table: _Located, *place: str) -> Register | None:
        if written := reader.read(RegisterTable, table.register_, *place, "register"):
            with reader.problems.at(*place, "register"):
                return written.build(order)
        return None

    top = reader.read(_ProfileTable, document)
    check, channels = None, {}
    known = reader.read(_CheckTable, document["check"], "check") if "check" in document else None
    if known and (register := locate(known, "check")):
        check = KnownValue(register, known.value)
    for key, entry in reader.entries(document, "channels"):
        table = reader.read(ChannelTable, entry, "channels", key)
        if table and (register := locate(table, "channels", key)):
            with reader.problems.at("channels", key):
                table.check()
            channels[key] = register, table
    reader.problems.raise_if_any()
    assert top is not None
    return Profile(name, top.max_registers, check, channels)
