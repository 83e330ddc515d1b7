"""What to fit when the user names nothing: the usual suspects, as far as the recordings can tell them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from rig.calibration.anchors import WORST_PEAK, FirstPeak
from rig.calibration.evidence import Event, weighted
from rig.calibration.parameters import MOST_PARAMETERS, Parameter, assigned, read_parameters
from rig.errors import InputError
from rig.monitor.estimator.unknowns import notable_pipes
from rig.monitor.series import Values
from rig.site.editing import matching_keys, with_values
from rig.site.model import Site
from rig.validation.forward import predict

MOST_CHOSEN = 8
TELLING = 0.05  # of a sensor's own spread, by which a change of one prior deviation must move the model
VALVE_SIZES = ["valves.*.effective_area"]
EQUIPMENT = ("valves.*.delay", "air_vessels.*.gas_volume", "pumps.*.inertia")


def choose_parameters(site: Site, events: Sequence[Event]) -> list[Parameter]:
    modelled = [predict(site, event.trial) for event in events]
    menders = [*_for_first_peaks(site, events, modelled)]

    def effect(parameter: Parameter) -> float:
        with suppress(InputError):
            moved = with_values(site, assigned([parameter], [parameter.prior]))
            changes = [
                weighted(event.trial.sensors[name], after[name]) / scale
                - weighted(event.trial.sensors[name], before[name]) / scale
                for event, before in zip(events, modelled, strict=True)
                for after in [predict(moved, event.trial)]
                for name, scale in event.scales.items()
            ]
            return float(np.sqrt(np.mean(np.concatenate(changes) ** 2)))
        return 0.0

    effects = {
        each: effect(each)
        for each in read_parameters(site, [*_suspects(site, events), *menders][:MOST_PARAMETERS])
    }
    telling = sorted((each for each in effects if effects[each] > TELLING), key=lambda each: -effects[each])
    if not telling:
        raise InputError("The recordings tell none of the usual numbers of the site. Name one with --fit.")
    return [each for each in effects if each in telling[:MOST_CHOSEN]]


def _for_first_peaks(
    site: Site, events: Sequence[Event], modelled: Sequence[Mapping[str, Values]]
) -> Iterator[str]:
    """If all the first peaks are wrong, so is the flow. If only some are, those sensors may be misplaced."""
    errors = {
        name: abs(FirstPeak.of(site, event, name).error(predicted[name]))
        for event, predicted in zip(events, modelled, strict=True)
        for name in event.scales
    }
    wrong = [name for name, error in errors.items() if error > WORST_PEAK]
    patterns = [f"sensors.{name}.distance" for name in wrong] if len(wrong) < len(errors) else VALVE_SIZES
    for pattern in patterns:
        with suppress(InputError):
            yield from matching_keys(site, pattern)


def _suspects(site: Site, events: Sequence[Event]) -> Iterator[str]:
    assert site.network is not None
    for name in notable_pipes(site.network):
        yield from (f"pipes.{name}.wave_speed", f"pipes.{name}.friction_factor")
    if site.settings.cavitation == "gas":
        yield "model.gas_fraction"
    for pattern in EQUIPMENT:
        with suppress(InputError):
            yield from matching_keys(site, pattern)
    yield from (
        f"sensors.{name}.offset" for name in dict.fromkeys(n for event in events for n in event.scales)
    )
