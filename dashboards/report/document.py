"""A report as plain data. All of its text is shown as text."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Style = Literal["first", "second", "reference", "ground", "limit", "vapour"]


@dataclass(frozen=True)
class Line:
    name: str
    x: NDArray[np.float64]
    y: NDArray[np.float64]  # NaN breaks the line
    style: Style
    as_points: bool = False


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]


@dataclass(frozen=True)
class Gallery:
    """Of many charts only the first few are drawn, and the reader picks among the rest."""

    charts: Sequence[Chart]


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Notice:
    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Section:
    heading: str
    parts: Sequence[str | Notice | Table | Gallery]


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    sections: Sequence[Section]
