"""The model's errors over the fitted events, as a function of the parameters' positions."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from rig.calibration.anchors import Anchors
from rig.calibration.evidence import Event, weighted
from rig.calibration.grids import SmoothGrid
from rig.calibration.parameters import Parameter, assigned
from rig.errors import InputError
from rig.monitor.estimator.fit import INDEPENDENT_POINTS
from rig.monitor.series import Values
from rig.site.editing import with_values
from rig.site.model import Site

# Of a position: small enough to move a wave by much less than its front.
FINE_NUDGE = 3e-4
NUDGE = 5e-3


@dataclass(frozen=True, eq=False)
class Misfit:
    site: Site
    parameters: Sequence[Parameter]
    events: Sequence[Event]
    grid: SmoothGrid
    pool: Executor  # of threads: the solver releases the interpreter's lock
    anchors: Anchors | None
    stride: float = 1.0  # times the usual nudges, to step over jitter

    @property
    def bounds(self) -> tuple[Values, Values]:
        return (
            np.array([each.position(each.low) for each in self.parameters]),
            np.array([each.position(each.high) for each in self.parameters]),
        )

    def first(self, seconds: float) -> "Misfit":
        return replace(self, events=[event.first(seconds) for event in self.events])

    def errors(self, positions: Values) -> Values | None:
        """By event and sensor, scaled so that their squares sum to a mean; then the anchors' pulls.

        Those count for more the worse the fit is, as the data then tell less. None if it cannot run.
        """
        parts, runs = [], []
        try:
            site = with_values(self.site, assigned(self.parameters, positions.tolist()))
            for event in self.events:
                runs.append(modelled := self.grid.predict(site, event.trial))
                parts += [
                    weighted(event.trial.sensors[name], modelled[name]) / scale
                    for name, scale in event.scales.items()
                ]
            errors = np.concatenate(parts)
            errors /= math.sqrt(len(errors))
            weight = math.sqrt(float(errors @ errors) / (INDEPENDENT_POINTS * len(parts)))
            pulls = self.anchors.pulls(site, positions, runs, weight) if self.anchors else np.empty(0)
        except InputError:
            return None
        return np.append(errors, pulls) if math.isfinite(weight) else None

    @property
    def samples(self) -> int:
        return sum(len(event.trial.sensors[name].times) for event in self.events for name in event.scales)

    def costs(self, candidates: Iterable[Values]) -> list[float]:
        return [math.inf if e is None else float(e @ e) for e in self.pool.map(self.errors, candidates)]

    def slopes(self, positions: Values, errors: Values, *, central: bool = False) -> Values:
        """The Jacobian. A side that is out of bounds or cannot run is replaced by the other."""
        sides = self._sides(positions, errors, central or self.stride > 1)
        return np.column_stack(
            [np.mean(found, axis=0) if found else np.zeros_like(errors) for found in sides]
        )

    def is_jagged(self, positions: Values) -> bool:
        """Whether the slopes either side disagree, as they do where cavities collapse."""
        errors = self.errors(positions)
        pairs = [] if errors is None else [s for s in self._sides(positions, errors, True) if len(s) == 2]
        return any(np.linalg.norm(up - down) > 0.3 * np.linalg.norm(up + down) + 1e-3 for up, down in pairs)

    def _sides(self, positions: Values, errors: Values, both: bool) -> list[list[Values]]:
        low, high = self.bounds

        def column(index: int) -> list[Values]:
            parameter = self.parameters[index]
            sharp = parameter.timing and "gas" not in parameter.field
            fine = sharp or parameter.span is not None or parameter.field == "effective_area"
            nudge = min(self.stride * (FINE_NUDGE if fine else NUDGE), (high[index] - low[index]) / 4)
            found: list[Values] = []
            for change in (nudge, -nudge):
                moved = positions.copy()
                moved[index] += change
                wanted = (both or not found) and low[index] <= moved[index] <= high[index]
                if wanted and (there := self.errors(moved)) is not None:
                    found.append((there - errors) / change)
            return found

        return list(self.pool.map(column, range(len(positions))))
