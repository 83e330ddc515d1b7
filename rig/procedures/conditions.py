"""Reads such words as "level below 0.5 m" and "run on"."""

import re
from dataclasses import dataclass

from rig.errors import InputError, suggestion
from rig.procedures.plan import Comparison, Condition
from rig.site.model import Sensor, Site
from rig.site.moves import read_setting
from rig.site.readings import Readings
from solver import Fluid

STATES = {"on": True, "open": True, "off": False, "closed": False}
_FORM = re.compile(
    rf"(?P<name>.+?)\s+(?:is\s+)?(?:(?P<state>{'|'.join(STATES)})|(?P<side>above|below)\s+(?P<level>\S.*))"
)


@dataclass(frozen=True)
class Scope:
    """What a plan's steps may name."""

    site: Site
    fluid: Fluid
    is_emulated: bool = False
    outputs: tuple[str, ...] = ()  # the controller's

    def condition(self, written: object) -> Condition:
        """All of a list must hold at once."""
        parts = written if isinstance(written, list) and written else [written]
        comparisons = tuple(map(self._comparison, parts))
        return Condition(" and ".join(str(part).strip() for part in parts), comparisons)

    def unit_of(self, name: str) -> str:
        if name in self.outputs and name in self.site.actuators:
            return self.site.actuators[name].unit
        if name in self.site.actuators and name not in self.site.sensors:
            raise InputError(
                f'"{name}" is an actuator. List it in the `outputs` of a [controller], or name a sensor.'
            )
        if name not in self.site.sensors:
            hint = suggestion(name, [*self.site.sensors, *self.outputs])
            raise InputError(f'{self.site.path.name} has no sensor or output "{name}". {hint}')
        return instrument(name, self.site).unit

    def value_of(self, name: str, written: str) -> float:
        unit = self.unit_of(name)
        if name in self.outputs and name in self.site.actuators:
            return read_setting(written, self.site.actuators[name], self.fluid)
        return Readings(self.site.sensors[name].measures, unit, self.fluid, None).parse(written)

    def _comparison(self, written: object) -> Comparison:
        found = _FORM.fullmatch(written.strip()) if isinstance(written, str) else None
        if found is None:
            raise InputError('write it like "level below 0.5 m", "speed above 90 %", "run on" or "run off".')
        name, unit = found["name"], self.unit_of(found["name"])
        if found["side"]:
            return Comparison(name, found["side"] == "above", self.value_of(name, found["level"]))
        if unit != "1":
            raise InputError(f'"{name}" is not on or off. Write it like "{name} above 5 {unit}".')
        return Comparison(name, STATES[found["state"]], 0.5)


def instrument(name: str, site: Site) -> Sensor:
    if name not in site.sensors:
        raise InputError(f'{site.path.name} has no sensor "{name}". {suggestion(name, site.sensors)}')
    if site.sensors[name].role == "virtual":
        raise InputError(f'"{name}" is virtual, so it measures nothing. Name an instrument.')
    return site.sensors[name]
