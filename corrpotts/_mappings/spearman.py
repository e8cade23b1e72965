"""Spearman's rho, mapped to the correlation of Gaussians that would have it."""

import numpy as np

from corrpotts._kernels.spearman import rho_row
from corrpotts._mappings.pearson import Pearson
from corrpotts._mappings.ranks import from_rows, rank_columns
from corrpotts._plugins.contracts import Mapping
from corrpotts._types import Floats


class Spearman(Mapping):
    """2 sin(π ρ / 6) of Spearman's rho, each pair ranked on the rows it shares."""

    name = "spearman"

    def correlate(self, values: Floats, weights: Floats | None, workers: int) -> Floats:
        ranks = rank_columns(values)
        each = np.ones(len(values)) if weights is None else weights
        if np.isnan(values).any():
            rho = from_rows(lambda i: rho_row(i, *ranks, each), values.shape[1], workers)
        else:
            middle = np.empty_like(values)
            for i, (order, ends, rank) in enumerate(zip(*ranks[:3], strict=True)):
                below = np.r_[0, np.cumsum(each[order])]
                middle[:, i] = below[rank] + below[ends[rank]]
            rho = Pearson().correlate(middle, weights, workers)
        return 2 * np.sin(np.pi / 6 * rho)
