"""The dashboards of one site. Each gives no panels where the site has nothing to show."""

from collections.abc import Callable, Iterator

from dashboards import series as s
from dashboards.grafana import panels
from dashboards.grafana.fleet import fleet_uid
from dashboards.grafana.model import Gauge, Json, Station
from dashboards.grafana.panels import BLUE, GREY, HALF, HEARTBEATS, ORANGE, RED, chart, line, sign, table
from dashboards.grafana.queries import Rows, applied, quoted

MARGIN_MS = 1000  # shown on each side of an event


def station_dashboards(station: Station) -> dict[str, Json]:
    """By a short name."""
    filled = {name: found for name, (_, _, make) in _BOARDS.items() if (found := list(make(station)))}
    links = [(_BOARDS[name][0], station.uid(name)) for name in filled]
    links.append(("Fleet", fleet_uid(station.database)))
    return {
        name: panels.dashboard(
            station.uid(name),
            f"{_BOARDS[name][0]}: {station.name}",
            station.database,
            content,
            span=_BOARDS[name][1],
            annotations=_annotations(station),
            links=links,
        )
        for name, content in filled.items()
    }


def _overview(station: Station) -> Iterator[Json]:
    health = _rows(station, s.HEALTH)
    yield sign("Monitor", health.recent().latest([s.RUNNING]), ("stopped", "running"))
    yield sign("Active alarms", health.recent().latest([s.ACTIVE]))
    yield sign("Unacknowledged alarms", health.recent().latest([s.UNACKNOWLEDGED]))
    if station.pipes:
        yield sign("Twin", health.recent().latest([s.TWIN_TRUSTED]), ("not trusted", "trusted"))
    else:
        yield sign("Sources down", health.recent().latest([s.SOURCES_DOWN]))
    for gauge in station.gauges:
        yield _band(station, gauge, (s.MEASURED_TREND, s.PREDICTED_TREND), (s.MAX, s.MIN), "1s")
    columns = s.SENSOR, s.RULE, s.PRIORITY, s.STATE, s.VALUE, s.LIMIT, s.UNIT, s.TEXT
    yield table("Alarms", _rows(station, s.ALARM).listing(columns))
    if station.sees_surges:
        yield _event_list(station)


def _event(station: Station) -> Iterator[Json]:
    if not station.sees_surges:
        return
    yield _event_list(station)
    for gauge in station.gauges:
        yield _band(station, gauge, (s.MEASURED, s.PREDICTED), (s.VALUE, s.VALUE), "1ms")
    for gauge in station.gauges:
        if gauge.measured and gauge.predicted:
            rows = _rows(station, s.PREDICTED, gauge)
            queries = {function: rows.over_time(function, s.RESIDUAL) for function in ("max", "min")}
            title, lines = f"{gauge.name}: measured less predicted", _pair("max", "min", BLUE)
            yield chart(title, gauge.unit, queries, interval="1ms", lines=lines)
    shape = s.SCHEMA[s.EVENT_SENSOR]
    columns = s.SENSOR, s.UNIT, *shape.floats, *shape.integers
    yield table("At each sensor", _rows(station, s.EVENT_SENSOR).listing(columns))


def _envelope(station: Station) -> Iterator[Json]:
    for pipe in station.pipes:
        rows = station.database.rows(
            s.ENVELOPE, {s.SITE: station.name, s.PIPE: pipe, s.UNIT: station.pressure_unit}
        )
        for title, unit, top, bottom, marks in (
            ("pressure", station.pressure_unit, s.MAX, s.MIN, {s.HIGH: RED, s.LOW: RED, s.VAPOUR: ORANGE}),
            ("head", "m", s.MAX_HEAD, s.MIN_HEAD, {s.ELEVATION: GREY}),
        ):
            columns = [applied("last", name) for name in (s.DISTANCE, *marks)]
            query = rows.summary([*columns, applied("max", top), applied("min", bottom)], s.POINT)
            lines = [line(name, colour, dashed=True) for name, colour in marks.items()]
            yield panels.profile(f"{pipe}: {title}", unit, query, [*_pair(top, bottom, BLUE), *lines])


def _fatigue(station: Station) -> Iterator[Json]:
    if not station.sees_surges and not station.pipes:
        return
    totals, place = _rows(station, s.FATIGUE), (s.KIND, s.PLACE)
    yield table("Totals so far", totals.latest(s.SCHEMA[s.FATIGUE].floats, *place, s.UNIT))
    for title, name in (("Damage (1 is the whole life)", s.DAMAGE), ("Cycles counted", s.CYCLES)):
        query = totals.over_time("max", name, *place)
        yield chart(title, "", {f"$tag_{s.KIND} $tag_{s.PLACE}": query}, interval="2m")
    bins = _rows(station, s.FATIGUE_BIN).latest([s.LOW, s.HIGH, s.CYCLES], *place, s.UNIT, s.POINT)
    yield table("Cycles by range of pressure", bins, hidden=[s.POINT])
    for quantity, unit in station.estimates:
        rows = station.database.rows(s.CONDITION, {s.SITE: station.name, s.QUANTITY: quantity})
        queries = {
            f"$tag_{s.SUBJECT} {name}": rows.summary([quoted(name)], s.SUBJECT)
            for name in (s.VALUE, s.BASELINE)
        }
        yield chart(quantity.replace("_", " ").capitalize(), unit, queries, interval="1s", points=True)
    if station.estimates:
        columns = s.VALUE, s.ERROR, s.BASELINE, s.DRIFTING
        latest = _rows(station, s.CONDITION).latest(columns, s.QUANTITY, s.SUBJECT, s.UNIT)
        yield table("Latest estimates", latest)


