"""A validation for programs: as JSON, and as JUnit XML."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from typing import Any
from xml.etree.ElementTree import SubElement

from firmware_interface.samples import SECOND
from rig.outputs.junit import new_suite, suite_xml
from rig.outputs.listings import utc_text
from rig.site.model import Sensor
from rig.validation.outcome import Assessment, SensorOutcome, Validation

FORMAT = 1
FEATURES = ("peak", "trough", "arrival", "period", "damping")
_OVER_RECORDINGS: dict[str, Callable[[Iterable[float]], float]] = {
    "peak_measured": max,
    "peak_predicted": max,
    "trough_measured": min,
    "trough_predicted": min,
    "nse": min,
}


def as_data(validation: Validation) -> dict[str, Any]:
    """NaN stands for what is unknown."""
    site, assessments = validation.site, validation.assessments
    recordings = [_recording(validation, each) for each in assessments]
    tolerances = asdict(site.validation)
    del tolerances["uncertainty"]
    return {
        "format": FORMAT,
        "verdict": validation.verdict,
        "reasons": [
            f"{each.name}: {reason}" if len(assessments) > 1 and not reason.startswith(each.name) else reason
            for each in assessments
            for reason in each.reasons
        ],
        "sensors": {
            name: _over_all([each["sensors"][name] for each in recordings if each["sensors"]])
            for name in site.sensors
        },
        "recordings": recordings,
        "tolerances": tolerances,
        "site": {"name": site.name, "path": str(site.path), "sha256": validation.site_hash},
    }


def start_text(origin: int) -> str:
    """Rounded from the seconds that JSON gives beside it, so that the two agree."""
    return utc_text(round(round(origin / SECOND, 6) * 1e6) * 1000, short=True)


def _recording(validation: Validation, each: Assessment) -> dict[str, Any]:
    start = 0.0 if each.origin is None else each.origin / SECOND
    return {
        "name": each.name,
        "verdict": each.verdict,
        "error": each.error,
        "reasons": each.reasons,
        "model": None if each.error else "tracking" if each.tracked else "forward",
        **({} if each.origin is None else {"start": start, "utc": start_text(each.origin)}),
        "sensors": {
            name: _sensor(validation.site.sensors[name], outcome, start)
            for name, outcome in each.sensors.items()
        },
        "causes": [asdict(cause) for cause in each.causes],
        "sha256": each.hashes,
        "warnings": each.notes,
    }


def _sensor(sensor: Sensor, outcome: SensorOutcome, start: float) -> dict[str, Any]:
    scores = outcome.scores
    data: dict[str, Any] = {
        "role": sensor.role,
        "unit": sensor.unit,
        "verdict": outcome.verdict,
        "not_counted": outcome.not_counted,
        "baseline": scores.baseline,
    }
    for feature in FEATURES:
        shift = start if feature == "arrival" else 0.0
        data[f"{feature}_measured"] = getattr(scores.measured, feature) + shift
        data[f"{feature}_predicted"] = getattr(scores.predicted, feature) + shift
        data[f"{feature}_error"] = scores.error(feature)
    return data | {
        "rms": scores.rms,
        "nse": scores.nse,
        "sprague_geers": {"magnitude": scores.magnitude, "phase": scores.phase, "combined": scores.combined},
        "uncertainty": outcome.uncertainty,
        "checks": {
            check.name: {"value": check.value, "limit": check.limit, "passed": bool(check.passed)}
            for check in outcome.checks
        },
    }


def _over_all(entries: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The extremes of all recordings, and the lowest NSE of those in which the sensor counts."""
    verdicts = {entry["verdict"] for entry in entries}
    data = {key: entries[0][key] for key in ("role", "unit")}
    data["verdict"] = "fail" if "fail" in verdicts else "pass" if "pass" in verdicts else None
    for key, pick in _OVER_RECORDINGS.items():
        chosen = [entry for entry in entries if key != "nse" or entry["verdict"] or not data["verdict"]]
        known = [entry[key] for entry in chosen if math.isfinite(entry[key])]
        data[key] = pick(known) if known else math.nan
    return data


def junit_xml(validation: Validation) -> str:
    """A test case for each sensor of each recording, and one for whatever fails a recording as a whole."""
    facts = {"format": FORMAT, "verdict": validation.verdict, "site_sha256": validation.site_hash}
    suite = new_suite(validation.site.name, facts)
    for each in validation.assessments:
        if whole := each.error or each.obstacle:
            case = SubElement(
                suite, "testcase", classname=each.name, name="the recording as a whole", time="0"
            )
            SubElement(case, "error" if each.error else "failure", message=whole)
        for name, outcome in each.sensors.items():
            case = SubElement(suite, "testcase", classname=each.name, name=name, time="0")
            if outcome.not_counted:
                SubElement(case, "skipped", message=outcome.not_counted)
                continue
            if outcome.failures:
                failure = SubElement(case, "failure", message="; ".join(outcome.failures))
                failure.text = "\n".join(cause.text for cause in each.causes)
            SubElement(case, "system-out").text = "\n".join([each.basis, *map(str, outcome.checks)])
    return suite_xml(suite)
