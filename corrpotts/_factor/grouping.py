"""A partition with its loadings and its evidence."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from corrpotts._factor.rows import Rows
from corrpotts._kernels.cluster_moves import screen
from corrpotts._kernels.clusters import Clusters
from corrpotts._maths.definite import exceeds, raise_eigenvalues
from corrpotts._maths.partitions import by_size
from corrpotts._maths.structure import Structure
from corrpotts._runtime.threads import cached_property
from corrpotts._types import Bools, Floats, Ints, Records

ALONE = -1
STEPS = 3  # that improve the loadings, which is all but enough from any start of the right signs
LEAST_EIGENVALUE = 0.01  # of the correlations between the clusters' factors


@dataclass(frozen=True)
class Grouping:
    """A view of the kernel's `state`, which is not moved any more once it has been wrapped."""

    rows: Rows
    state: Clusters

    @classmethod
    def of(
        cls,
        rows: Rows,
        labels: Ints,
        loading: Floats,
        steps: int = STEPS,
        shortlist: Ints | None = None,
    ) -> Self:
        """Labels may have gaps. An asset that is the only one with its label is alone."""
        table = rows.values, rows.weights, rows.n_obs, rows.coverage, rows.gram
        return cls(rows, Clusters(table, labels, loading, steps, shortlist))

    @classmethod
    def empty(cls, rows: Rows) -> Self:
        return cls.of(rows, np.full(len(rows), ALONE), np.zeros(len(rows)))

    @property
    def count(self) -> int:
        return self.state.count

    @property
    def labels(self) -> Ints:
        """From 0, or ALONE."""
        return np.asarray(self.state.label)

    @property
    def loading(self) -> Floats:
        """On what the common factors leave. Most of a cluster's are positive."""
        return np.asarray(self.state.loading)

    @property
    def clusters(self) -> Records:
        """As in `_kernels/factor.pxd`."""
        return self.state.records

    @property
    def shortlist(self) -> Ints:
        """(asset, place): the clusters that each may join. With no place, it may join any."""
        return np.asarray(self.state.shortlist)

    @property
    def members(self) -> Ints:
        """The clustered assets, in order of their labels."""
        return np.asarray(self.state.member)[: self.state.start[self.count]]

    @property
    def lone(self) -> Ints:
        return np.flatnonzero(self.labels == ALONE)

    @property
    def sizes(self) -> Ints:
        return self.clusters["size"].astype(int)

    @property
    def strength(self) -> Floats:
        return self.clusters["strength"]

    @property
    def spins(self) -> Ints:
        """As they are reported: 0 is the largest cluster, and a lone asset has its own label."""
        own = self.count + np.arange(len(self.labels))
        return by_size(np.where(self.labels == ALONE, own, self.labels))

    @cached_property
    def factors(self) -> Floats:
        """(cluster, row)."""
        if self.rows.gram is None:
            return np.asarray(self.state.factor)[: self.count]
        return self.sums(np.asarray(self.state.weight)) @ self.rows.values

    @property
    def log_posterior(self) -> float:
        return float(self.clusters["evidence"].sum() + gammaln(len(self.lone) + 1))

    def groups(self) -> list[Ints]:
        members = self.members
        return [members[a:b] for a, b in pairwise(self.state.start[: self.count + 1])]

    def sums(self, weight: Floats) -> csr_array:
        """The (cluster, asset) matrix that adds up each cluster's members with these weights."""
        parts = weight[self.members], self.members, np.asarray(self.state.start[: self.count + 1])
        return csr_array(parts, (self.count, len(self.labels)), np.float32)

    def held(self) -> csr_array:
        """The (asset, cluster) probabilities of assets that are sure to be where they are."""
        return csr_array(self.sums(np.ones(len(self.labels))).T, dtype=float)

    def on(self, rows: Rows, steps: int = STEPS) -> "Grouping":
        """The same clusters in other rows."""
        return Grouping.of(rows, self.labels, self.loading, steps, self.shortlist)

    def without(self, gone: Bools) -> "Grouping":
        """With these assets alone."""
        labels = np.where(gone, ALONE, self.labels)
        return Grouping.of(self.rows, labels, self.loading, 0) if gone.any() else self

    def screened(self) -> "Grouping":
        """Without the clusters that a search might have found in noise."""
        screen(state := self.on(self.rows, 0).state)
        return Grouping(self.rows, state)

    def in_order(self) -> "Grouping":
        """With its clusters numbered as they are reported."""
        spins, renamed = self.spins, np.full(self.count + 1, ALONE)
        renamed[self.labels[self.members]] = spins[self.members]
        return Grouping.of(
            self.rows, renamed[self.labels], self.loading, 0, renamed[self.shortlist]
        )

    def structure(self) -> Structure:
        """The correlations between the factors are corrected for the noise in each factor, and
        then shrunk by the share of them that is sampling error."""
        noisy = 1 + 1 / self.strength
        unit = self.factors * np.sqrt(noisy / self.clusters["power"])[:, None].astype(np.float32)
        between = np.clip(unit @ unit.T, -1, 1, dtype=float)
        np.fill_diagonal(between, 0)
        error = noisy / np.sqrt(self.clusters["n_obs"])
        chance = (error.sum() ** 2 - error @ error) / max(np.vdot(between, between), 1e-300)
        between *= max(1 - chance, 0)
        np.fill_diagonal(between, 1)
        if self.count and not exceeds(between, LEAST_EIGENVALUE):
            between = raise_eigenvalues(between, LEAST_EIGENVALUE)
        signal = (self.loading * np.append(self.clusters["scale"], 1)[self.labels]) ** 2
        signal = np.minimum(signal, (1 + self.loading**2) / 2)  # half of the noise is kept
        loading = np.sign(self.loading) * np.sqrt(signal * self.rows.unexplained)
        return Structure(self.rows.common, self.labels, loading, between)
