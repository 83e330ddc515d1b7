"""The few forms of InfluxQL that the dashboards use. All of them run on InfluxDB 1.x, 2.x and 3."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from dashboards.grafana.text import tag_is
from dashboards.series import HEARTBEAT_SECONDS

MOST_ROWS = 500
RECENT = f"{6 * HEARTBEAT_SECONDS}s"


@dataclass(frozen=True)
class Rows:
    """The points of a measurement that have these tags and lie in the time range."""

    measurement: str
    tags: Mapping[str, str] = field(default_factory=dict)
    policy: str = ""  # of retention; empty for the database's default
    when: str = "$timeFilter"

    def recent(self) -> "Rows":
        """Those of the last few heartbeats, whatever the time range."""
        return replace(self, when=f"time > now() - {RECENT}")

    def over_time(self, function: str, name: str, *by: str) -> str:
        """An interval with no point is a hole in the line."""
        groups = ", ".join(["time($__interval)", *map(quoted, by)])
        return f"{self.select([applied(function, name)])} GROUP BY {groups} fill(null)"

    def summary(self, columns: Iterable[str], *by: str) -> str:
        return self.select(columns) + (f" GROUP BY {', '.join(map(quoted, by))}" if by else "")

    def latest(self, names: Iterable[str], *by: str) -> str:
        """Whole rows: `last()` would fill a field that is now unknown from an older point."""
        return f"{self.summary(map(quoted, names), *by)} ORDER BY time DESC LIMIT 1"

    def listing(self, names: Iterable[str], *computed: str) -> str:
        return f"{self.select([*map(quoted, names), *computed])} ORDER BY time DESC LIMIT {MOST_ROWS}"

    def select(self, columns: Iterable[str]) -> str:
        conditions = " AND ".join([*(tag_is(*pair) for pair in self.tags.items() if pair[1]), self.when])
        source = ".".join(
            quoted(re.sub(r'["\\]', r"\\\g<0>", name)) for name in (self.policy, self.measurement) if name
        )
        return f"SELECT {', '.join(columns)} FROM {source} WHERE {conditions}"


def quoted(name: str) -> str:
    return f'"{name}"'


def applied(function: str, name: str) -> str:
    return f'{function}("{name}") AS "{name}"'
