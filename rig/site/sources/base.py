"""What each type of source must say about its table, and about what is wired to it."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from firmware_interface.signals import Scaling, Signal
from firmware_interface.sources import Channel, Source
from rig.site.errors import Fault
from rig.site.fields import Text, quantity, read_by, within
from rig.site.readings import Readings
from rig.site.sources.signals import with_sentinel
from rig.site.tables import Table, TableReader


@dataclass(frozen=True, kw_only=True)
class Point:
    """A sensor or an actuator that is being wired."""

    name: str
    output: bool
    readings: Readings
    written: Mapping[str, Any]  # its whole table
    signal: Signal

    @property
    def unit(self) -> str:
        return self.readings.unit

    @property
    def path(self) -> tuple[str, str]:
        return "actuators" if self.output else "sensors", self.name

    def typed(self, signal: Signal, kind: str) -> Signal:
        """With what follows from the numpy type that holds its raw number."""
        if kind == "bool":
            scaling = signal.scaling or (Scaling(100.0) if self.unit == "%" else None)
            return replace(signal, scaling=scaling, frozen_after=None)
        return signal if "float" in kind else with_sentinel(signal, kind, self.written, self.readings)


class SourceTable(Table):
    # The keys that say where on the device a point is. An InputError from `wire` is blamed on the first.
    wired_by: ClassVar[tuple[str, ...]]

    type: Text
    rate: Annotated[
        float, read_by(within(quantity("frequency"), 1e-3, 1e6, "Hz")), Field(description='"50 Hz"')
    ]

    @abstractmethod
    def build(self, name: str) -> Source: ...

    @abstractmethod
    def wire(self, source: Any, point: Point, reader: TableReader) -> Channel | None:
        """The point's channel or output, which `source` does not hold yet; None if `reader` has a problem."""

    def raw_unit(self, written: Mapping[str, Any]) -> str | None:
        """The unit of a point's raw numbers, such as "V", where the type of device settles it."""
        return None

    def check_beside(self, source: Any, others: Iterable[Source]) -> None:
        """Raises a Fault if it clashes with an earlier source. By default a serial port is not shared."""
        for other in others:
            if isinstance(getattr(source, "port", None), str) and other.address == source.address:
                raise Fault(
                    "port", f'"{other.name}" already uses it. Put both devices\' sensors on one source.'
                )
