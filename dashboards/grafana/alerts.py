"""Alert rules. Grafana looks every 10 s, so it watches the monitor, and the monitor watches the line."""

from dashboards import series as s
from dashboards.grafana.model import Json, Station
from dashboards.grafana.panels import target
from dashboards.grafana.text import provisioned

WINDOW = 60  # s
LONGEST_NAME = 150  # Grafana refuses a title of over 190 bytes
EXPRESSION = "__expr__"


def alert_rules(station: Station) -> list[Json]:
    site = {s.SITE: station.name}
    # A surge can come and go between two heartbeats, but its alarm stays unacknowledged.
    standing = f'max("{s.ACTIVE}") + max("{s.UNACKNOWLEDGED}") AS "alarms"'
    alarms = station.database.rows(s.ALARM_NOW, site).summary(
        [standing], s.SITE, s.SENSOR, s.RULE, s.PRIORITY
    )
    heartbeats = station.database.rows(s.HEALTH, site).summary([f'sum("{s.RUNNING}") AS "heartbeats"'])
    which = f"{{{{ $labels.{s.SENSOR} }}}} {{{{ $labels.{s.RULE} }}}}"
    return [
        _rule(station, "alarm", "Alarm", alarms, ("gt", 0), f"{which}: active, or not yet acknowledged.")
        # The other rule tells of a database that is empty or out of reach.
        | {"noDataState": "OK", "execErrState": "OK"},
        _rule(station, "silent", "Monitor silent", heartbeats, ("lt", 1), f"No heartbeat for {WINDOW} s.")
        | {"noDataState": "Alerting", "execErrState": "Alerting"},
    ]


def _rule(station: Station, part: str, title: str, query: str, test: tuple[str, int], summary: str) -> Json:
    name = station.name.encode()[:LONGEST_NAME].decode(errors="ignore")
    condition = {"evaluator": {"type": test[0], "params": [test[1]]}}
    steps: list[tuple[str, str, Json]] = [
        ("A", station.database.uid, target(query)),
        ("B", EXPRESSION, {"type": "reduce", "expression": "A", "reducer": "last"}),
        ("C", EXPRESSION, {"type": "threshold", "expression": "B", "conditions": [condition]}),
    ]
    return {
        "uid": station.uid(part),
        "title": provisioned(f"{title}: {name}"),
        "condition": "C",
        "for": "0s",
        "labels": {"station": station.key},
        "annotations": {"summary": summary},
        "data": [
            {
                "refId": step,
                "datasourceUid": source,
                "relativeTimeRange": {"from": WINDOW, "to": 0},
                "model": model | {"refId": step},
            }
            for step, source, model in steps
        ],
        # Grafana's schema for a rule asks for these. From a file it takes them from the group.
        "orgID": 1,
        "folderUID": station.uid("folder"),
        "ruleGroup": station.key,
    }
