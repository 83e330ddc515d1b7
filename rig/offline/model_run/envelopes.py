"""The table of the extremes along each pipe."""

from collections.abc import Mapping
from pathlib import Path

from rig.outputs.tables import VALUE_FORMAT, write_table
from solver import Envelope

BAR = 1e5  # Pa
_HEADERS = (
    "pipe",
    "distance [m]",
    "elevation [m]",
    "min head [m]",
    "max head [m]",
    "min pressure [bar]",
    "max pressure [bar]",
)


def write_envelopes(path: Path, envelopes: Mapping[str, Envelope]) -> None:
    with write_table(path, _HEADERS, [VALUE_FORMAT] * (len(_HEADERS) - 1)) as table:
        for name, pipe in envelopes.items():
            pressures = pipe.min_pressure / BAR, pipe.max_pressure / BAR
            table.write([pipe.distance, pipe.elevation, pipe.min_head, pipe.max_head, *pressures], name)
