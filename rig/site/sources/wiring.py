"""A site's sources, and the wiring of sensors and actuators to them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from firmware_interface.plugins import plugin_names
from firmware_interface.sources import Source
from rig.errors import suggestion
from rig.site.errors import Fault, blame
from rig.site.fields import Text
from rig.site.readings import Readings
from rig.site.sources import PLC_TYPES, SOURCE_TYPES
from rig.site.sources.base import Point, SourceTable
from rig.site.sources.plugin import PluginTable, plugin_table
from rig.site.sources.signals import SIGNAL_KEYS, read_signal
from rig.site.tables import Table, TableReader


class WiredTable(Table):
    """The base of a sensor's or an actuator's table. Read it from `Wiring.own_keys`."""

    source: Text | None = None
    # Wiring reads these. They are listed so that a slip in one gets its suggestion.
    channel: Any = None
    register_: Annotated[Any, Field(alias="register")] = None
    scaling: Any = None
    signal: Any = None
    range: Any = None
    raw: Any = None
    shunt: Any = None
    calibration: Any = None
    zero: Any = None
    frozen_after: Any = None
    faults: Any = None
    node: Any = None
    metric: Any = None


class Wiring:
    """A site's sources, which gain their channels and outputs as sensors and actuators are read."""

    def __init__(self, document: dict[str, Any], reader: TableReader) -> None:
        self.sources: dict[str, Source] = {}
        self._reader = reader
        self._types = dict(SOURCE_TYPES)
        self._tables: dict[str, SourceTable | None] = {}
        for name, written in reader.entries(document, "sources"):
            self._tables[name] = None
            with reader.problems.at("sources", name):
                self._add(name, written)
        self._keys = sorted({key for kind in self._types.values() for key in kind.wired_by})

    def own_keys(self, written: dict[str, Any]) -> dict[str, Any]:
        """A sensor's or an actuator's table without the keys that `connect` reads."""
        return {key: value for key, value in written.items() if key not in (*self._keys, *SIGNAL_KEYS)}

    def connect(
        self, name: str, written: Mapping[str, Any], readings: Readings, output: bool = False
    ) -> None:
        """Wires a sensor, or with `output` an actuator, from its whole table. Raises a Fault."""
        if "source" not in written:
            for key in (*self._keys, *SIGNAL_KEYS):
                if key in written:
                    raise Fault(key, 'needs the device that it is wired to. Add source = "NAME".')
            return
        wanted = str(written["source"]).strip()
        if wanted not in self._tables:
            hint = suggestion(wanted, self._tables) if self._tables else f"Add [sources.{wanted}]."
            raise Fault("source", f'there is no source "{wanted}". {hint}')
        table, source = self._tables[wanted], self.sources.get(wanted)
        if table is None or source is None:
            return
        for key in self._keys:
            if key in written and key not in table.wired_by:
                what = "an actuator" if output else "a sensor"
                instead = f"`{table.wired_by[0]}` instead" if table.wired_by else "no such key"
                raise Fault(key, f"{what} on a {table.type} source takes {instead}.")
        keys = {key: value for key, value in written.items() if key not in table.wired_by}
        signal = read_signal(keys, readings, table.raw_unit(written), output)
        point = Point(name=name, output=output, readings=readings, written=written, signal=signal)
        with blame(next(iter(table.wired_by), "source")):
            channel = table.wire(source, point, self._reader)
        if channel and output:
            self.sources[wanted] = replace(source, outputs=(*source.outputs, channel))
        elif channel:
            self.sources[wanted] = replace(source, channels=(*source.channels, channel))

    def check_all_used(self) -> None:
        for name, source in self.sources.items():
            if not source.channels and not source.outputs:
                problem = f'no sensor reads from it. Give a sensor source = "{name}", or remove it.'
                self._reader.problems.add(("sources", name), problem)

    def _add(self, name: str, written: dict[str, Any]) -> None:
        kind, kinds = written.get("type"), self._types
        if not isinstance(kind, str) or kind not in kinds or kind in PLC_TYPES:
            installed = plugin_names()
            if isinstance(kind, str) and kind in installed:
                with blame("type"):
                    kinds[kind] = plugin_table(kind)
            else:  # listed only so that the refusal names them
                kinds = kinds | {each: PluginTable for each in installed if each not in kinds}
        table = self._tables[name] = self._reader.read_typed(kinds, None, written, "sources", name)
        if table:
            source = table.build(name)
            table.check_beside(source, self.sources.values())
            self.sources[name] = source
