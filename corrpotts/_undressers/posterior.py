"""The mean over samples of each partition's fitted correlation matrix."""

import numpy as np

from corrpotts._errors import InputError
from corrpotts._kernels.blocks import add_within, cluster_sums
from corrpotts._plugins.contracts import Ensemble, Model, Undresser
from corrpotts._plugins.registry import name_of
from corrpotts._types import Floats, Ints


def can_undress(model: Model) -> bool:
    return type(model).cluster_correlation is not Model.cluster_correlation


def cluster_correlations(ensemble: Ensemble, labels: Ints) -> Floats:
    """By label; 0 for singletons and for labels not in use."""
    model, masses = ensemble.model, ensemble.masses
    if not can_undress(model):
        raise InputError(
            f"The model {name_of(model)!r} has no cluster_correlation, so its partitions imply no "
            'matrix. method="blocks" works with any model.'
        )
    n, c = cluster_sums(ensemble.couplings, labels)
    mass: Floats = n if masses is None else np.bincount(labels, masses, len(n)).astype(float)
    rho = np.zeros(len(n))
    rho[n > 1] = model.cluster_correlation(mass[n > 1], c[n > 1])
    return rho


def posterior_mean(ensemble: Ensemble) -> Floats:
    total, spin = np.zeros_like(ensemble.couplings), ensemble.spin
    for labels in spin:
        add_within(total, labels, cluster_correlations(ensemble, labels) / len(spin))
    np.fill_diagonal(total, 1)
    return total


class PosteriorMean(Undresser):
    """The mean of ρ over the samples in which a pair shares a cluster, and 0 over the others."""

    name = "posterior"

    def correlation(self, ensemble: Ensemble) -> Floats:
        mean = posterior_mean(ensemble)
        return ensemble.model.restore(mean, ensemble.correlation, ensemble.n_obs)
