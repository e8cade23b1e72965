"""Block means: every pair of clusters gets its mean correlation."""

import numpy as np

from corrpotts._kernels.blocks import add_block_means
from corrpotts._plugins.contracts import Ensemble, Undresser
from corrpotts._types import Floats, Ints
from corrpotts._undressers.posterior import can_undress


def block_means(matrix: Floats, spin: Ints) -> Floats:
    """Semidefinite if `matrix` is: each sample averages it over permutations within clusters."""
    total = np.zeros_like(matrix)
    for labels in spin:
        add_block_means(total, matrix, labels)
    total /= len(spin)
    np.fill_diagonal(total, matrix.diagonal())
    return total


class BlockMeans(Undresser):
    """The mean correlation within each cluster and between each two, averaged over samples."""

    name = "blocks"

    def correlation(self, ensemble: Ensemble) -> Floats:
        # Such a model's couplings need not be correlations.
        if not can_undress(ensemble.model) or ensemble.masses is not None:
            return block_means(ensemble.correlation, ensemble.spin)
        means = block_means(ensemble.couplings, ensemble.spin)
        return ensemble.model.restore(means, ensemble.correlation, ensemble.n_obs)
