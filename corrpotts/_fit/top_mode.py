"""Giving back the variance that a mixture takes from the market.

The held-out loss hardly feels one eigenvalue among N, so the best mixture may hold half of it. A
long-only portfolio feels little else.
"""

import numpy as np

from corrpotts._correlation.measured import Measured
from corrpotts._fit.folds import scores, standardised
from corrpotts._maths.definite import unit_diagonal
from corrpotts._maths.spectra import leading_modes, noise_band
from corrpotts._types import Floats

CLEAR = 2  # times the edge of the noise band; above it, a mode's variance is 2 N / D too high
ROUNDS = 4  # each return to a unit diagonal undoes a part


def _relative_error(measured: Measured, mode: Floats) -> float:
    """Of the variance along a mode. It is near 1 if that comes from one wild row."""
    gaussian = 2 / measured.n_obs
    if (table := measured.table) is None:
        return float(np.sqrt(gaussian))
    weights = np.ones(len(table.values)) if table.weights is None else table.weights
    squares = (standardised(scores(table.values, measured.mapping), weights) @ mode) ** 2
    return float(np.sqrt(max(squares @ squares / squares.sum() ** 2 - gaussian / 2, gaussian)))


def with_top_mode(estimate: Floats, measured: Measured) -> Floats:
    """Raise the variance along the sample's top eigenvector, as far as the sample is sure of it."""
    size, mode = len(estimate), leading_modes(measured.matrix, 1)[:, 0]
    value = mode @ mode
    if value < CLEAR * noise_band(size, measured.n_obs)[1]:
        return estimate
    mode /= np.sqrt(value)
    target = value - 2 * size / measured.n_obs
    lack = target - mode @ estimate @ mode
    error = value * _relative_error(measured, mode)
    if lack <= error:
        return estimate
    target -= error**2 / lack  # James and Stein's discount
    for _ in range(ROUNDS):
        # The estimate's own exposures are less noisy than the eigenvector.
        exposure = estimate @ mode
        held = mode @ exposure
        added = np.outer(exposure, exposure * (target - held) / held**2)
        estimate = unit_diagonal(estimate + added)
    return estimate
