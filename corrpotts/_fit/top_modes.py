"""Giving back the variance that a mixture takes from the market and the other large modes.

The held-out loss hardly feels one eigenvalue among N, so the best mixture may hold half of it. A
long-only portfolio feels little else.
"""

import numpy as np

from corrpotts._correlation.measured import Measured
from corrpotts._fit.folds import scores, standardised
from corrpotts._maths.definite import unit_diagonal
from corrpotts._maths.spectra import leading_modes, noise_band
from corrpotts._types import Floats

MODES = 8
CLEAR = 2  # times the edge of the noise band; above it, a mode's variance is 2 N / D too high
ROUNDS = 4  # each return to a unit diagonal undoes a part


def _relative_errors(measured: Measured, modes: Floats) -> Floats:
    """Of the variance along each mode: near 1 if that comes from one wild row."""
    gaussian = np.full(modes.shape[1], 2 / measured.n_obs)
    if (table := measured.table) is None:
        return np.sqrt(gaussian)
    weights = np.ones(len(table.values)) if table.weights is None else table.weights
    squares = (standardised(scores(table.values, measured.mapping), weights) @ modes) ** 2
    observed = (squares**2).sum(axis=0) / squares.sum(axis=0) ** 2 - gaussian / 2
    return np.sqrt(np.maximum(observed, gaussian))


def with_top_modes(estimate: Floats, measured: Measured) -> Floats:
    """Raise the variance along the sample's top eigenvectors, as far as the sample is sure."""
    size, modes = len(estimate), leading_modes(measured.matrix, MODES)
    values = (modes**2).sum(axis=0)
    clear = values > CLEAR * noise_band(size, measured.n_obs)[1]
    modes, values = modes[:, clear] / np.sqrt(values[clear]), values[clear]
    target = values - 2 * size / measured.n_obs
    lack = target - (modes * (estimate @ modes)).sum(axis=0)
    error = values * _relative_errors(measured, modes)
    if not (short := lack > error).any():
        return estimate
    modes = modes[:, short]
    target = target[short] - error[short] ** 2 / lack[short]  # James and Stein's discount
    for _ in range(ROUNDS):
        exposures = estimate @ modes  # less noisy than the eigenvectors themselves
        held = (modes * exposures).sum(axis=0)
        added = exposures * np.sqrt(np.maximum(target - held, 0)) / held
        estimate = unit_diagonal(estimate + added @ added.T)
    return estimate
