"""A partition with its loadings and evidence: the state that the search moves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from corrpotts._fit.series import Series
from corrpotts._kernels.loadings import fit_loadings
from corrpotts._kernels.residual import Residual
from corrpotts._types import Floats, Ints, Records

# The prior, in nats. A cluster pays for naming its members, and this besides. At 4, lone assets
# under a market still gave a false one in about one data set of a hundred.
CLUSTER_COST = 5.0
# For holding both signs. A true reversal gains hundreds, and what would get in for less is the
# anticorrelation that centring or a common factor leaves between unrelated groups.
MIXED_COST = 20.0
ALONE = -1


@dataclass(frozen=True)
class Problem:
    """The series, less their common factors."""

    series: Series
    common: Floats  # (asset, factor) loadings
    equal: bool = False  # the paper's model: a cluster's loadings are equal

    @cached_property
    def scale(self) -> Floats:
        """The standard deviation that the common factors leave."""
        return np.sqrt(1 - np.einsum("ik,ik->i", self.common, self.common))

    def block(self, assets: Ints) -> Floats:
        block, common, scale = self.series.block(assets), self.common[assets], self.scale[assets]
        if common.size:
            for top in range(0, len(block), 256):  # in strips, to need no second matrix
                rows = slice(top, top + 256)
                block[rows] -= common[rows] @ common.T
                block[rows] /= np.outer(scale[rows], scale)
        return block

    def residual(self, sizes: Ints, members: Ints) -> Residual:
        start = np.zeros(len(sizes) + 1, np.intc)
        np.cumsum(sizes, out=start[1:])
        return Residual(self.series.source, self.common, start, members.astype(np.intc))

    def weigh(self, sizes: Ints, members: Ints, loading: Floats, steps: int = 12) -> Records:
        """Fit each run of `members` to one factor, improving `loading` in place."""
        residual, n_obs = self.residual(sizes, members), self.series.n_obs
        return fit_loadings(residual, n_obs, loading, steps, self.equal, MIXED_COST)

    def grouping(self, labels: Ints, loading: Floats, steps: int = 12) -> "Grouping":
        """Labels may have gaps. An asset that is the only one with its label is alone."""
        counts = np.bincount(labels[labels != ALONE], minlength=1)
        renamed = np.append(np.where(counts > 1, np.cumsum(counts > 1) - 1, ALONE), ALONE)
        labels = renamed.astype(np.intc)[labels]
        members = np.argsort(labels, kind="stable")[(labels == ALONE).sum() :]
        own, fitted = loading[members], np.zeros(len(labels))
        clusters = self.weigh(counts[counts > 1], members, own, steps)
        fitted[members] = own
        return Grouping(self, labels, fitted, clusters, members)

    def nothing(self) -> "Grouping":
        return self.grouping(np.full(len(self.series), ALONE), np.zeros(len(self.series)))


def worth(clusters: Records, n_obs: Floats | None = None) -> Floats:
    """Each cluster's term in the log-posterior, under a Chinese-restaurant prior.

    Rival groupings of the same assets have to be compared at one `n_obs`.
    """
    gain = -(clusters["n_obs"] if n_obs is None else n_obs) * clusters["energy"]
    return gain - clusters["cost"] + gammaln(clusters["n"]) - CLUSTER_COST


class Sketch(NamedTuple):
    """A grouping without its series."""

    labels: Ints
    loading: Floats
    common: Floats
    n_obs: Floats
    equal: bool
    squares: float  # the sum of the series' squared correlations, the diagonal apart


@dataclass(frozen=True)
class Grouping:
    problem: Problem
    labels: Ints  # from 0, or ALONE
    loading: Floats  # as a share of `problem.scale`; most of a cluster's are positive
    clusters: Records  # as in `_kernels/loadings.pxd`
    members: Ints  # the clustered assets, in order of their labels

    @property
    def count(self) -> int:
        return len(self.clusters)

    @property
    def sizes(self) -> Ints:
        return self.clusters["n"].astype(int)

    @property
    def lone(self) -> Ints:
        return np.flatnonzero(self.labels == ALONE)

    @property
    def log_posterior(self) -> float:
        return float(worth(self.clusters).sum() + gammaln(len(self.lone) + 1))

    @property
    def independence(self) -> Floats:
        """(asset, 1): what each is worth as a witness, since a cluster's members err together."""
        n_obs, a = self.problem.series.n_obs, np.append(self.clusters["a"], 0)[self.labels]
        return (np.minimum(n_obs / np.median(n_obs), 1) / (1 + a))[:, None]

    def sketch(self) -> Sketch:
        """Of series that are a matrix."""
        problem, matrix = self.problem, self.problem.series.source
        rest = problem.series.n_obs, problem.equal, float(np.vdot(matrix, matrix)) - len(matrix)
        return Sketch(self.labels, self.loading, problem.common, *rest)

    def groups(self) -> list[Ints]:
        return np.split(self.members, np.cumsum(self.sizes))[:-1]

    @cached_property
    def weights(self) -> csr_array:
        """(cluster, asset): the sums of the series that measure the clusters' factors best."""
        own = self.loading[self.members]
        each = own / (1 - own * own) / self.problem.scale[self.members]
        start = np.append(0, np.cumsum(self.sizes))
        return csr_array((each, self.members, start), (self.count, len(self.labels)))

    def gram(self) -> Floats:
        """The covariances among those sums, once the common factors are out."""
        exposure = self.weights @ self.problem.common
        return self.problem.series.gram(self.weights) - exposure @ exposure.T
