"""The undressed matrix: the reported structure, as far as it fits, and averages of others.

The three are mixed as inverses. A hedge that only one of them knows of, such as between two
share classes, then survives, where a mean of the matrices would blur it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from corrpotts._fit.common import refitted
from corrpotts._fit.ensemble import Ensemble, mean_of
from corrpotts._fit.fold import Fold
from corrpotts._fit.grouping import Grouping, Problem, Sketch
from corrpotts._fit.options import Options
from corrpotts._fit.search import Search
from corrpotts._fit.series import Matrix
from corrpotts._fit.structures import structure_of
from corrpotts._maths.definite import definite, unit_diagonal
from corrpotts._maths.mixture import Mixture, Root, structure_loss
from corrpotts._maths.spectra import leading_modes, noise_band
from corrpotts._maths.structure import Structure
from corrpotts._runtime.seeds import stream
from corrpotts._types import Bools, Floats, Ints
from corrpotts._undressers.shrinkage import shrink_among

# The mixed parts, and two yardsticks that are only scored.
CANDIDATES = ("structure", "posterior", "blocks", "sample", "factors only, factors=0")
# The averages run over these. Up to 8 factors in place of 5 moves the minimum-variance portfolio's
# volatility by under 1% on each of four stock panels.
FACTOR_COUNTS = (1, 2, 3, 5)
BLOCK_SIZES = (3, 6, 12, 30)  # the small without common factors, and the large with them


class Plan(NamedTuple):
    structure: Structure  # of the clusters that were found, in the sample matrix
    weights: Floats  # of the candidates
    shrinkage: float


class Trial(NamedTuple):
    losses: Floats  # of the candidates
    loss: float
    risk_ratio: float  # the minimum-variance portfolio's realised over its predicted volatility


@dataclass(frozen=True)
class Recipe:
    options: Options
    sharpness: float | None  # β over the number of observations, if the user has fixed it
    search: Search
    whole: Bools  # the assets that have all the rows

    def weighed(self, matrix: Floats, n_obs: float, found: Sketch) -> Plan:
        structure = structure_of(_refitted(found, matrix, np.arange(len(matrix))))
        if structure.exposures.nnz:
            white = structure.solve(matrix)
            white[np.diag_indices(len(matrix))] -= 1
            squares = (n_obs - 1) * np.einsum("ij,ji", white, white) + 2 * structure.common.size
        else:  # this may be noise, so its memory and wild rows are allowed for
            squares = found.squares / np.mean(found.n_obs**-0.5) ** 2
        doubt = _misfit(squares, len(matrix))
        blend = doubt / 2 if self.options.blend is None else self.options.blend
        # A β that the user has fixed asks for the average at that β.
        posterior = (1 - blend) * (doubt / (2 - doubt) if self.sharpness is None else 1)
        weights = np.array([max(1 - blend - posterior, 0), posterior, blend, 0, 0])
        # With rows to spare, the sample knows what no structure holds. On real sets the best
        # share was about a quarter at 2 rows an asset, a half at 5, and often more beyond 20.
        spare = doubt * max(1 - (len(matrix) / float(np.median(found.n_obs))) ** (1 / 3), 0)
        shrinkage = self.options.shrinkage if self.whole.sum() > 1 else 0.0
        return Plan(structure, weights, spare if shrinkage is None else shrinkage)

    def estimate(self, matrix: Floats, n_obs: float, plan: Plan) -> Floats:
        structure, weights, shrinkage = plan
        # As many as are cheap, and as a steady portfolio needs. Blocks vary twice as much.
        count = min(570_000 // len(matrix) ** 2, 4 + len(matrix) // 30)
        draws = max(count, 2), max(2 * count, 2)
        mixture = Mixture(self.search.workers)
        for candidate, root in self._averages(matrix, n_obs, structure, weights > 0, draws, 0):
            mixture.add(root, weights[candidate])
            del root
        estimate = mixture.with_structure(structure, weights[0])
        estimate = _shrunk(estimate, shrinkage, matrix, n_obs, self.whole)
        return definite(estimate)

    def held_out(self, fold: Fold, n_obs: float, found: Sketch, plan: Plan, scale: Floats) -> Trial:
        """Each candidate and their mixture, made anew from the fold's first part."""
        train, test, (_, weights, shrinkage) = fold.train, fold.test, plan
        every = np.ones(len(weights), bool)
        search = replace(self.search, rng=stream(self.options.seed, 5), refit=False)
        grouping = _refitted(found, train, fold.assets, fold.n_obs / n_obs)
        structure, mixture = (
            structure_of(search.settle(grouping, rounds=2)),
            Mixture(self.search.workers),
        )
        losses = [structure_loss(structure, test)]
        for candidate, root in self._averages(train, fold.n_obs, structure, every, (1, 1), 1):
            losses.append(root.loss(test))
            if weights[candidate]:
                mixture.add(root, weights[candidate])
            del root
        losses += [Root.of_copy(train).loss(test), np.vdot(test, test) / len(train) / 2]
        mixed = mixture.with_structure(structure, weights[0])
        root = Root(_shrunk(mixed, shrinkage, train, fold.n_obs, self.whole[fold.assets]))
        inverse = scale[fold.assets].min() / scale[fold.assets]
        portfolio = root.solve(inverse)
        ratio = np.linalg.norm(test @ portfolio) / np.sqrt(portfolio @ inverse)
        return Trial(np.array(losses), root.loss(test), float(ratio))

    def _averages(
        self,
        matrix: Floats,
        n_obs: float,
        structure: Structure,
        used: Bools,
        draws: tuple[int, int],
        key: int,
    ) -> Iterator[tuple[int, Root]]:
        """The posterior and the blocks, one at a time, each with its place among the candidates."""
        size, factors, search = len(matrix), self.options.factors, self.search
        if not used[1:3].any():
            return
        modes = leading_modes(matrix, min(factors or FACTOR_COUNTS[-1], size - 1), 1e-3)
        real = int(((modes**2).sum(axis=0) > noise_band(size, n_obs)[1]).sum())
        counts = sorted({min(count, real) for count in FACTOR_COUNTS})
        counts = counts if factors is None else [min(factors, size - 1)]
        signs = np.where(structure.loading < 0, -1.0, 1.0)
        each, blocks = (count * len(FACTOR_COUNTS) // len(counts) for count in draws)
        ensemble = Ensemble(
            matrix,
            n_obs,
            modes,
            signs,
            each,
            (self.options.seed, 4, key),
            search.workers,
            search.tick,
        )
        if used[1]:
            levels = (1 / 4, 1) if self.sharpness is None else (self.sharpness,) * 2
            betas = [level * n_obs for level in levels]
            drawn = (ensemble.posterior(k, betas) for k in counts)
            yield 1, Root(mean_of(size, chain([structure], *drawn)))
        if used[2]:
            fewer = replace(ensemble, draws=-(-blocks // 2))
            more = replace(ensemble, draws=draws[1] + 1 + draws[1] // 6)
            under = [fewer.blocks(k, BLOCK_SIZES[2:]) for k in counts if k]
            yield 2, Root(mean_of(size, chain(more.blocks(0, BLOCK_SIZES[:3]), *under)))


def _shrunk(estimate: Floats, share: float, matrix: Floats, n_obs: float, whole: Bools) -> Floats:
    if not share:
        return unit_diagonal(estimate)
    estimate = definite(estimate)
    return estimate + share * (shrink_among(whole, estimate, matrix, n_obs) - estimate)


def _refitted(found: Sketch, matrix: Floats, assets: Ints, share: float = 1) -> Grouping:
    """The same partition with loadings for this matrix, in which no value has been clipped."""
    series = Matrix(matrix, share * found.n_obs[assets])
    problem = Problem(series, found.common[assets], found.equal)
    grouping = problem.grouping(found.labels[assets], found.loading[assets], 0)
    if problem.common.size and not problem.equal:
        problem = refitted(grouping, problem.common, 4)
    return problem.grouping(grouping.labels, grouping.loading)


def _misfit(squares: float, size: int) -> float:
    """From 0 to 1: how surely a whitened matrix departs from the identity by more than noise.

    `squares` sums its squared standard errors. This is John's test, as James and Stein's weight.
    """
    return 1 - (3 / max((squares - size * (size - 1)) / (2 * size), 3)) ** 2
