"""One dashboard for every site in a database. It names none, so a new site appears by itself."""

from dashboards import series as s
from dashboards.grafana import panels
from dashboards.grafana.model import Database, Json
from dashboards.grafana.queries import applied


def fleet_uid(database: Database) -> str:
    return f"{database.uid}-fleet"


def fleet_dashboard(database: Database) -> Json:
    search = f"/dashboards?tag=surgerig&query=${{__data.fields.{s.SITE}:percentencode}}"
    site = "Its dashboards", search
    health = database.rows(s.HEALTH)
    state = s.RUNNING, s.ACTIVE, s.UNACKNOWLEDGED, s.SOURCES_DOWN, s.LOST, s.TWIN_TRUSTED, s.DISK_OK
    extremes = [applied("max", s.PEAK_VALUE), applied("min", s.TROUGH)]
    surges = database.rows(s.EVENT_SENSOR).summary(extremes, s.SITE, s.SENSOR, s.UNIT)
    raised = database.rows(s.ALARM, {s.STATE: s.RAISED})
    active = {f"$tag_{s.SITE}": health.over_time("max", s.ACTIVE, s.SITE)}
    content = [
        panels.table("Sites, as last heard", health.latest(state, s.SITE), link=site),
        panels.chart("Active alarms", "", active, interval=panels.HEARTBEATS),
        panels.table("Worst surges", surges, link=site, hidden=["Time"], width=panels.HALF),
        panels.table("Alarms", raised.listing([s.SITE, s.SENSOR, s.RULE, s.PRIORITY, s.TEXT]), link=site),
        panels.table(
            "Events", database.rows(s.EVENT).listing([s.SITE, s.EVENT_ID, s.KIND, s.TEXT]), link=site
        ),
    ]
    return panels.dashboard(
        fleet_uid(database), f"Fleet: {database.key}", database, content, span=panels.LONGEST_SPAN
    )
