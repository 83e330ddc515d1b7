"""A time range of the full-rate traces in InfluxDB, named by a small TOML file."""

import json
import re
import tomllib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import urllib3
from pydantic import ValidationError

from dashboards import series
from firmware_interface.samples import Block
from rig.errors import InputError, suggestion
from rig.recordings.axes import interleave
from rig.recordings.clocks import unix_nanoseconds
from rig.recordings.grid import top_text
from rig.recordings.recording import Channel, Findings, ReadOptions, Run
from rig.recordings.streams import usual_step
from rig.site.credentials import read_credentials
from rig.site.errors import Fault
from rig.site.influx import InfluxTable
from rig.site.model import InfluxTarget
from solver import Fluid

PAGE = 20_000  # points in one answer
_PATIENCE = 60.0  # s
_EXAMPLE = "Add a table [range] with from = 2026-03-01T14:30:00Z and to = 2026-03-01T14:35:00Z."
_TAGS = (series.SITE, series.SENSOR, series.UNIT)


def is_influx_range(head: bytes) -> bool:
    return bool(re.search(r"(?m)^ *\[influxdb\]", top_text(head)))


class InfluxRecording:
    dated = True
    by_sensor = True

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path = path
        self.findings = Findings()
        self._target, wanted = _read_request(path)
        self._credentials = read_credentials(self._target)
        self._start, self._end = (_moment(path, wanted, key) for key in ("from", "to"))
        if self._start >= self._end:
            raise InputError(f"{path}: range.from is not before range.to. Swap them.")
        self._series = self._find_series(wanted.get("site"))
        channels = tuple(
            Channel(
                key=name,
                label=name,
                name=name,
                unit=tags[series.UNIT] or None,
                interval=usual_step(next(self._pages(name, 1000)).times) or 1.0,
            )
            for name, tags in self._series.items()
        )
        self.runs: Sequence[Run] = (
            Run(channels, lambda keys: interleave(self._pages(k, PAGE) for k in keys)),
        )

    def _find_series(self, site: object) -> dict[str, dict[str, str]]:
        traces = self._totals(f'count("{series.QUALITY}")', series.MEASURED)
        trends = self._totals(f'sum("{series.COUNT}")', series.MEASURED_TREND)
        sites = sorted({tags[0] for tags in (*traces, *trends)})
        if not sites:
            raise InputError(
                f"{self.path}: InfluxDB has nothing in this range. Times with no offset are UTC."
            )
        if site not in sites and (site is not None or len(sites) > 1):
            raise InputError(
                f"{self.path}: range.site must name one site. {suggestion(str(site or ''), sites)}"
            )
        site = site or sites[0]
        found = [tags for tags in traces if tags[0] == site]
        if not found:
            raise InputError(
                f"{self.path}: InfluxDB has only one-second trends in this range, which cannot show a surge. "
                'It has every sample only around events, unless the site has full_rate = "always". '
                "Choose a range with an event, or use the monitor's data folder."
            )
        by_sensor = {tags[1]: dict(zip(_TAGS, tags, strict=True)) for tags in found}
        if len(by_sensor) < len(found):
            raise InputError(f"{self.path}: a sensor's unit changes within this range. Narrow it.")
        # The second in which the range ends counts whole among the trends.
        seconds = max((self._end - self._start) / 1e9, 1.0)
        spare = 1 / seconds if self._end % 10**9 else 0.0
        if thin := [t[1] for t, n in trends.items() if t[0] == site and traces.get(t, 0) < n * (1 - spare)]:
            self.findings.notes.append(
                f"Part of this range has only trends of {', '.join(thin)}; that part is left out."
            )
        return by_sensor

    def _totals(self, selector: str, measurement: str) -> dict[tuple[str, ...], int]:
        found = self._query(
            f'SELECT {selector} FROM "{measurement}" WHERE time >= {self._start} AND time < {self._end} '
            "GROUP BY " + ", ".join(f'"{tag}"' for tag in _TAGS),
            {},
        )
        return {tuple(it["tags"].get(tag, "") for tag in _TAGS): it["values"][0][1] or 0 for it in found}

    def _pages(self, sensor: str, size: int) -> Iterator[Block]:
        start = self._start
        same = " AND ".join(f'"{tag}" = ${tag}' for tag in _TAGS)
        while found := self._query(
            f'SELECT "{series.VALUE}", "{series.QUALITY}" FROM "{series.MEASURED}" '
            f"WHERE {same} AND time >= {start} AND time < {self._end} LIMIT {size}",
            self._series[sensor],
        ):
            times, values, quality = zip(*found[0]["values"], strict=True)
            yield Block(
                sensor,
                (sensor,),
                np.array(times, np.int64),
                np.array([values], np.float64),
                np.nan_to_num(np.array([quality], np.float64)).astype(np.uint8),
            )
            start = times[-1] + 1

    def _query(self, statement: str, names: dict[str, str]) -> list[Any]:
        target, header = self._target, self._credentials.header
        database, _, policy = (target.database or target.bucket or "").partition("/")
        fields = {"db": database, "rp": policy, "q": statement, "epoch": "ns", "params": json.dumps(names)}
        where = f"{self.path}: InfluxDB at {target.url}"
        try:
            with urllib3.PoolManager(timeout=_PATIENCE, retries=False) as pool:
                reply = pool.request(
                    "GET",
                    f"{target.url.rstrip('/')}/query",
                    fields=fields,
                    headers={"Authorization": header} if header else {},
                )
        except urllib3.exceptions.HTTPError as error:
            raise InputError(
                f"{where} does not answer ({type(error).__name__}). Check the url, and that it runs."
            ) from None
        if reply.status in (401, 403):
            raise InputError(f"{where} refuses access. Check token_env, or username_env and password_env.")
        try:
            answer = reply.json()
            result = answer if "error" in answer else answer["results"][0]
            problem, found = result.get("error"), list(result.get("series", []))
        except (ValueError, LookupError, TypeError, AttributeError):
            raise InputError(
                f"{where} gives no InfluxQL answer (HTTP {reply.status}). Check the url."
            ) from None
        if problem:
            raise InputError(f"{where} says: {self._credentials.hide(str(problem))[:200]}.")
        return found


def _read_request(path: Path) -> tuple[InfluxTarget, dict[str, Any]]:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"{path}: this is not TOML in UTF-8: {error}.") from None
    wanted = document.get("range")
    if not isinstance(wanted, dict):
        raise InputError(f"{path}: it names an InfluxDB but no time range, so is no recording. {_EXAMPLE}")
    for key in wanted.keys() - {"from", "to", "site"}:
        raise InputError(f"{path}: range.{key} is not a key. There are from, to and site.")
    try:
        return InfluxTable.model_validate(document.get("influxdb"), context=Fluid()).build(), wanted
    except ValidationError as error:
        keys = ", ".join(".".join(map(str, ("influxdb", *fault["loc"]))) for fault in error.errors())
        raise InputError(f"{path}: {keys} is wrong or missing. Write [influxdb] as in a site file.") from None
    except Fault as fault:
        raise InputError(f"{path}: influxdb.{fault.key}: {fault}") from None


def _moment(path: Path, wanted: dict[str, Any], key: str) -> int:
    try:
        moment = datetime.fromisoformat(str(wanted.get(key)))
    except ValueError:
        raise InputError(f"{path}: range.{key} is not a date and time. {_EXAMPLE}") from None
    return unix_nanoseconds(moment.replace(tzinfo=moment.tzinfo or UTC))
