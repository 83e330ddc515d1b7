"""What the live page knows. Its memory is fixed, and feeding it never waits for a browser."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dashboards.assets import packed
from dashboards.live.history import COLUMNS, SPAN, History, Window
from firmware_interface.clock import now as utc_now
from firmware_interface.samples import SECOND, Block, Quality
from rig.errors import InputError
from rig.monitor.alarms.health import MEANINGS
from rig.monitor.findings.events import Event, EventStart
from rig.monitor.findings.twin import Trust
from rig.monitor.results import Alarm, Prediction
from rig.monitor.twin.band import in_unit_of
from rig.monitor.twin.twin import Twin
from rig.outputs.page.profile import Elevations
from rig.site.model import Sensor, Site

ALARMS_KEPT = 100
MOST_SENSORS = 2_000  # each has half a megabyte of history
_STALE_AFTER = 2.0  # s, at least
_MISSED_SAMPLES = 3.0  # intervals without a sample that make a gap
_MODEL_LAG = 3.0  # s more that a prediction may take, since the twin waits for its slowest input


@dataclass(slots=True)
class _Series:
    row: int  # in the history
    gap: float  # s between samples that no line may bridge
    stale_after: float
    value: float | None = None
    quality: int = 0
    arrived: float | None = None  # by the view's clock, when the last fresh value came

    def note(self, values: NDArray[np.float64], quality: NDArray[np.uint8], now: float, old: int) -> None:
        """Takes the latest value. One with any of the `old` quality bits is no sign of life."""
        self.quality = int(quality[-1])
        last = float(values[-1])
        self.value = last if math.isfinite(last) else None
        if self.value is not None and not self.quality & old:
            self.arrived = now


class LiveView:
    """Not thread-safe: call it from the event loop that serves it."""

    def __init__(self, site: Site, clock: Callable[[], float] = time.monotonic) -> None:
        if len(site.sensors) > MOST_SENSORS:
            raise InputError(
                f"{site.path}: it has {len(site.sensors):,} sensors, and the live page shows at most "
                f"{MOST_SENSORS:,}. Remove some, or divide them between sites."
            )
        self._site = site
        self._clock = clock
        self._measured: dict[str, _Series] = {}
        self._predicted: dict[str, _Series] = {}
        for row, sensor in enumerate(site.sensors.values()):
            gap = _MISSED_SAMPLES * _interval(site, sensor)
            stale_after = max(sensor.stale_after or gap, _STALE_AFTER)
            self._measured[sensor.name] = _Series(2 * row, gap, stale_after)
            self._predicted[sensor.name] = _Series(2 * row + 1, gap, stale_after + _MODEL_LAG)
        self._history = History(2 * len(site.sensors))
        self._alarms: dict[tuple[str, str, int], Alarm] = {}
        self._links: dict[str, tuple[bool | None, str]] = dict.fromkeys(site.sources, (None, ""))
        self._latest: dict[str, tuple[int, float]] = {}  # by source: its last time, and when that came
        self._started = clock()
        self._first: int | None = None
        self._parts: dict[str, str | None] = {}
        self._elevations = Elevations(site, site.network) if site.network else None
        self._twin: Twin | None = None
        self._trust: Trust | None = None
        self._surge: int | None = None
        self._band = math.nan

    def start_afresh(self) -> None:
        """Forgets the traces, as the samples that follow are on another time."""
        self._history, self._latest = History(2 * len(self._site.sensors)), {}
        self._first = self._trust = self._surge = None

    def follow_twin(self, twin: Twin | None) -> None:
        self._twin = twin

    def set_trust(self, trust: Trust) -> None:
        self._trust = trust

    def set_band(self, pascals: float) -> None:
        self._band = pascals

    def note_event(self, event: Event | EventStart) -> None:
        """Only one that is under way is kept. The data folder lists those that have ended."""
        if isinstance(event, EventStart):
            self._surge = event.id
        elif event.id == self._surge:
            self._surge = None

    def set_part(self, part: str, problem: str | None) -> None:
        """A part of the monitor itself, such as an output."""
        self._parts[part] = problem

    def problems(self) -> dict[str, str]:
        """What is wrong with the instruments, their links and the monitor's own parts."""
        found = {
            f"{alarm.sensor} {alarm.rule}": alarm.detail or MEANINGS[alarm.rule]
            for alarm in self._alarms.values()
            if alarm.cleared is None and alarm.rule in MEANINGS
        }
        for name, (up, detail) in self._links.items():
            if detail or not up:
                found[f"source {name}"] = detail or "it is not connected"
        return found | {part: problem for part, problem in self._parts.items() if problem}

    def profile(self, route: int) -> dict[str, object] | None:
        """None for a site with no pipes."""
        if self._elevations is None:
            return None
        return self._elevations.describe(route, self._twin.profiles if self._twin else {})

    def add_samples(self, block: Block) -> None:
        known = [index for index, name in enumerate(block.channels) if name in self._measured]
        if not known or not len(block):
            return
        now = self._clock()
        series = [self._measured[block.channels[index]] for index in known]
        values, quality = block.values[known], block.quality[known]
        self._history.add([each.row for each in series], block.times, values, quality != 0)
        for index, each in enumerate(series):
            each.note(values[index], quality[index], now, int(Quality.STALE))
        self._latest[block.source] = int(block.times[-1]), now
        if self._first is None:
            self._first = int(block.times[0])

    def add_prediction(self, prediction: Prediction) -> None:
        newest = max((last for last, _ in self._latest.values()), default=None)
        # A twin that is too far behind to be shown must not displace measurements in the ring.
        if len(prediction.times) and (newest is None or prediction.times[-1] > newest - SPAN):
            series = self._predicted[prediction.sensor]
            values, quality = prediction.predicted, prediction.quality
            self._history.add([series.row], prediction.times, values[None], quality[None] != 0)
            series.note(values, quality, self._clock(), 0)

    def add_alarm(self, alarm: Alarm) -> None:
        self._alarms[alarm.key] = alarm
        if len(self._alarms) > ALARMS_KEPT:
            # An active alarm is never dropped. There is at most one for each sensor and rule.
            cleared = (key for key, kept in self._alarms.items() if kept.cleared is not None)
            if oldest := next(cleared, None):
                del self._alarms[oldest]

    def set_link(self, source: str, up: bool, detail: str = "") -> None:
        self._links[source] = up, detail

    def window(self, seconds: float) -> Window:
        """The last `seconds`, or less while the run is younger. It moves on when the data stop."""
        now = self._clock()
        ends = (last + round((now - arrived) * SECOND) for last, arrived in self._latest.values())
        end = max(ends, default=utc_now())
        return self._history.window(end, min(round(seconds * SECOND), end - (self._first or end)))

    def overview(self, window: Window) -> dict[str, object]:
        """Everything but the sensors. Times are in seconds."""
        alarms = sorted(self._alarms.values(), key=lambda alarm: (alarm.cleared is not None, -alarm.time))
        return {
            "site": self._site.name,
            "start": window.start / SECOND,
            "step": window.step / SECOND,
            "end": (window.start + COLUMNS * window.step) / SECOND,
            "alarms": [_describe_alarm(alarm) for alarm in alarms],
            "links": [{"name": name, "up": up, "detail": why} for name, (up, why) in self._links.items()],
            "parts": [{"name": name, "problem": problem} for name, problem in self._parts.items()],
            "surge": None if self._surge is None else self._surge / SECOND,
            "twin": self._twin and {"reasons": self._trust and self._trust.reasons},
        }

    def sensors(self, window: Window) -> Iterator[dict[str, object]]:
        """One at a time, so that the caller can let the event loop run in between."""
        for name, sensor in self._site.sensors.items():
            measured, predicted = self._measured[name], self._predicted[name]
            is_virtual = sensor.role == "virtual"
            is_measured = sensor.source is not None or measured.arrived is not None
            is_predicted = is_virtual or predicted.arrived is not None
            yield {
                "name": name,
                "measures": sensor.measures,
                "unit": sensor.unit,
                "role": sensor.role,
                "share": _share(sensor, (predicted if is_virtual else measured).value),
                "high": sensor.high,
                "low": sensor.low,
                "measured": self._describe(measured, window) if is_measured and not is_virtual else None,
                "predicted": self._describe(predicted, window) if is_predicted else None,
                "band": band if math.isfinite(band := in_unit_of(self._site, sensor, self._band)) else None,
            }

    def _describe(self, series: _Series, window: Window) -> dict[str, object]:
        age = self._clock() - (self._started if series.arrived is None else series.arrived)
        stale = age > series.stale_after
        columns = self._history.columns(series.row, window)
        return {
            "value": None if stale else series.value,
            "flags": [str(flag.name).lower() for flag in Quality(series.quality)],
            "age": age,
            "stale": stale,
            "gap": series.gap,
            "low": packed(columns.low),
            "high": packed(columns.high),
            "marks": packed(columns.marks, "u1"),
        }


