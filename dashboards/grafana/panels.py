"""Panels, annotations and whole dashboards, in Grafana's JSON."""

from collections.abc import Iterable, Mapping, Sequence
from string import ascii_uppercase

from dashboards import series
from dashboards.grafana.model import Database, Json
from dashboards.grafana.text import shown, unit_id

FULL, HALF, QUARTER = 24, 12, 6
BLUE, ORANGE, RED, GREY = "#56b4e9", "#e69f00", "#d55e00", "#999999"
LONGEST_SPAN = "2d"  # InfluxDB 3 Core refuses a query of over about three days
HEARTBEATS = f"{2 * series.HEARTBEAT_SECONDS}s"  # an interval that always holds one


def source_of(database: Database) -> Json:
    return {"type": "influxdb", "uid": database.uid}


def target(query: str, alias: str = "", form: str = "time_series") -> Json:
    return {"query": query, "rawQuery": True, "resultFormat": form, "alias": alias}


def override(name: str, properties: Mapping[str, Json | bool]) -> Json:
    settings = [{"id": key, "value": value} for key, value in properties.items()]
    return {
        "matcher": {"id": "byNames", "options": {"mode": "include", "names": [name]}},
        "properties": settings,
    }


def line(name: str, colour: str, *, dashed: bool = False) -> Json:
    properties: Json = {"color": {"mode": "fixed", "fixedColor": colour}}
    if dashed:
        properties["custom.lineStyle"] = {"fill": "dash", "dash": [6, 4]}
    return override(name, properties)


def chart(
    title: str,
    unit: str,
    queries: Mapping[str, str],
    *,
    interval: str,
    lines: Sequence[Json] = (),
    low: float | None = None,
    high: float | None = None,
    points: bool = False,
) -> Json:
    """`queries` are by the name in the legend. The axis always reaches the limits."""
    panel = _graph("timeseries", title, unit, [target(*pair[::-1]) for pair in queries.items()], lines)
    defaults = panel["fieldConfig"]["defaults"]
    if points:
        defaults["custom"] |= {"drawStyle": "points", "showPoints": "always", "pointSize": 7}
    steps: list[Json] = [{"value": None, "color": "transparent" if low is None else RED}]
    for limit, colour, end in ((low, "transparent", "axisSoftMin"), (high, RED, "axisSoftMax")):
        if limit is not None:
            steps.append({"value": limit, "color": colour})
            defaults["custom"] |= {end: limit, "thresholdsStyle": {"mode": "dashed+area"}}
    defaults["thresholds"] = {"mode": "absolute", "steps": steps}
    return panel | {"interval": interval}


def profile(title: str, unit: str, query: str, lines: Sequence[Json]) -> Json:
    """Against distance along a pipe. The units are in the title, since the panel's would mark both axes."""
    panel = _graph("trend", f"{title} [{unit}] by distance [m]", "", [target(query, form="table")], lines)
    panel["options"]["xField"] = series.DISTANCE
    panel["transformations"] = [
        {"id": "organize", "options": {"excludeByName": {"Time": True, series.POINT: True}}},
        {"id": "sortBy", "options": {"sort": [{"field": series.DISTANCE}]}},
    ]
    return panel


def table(
    title: str,
    query: str,
    *,
    hidden: Iterable[str] = (),
    link: tuple[str, str] | None = None,
    width: int = FULL,
) -> Json:
    """A click anywhere in a row follows `link`, a title and an address that can use the hidden columns."""
    unseen = {"custom.hideFrom.viz": True}
    defaults = {"noValue": "-", "links": [_link(*link)] if link else []}
    panel = _panel("table", title, [target(query, form="table")], width, 8)
    return panel | {
        "fieldConfig": {"defaults": defaults, "overrides": [override(name, unseen) for name in hidden]}
    }


def sign(title: str, query: str, words: tuple[str, str] | None = None) -> Json:
    """One figure. Without `words`, 0 is good."""
    colours = (RED, BLUE) if words else (BLUE, RED)
    meanings = {str(value): {"text": word} for value, word in enumerate(words or ())}
    silent = {"match": "null", "result": {"text": "no data", "color": RED}}
    steps = [{"value": value, "color": colour} for value, colour in zip((None, 1), colours, strict=True)]
    defaults = {
        "noValue": "no data",
        "mappings": [{"type": "value", "options": meanings}, {"type": "special", "options": silent}],
        "thresholds": {"mode": "absolute", "steps": steps},
    }
    return _panel("stat", title, [target(query)], QUARTER, 4) | {
        "fieldConfig": {"defaults": defaults, "overrides": []},
        "options": {"reduceOptions": {"calcs": ["last"]}, "graphMode": "none"},
    }


def annotation(name: str, colour: str, query: str, end: str = "") -> Json:
    columns = {"textColumn": series.TEXT, "timeEndColumn": end}
    asked = target(query) | columns | {"refId": "Anno", "name": name, "fromAnnotations": True}
    return {"name": name, "enable": True, "iconColor": colour, "target": asked}


def dashboard(
    uid: str,
    title: str,
    database: Database,
    panels: Iterable[Json],
    *,
    span: str,
    annotations: Iterable[Json] = (),
    links: Iterable[tuple[str, str]] = (),
) -> Json:
    """`links` are the titles and uids of other dashboards."""
    source = {"datasource": source_of(database)}
    return {
        "uid": uid,
        "title": title,
        "tags": ["surgerig"],
        "schemaVersion": 41,
        "timezone": "browser",
        "graphTooltip": 1,
        "time": {"from": f"now-{span}", "to": "now"},
        "refresh": "10s" if span.endswith(("m", "h")) else "1m",
        "templating": {"list": []},
        "annotations": {"list": [each | source for each in annotations]},
        "links": [_link(name, f"/d/{other}") for name, other in links],
        "panels": _laid_out(panels, source),
    }


def _panel(kind: str, title: str, targets: list[Json], width: int, height: int) -> Json:
    return {"type": kind, "title": shown(title), "targets": targets, "gridPos": {"w": width, "h": height}}


def _graph(kind: str, title: str, unit: str, targets: list[Json], lines: Sequence[Json]) -> Json:
    defaults = {"unit": unit_id(unit), "custom": {"drawStyle": "line", "spanNulls": False}}
    return _panel(kind, title, targets, HALF, 9) | {
        "fieldConfig": {"defaults": defaults, "overrides": list(lines)},
        "options": {
            "legend": {
                "showLegend": True,
                "displayMode": "list",
                "placement": "bottom",
                "calcs": ["min", "max"],
            },
            "tooltip": {"mode": "multi", "sort": "none"},
        },
    }


def _link(title: str, url: str) -> Json:
    flags = dict.fromkeys(("asDropdown", "targetBlank", "includeVars", "keepTime"), False)
    link = {"type": "link", "title": title, "url": url, "icon": "dashboard", "tooltip": ""}
    return {**link, **flags, "tags": []}


def _laid_out(panels: Iterable[Json], source: Json) -> list[Json]:
    placed: list[Json] = []
    x = y = bottom = 0
    for number, panel in enumerate(panels, 1):
        size = panel["gridPos"]
        if x + size["w"] > FULL:
            x, y = 0, bottom
        targets = [each | source | {"refId": ascii_uppercase[i]} for i, each in enumerate(panel["targets"])]
        placed.append(panel | source | {"id": number, "targets": targets, "gridPos": size | {"x": x, "y": y}})
        x, bottom = x + size["w"], max(bottom, y + size["h"])
    return placed
