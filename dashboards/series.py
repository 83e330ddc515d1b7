"""The names in InfluxDB, shared by what writes them and what queries them. None may ever change.

Each measurement is one kind of fact, and each point is written whole, once: InfluxDB 3 does not merge or
overwrite points reliably. Every point has the tag SITE. SCHEMA lists the rest, and docs/influxdb.md describes
them. An empty tag or an unknown field is left out. Yes and no are the integers 1 and 0.
"""

from typing import NamedTuple

# Measurements
MEASURED_TREND = "measured_trend"  # a point a second for each instrument
PREDICTED_TREND = "predicted_trend"  # and for each sensor that the twin predicts, virtual ones included
RESIDUAL_TREND = "residual_trend"
MEASURED = "measured"  # every sample, during events or always
PREDICTED = "predicted"
ALARM = "alarm"  # a point for each moment of an alarm's life
ALARM_NOW = "alarm_now"  # with each heartbeat, for each sensor and rule that has stood in alarm in this run
EVENT = "event"  # at its start
EVENT_SENSOR = "event_sensor"  # at its start, for each pressure or head sensor
ENVELOPE = "envelope"  # each minute, after each event and at the stop; extremes are of the run so far
FATIGUE = "fatigue"  # at the same times; totals so far, for each sensor and each pipe's worst point
FATIGUE_BIN = "fatigue_bin"  # the histogram of those cycles
CONDITION = "condition"  # an estimate from one event
HEALTH = "health"  # the heartbeat
SOURCE_HEALTH = "source_health"  # with each heartbeat, for each source
GAP = "gap"  # at the start of lost data

HEARTBEAT_SECONDS = 5
USUAL_ORG = "surgerig"  # where the site file names none
WRITE_CHECK = "write_check"  # a measurement that only shows whether the server takes any line at all

# Tags
SITE = "site"
SENSOR = "sensor"
UNIT = "unit"
RULE = "rule"
STATE = "state"
PRIORITY = "priority"
KIND = "kind"
EVENT_ID = "event_id"  # as `surgerig events` lists it
PIPE = "pipe"
POINT = "point"  # a number padded with zeros, so that it sorts along the pipe or the histogram
PLACE = "place"  # a sensor's or a pipe's name; KIND is then "sensor" or "pipe"
QUANTITY = "quantity"
SUBJECT = "subject"
SOURCE = "source"
STREAM = "stream"

# Fields
MIN = "min"
MEAN = "mean"
MAX = "max"
COUNT = "count"  # of samples with a value
FLAGGED = "flagged"  # of samples with any quality bit, or with no value
HIGH = "high"
LOW = "low"
VALUE = "value"
RESIDUAL = "residual"
QUALITY = "quality"
LIMIT = "limit"
SINCE = "since"  # ns
INFERRED = "inferred"
TEXT = "text"  # one line for a person, such as an annotation
ACTIVE = "active"  # alarms that have not cleared and are not shelved
UNACKNOWLEDGED = "unacknowledged"  # alarms, cleared or not, that are neither acknowledged nor shelved
SHELVED_COUNT = "shelved"
START_MS = "start_ms"  # Unix milliseconds, as Grafana's links and annotations want them
END_MS = "end_ms"
DURATION = "duration_s"
COMPLETE = "complete"
ORIGIN_PIPE = "origin_pipe"
DISTANCE = "distance_m"
DISTANCE_LOW = "distance_low_m"
DISTANCE_HIGH = "distance_high_m"
BASELINE = "baseline"
PEAK_VALUE = "peak"
TROUGH = "trough"
ARRIVAL = "arrival_s"  # after the event's start
RISE_TIME = "rise_time_s"
PERIOD = "period_s"
DAMPING = "damping"
MODEL_ERROR = "model_error"
CLIPPED = "clipped"
ELEVATION = "elevation_m"
MIN_HEAD = "min_head_m"
MAX_HEAD = "max_head_m"
VAPOUR = "vapour"
CYCLES = "cycles"
DAMAGE = "damage"  # 1 is the whole life
LARGEST_RANGE = "largest_range"
WATCHED = "watched_s"
ERROR = "error"
DRIFTING = "drifting"
RUNNING = "running"  # 0 in the last heartbeat of a clean stop
UPTIME = "uptime_s"
RATE = "rate_hz"  # samples a second: of all channels in HEALTH, of one channel in SOURCE_HEALTH
NOMINAL_RATE = "nominal_rate_hz"
SAMPLES = "samples"  # so far in this run
LOST = "lost"  # so far in this run; in GAP, in that gap
UP = "up"
SOURCES_DOWN = "sources_down"
TWIN_LAG = "twin_lag_s"
TWIN_TRUSTED = "twin_trusted"
TWIN_SKIPPED = "twin_skipped"
DISK_FREE = "disk_free_bytes"
DISK_OK = "disk_ok"
BACKLOG = "backlog_points"
REFUSED = "refused_points"

