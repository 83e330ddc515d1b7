"""What `surgerig replay` prints of one recording."""

import math
from typing import Any

from firmware_interface.samples import SECOND
from rig.cli.event_text import event_lines
from rig.cli.fatigue_text import fatigue_lines
from rig.cli.learnt_text import learnt_json, learnt_lines
from rig.cli.summaries import alarm_lines
from rig.cli.trends_text import trend_lines, trends_json, unchecked_json, unchecked_lines
from rig.monitor.fatigue.report import fatigue_report
from rig.monitor.findings.trends import KIND
from rig.monitor.findings.twin import LEARNT
from rig.monitor.twin.band import in_unit_of
from rig.offline.replay_result import Extremes, Replay, SensorResult
from rig.offline.trust_tally import TrustTally
from rig.outputs.alarm_text import time_text, value_text
from rig.outputs.listings import alarms_json, events_json, utc_text
from rig.plain import table_lines
from rig.site.model import Site


def replay_json(site: Site, result: Replay) -> dict[str, Any]:

    return {
        "alarms": alarms_json(result.alarms, dated=result.dated),
        "events": events_json(result.events, dated=result.dated),
        "condition": {
            **fatigue_report(result.memory, dated=result.dated),
            "trends": _trends(result),
            "unchecked": unchecked_json(result.memory, dated=result.dated),
            "learnt": learnt_json(result.records(LEARNT), dated=result.dated),
        },
        "forces": _forces_json(result),
        "twin": _trust_json(result.trust),
        "sensors": {
            name: {
                "role": site.sensors[name].role,
                "unit": site.sensors[name].unit,
                "samples": sensor.measured.count,
                "missing": sensor.missing,
                "out_of_order": sensor.out_of_order,
                "spikes": sensor.spikes,
                "peak_measured": sensor.measured.peak,
                "peak_predicted": sensor.predicted.peak,
                "trough_measured": sensor.measured.trough,
                "trough_predicted": sensor.predicted.trough,
                **dict(zip(("peak_clipped", "trough_clipped"), sensor.are_extremes_clipped, strict=True)),
                **dict(zip(("peak_band", "trough_band"), _bands(site, name, sensor), strict=True)),
            }
            for name, sensor in result.sensors.items()
        },
        "samples": sum(sensor.measured.count for sensor in result.sensors.values()),
        "dropped_rows": result.findings.dropped_rows.count,
        "unreadable_cells": result.findings.unreadable_cells.count,
        "warnings": result.warnings,
    }


def replay_lines(site: Site, result: Replay) -> list[str]:

    def pair(extremes: Extremes) -> tuple[str, str]:
        return (
            (value_text(extremes.peak, ""), value_text(extremes.trough, "")) if extremes.count else ("-", "-")
        )

    rows = [("sensor", "unit", "samples", "peak", "predicted", "lowest", "predicted")]
    for name, sensor in result.sensors.items():
        shown = zip(("over ", "under "), sensor.are_extremes_clipped, pair(sensor.measured), strict=True)
        measured = [mark * is_clipped + text for mark, is_clipped, text in shown]
        peaks, troughs = zip(measured, pair(sensor.predicted), strict=True)
        if sensor.predicted.count and math.isfinite(sum(bands := _bands(site, name, sensor))):
            peaks, troughs = (
                (seen, f"{model} +/- {band:.2g}")
                for (seen, model), band in zip((peaks, troughs), bands, strict=True)
            )
        rows.append((name, site.sensors[name].unit, str(sensor.measured.count), *peaks, *troughs))
    return [
        *alarm_lines(result.alarms, dated=result.dated),
        *event_lines(result.events, dated=result.dated),
        "",
        *table_lines(rows, right_from=2),
        *_trust_lines(result.trust),
        *_force_lines(result),
        *_condition_lines(result),
        *_trend_lines(result),
        *learnt_lines(learnt_json(result.records(LEARNT), dated=result.dated)),
    ]


def _bands(site: Site, name: str, result: SensorResult) -> list[float]:
    """Of the predicted peak and trough of a pressure with no instrument, in its unit."""
    return [in_unit_of(site, site.sensors[name], band) for band in result.bands]


def _trust_json(trust: TrustTally) -> dict[str, object] | None:
    doubted = [{"reason": reason, "seconds": seconds} for reason, seconds in trust.reasons]
    return {"total_s": trust.total, "trusted_s": trust.trusted, "untrusted": doubted} if trust.total else None


def _trust_lines(trust: TrustTally) -> list[str]:
    if not trust.total:
        return []
    share = math.floor(1000 * trust.trusted / trust.total) / 10
    return [
        "",
        f"The twin was trusted for {trust.trusted:.6g} s of {trust.total:.6g} s ({share:g} %).",
        *(f"  Not for {seconds:.3g} s, as {reason}." for reason, seconds in trust.reasons),
    ]


def _forces_json(result: Replay) -> list[dict[str, object]]:
    if result.forces is None:
        return []
    listed = []
    for peaks, share in zip(result.forces.peaks, result.forces.known_shares, strict=True):
        entry = {**peaks.as_json(), "inferred": True, "known_share": share}
        if result.dated and share:
            for key, time in (("min_utc", peaks.lowest_time), ("max_utc", peaks.highest_time)):
                entry[key] = utc_text(round(time * SECOND))
        listed.append(entry)
    return listed


def _force_lines(result: Replay) -> list[str]:
    if result.forces is None:
        return []

    def when(time: float) -> str:
        return "" if math.isnan(time) else time_text(round(time * SECOND), dated=result.dated)

    lines = [peaks.line(when(peaks.lowest_time), when(peaks.highest_time)) for peaks in result.forces.peaks]
    return ["", "Forces between bends, inferred by the twin, positive towards the pipe's end:", *lines]


def _condition_lines(result: Replay) -> list[str]:
    """Only for a site that asks for a judgement; the bare counts are in the JSON."""

    report = fatigue_report(result.memory, dated=result.dated)
    places = [*report["sensors"].values(), *report["pipes"].values()]
    is_judged = any(place["curve"] or place["plastic_rules"] for place in places)
    return ["", *fatigue_lines(report, histograms=False)] if is_judged else []


def _trends(result: Replay) -> list[dict[str, Any]]:

    return trends_json(result.records(KIND), dated=result.dated)


def _trend_lines(result: Replay) -> list[str]:

    trends = _trends(result)
    lines = trend_lines(trends) if trends else []
    lines += unchecked_lines(unchecked_json(result.memory, dated=result.dated))
    return ["", *lines] if lines else []
