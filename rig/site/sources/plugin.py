"""The table of a source whose type a plug-in supplies."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pydantic import Field, create_model

from firmware_interface.errors import PluginError
from firmware_interface.plugins import Keys, Plugin, PluginChannel, PluginSource, key_type, load_plugin
from firmware_interface.sources import Source
from rig.errors import InputError
from rig.site.errors import Fault
from rig.site.sources.base import Point, SourceTable
from rig.site.sources.signals import SIGNAL_KEYS
from rig.site.tables import TableReader

_WANTED = {str: "text, in quotes", int: "a whole number", float: "a number", bool: "true or false"}
_OWN_KEYS = (
    *("measures", "unit", "at", "role", "column", "high", "low", "full_scale", "stale_after", "source"),
    *("sets", "min", "max", "max_rate", *(set(SIGNAL_KEYS) - {"faults"})),
)


class PluginTable(SourceTable):
    plugin: ClassVar[Plugin]

    def build(self, name: str) -> Source:
        written = self.model_dump(by_alias=True, exclude_unset=True)
        options = _options(self.plugin.source_keys, written)
        return PluginSource(name=name, rate=self.rate, plugin=self.type, options=options)

    def wire(self, source: PluginSource, point: Point, reader: TableReader) -> PluginChannel:
        options = _options(self.plugin.channel_keys, point.written)
        return PluginChannel(name=point.name, signal=point.signal, unit=point.unit, options=options)


def plugin_table(name: str) -> type[SourceTable]:
    try:
        plugin = load_plugin(name)
    except PluginError as error:
        raise InputError(str(error)) from None
    for keys, taken in ((plugin.source_keys, ("type", "rate")), (plugin.channel_keys, _OWN_KEYS)):
        if clash := next((key for key in keys if key in taken), None):
            raise InputError(f'the plug-in "{name}" is broken: its key `{clash}` is one of surgerig\'s own.')
    # Aliases, since a plug-in's key may be anything that pydantic keeps for itself.
    fields: dict[str, Any] = {
        f"key_{index}": (Any, Field(None, alias=key)) for index, key in enumerate(plugin.source_keys)
    }
    table = create_model("PluginTable", __base__=PluginTable, **fields)
    table.plugin, table.wired_by = plugin, tuple(plugin.channel_keys)
    return table


def _options(keys: Keys, written: Mapping[str, Any]) -> Keys:
    options = {}
    for key, declared in keys.items():
        kind, value = key_type(declared), written.get(key, declared)
        if isinstance(value, type):
            raise Fault(key, f"is missing. It must be {_WANTED[kind]}.")
        if type(value) is not kind and (kind, type(value)) != (float, int):
            raise Fault(key, f"must be {_WANTED[kind]}.")
        options[key] = kind(value)
    return options