# Values of STATE. An operator's action goes under the name that the alarm log has for it.
RAISED = "raised"
PEAK = "peak"
CLEARED = "cleared"


class Shape(NamedTuple):
    tags: tuple[str, ...]
    floats: tuple[str, ...] = ()
    integers: tuple[str, ...] = ()
    texts: tuple[str, ...] = ()


_TREND = Shape((SENSOR, UNIT), (MIN, MEAN, MAX, HIGH, LOW), (COUNT, FLAGGED, QUALITY))
_STANDING = ACTIVE, UNACKNOWLEDGED, SHELVED_COUNT

SCHEMA = {
    MEASURED_TREND: _TREND,
    PREDICTED_TREND: _TREND,
    RESIDUAL_TREND: _TREND._replace(floats=(MIN, MEAN, MAX)),
    MEASURED: Shape((SENSOR, UNIT), (VALUE,), (QUALITY,)),
    PREDICTED: Shape((SENSOR, UNIT), (VALUE, RESIDUAL), (QUALITY,)),
    ALARM: Shape((SENSOR, UNIT, RULE, PRIORITY, STATE), (VALUE, LIMIT), (SINCE, INFERRED), (TEXT,)),
    ALARM_NOW: Shape((SENSOR, RULE, PRIORITY), (), _STANDING),
    EVENT: Shape(
        (EVENT_ID, KIND),
        (DURATION, DISTANCE, DISTANCE_LOW, DISTANCE_HIGH),
        (START_MS, END_MS, COMPLETE),
        (ORIGIN_PIPE, TEXT),
    ),
    EVENT_SENSOR: Shape(
        (EVENT_ID, KIND, SENSOR, UNIT),
        (BASELINE, PEAK_VALUE, TROUGH, ARRIVAL, RISE_TIME, PERIOD, DAMPING, MODEL_ERROR),
        (CLIPPED,),
    ),
    # MIN, MAX, the ratings HIGH and LOW, and VAPOUR are pressures in UNIT: that of the site's first pressure
    # sensor, or else bar.
    ENVELOPE: Shape(
        (PIPE, POINT, UNIT), (DISTANCE, ELEVATION, MIN_HEAD, MAX_HEAD, MIN, MAX, HIGH, LOW, VAPOUR)
    ),
    FATIGUE: Shape((PLACE, KIND, UNIT), (CYCLES, DAMAGE, LARGEST_RANGE, WATCHED, DISTANCE)),
    FATIGUE_BIN: Shape((PLACE, KIND, UNIT, POINT), (LOW, HIGH, CYCLES)),  # of ranges from LOW to HIGH
    CONDITION: Shape((QUANTITY, SUBJECT, UNIT), (VALUE, ERROR, BASELINE), (DRIFTING,)),
    HEALTH: Shape(
        (),
        (UPTIME, RATE, TWIN_LAG),
        (
            *(RUNNING, SAMPLES, LOST, SOURCES_DOWN, *_STANDING),
            *(TWIN_TRUSTED, TWIN_SKIPPED, DISK_FREE, DISK_OK, BACKLOG, REFUSED),
        ),
        (TEXT,),
    ),
    SOURCE_HEALTH: Shape((SOURCE,), (RATE, NOMINAL_RATE), (UP, SAMPLES, LOST), (TEXT,)),
    GAP: Shape((STREAM, SOURCE), (DURATION,), (LOST,), (TEXT,)),
}
