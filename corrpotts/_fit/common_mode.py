"""Whether the data holds a mode that neither clusters nor noise explain."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from corrpotts._correlation.measured import Measured
from corrpotts._fit.evidence import evidence
from corrpotts._fit.screen import Evidence, count_clusters
from corrpotts._kernels.blocks import cluster_sums
from corrpotts._maths.spectra import leading_modes, noise_band
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import Market
from corrpotts._run import search
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats, Ints

ANNEALING_SWEEPS = 40
LINKED = 4.0  # standard errors of the correlation between two clusters
MOST = 2 / 3
TRACY_WIDOM = 3.0  # noise passes the edge by this many of its fluctuations once in 500 times


def _whitened(matrix: Floats, labels: Ints) -> Floats:
    """W C W, where W is the inverse root of the partition's fitted matrix."""
    n, c = (x[: labels.max() + 1] for x in cluster_sums(matrix, labels))
    rho = Gaussian().cluster_correlation(n, c)
    across, along = (1 - rho) ** -0.5, (1 + (n - 1) * rho) ** -0.5
    member = csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))
    for _ in range(2):
        means = (member @ matrix) * ((along - across) / n)[:, None]
        matrix = (matrix * across[labels, None] + means[labels]).T
    return matrix


def _screened(measured: Measured, factors: int) -> tuple[Evidence, Ints]:
    system = System.of(Market(factors) if factors else Gaussian(), measured.matrix, measured.n_obs)
    known, partition = (
        evidence(measured, system.couplings),
        system.partition(stream(search.PILOT_SEED)),
    )
    search.anneal(partition, search.scales(system).bulk, ANNEALING_SWEEPS)
    return known, known.place(partition.spin).labels


def has_common_mode(measured: Measured, factors: int = 0) -> bool:
    """Whether there is one more, once this many are taken out."""
    known, labels = _screened(measured, factors)
    size, residual = len(labels), _whitened(known.discounted, labels)
    edge = noise_band(size, known.n_obs)[1]
    spread = np.sqrt(edge / known.n_obs) * (known.n_obs**-0.5 + size**-0.5) ** (1 / 3)
    return bool((leading_modes(residual, 1) ** 2).sum() > edge + TRACY_WIDOM * spread)


def most_assets_are_linked(measured: Measured) -> bool:
    """If not, a mode is one group's own, as when its members have unequal loadings."""
    known, labels = _screened(measured, 0)
    if not (count := count_clusters(labels)):
        return True
    member = csr_array((labels == np.arange(count)[:, None]).astype(float))
    field = member @ known.discounted
    sums = member @ field.T
    z = sums * np.sqrt(known.n_obs / np.outer(sums.diagonal(), sums.diagonal()))
    group = connected_components(np.abs(z) > LINKED, directed=False)[1]
    sizes = np.bincount(group, member.sum(axis=1))
    # An unrelated lone asset is as likely to lean against the largest group as with it.
    leaning = np.sign(field[np.argmax(group == sizes.argmax()), labels >= count]).sum()
    return bool(sizes.max() + max(leaning, 0) > MOST * len(labels))
