"""A partition with its loadings and its evidence: the state that the search moves."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from corrpotts._factor.rows import Rows
from corrpotts._kernels.factor import fit_groups
from corrpotts._maths.definite import raise_eigenvalues
from corrpotts._maths.partitions import by_size
from corrpotts._maths.structure import Structure
from corrpotts._types import Bools, Floats, Ints, Records

ALONE = -1
# Loadings are fitted, and rival clusters compared, as if noise of this variance were added to each
# series. The plain likelihood is ruled by the tightest pairs: twins leave their cluster, and real
# clusters fall into pieces. On ten labelled sets, values from 0.5 to 1 did equally well.
RIDGE = 0.7
# In nats, besides the cost of naming its members. At 4, lone assets under a market still gave a
# false cluster in about one data set of a hundred.
CLUSTER_COST = 5.0
# The share of reversed members is fitted to the table, with a prior of 1 member in this many.
SIGN_PRIOR = 11
STEPS = 3  # that improve the loadings after each move


def fit(
    rows: Rows, sizes: Ints, members: Ints, loading: Floats, steps: int = STEPS
) -> tuple[Records, Floats, Floats]:
    """`fit_groups` for each run of `members`, which improves `loading` in place."""
    table = rows.values, rows.weights, rows.n_obs, rows.coverage
    return fit_groups(*table, sizes.astype(np.intc), members.astype(np.intc), loading, RIDGE, steps)


@dataclass(frozen=True)
class Grouping:
    rows: Rows
    labels: Ints  # from 0, or ALONE
    loading: Floats  # on what the common factors leave; most of a cluster's are positive
    members: Ints  # the clustered assets, in order of their labels
    clusters: Records  # as in `_kernels/factor.pxd`
    factors: Floats  # (cluster, row)
    left_out: Floats  # (2, asset): its slope on its cluster's factor without it, and that variance

    @classmethod
    def of(cls, rows: Rows, labels: Ints, loading: Floats, steps: int = STEPS) -> Self:
        """Labels may have gaps. An asset that is the only one with its label is alone."""
        counts = np.bincount(labels[labels != ALONE], minlength=1)
        renamed = np.append(np.where(counts > 1, np.cumsum(counts > 1) - 1, ALONE), ALONE)
        labels, sizes = renamed.astype(np.intc)[labels], counts[counts > 1]
        members = np.argsort(labels, kind="stable")[len(labels) - sizes.sum() :]
        own, by_asset = loading[members].astype(float), np.zeros((3, len(labels)))
        clusters, factors, by_asset[1:, members] = fit(rows, sizes, members, own, steps)
        by_asset[0, members] = own
        return cls(rows, labels, by_asset[0], members, clusters, factors, by_asset[1:])

    @classmethod
    def empty(cls, rows: Rows) -> Self:
        return cls.of(rows, np.full(len(rows), ALONE), np.zeros(len(rows)))

    @property
    def count(self) -> int:
        return len(self.clusters)

    @cached_property
    def sizes(self) -> Ints:
        return self.clusters["size"].astype(int)

    @property
    def lone(self) -> Ints:
        return np.flatnonzero(self.labels == ALONE)

    @property
    def spins(self) -> Ints:
        """As they are reported: 0 is the largest cluster, and a lone asset has its own label."""
        own = self.count + np.arange(len(self.labels))
        return by_size(np.where(self.labels == ALONE, own, self.labels))

    def groups(self) -> list[Ints]:
        return [self.members[a:b] for a, b in pairwise([0, *np.cumsum(self.sizes).tolist()])]

    def sums(self, weight: Floats) -> csr_array:
        """The (cluster, asset) matrix that adds up each cluster's members with these weights."""
        parts = weight[self.members], self.members, np.append(0, np.cumsum(self.sizes))
        return csr_array(parts, (self.count, len(self.labels)), np.float32)

    def held(self) -> csr_array:
        """The (asset, cluster) probabilities of assets that are sure to be where they are."""
        return csr_array(self.sums(np.ones(len(self.labels))).T, dtype=float)

    def without(self, gone: Bools) -> "Grouping":
        """With these assets alone."""
        return Grouping.of(self.rows, np.where(gone, ALONE, self.labels), self.loading, 0)

    def in_order(self) -> "Grouping":
        """With its clusters numbered as they are reported."""
        return Grouping.of(self.rows, self.spins, self.loading, 0)

    @cached_property
    def strength(self) -> Floats:
        """By cluster, the ratio of signal to noise in its factor."""
        share = self.loading[self.members] ** 2
        return np.bincount(self.labels[self.members], share / (1 - share), self.count)

    @cached_property
    def reversed_share(self) -> float:
        """So a reversed member is cheap in a questionnaire, and dear among stocks."""
        return float(self.clusters["opposed"].sum() + 1) / (len(self.members) + SIGN_PRIOR)

    def log_prior(self, clusters: Records) -> Floats:
        """Of each cluster, with its loadings and signs, in a Chinese-restaurant process."""
        size, opposed, share = clusters["size"], clusters["opposed"], self.reversed_share
        signs = opposed * np.log(share) + (size - 1 - opposed) * np.log1p(-share)
        return gammaln(size) + signs - clusters["cost"] - CLUSTER_COST

    def merge_gain(self, union: Records, parts: Records) -> Floats:
        """The log-odds for each `union` against its (union, 2) `parts`."""
        gain = union["n_obs"] * (union["ridge_gain"] - parts["ridge_gain"].sum(axis=1))
        return gain + self.log_prior(union) - self.log_prior(parts).sum(axis=1)

    @cached_property
    def evidence(self) -> Floats:
        """Each cluster's term in the log-posterior."""
        return self.clusters["n_obs"] * self.clusters["gain"] + self.log_prior(self.clusters)

    @property
    def log_posterior(self) -> float:
        return float(self.evidence.sum() + gammaln(len(self.lone) + 1))

    def likeness(self) -> Floats:
        """The correlations between the clusters' factors, corrected for the noise in each."""
        gram, strength = self.factors @ self.factors.T, self.strength
        unit = np.sqrt((1 + 1 / strength) / np.maximum(gram.diagonal(), 1e-12)).astype(np.float32)
        gram *= unit
        gram *= unit[:, None]
        np.fill_diagonal(gram, 0)
        return np.clip(gram, -1, 1, out=gram)

    def structure(self) -> Structure:
        """The correlations between factors are shrunk by the share of them that is noise."""
        between = self.likeness().astype(float)
        error = np.sqrt((1 + 1 / self.strength) ** 2 / self.clusters["n_obs"])
        between *= max(1 - (error.sum() ** 2 - error @ error) / max((between**2).sum(), 1e-300), 0)
        np.fill_diagonal(between, 1)
        between = raise_eigenvalues(between, 0.01) if self.count else between
        loading = self.loading * np.sqrt(self.rows.unexplained)
        return Structure(self.rows.common, self.labels, loading, between)
