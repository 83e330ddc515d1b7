"""The monitor's own tracking twin over a trial, for a site with a `track` sensor."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from firmware_interface.samples import SECOND, Block, Quality
from rig.monitor.results import Prediction
from rig.monitor.series import Times, Values
from rig.monitor.stage import Setup
from rig.monitor.timing import Timing
from rig.monitor.twin.twin import make_twin
from rig.site.errors import model_errors
from rig.site.model import Site
from rig.validation.forward import Modelled, run_forward
from rig.validation.trial import Trial

BLOCK = 50_000  # samples


def tracked(site: Site, trial: Trial) -> list[str]:
    return [name for name in trial.sensors if site.sensors[name].role == "track"]


def run_model(site: Site, trial: Trial, at: Mapping[str, Values]) -> Modelled:
    """The tracking twin if a tracked sensor was recorded, and otherwise the forward model.

    `at` has, for sensors that the model is not given, their own times and maybe more.
    """
    if not tracked(site, trial):
        return run_forward(site, trial, at)
    stamps = {name: _stamps(trial, at.get(name, each.times)) for name, each in trial.sensors.items()}
    intervals = {
        name: float(np.median(np.diff(each.times))) if len(each.times) > 1 else 1.0
        for name, each in trial.sensors.items()
    }
    with model_errors(site):
        twin = make_twin(Setup(site, intervals, Timing(site, intervals), trial.dated, {}, learns=False))
    assert twin is not None
    found: dict[str, list[Prediction]] = defaultdict(list)
    for block in (*_blocks(trial, stamps), None):
        for result in twin.finish() if block is None else twin.take(block):
            if isinstance(result, Prediction):
                found[result.sensor].append(result)
    values, rest, extremes, warnings = {}, {}, {}, []
    for name, parts in found.items():
        predicted = np.concatenate([part.predicted for part in parts])
        if len(known := predicted[np.isfinite(predicted)]):
            rest[name], extremes[name] = float(known[0]), (float(known.min()), float(known.max()))
        if name in stamps and site.sensors[name].probe:
            values[name] = np.full(len(stamps[name]), np.nan)
            values[name][stamps[name].searchsorted(np.concatenate([part.times for part in parts]))] = (
                predicted
            )
            flagged = np.concatenate([part.quality for part in parts]).astype(bool) & np.isfinite(predicted)
            if name in at and (share := flagged.mean()) > 0.2:
                warnings.append(
                    f"The twin doubted {share:.0%} of its predictions for {name}. All are scored."
                )
    for name in stamps.keys() - values.keys():
        if site.sensors[name].probe:
            values[name] = np.full(len(stamps[name]), np.nan)
    envelopes = {name: (p.distance, p.min_head, p.max_head) for name, p in twin.profiles.items()}
    return Modelled(values, rest, extremes, envelopes, tuple(warnings))


def _stamps(trial: Trial, seconds: Values) -> Times:
    return trial.origin + np.rint(seconds * SECOND).astype(np.int64)


def _blocks(trial: Trial, stamps: Mapping[str, Times]) -> Iterator[Block]:
    """A sensor at a time, none far ahead of the rest."""
    blocks = []
    for name, times in stamps.items():
        measured = trial.sensors[name]
        own = times.searchsorted(_stamps(trial, measured.times))
        values = np.full((1, len(times)), np.nan)
        quality = np.full(values.shape, Quality.MISSING, np.uint8)
        values[0, own], quality[0, own] = measured.values, measured.quality
        whole = Block(name, (name,), times, values, quality)
        blocks += [whole[start : start + BLOCK] for start in range(0, len(times), BLOCK)]
    return iter(sorted(blocks, key=lambda block: int(block.times[0])))
