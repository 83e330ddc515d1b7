"""The compose file and the systemd unit, filled in from the templates in `deploy`."""

import json
import re
from importlib.resources import files
from urllib.parse import urlsplit

from dashboards.grafana.model import Database
from dashboards.grafana.provisioning import DASHBOARDS_PATH
from dashboards.series import USUAL_ORG

INFLUX_PORT = 8086


def compose_file(database: Database) -> str:
    """Its InfluxDB is one that the site's monitor can write to as it stands."""
    port = str((urlsplit(database.url).port if database.is_local else None) or INFLUX_PORT)
    if token := database.token_env:
        org, bucket = _quoted(database.org or USUAL_ORG), _quoted(database.name)
        influxdb = _filled("influxdb-2.yaml", port=port, variable=token, org=org, bucket=bucket)
    else:
        login = "      # The site file names no token or password, so this server asks for none."
        if database.username_env and database.password_env:
            admin = {
                "INFLUXDB_ADMIN_USER": database.username_env,
                "INFLUXDB_ADMIN_PASSWORD": database.password_env,
            }
            login = '      INFLUXDB_HTTP_AUTH_ENABLED: "true"\n' + _required(admin)
        influxdb = _filled("influxdb-1.yaml", port=port, login=login)
    variables = filter(None, (database.token_env, database.username_env, database.password_env))
    secrets = _required({variable: variable for variable in variables})
    return _filled("compose.yaml", influxdb=influxdb, secrets=secrets, dashboards=DASHBOARDS_PATH)


def broker_settings() -> str:
    return _filled("mosquitto.conf")


def systemd_unit(page_port: int) -> str:
    return _filled("surgerig@.service", port=str(page_port))


def _filled(template: str, **values: str) -> str:
    text = files(__package__).joinpath("deploy", template).read_text(encoding="utf-8")
    return re.sub(r"@([a-z]+)@", lambda mark: values[mark[1]], text)


def _quoted(text: str) -> str:
    return json.dumps(text.replace("$", "$$"), ensure_ascii=False)


def _required(settings: dict[str, str]) -> str:
    return "\n".join(f'      {key}: "${{{variable}:?set it in .env}}"' for key, variable in settings.items())
