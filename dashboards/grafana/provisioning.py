"""What tells Grafana of the datasource, the dashboards and the alert rules."""

from dashboards.grafana.model import Database, Json, Station
from dashboards.grafana.text import provisioned

DASHBOARDS_PATH = "/etc/grafana/surgerig"


def datasources(database: Database, url: str) -> Json:
    settings: Json = {
        "dbName": provisioned(database.queried_as[0]),
        "httpMode": "POST",
        "timeInterval": "1ms",
    }
    source: Json = {
        "name": f"surgerig {database.key}",
        "uid": database.uid,
        "type": "influxdb",
        "access": "proxy",
        "url": provisioned(url),
        "jsonData": settings,
    }
    # With braces Grafana would expand a variable twice, and spoil a secret that holds a dollar sign.
    if database.token_env:
        settings["httpHeaderName1"] = "Authorization"
        source["secureJsonData"] = {"httpHeaderValue1": f"Token ${database.token_env}"}
    elif database.username_env:
        source["user"] = f"${database.username_env}"
        source["secureJsonData"] = {"password": f"${database.password_env}"}
    return {"apiVersion": 1, "datasources": [source]}


def providers() -> Json:
    """One provider serves every site, each from a folder of its own."""
    options = {"path": DASHBOARDS_PATH, "foldersFromFilesStructure": True}
    return {"apiVersion": 1, "providers": [{"name": "surgerig", "type": "file", "options": options}]}


def rule_groups(station: Station, rules: list[Json]) -> Json:
    group = {"orgId": 1, "name": station.key, "folder": station.key, "interval": "10s", "rules": rules}
    return {"apiVersion": 1, "groups": [group]}