def _health(station: Station) -> Iterator[Json]:
    health, sources = _rows(station, s.HEALTH), _rows(station, s.SOURCE_HEALTH)
    yield sign("Monitor", health.recent().latest([s.RUNNING]), ("stopped", "running"))
    yield sign("Sources down", health.recent().latest([s.SOURCES_DOWN]))
    yield sign("Disk", health.recent().latest([s.DISK_OK]), ("failing", "recording"))
    yield sign("Points refused by InfluxDB", health.recent().latest([s.REFUSED]))
    columns = s.UP, s.RATE, s.NOMINAL_RATE, s.SAMPLES, s.LOST, s.TEXT
    yield table("Sources", sources.recent().latest(columns, s.SOURCE), width=HALF)
    gaps = _rows(station, s.GAP).listing([s.STREAM, s.SOURCE, s.DURATION, s.LOST, s.TEXT])
    yield table("Gaps", gaps, width=HALF)
    by_source, by_sensor = f"$tag_{s.SOURCE}", f"$tag_{s.SENSOR}"
    flagged = _rows(station, s.MEASURED_TREND).over_time("sum", s.FLAGGED, s.SENSOR)
    charts = [
        ("Lowest sample rate", "Hz", by_source, sources.over_time("min", s.RATE, s.SOURCE)),
        ("Samples lost in the run", "", by_source, sources.over_time("max", s.LOST, s.SOURCE)),
        ("Flagged samples", "", by_sensor, flagged),
        ("Waiting for InfluxDB", "", "points", health.over_time("max", s.BACKLOG)),
        ("Free on disk", "bytes", "free", health.over_time("min", s.DISK_FREE)),
    ]
    if station.pipes:
        charts.append(("Twin's lag", "s", "lag", health.over_time("max", s.TWIN_LAG)))
    for title, unit, alias, query in charts:
        yield chart(title, unit, {alias: query}, interval=HEARTBEATS)


_BOARDS: dict[str, tuple[str, str, Callable[[Station], Iterator[Json]]]] = {
    "overview": ("Station overview", "1h", _overview),
    "event": ("Event detail", "1h", _event),
    "envelope": ("Pipe envelope", "24h", _envelope),
    "fatigue": ("Fatigue and condition", panels.LONGEST_SPAN, _fatigue),
    "health": ("Acquisition health", "6h", _health),
}


def _rows(station: Station, measurement: str, gauge: Gauge | None = None) -> Rows:
    """Readings from before a change of unit are left out, since the axis would misname them."""
    tags = {s.SENSOR: gauge.name, s.UNIT: gauge.unit} if gauge else {}
    return station.database.rows(measurement, {s.SITE: station.name, **tags})


def _band(
    station: Station, gauge: Gauge, measurements: tuple[str, str], fields: tuple[str, str], interval: str
) -> Json:
    """The highest and lowest of each interval, measured and predicted: a mean would hide a surge."""
    queries: dict[str, str] = {}
    lines: list[Json] = []
    for name, wanted, measurement, colour in (
        ("measured", gauge.measured, measurements[0], BLUE),
        ("predicted", gauge.predicted, measurements[1], ORANGE),
    ):
        if wanted:
            rows, top, bottom = _rows(station, measurement, gauge), f"{name} max", f"{name} min"
            queries |= {top: rows.over_time("max", fields[0]), bottom: rows.over_time("min", fields[1])}
            lines += _pair(top, bottom, colour, dashed=name == "predicted")
    return chart(
        gauge.name, gauge.unit, queries, interval=interval, lines=lines, low=gauge.low, high=gauge.high
    )


def _pair(top: str, bottom: str, colour: str, *, dashed: bool = False) -> list[Json]:
    return [line(top, colour, dashed=dashed), line(bottom, colour, dashed=dashed)]


def _event_list(station: Station) -> Json:
    origin = (s.ORIGIN_PIPE, s.DISTANCE) if station.pipes else ()
    window = {"from": f'"{s.START_MS}" - {MARGIN_MS}', "to": f'"{s.END_MS}" + {MARGIN_MS}'}
    query = _rows(station, s.EVENT).listing(
        [s.EVENT_ID, s.KIND, s.DURATION, *origin, s.TEXT],
        *(f'{value} AS "{name}"' for name, value in window.items()),
    )
    times = "&".join(f"{name}=${{__data.fields.{name}.numeric}}" for name in window)
    link = "Open this event", f"/d/{station.uid('event')}?{times}"
    return table("Events", query, hidden=window, link=link)


def _annotations(station: Station) -> Iterator[Json]:
    raised = station.database.rows(s.ALARM, {s.SITE: station.name, s.STATE: s.RAISED})
    yield panels.annotation("Alarms", RED, raised.listing([s.TEXT]))
    if station.sees_surges:
        events = _rows(station, s.EVENT).listing([s.TEXT, s.END_MS])
        yield panels.annotation("Events", GREY, events, end=s.END_MS)
