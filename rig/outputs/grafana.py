"""Writes a site's Grafana dashboards and provisioning into a folder that other sites may share."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from dashboards.grafana import deployment, provisioning
from dashboards.grafana.alerts import alert_rules
from dashboards.grafana.fleet import fleet_dashboard
from dashboards.grafana.model import Database, Gauge, Json, Station
from dashboards.grafana.station import station_dashboards
from rig.errors import InputError
from rig.monitor.findings.trends import UNITS
from rig.outputs.influx.lines import escape_tag
from rig.outputs.influx.status import pressure_unit
from rig.outputs.staging import staged
from rig.site.model import InfluxTarget, Site

USUAL_TARGET = InfluxTarget(url="http://127.0.0.1:8086", database="surge")
IN_COMPOSE = f"http://influxdb:{deployment.INFLUX_PORT}"


@dataclass(frozen=True)
class Written:
    """Paths are relative to the folder."""

    dashboards: list[str]
    files: list[str]
    kept: list[str]  # these were there already, and differ from what would have been written


def write_grafana(site: Site, folder: Path, page_port: int) -> Written:
    if not site.sensors:
        raise InputError(f"{site.path}: it has no sensor, so there is nothing to show. Add one in [sensors].")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder}: this is a file. Name a folder for the dashboards.")
    station = _station(site)
    database = station.database
    boards = {
        f"dashboards/{station.key}/{name}.json": board for name, board in station_dashboards(station).items()
    }
    boards[f"dashboards/fleet/{database.key}.json"] = fleet_dashboard(database)
    source = f"datasources/surgerig-{database.key}.yaml"
    rules = provisioning.rule_groups(station, alert_rules(station))
    generated = {
        **boards,
        f"provisioning/{source}": provisioning.datasources(database, database.url),
        f"provisioning/alerting/surgerig-{station.key}.yaml": rules,
        # Inside a container, a loopback address is the container's own.
        f"compose/{source}": provisioning.datasources(
            database, IN_COMPOSE if database.is_local else database.url
        ),
    }
    editable = {
        "provisioning/dashboards/surgerig.yaml": _text(provisioning.providers()),
        "compose.yaml": deployment.compose_file(database),
        "compose/mosquitto.conf": deployment.broker_settings(),
        "surgerig@.service": deployment.systemd_unit(page_port),
    }
    kept = [name for name, text in editable.items() if _differs(folder / name, text)]
    texts = {name: _text(data) for name, data in generated.items()}
    texts |= {name: text for name, text in editable.items() if name not in kept}
    _write(folder, texts)
    return Written(list(boards), list(texts), kept)


def _station(site: Site) -> Station:
    target = site.influxdb or USUAL_TARGET
    sensors = site.sensors.values()
    sees_surges = any(each.measures in ("pressure", "head") and each.role != "virtual" for each in sensors)
    return Station(
        name=_as_stored(site.name),
        database=Database(
            url=target.url.rstrip("/"),
            name=target.database or target.bucket or "",
            is_bucket=not target.database,
            org=target.org,
            token_env=target.token_env,
            username_env=target.username_env,
            password_env=target.password_env,
        ),
        gauges=tuple(
            Gauge(
                name=_as_stored(sensor.name),
                unit=_as_stored(sensor.unit),
                high=sensor.high,
                low=sensor.low,
                measured=sensor.role != "virtual",
                predicted=sensor.probe is not None and sensor.role != "drive",
            )
            for sensor in sensors
        ),
        pipes=tuple(map(_as_stored, site.network.pipes)) if site.network else (),
        pressure_unit=_as_stored(pressure_unit(site)),
        sees_surges=sees_surges,
        estimates=tuple(UNITS.items()) if site.network and sees_surges else (),
    )


def _as_stored(name: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", escape_tag(name))


def _text(data: Json) -> str:
    """JSON is also YAML."""
    return json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _differs(path: Path, text: str) -> bool:
    return path.exists() and path.read_bytes() != text.encode()


def _write(folder: Path, texts: dict[str, str]) -> None:
    """A running Grafana never sees half a file."""
    for parent in sorted({(folder / name).parent for name in texts}):
        with staged(parent) as scratch:
            for name, text in texts.items():
                if (folder / name).parent == parent:
                    (scratch / Path(name).name).write_bytes(text.encode())
