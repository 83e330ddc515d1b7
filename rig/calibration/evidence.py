"""Which readings are fitted, which are held out, and which recordings are of no use."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rig.errors import InputError, suggestion
from rig.monitor.series import Values
from rig.monitor.signals.noise import median_of_three, roughness
from rig.monitor.signals.onset import first_departure
from rig.site.model import Site
from rig.validation.forward import predict
from rig.validation.metrics import weights_of
from rig.validation.trial import Measured, Trial

FEWEST_SAMPLES = 12
ABOVE_NOISE = 10.0  # standard deviations, from lowest to highest
LEAST_SHARE = 0.03  # of the measured swing that the model must show, and the other way about
ONSET_SHARE = 0.2  # of the swing


@dataclass(frozen=True, eq=False)
class Event:
    trial: Trial
    scales: Mapping[str, float]  # for each fitted sensor, the error in its unit that counts as 1
    onset: float

    def first(self, seconds: float) -> "Event":
        """Cut off so long after its first wave."""
        return replace(self, trial=self.trial.until(self.onset + seconds))

    @property
    def duration(self) -> float:
        return max(float(self.trial.sensors[name].times[-1]) for name in self.scales) - self.onset


def weighted(measured: Measured, modelled: Values | float) -> Values:
    """The errors, each counted by the time that it stands for, so that crowded samples do not rule."""
    weights = weights_of(measured.times) if len(measured.times) > 1 else np.ones(1)
    return np.asarray((modelled - measured.values) * np.sqrt(weights / weights.mean()))


def variance_of(measured: Measured) -> float:
    mean = float(np.average(measured.values, weights=weights_of(measured.times)))
    return float(np.mean(weighted(measured, mean) ** 2))


def comparable(site: Site) -> list[str]:
    return [name for name, s in site.sensors.items() if s.probe and s.role in ("compare", "track")]


def sensors_to_fit(site: Site, use: Sequence[str], held_out: Collection[str]) -> list[str]:
    choices = comparable(site)
    for option, names in (("--use", use), ("--hold-out", held_out)):
        for name in names:
            if name in choices:
                continue
            if name in site.sensors:
                raise InputError(
                    f'{option}: "{name}" is not compared with the model. {suggestion("", choices)}'
                )
            raise InputError(f'{option}: there is no sensor "{name}". {suggestion(name, choices)}')
    if both := [name for name in use if name in held_out]:
        raise InputError(f'"{both[0]}" is given to both --use and --hold-out. Remove one.')
    if not choices:
        raise InputError(f"{site.path}: no measured sensor has a place in the model. Give one its `at`.")
    chosen = [name for name in dict.fromkeys(use or choices) if name not in held_out]
    if not chosen:
        raise InputError("--hold-out leaves no sensor to fit to. Hold out fewer.")
    return chosen


def sound(measured: Measured) -> Measured:
    """Without the samples that were flagged when they were taken."""
    good = measured.quality == 0
    return replace(
        measured, times=measured.times[good], values=measured.values[good], quality=measured.quality[good]
    )


def as_event(site: Site, trial: Trial, sensors: Sequence[str], wanted: Collection[str]) -> Event:
    """A sensor that saw nothing is left out unless `wanted`. Raises InputError for a trial of no use."""
    present = {name: sound(trial.sensors[name]) for name in sensors if name in trial.sensors}
    present = {name: each for name, each in present.items() if len(each.times) >= FEWEST_SAMPLES}
    if not present:
        raise InputError(
            f"{trial.name}: it has under {FEWEST_SAMPLES} good readings of {', '.join(sensors)}."
        )
    trial = replace(trial, sensors={**trial.sensors, **present})
    modelled = predict(site, trial)
    swings = {name: _swing(each.values) for name, each in present.items()}
    moved = [name for name in present if swings[name] > LEAST_SHARE * np.ptp(modelled[name])]
    if not moved:
        raise InputError(
            f"{trial.name}: there is no transient in {', '.join(present)}, so there is nothing to fit. "
            "Give a recording of a valve closing or a pump tripping."
        )
    if all(np.ptp(modelled[name]) < LEAST_SHARE * swings[name] for name in moved):
        raise InputError(
            f"{trial.name}: the model shows no transient during it, so there is nothing to fit. "
            'Give what moved a sensor with role = "drive", or a schedule on the times of the recording.'
        )
    # Like sensors share a scale, or the one that saw least would count for most.
    spreads: dict[str, float] = {}
    for name in moved:
        sensor = site.sensors[name]
        spread = float(np.std(present[name].values)) * abs(sensor.scale)
        spreads[sensor.measures] = max(spreads.get(sensor.measures, 0.0), spread)
    scales = {}
    for name, each in present.items():
        sensor = site.sensors[name]
        if name in moved or name in wanted:
            own = float(np.abs(each.values).max()) or 1.0
            scales[name] = spreads.get(sensor.measures, 0.0) / abs(sensor.scale) or own
    return Event(trial, scales, min(_onset(present[name], swings[name]) for name in moved))


def _swing(values: Values) -> float:
    """From lowest to highest, or zero if noise and the last digit could account for it."""
    changes = np.abs(np.diff(values))
    if not changes.any():
        return 0.0
    noise = roughness(values)
    swing = float(np.ptp(median_of_three(values)[1:-1]))
    flicker = len(np.unique(values)) <= 4 and swing < 0.1 * np.abs(values).max()
    return swing if swing > ABOVE_NOISE * noise and not flicker else 0.0


def _onset(measured: Measured, swing: float) -> float:
    values = median_of_three(measured.values)[1:-1]
    return float(measured.times[first_departure(values - values[0], ONSET_SHARE * swing) or 0])
