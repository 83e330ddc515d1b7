"""What a calibration found, as data and as text."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple, dataclass

from rig.plain import table_lines
from rig.site.editing import Value
from rig.site.model import Site


@dataclass(frozen=True)
class Estimate:
    """In SI. `low` to `high` is the 95 % interval, cut off at the bounds."""

    start: Value
    value: float
    low: float
    high: float
    constrained: bool
    on_bound: bool


@dataclass(frozen=True)
class Peaks:
    """The highest reading."""

    measured: float
    before: float
    after: float


@dataclass(frozen=True)
class Flows:
    """The steady flow before the first event, m3/s."""

    before: float
    after: float
    stated: float | None


@dataclass(frozen=True)
class Score:
    """Of the site as given and as written. NaN is unknown."""

    recording: str
    sensor: str
    unit: str
    held_out: bool
    nse_before: float
    nse_after: float
    rms_before: float
    rms_after: float
    peak: Peaks
    first_peak_error_before: float  # as a share of the measured first swing
    first_peak_error_after: float
    lowers_peak: bool  # below the measured one


@dataclass(frozen=True)
class Calibration:
    site: Site
    estimates: Mapping[str, Estimate]
    inseparable: Sequence[Sequence[str]]
    scores: Sequence[Score]
    skipped: Sequence[str]
    warnings: Sequence[str]
    flows: Flows

    def as_json(self) -> dict[str, object]:
        return {
            "parameters": {
                key: asdict(each) | {"start": each.start.si} for key, each in self.estimates.items()
            },
            "inseparable": self.inseparable,
            "scores": [asdict(score) for score in self.scores],
            "steady_flow_m3_s": asdict(self.flows),
            "skipped": self.skipped,
            "warnings": self.warnings,
        }

    def as_text(self) -> str:
        parameters = [["Parameter", "Was", "Fitted", "95 % interval"]]
        for key, each in self.estimates.items():
            shown = each.start.shown
            interval = f"{shown(each.low, 5)} to {shown(each.high, 5)}"
            remark = " (on a bound)" * each.on_bound + " (not constrained)" * (not each.constrained)
            parameters.append([key, shown(each.start.si, 5), shown(each.value, 5), interval + remark])
        scores = [["Recording", "Sensor", "Use", "NSE before", "after", "RMS before", "after"]]
        scores += [
            [
                *(score.recording, score.sensor, "held out" if score.held_out else "fitted"),
                *(_figure(nse, ".3f") for nse in (score.nse_before, score.nse_after)),
                *(_figure(rms, ".3g", score.unit) for rms in (score.rms_before, score.rms_after)),
            ]
            for score in self.scores
        ]
        peaks = [["Recording", "Sensor", "Peak measured", "before", "after", "First peak out by", "after"]]
        peaks += [
            [
                *(score.recording, score.sensor),
                *(_figure(value, ".4g", score.unit) for value in astuple(score.peak)),
                *(
                    _figure(100 * e, "+.1f", "%")
                    for e in (score.first_peak_error_before, score.first_peak_error_after)
                ),
            ]
            for score in self.scores
        ]
        before, after = 1000 * self.flows.before, 1000 * self.flows.after
        flow = f"Steady flow: {before:.4g} L/s before, {after:.4g} L/s after."
        remarks = [
            *(f"Skipped: {text}" for text in self.skipped),
            *(f"Warning: {text}" for text in self.warnings),
        ]
        paragraphs = table_lines(parameters), table_lines(scores), table_lines(peaks), [flow], remarks
        return "\n\n".join("\n".join(lines) for lines in paragraphs if lines)


def _figure(value: float, style: str, unit: str = "") -> str:
    return f"{value:{style}} {unit}".rstrip() if math.isfinite(value) else "unknown"
