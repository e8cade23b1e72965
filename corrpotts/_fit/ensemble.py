"""Averages of many quickly drawn structures, for the correlations that no one partition holds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from corrpotts._fit.common import bounded
from corrpotts._fit.grouping import Grouping, Problem
from corrpotts._fit.series import of_matrix
from corrpotts._fit.structures import pooled
from corrpotts._kernels.blocks import add_linked
from corrpotts._kernels.heatbath import heatbath
from corrpotts._maths.mixture import symmetric
from corrpotts._maths.structure import Structure
from corrpotts._models.gaussian import Gaussian
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

Draw = Callable[[np.random.Generator], Ints]


def mean_of(size: int, structures: Iterable[Structure]) -> Floats:
    """Their mean, without making any of them dense."""
    lower, commons = np.zeros((size, size)), []
    for structure in structures:
        commons.append(structure.common)
        if len(structure.between):
            labels = np.where(structure.loading == 0, 0, structure.labels).astype(np.intc)
            add_linked(lower, labels, structure.loading, structure.between)
    common = np.hstack(commons)
    for top in range(0, size, 256):
        lower[top : top + 256, : top + 256] += common[top : top + 256] @ common[: top + 256].T
    lower /= len(commons)
    np.fill_diagonal(lower, 1)
    return symmetric(lower)


@dataclass(frozen=True)
class Ensemble:
    """The structures of one matrix under its leading modes."""

    matrix: Floats
    n_obs: float
    modes: Floats  # (asset, mode) loadings, the largest first
    signs: Floats  # that turn each asset the way of its cluster
    draws: int  # for each number of factors and each scale
    key: tuple[int, ...]  # of the random streams
    workers: int
    tick: Callable[[], object]

    def posterior(self, factors: int, betas: list[float]) -> Iterator[Structure]:
        """Short independent anneals, which find groups as small and as tight as the data has."""
        common, residual = self._residual(factors)
        system = System.of(Gaussian(), residual, self.n_obs)

        def anneal(beta: float, rng: np.random.Generator) -> Ints:
            partition = system.partition(rng)
            for step in (beta * np.geomspace(1 / 8, 1, 8)).tolist():
                heatbath(partition, step, True)
            return partition.spin

        yield from self._structures(common, residual, [partial(anneal, b) for b in betas], 0)

    def blocks(self, factors: int, sizes: tuple[int, ...]) -> Iterator[Structure]:
        """Partitions of given mean sizes around random assets, which smooth over all the rest."""
        common, residual = self._residual(factors)
        draws = [partial(_around_seeds, residual, max(len(residual) // size, 2)) for size in sizes]
        yield from self._structures(common, residual, draws, 1)

    def _residual(self, factors: int) -> tuple[Floats, Floats]:
        problem = Problem(of_matrix(self.matrix, self.n_obs), bounded(self.modes[:, :factors]))
        residual = problem.block(np.arange(len(self.matrix)))
        if (self.signs < 0).any():
            residual *= self.signs
            residual *= self.signs[:, None]
        return problem.common * self.signs[:, None], residual

    def _structures(
        self, common: Floats, residual: Floats, draws: Sequence[Draw], family: int
    ) -> Iterator[Structure]:
        size = len(residual)
        problem = Problem(of_matrix(residual, self.n_obs), np.empty((size, 0)))

        def one(k: int) -> Structure:
            labels = draws[k % len(draws)](stream(*self.key, family, common.shape[1], k))
            return self._structure(problem.grouping(labels, np.full(size, 0.5), 8), common)

        # A few at a time, since one of small clusters holds a ninth of a matrix.
        count, step = self.draws * len(draws), self.workers * max(2000 // size, 1)
        for first in range(0, count, step):
            yield from thread_map(one, range(first, min(first + step, count)), self.workers)
        self.tick()

    def _structure(self, grouping: Grouping, common: Floats) -> Structure:
        gram = grouping.gram()
        length = np.sqrt(np.maximum(gram.diagonal(), 1e-12))
        # Without common factors these correlations carry the market. With them, half is noise.
        between = gram * (0.5 if common.size else 1) / np.outer(length, length)
        np.fill_diagonal(between, 1)
        return pooled(grouping, common, between, self.signs)


def _best_rows(field: Floats) -> Ints:
    """Of each column. In strips, since numpy would first copy the whole."""
    strips = (field[:, left : left + 256] for left in range(0, field.shape[1], 256))
    return np.concatenate([strip.argmax(axis=0) for strip in strips])


def _around_seeds(matrix: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Two rounds of k-means from random assets, each asset against its cluster without itself."""
    size, every = len(matrix), np.arange(len(matrix))
    labels = _best_rows(matrix[rng.choice(size, count, replace=False)])
    for _ in range(2):
        start = np.append(0, np.cumsum(np.bincount(labels, minlength=count)))
        field = csr_array((np.ones(size), np.argsort(labels), start), (count, size)) @ matrix
        own = field[labels, every]
        variance = np.maximum(np.bincount(labels, own, count), 1e-9)
        field /= np.sqrt(variance)[:, None]
        field[labels, every] = (own - 1) / np.sqrt(np.maximum(variance[labels] - 2 * own + 1, 1e-9))
        labels = _best_rows(field)
        del field
    return labels
