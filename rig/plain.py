"""Results as plain text and plain JSON. `surgerig --help` loads this, so it imports nothing heavy."""

import math
from collections.abc import Mapping, Sequence


def table_lines(rows: Sequence[Sequence[str]], *, right_from: int | None = None) -> list[str]:
    """Cells in columns. Those from column `right_from` on are set flush right, as suits numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    left = len(widths) if right_from is None else right_from
    justifiers = [str.ljust if at < left else str.rjust for at in range(len(widths))]
    return [
        "  ".join(fit(cell, width) for fit, cell, width in zip(justifiers, row, widths, strict=True)).rstrip()
        for row in rows
    ]


def a_few(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def unknown_as_null(value: object) -> object:
    """JSON has no NaN and no infinity."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [unknown_as_null(item) for item in value]
    if isinstance(value, Mapping):
        return {key: unknown_as_null(item) for key, item in value.items()}
    return value
