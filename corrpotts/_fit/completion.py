"""The correlations of assets that rarely met, from what each shares with all the others."""

import numpy as np

from corrpotts._correlation.measured import fill_unknown
from corrpotts._maths.spectra import leading_modes, noise_band
from corrpotts._types import Floats


def completed(matrix: Floats, trust: Floats, n_obs: float) -> Floats:
    """Each entry drawn, as far as its `trust` is below 1, towards the modes that exceed noise.

    With the market alone a cluster would fall apart into its old members and its new. The modes
    come in from the largest down, since a small one could otherwise fit the holes themselves.
    """
    size, where = len(matrix), np.flatnonzero(trust < 1)
    if not len(where):
        return matrix
    known, doubt = (matrix * trust).take(where), 1 - trust.take(where)
    matrix = fill_unknown(matrix, trust < 1)
    matrix.put(where, known + doubt * matrix.take(where))
    axes, shared = leading_modes(matrix, min(20, size // 4 + 1), 1e-2), np.zeros((size, 1))
    for step in range(40):
        # The diagonal holds what the modes explain, and no asset's own noise.
        axes = np.linalg.qr(matrix @ axes + shared * axes)[0]
        values, turn = np.linalg.eigh(axes.T @ (matrix @ axes + (shared - 1) * axes))
        axes = axes @ turn
        values *= values > max(noise_band(size, n_obs)[1] - 1, 0.5 * 0.75**step * values.max())
        implied = (axes * values) @ axes.T
        shared = implied.diagonal().clip(0, 1)[:, None]
        matrix.put(where, known + doubt * implied.take(where).clip(-1, 1))
    return (matrix + matrix.T) / 2