def _interval(site: Site, sensor: Sensor) -> float:
    """Seconds between samples. A sensor with no source is allowed the slowest source's."""
    sources = [site.sources[sensor.source]] if sensor.source else list(site.sources.values())
    return max((1 / source.rate for source in sources), default=1.0)


def _share(sensor: Sensor, reading: float | None) -> float | None:
    """How far a valve is open, or a pump is up to its rated speed, where the site says enough to tell."""
    if reading is None or sensor.measures not in ("position", "speed"):
        return None
    is_scaled = sensor.probe or sensor.drives or sensor.unit == "%"
    return reading * sensor.scale + sensor.offset if is_scaled else None


def _describe_alarm(alarm: Alarm) -> dict[str, object]:
    return {
        "sensor": alarm.sensor,
        "rule": alarm.rule,
        "unit": alarm.unit,
        "priority": alarm.priority,
        "inferred": alarm.inferred,
        "detail": alarm.detail,
        "event": None if alarm.event is None else str(alarm.event),
        "time": alarm.time / SECOND,
        "limit": alarm.limit if math.isfinite(alarm.limit) else None,
        "extreme": alarm.extreme if math.isfinite(alarm.extreme) else None,
        "extreme_time": alarm.extreme_time / SECOND,
        "cleared": None if alarm.cleared is None else alarm.cleared / SECOND,
    }
