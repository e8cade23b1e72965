"""The estimates of one batch's matrix, and their mixture."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from corrpotts._fit.covariance.groupings import Residual
from corrpotts._fit.covariance.sample import Sample
from corrpotts._fit.covariance.twins import without_twins
from corrpotts._maths.definite import definite
from corrpotts._maths.spectra import leading_modes, noise_band
from corrpotts._maths.structure import Structure
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats
from corrpotts._undressers.shrinkage import shrink_around

# The averages run over these numbers of common factors. Up to 8 in place of 5 gains nothing on
# stock panels.
FACTOR_COUNTS = (1, 2, 3, 5)
WITHOUT_FACTORS = np.array([0.2, 0.5])  # the shares of the posterior and of the blocks with none
SHARPNESS = (1 / 4, 1)  # of the anneals: β over the number of observations
ANNEALS_TO_REPORTED = 8  # the reported clusters join the posterior once for so many anneals
FINE, COARSE = (3, 6, 12), (12, 30)  # assets to a block, without common factors and with them
BLOCKS_TO_ANNEAL = 3  # draws: blocks vary more, and cost less
# Even with fewer rows than assets, this share of nonlinear shrinkage lowers the minimum-variance
# portfolio's volatility on stock panels by 0.3%, and steadies it.
LEAST_SHRINKAGE = 0.3


@dataclass(frozen=True)
class Recipe:
    weights: tuple[float, float, float]  # of the candidates
    shrinkage: float
    factors: int | None
    sharpness: float | None  # if the user has fixed β

    @classmethod
    def of(
        cls,
        doubt: float,
        size: int,
        n_obs: Floats,
        factors: int | None,
        sharpness: float | None,
        blend: float | None,
        shrinkage: float | None,
    ) -> Self:
        """The averages share what the structure loses by the `doubt` in it."""
        blocks = doubt / 2 if blend is None else blend
        # A β that the user has fixed asks for the average at that β.
        posterior = (1 - blocks) * (doubt / (2 - doubt) if sharpness is None else 1)
        # With rows to spare, the sample knows what no grouping holds. On real sets the best share
        # was about a quarter at 2 rows an asset, a half at 5, and often more beyond 20.
        spare = doubt * max(1 - (size / float(np.median(n_obs))) ** (1 / 3), LEAST_SHRINKAGE)
        weights = max(1 - blocks - posterior, 0), posterior, blocks
        return cls(weights, spare if shrinkage is None else shrinkage, factors, sharpness)

    @property
    def is_structure(self) -> bool:
        return self.weights[0] == 1 and not self.shrinkage

    def mixed(self, candidates: list[Floats], sample: Sample) -> Floats:
        parts = zip(self.weights, candidates, strict=False)
        mixture = definite(sum(weight * matrix for weight, matrix in parts if weight))
        if self.shrinkage:
            shrunk = shrink_around(mixture, sample.matrix, sample.n_obs)
            mixture += self.shrinkage * (shrunk - mixture)
        return mixture

    def candidates(
        self, sample: Sample, structure: Structure, draws: int, key: tuple[int, ...], workers: int
    ) -> list[Floats]:
        """The structure's matrix, the posterior and the blocks, from so many `draws` each."""
        size, n_obs = len(structure), sample.n_obs
        # Groups are sought among assets that move together, so opposed members are turned round.
        signs = np.where(structure.loading < 0, -1.0, 1.0)
        matrix, steps = without_twins(sample.matrix * np.outer(signs, signs))
        modes, shares = self._modes(matrix, n_obs)
        reported = np.where(structure.loading == 0, -1 - np.arange(size), structure.labels)
        levels = SHARPNESS if self.sharpness is None else (self.sharpness,)

        def averages(count: int) -> list[Floats]:
            """The shares of the posterior and of the blocks that have so many common factors."""
            residual, rng = Residual.of(matrix, modes[:, :count], n_obs), stream(*key, count)
            in_posterior, in_blocks = shares[count].tolist()
            betas = [level * n_obs for level in _in_turn(levels, in_posterior * draws)]
            annealed = [*residual.annealed(betas, rng)]
            annealed += [reported] * round(len(betas) / ANNEALS_TO_REPORTED)
            sizes = _in_turn(COARSE if count else FINE, BLOCKS_TO_ANNEAL * in_blocks * draws)
            seeded = [residual.around_seeds(members, rng) for members in sizes]
            parts = (in_posterior, annealed), (in_blocks, seeded)
            return [share * residual.mean_matrix(drawn) for share, drawn in parts]

        found = [structure.dense()]
        for parts in zip(*thread_map(averages, shares, workers), strict=True):
            mean = np.asarray(sum(parts), float)
            for twins in steps:
                mean = twins.together(mean)
            mean *= np.outer(signs, signs)
            found.append(mean)
        return found

    def _modes(self, matrix: Floats, n_obs: float) -> tuple[Floats, dict[int, Floats]]:
        """The leading modes; and by their number, its shares in the posterior and in the blocks."""
        size = len(matrix)
        most = min(FACTOR_COUNTS[-1] if self.factors is None else self.factors, size - 1)
        modes = leading_modes(matrix, most, 1e-3)
        real = int(((modes**2).sum(axis=0) > noise_band(size, n_obs)[1]).sum())
        counts = [min(count, real) for count in FACTOR_COUNTS] if self.factors is None else [most]
        each = (1 - WITHOUT_FACTORS) / len(counts)
        shares = {k: counts.count(k) * each + (k == 0) * WITHOUT_FACTORS for k in {0, *counts}}
        return modes, shares


def _in_turn(settings: tuple[Any, ...], count: float) -> list[Any]:
    """Each as often as the others, and about so many in all."""
    return list(settings) * math.ceil(count / len(settings))
