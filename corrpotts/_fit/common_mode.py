"""Whether the data holds a mode that neither clusters nor noise explain."""

import numpy as np
from scipy.sparse import csr_array

from corrpotts._correlation.measured import Measured
from corrpotts._fit.evidence import evidence
from corrpotts._kernels.blocks import cluster_sums
from corrpotts._maths.spectra import leading_modes, noise_band
from corrpotts._models.gaussian import Gaussian
from corrpotts._run import search
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats, Ints

ANNEALING_SWEEPS = 40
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


def has_common_mode(measured: Measured) -> bool:
    known, size = evidence(measured, measured.matrix), len(measured.matrix)
    system = System.of(Gaussian(), measured.matrix, measured.n_obs)
    partition = system.partition(stream(search.PILOT_SEED))
    search.anneal(partition, search.scales(system).bulk, ANNEALING_SWEEPS)
    residual = _whitened(known.discounted, known.place(partition.spin).labels)
    edge = noise_band(size, known.n_obs)[1]
    spread = np.sqrt(edge / known.n_obs) * (known.n_obs**-0.5 + size**-0.5) ** (1 / 3)
    return bool((leading_modes(residual, 1) ** 2).sum() > edge + TRACY_WIDOM * spread)
