"""Kendall's tau, mapped to the correlation of Gaussians that would have it."""

import numpy as np

from corrpotts._kernels.kendall import tau_row
from corrpotts._mappings.ranks import from_rows, rank_columns
from corrpotts._plugins.contracts import Mapping
from corrpotts._types import Floats


class Kendall(Mapping):
    """sin(π τ / 2) of tau-b, which allows for ties. Robust to outliers."""

    name = "kendall"
    _tau_b = True

    def correlate(self, values: Floats, weights: Floats | None, workers: int) -> Floats:
        ranks = rank_columns(values)
        tau = from_rows(
            lambda i: tau_row(i, *ranks, weights, self._tau_b), values.shape[1], workers
        )
        return np.sin(np.pi / 2 * tau)


class KendallA(Kendall):
    """sin(π τ / 2) of the paper's tau-a, which ties pull towards 0."""

    name = "kendall_a"
    _tau_b = False
