"""Keeps a firmly tracked model from ringing with its own errors.

A firm track is right about any sudden change, but traps waves of error, which build up over a few round
trips. So softly tracked shadows run beside it, one for each state that the equipment may be in. Whenever
one has explained the measurements for a while, the firm model takes over its state. When the idle one stops
fitting, the equipment has started, and the working one starts again from the firm model, still right.
"""

import numpy as np

import solver
from rig.monitor.series import Values
from rig.monitor.twin.model import advance

WORKING, IDLE = 0, 1  # the order of the shadows
RMS_SHARE, LAST_SHARE = 0.15, 0.1  # of the measured swing, that a shadow may be out: overall, and just now
FITS_IN_A_PERIOD = 6  # a shadow is judged on the last such part of a wave period
FIRST_FITS_IN_A_PERIOD = 3  # and on more after none has fitted, as its errors take a while to come back
QUIET_SHARE = 0.25  # of the tolerance, which is allowed besides


class Shadows:
    def __init__(
        self, simulations: list["solver.Simulation"], tolerances: Values, period: int, *, has_drives: bool
    ) -> None:
        """`period` is the wave period in steps."""
        self._has_drives = has_drives
        self._simulations, self._tolerances, self._period = simulations, tolerances, period
        self._recent: list[Values] = []  # each (1 + shadows, tracks, steps): measured, then modelled
        self._fitted: int | None = None  # at the last look

    def advance(self, inputs: Values, measured: Values) -> None:
        rows = np.full((1 + len(self._simulations), *measured.shape), np.nan)
        rows[0] = measured
        # With no drive to stop it too, the working one is wrong until it starts again from the firm model.
        first = IDLE if self._fitted == IDLE and not self._has_drives else WORKING
        for row, simulation in enumerate(self._simulations[first:], 1 + first):
            pieces, failure = advance(simulation, inputs, measured)
            if failure is None:
                rows[row] = pieces[0][: len(measured)]
        self._recent.append(rows)

    def best(self, firm: "solver.Simulation") -> "solver.Simulation | None":
        """The one that fits, if any does. To be called once a window."""
        self._recent = [np.concatenate(self._recent, axis=2)[..., -self._period :]]
        heard = np.isfinite(self._recent[0][0]).all(axis=1)
        recent = self._recent[0][:, heard]
        if not recent.size:
            return None
        scale = np.ptp(recent[0], axis=1)
        floor = QUIET_SHARE * self._tolerances[heard]
        parts = FIRST_FITS_IN_A_PERIOD if self._fitted is None else FITS_IN_A_PERIOD
        errors = (recent[1:] - recent[0])[..., -self._period // parts :]
        overall = (np.sqrt((errors**2).mean(axis=2)) / (RMS_SHARE * scale + floor)).max(axis=1)
        best = int(np.nan_to_num(overall, nan=np.inf).argmin())
        fits = overall[best] < 1 and (np.abs(errors[best, :, -1]) < LAST_SHARE * scale + floor).all()
        if not fits and self._fitted == IDLE:
            # Full of the waves of having been wrong, it would take periods to fit. The reverse is no
            # gain: an idle shadow has no run-down, so it would make new waves at once.
            self._simulations[WORKING].restore(firm.snapshot(), keep_controls=True)
        self._fitted = best if fits else None
        return self._simulations[best] if fits else None
