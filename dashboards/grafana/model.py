"""What the dashboards need to know of a site. Names are as InfluxDB holds them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from dashboards.grafana.queries import Rows
from dashboards.grafana.text import digest, slug

Json = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Database:
    url: str
    name: str  # of the database or the bucket
    is_bucket: bool = False
    org: str | None = None
    token_env: str | None = None
    username_env: str | None = None
    password_env: str | None = None

    @property
    def key(self) -> str:
        return f"{slug(self.name)}-{self._digest}"

    @property
    def uid(self) -> str:
        return f"surgerig-{self._digest}"

    @property
    def queried_as(self) -> tuple[str, str]:
        """To InfluxQL a bucket is a database and, after any slash, a retention policy."""
        database, _, policy = self.name.partition("/") if self.is_bucket else (self.name, "", "")
        return database, policy

    def rows(self, measurement: str, tags: Mapping[str, str] | None = None) -> Rows:
        return Rows(measurement, tags or {}, self.queried_as[1])

    @property
    def is_local(self) -> bool:
        host = urlsplit(self.url).hostname or ""
        return host in ("localhost", "::1") or host.startswith("127.")

    @property
    def _digest(self) -> str:
        return digest(self.url, self.name, self.org, self.token_env, self.username_env, self.password_env)


@dataclass(frozen=True, kw_only=True)
class Gauge:
    """A sensor, with its limits in its own unit."""

    name: str
    unit: str
    high: float | None
    low: float | None
    measured: bool
    predicted: bool


@dataclass(frozen=True, kw_only=True)
class Station:
    name: str
    database: Database
    gauges: tuple[Gauge, ...]
    pipes: tuple[str, ...]
    pressure_unit: str  # of the envelopes
    sees_surges: bool  # it has a pressure or head instrument
    estimates: tuple[tuple[str, str], ...]  # each quantity of its condition, with the unit

    @property
    def key(self) -> str:
        return f"{slug(self.name)}-{self._digest}"

    def uid(self, part: str) -> str:
        return f"surgerig-{self._digest}-{part}"

    @property
    def _digest(self) -> str:
        return digest(self.name, self.database.name)
