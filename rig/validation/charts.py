"""A trial's charts: overlays, residuals, spectra and the envelope."""

from collections.abc import Iterator, Mapping

import numpy as np

from dashboards.decimate import extremes
from dashboards.report.document import Chart, Line, Style
from rig.monitor.series import Values
from rig.site.model import Sensor, Site
from rig.validation.forward import Modelled
from rig.validation.uncertainty import Spread

BUCKETS = 1000
MOST_PIPES = 50
Traces = Mapping[str, tuple[Values, Values]]


def draw(
    site: Site, traces: Traces, modelled: Modelled, bands: Mapping[str, Spread]
) -> dict[str, list[Chart]]:
    overlays, others, residuals, spectra = [], [], [], []
    for name in (name for name in site.sensors if name in traces and name in modelled.values):
        sensor, (times, measured), predicted = site.sensors[name], traces[name], modelled.values[name]
        label = f"{sensor.measures} [{sensor.unit}]"
        lines = [thinned("measured", times, measured, "first"), thinned("model", times, predicted, "second")]
        if name not in bands:
            others.append(Chart(f"{name} ({sensor.role}, not counted)", "time [s]", label, lines))
            continue
        band = bands[name].band
        overlays.append(Chart(name, "time [s]", label, [_band(times, predicted, band), *lines]))
        error = thinned("model less measured", times, predicted - measured, "first")
        residuals.append(Chart(name, "time [s]", label, [_band(times, 0 * band, band), error]))
        if lines := _spectra(times, measured, predicted):
            spectra.append(Chart(name, "frequency [Hz]", f"amplitude [{sensor.unit}]", lines))
    envelopes = list(_envelopes(site, traces, modelled))
    return {"Overlays": overlays + others, "Residuals": residuals, "Spectra": spectra, "Envelope": envelopes}


def thinned(name: str, x: Values, y: Values, style: Style) -> Line:
    """Thinned, with every peak kept."""
    if len(x) <= 4 * BUCKETS:
        return Line(name, x, y, style)
    starts = np.linspace(0, len(x), BUCKETS, endpoint=False).astype(np.intp)
    return Line(name, np.repeat(x[starts], 2), np.column_stack(extremes(y, starts)).ravel(), style)


def _band(times: Values, middle: Values, half: Values) -> Line:
    starts = np.unique(np.linspace(0, len(times), 2 * BUCKETS, endpoint=False).astype(np.intp))
    low, high = extremes(middle - half, starts)[0], extremes(middle + half, starts)[1]
    x = np.concatenate((times[starts], times[-1:], times[starts]))
    return Line("95 % band", x, np.concatenate((low, [np.nan], high)), "reference")


def _spectra(times: Values, measured: Values, predicted: Values) -> list[Line]:
    """On even times, and up to where nearly all of the power lies."""
    both = np.isfinite(measured - predicted)
    if both.sum() < 16:
        return []
    even, step = np.linspace(times[both][0], times[both][-1], int(both.sum()), retstep=True)
    taper = np.minimum(np.minimum(np.arange(len(even)), np.arange(len(even))[::-1]) / (0.05 * len(even)), 1)
    amplitudes = []
    for trace in (measured, predicted):
        values = np.interp(even, times[both], trace[both])
        amplitudes.append(2 * np.abs(np.fft.rfft((values - values.mean()) * taper)) / taper.sum())
    frequencies = np.fft.rfftfreq(len(even), step).astype(np.float64)
    larger = np.maximum(*amplitudes)
    shown = slice(max(2 * int(np.flatnonzero(larger >= 0.03 * larger.max())[-1]), 32))
    return [
        thinned("measured", frequencies[shown], amplitudes[0][shown], "first"),
        thinned("model", frequencies[shown], amplitudes[1][shown], "second"),
    ]


def _envelopes(site: Site, traces: Traces, modelled: Modelled) -> Iterator[Chart]:
    """Pipes with a sensor come first. Each sensor is a bar from its measured trough to its peak."""
    assert site.network
    network = site.network
    charts = []
    for name, (distance, low, high) in modelled.envelopes.items():
        pipe, bars = network.pipes[name], []
        for sensor in (site.sensors[each] for each in traces):
            if (along := _place_on(site, sensor, name)) is None:
                continue
            values = traces[sensor.name][1]
            heads = np.array([np.nanmin(values), np.nanmax(values)]) * sensor.scale + sensor.offset
            if sensor.probe and sensor.probe.quantity == "pressure":
                heads = heads / network.fluid.weight + network.elevation(name, along)
            bars += [(along, heads[0]), (along, heads[1]), (along, np.nan)]
        lines = [
            thinned("model, highest", distance, high, "second"),
            thinned("model, lowest", distance, low, "vapour"),
        ]
        if bars:
            x, y = np.array(bars).T
            lines.append(Line("measured range", x, y, "first"))
        charts.append(Chart(f"{name}: {pipe.start} to {pipe.end}", "distance [m]", "head [m]", lines))
    yield from sorted(charts, key=lambda chart: -len(chart.lines))[:MOST_PIPES]


def _place_on(site: Site, sensor: Sensor, name: str) -> float | None:
    assert site.network
    probe, pipe = sensor.probe, site.network.pipes[name]
    if probe is None or probe.quantity not in ("pressure", "head"):
        return None
    if probe.distance is None:
        return {pipe.start: 0.0, pipe.end: pipe.length}.get(probe.at)
    return probe.distance if probe.at == name else None
