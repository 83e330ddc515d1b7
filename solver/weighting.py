"""The weighting functions of convolution friction, as sums of a few exponentials.

Time is dimensionless here: 4 nu t / D^2.
"""

import math

import numpy as np

from solver.friction import LAMINAR_UP_TO
from solver.kernels.marking import Floats
from solver.kernels.state import MEMORY_TERMS

WIDEST_SPAN = 1e9  # between the slowest and fastest term


def _zielke() -> tuple[Floats, Floats]:
    """The exact series, whose rates are the squared zeros of the Bessel function J2, its tail grouped."""
    edges = np.append(np.arange(0.5, 200), np.geomspace(200.5, 1e9, 1500))
    beta = ((edges[:-1] + edges[1:]) / 2 + 0.75) * math.pi
    zeros = beta - 15 / (8 * beta) - 60 * 81 / (3 * (8 * beta) ** 3)  # McMahon's expansion
    return zeros**2, np.diff(edges)


def turbulent_decay(reynolds: Floats | float) -> Floats:
    """Vardy and Brown's B, for a smooth wall."""
    return np.asarray(reynolds ** np.log10(15.29 / reynolds**0.0567) / 12.86)


def _vardy_brown(reynolds: float) -> tuple[Floats, Floats]:
    """exp(-B t) / (2 sqrt(pi t)) for a smooth wall, as the integral of exp(-(B + u^2) t) / pi over u."""
    decay = float(turbulent_decay(reynolds))
    edges = np.append(0, np.geomspace(0.1, 3e9, 1500))
    return decay + ((edges[:-1] + edges[1:]) / 2) ** 2, np.diff(edges) / math.pi


def recursive_terms(reynolds: float, step: float) -> tuple[Floats, Floats]:
    """Each term's fade and gain: it takes `term += gain * change - fade * term` each step.

    They are fitted to the function's mean over each past step, rather than to its values. The function is
    infinite at zero, and sampling it there is what makes a surge overshoot as the grid is refined.
    """
    from scipy.optimize import nnls

    rates, weights = _zielke() if reynolds < LAMINAR_UP_TO else _vardy_brown(reynolds)
    rates = rates * step
    slowest = max(rates[0], 1 / WIDEST_SPAN)
    ages = np.unique(np.append(0, np.geomspace(1, max(4 / slowest, 20), 80).round()))
    wanted = np.exp(-np.outer(ages, rates)) @ (weights * -np.expm1(-rates) / rates)
    chosen = np.append(
        slowest + np.append(0, np.geomspace(slowest, 0.7 + slowest, MEMORY_TERMS - 2)), 50 + slowest
    )
    scale = wanted + 0.01 * wanted[0] * math.sqrt(slowest)
    gains, _ = nnls(np.exp(-np.outer(ages, chosen)) / scale[:, None], wanted / scale, maxiter=1000)
    return -np.expm1(-chosen), gains
