"""The estimates of one batch's matrix, and their mixture."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from corrpotts._fit.covariance.groupings import Residual, compact
from corrpotts._fit.covariance.misfit import Misfit
from corrpotts._fit.covariance.sample import Sample
from corrpotts._fit.covariance.twins import without_twins
from corrpotts._fit.options import Options
from corrpotts._maths.definite import definite
from corrpotts._maths.spectra import leading_modes, noise_band
from corrpotts._maths.structure import Structure
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats
from corrpotts._undressers.shrinkage import shrink_around

# The constants were chosen on three panels of stocks, by the loss and the volatility of the
# minimum-variance portfolio on later rows. Neighbouring values move the latter by about 0.3%.
FACTOR_COUNTS = (1, 2, 3, 5)  # of common factors, over which the averages run
WITHOUT_FACTORS = 0.6  # the share of the blocks that have none
FINE, COARSE = (2, 4, 8), (6, 12, 30)  # assets to a block, without common factors and with them
SHARPNESS = (1 / 4, 1)  # of the anneals: β over the number of observations
REPORTED = 0.25  # the share of the reported clusters in the posterior
SHRINKAGE = (0.3, 0.9)  # its least and most share. Even with few rows, some lowers the volatility.
FORECAST_SHRINKAGE = 0.8  # returns of a steady scale are near enough to Gaussian for more to pay


class Draws(NamedTuple):
    """How many groupings of each kind are averaged."""

    annealed: int
    coarse: int
    fine: int  # these vary the most, since each carries the market too


FEW_DRAWS = Draws(4, 4, 4)  # one under each count of common factors
# With up to this many stocks, these draws keep another seed from trading over about a tenth of the
# minimum-variance portfolio. A draw's cost grows as the square of the assets, so more get fewer.
MANY_DRAWS, STEADY_UP_TO = Draws(70, 70, 400), 240
WIDE = 25_000  # assets, beyond which their factor model keeps so little detail that half will do


def draws_for(size: int) -> Draws:
    if size > WIDE:
        return Draws(*(few // 2 for few in FEW_DRAWS))
    share = min(np.sqrt(size / STEADY_UP_TO), (STEADY_UP_TO / size) ** 2.5)
    pairs = zip(MANY_DRAWS, FEW_DRAWS, strict=True)
    return Draws(*(max(round(share * many), few) for many, few in pairs))


@dataclass(frozen=True)
class Mixture:
    weights: tuple[float, float, float]  # of the structure, the posterior and the blocks
    shrinkage: float
    factors: int | None
    sharpness: float | None  # if the user has fixed β

    @classmethod
    def of(cls, options: Options, misfit: Misfit, rows_per_asset: float, n_obs: float) -> Self:
        """The two averages share the weight that the structure loses by its lack of fit."""
        lack_of_fit = misfit.certainty
        blocks = lack_of_fit / 2 if options.blend is None else options.blend
        # A β that the user has fixed asks for the average at that β.
        posterior = (1 - blocks) * (lack_of_fit / (2 - lack_of_fit) if options.beta is None else 1)
        shrinkage = options.shrinkage
        if shrinkage is None and options.horizon is not None:
            shrinkage = FORECAST_SHRINKAGE
        elif shrinkage is None:
            # With rows to spare, the sample knows what no grouping holds, and the more so the more
            # the structure leaves. For stocks this is about a half at 3 rows an asset.
            spare = 1 - max(rows_per_asset, 1) ** -0.5 / (1 + misfit.size)
            most = max(SHRINKAGE[1], 1 - rows_per_asset**-0.5)  # all of it, given endless rows
            shrinkage = lack_of_fit * float(np.clip(spare, SHRINKAGE[0], most))
        weights = max(1 - blocks - posterior, 0), posterior, blocks
        sharpness = None if options.beta is None else options.beta / n_obs
        return cls(weights, shrinkage, options.factors, sharpness)

    @property
    def is_structure(self) -> bool:
        return self.weights[0] == 1 and not self.shrinkage

    def mixed(self, candidates: list[Floats], sample: Sample) -> Floats:
        mixture = np.zeros_like(sample.matrix)
        for weight, matrix in zip(self.weights, candidates, strict=True):
            mixture += weight * matrix
        mixture = definite(mixture)
        if not self.shrinkage:
            return mixture
        if (hybrid := sample.hybrid) is None:
            shrunk = shrink_around(mixture, sample.matrix, sample.n_obs, single=True)
            return mixture + self.shrinkage * (shrunk - mixture)
        # With lags, the sums then correct that estimate where they differ from it by more than the
        # noise which summing adds.
        target, added = self.mixed(candidates, hybrid), 1 / sample.n_obs - 1 / hybrid.n_obs
        shrunk = shrink_around(target, sample.matrix, 1 / added, single=True)
        return mixture + max(self.shrinkage, SHRINKAGE[1]) * (shrunk - mixture)

    def candidates(
        self, sample: Sample, structure: Structure, draws: Draws, key: tuple[int, ...], workers: int
    ) -> list[Floats]:
        """The structure's matrix, the posterior and the blocks."""
        size, n_obs = len(structure), sample.n_obs
        signs = _signs(sample.matrix, structure)
        turn = np.outer(signs, signs)
        matrix, steps = without_twins(sample.matrix * turn)
        matrix = matrix.astype(np.float32)
        modes, counts = self._modes(matrix, n_obs)
        counts = counts[:: max(len(counts) // draws.annealed, 1)]
        reported = compact(np.where(structure.loading, structure.labels, -1 - np.arange(size)))
        levels = SHARPNESS if self.sharpness is None else (self.sharpness,)

        def parts(count: int) -> list[Floats]:
            """Those of the posterior and of the blocks that have so many common factors."""
            residual, rng = Residual.of(matrix, modes[:, :count], n_obs), stream(*key, count)
            share = counts.count(count) / len(counts)
            in_blocks = (1 - WITHOUT_FACTORS) * share + (count == 0) * WITHOUT_FACTORS
            sizes = (
                _in_turn(COARSE, share * draws.coarse, count)
                if count
                else _in_turn(FINE, draws.fine, 0)
            )
            seeded = [residual.around_seeds(members, rng) for members in sizes]
            blocks = residual.weighted_sum(seeded, np.full(len(sizes), in_blocks / len(sizes)))
            if not share:
                return [np.zeros_like(blocks), blocks]
            betas = [level * n_obs for level in _in_turn(levels, share * draws.annealed, count)]
            weights = np.append(REPORTED, np.full(len(betas), (1 - REPORTED) / len(betas)))
            annealed = [reported, *residual.annealed(betas, rng)]
            return [residual.weighted_sum(annealed, share * weights), blocks]

        found = [structure.dense()]
        for each in zip(*thread_map(parts, sorted({0, *counts}), workers), strict=True):
            mean = np.asarray(sum(each), float)
            for twins in steps:
                mean = twins.together(mean)
            mean *= turn
            found.append(mean)
        return found

    def _modes(self, matrix: Floats, n_obs: float) -> tuple[Floats, list[int]]:
        """The leading modes, and the numbers of them to average over."""
        most = min(FACTOR_COUNTS[-1] if self.factors is None else self.factors, len(matrix) - 1)
        modes = leading_modes(matrix, most, 1e-3).astype(float)
        if self.factors is not None:
            return modes, [most]
        real = int(((modes**2).sum(axis=0) > noise_band(len(matrix), n_obs)[1]).sum())
        return modes, [min(count, real) for count in FACTOR_COUNTS]


def _signs(matrix: Floats, structure: Structure) -> Floats:
    """Groups are sought among assets that move together, so opposed members are turned round.

    Not one that is opposed only once the common factors are out: it would then oppose those.
    """
    opposed, signs = np.flatnonzero(structure.loading < 0), np.ones(len(matrix))
    others = (structure.labels[opposed, None] == structure.labels) & (structure.loading > 0)
    signs[opposed[(matrix[opposed] * others) @ structure.loading < 0]] = -1
    return signs


def _in_turn(settings: tuple[Any, ...], count: float, first: int) -> list[Any]:
    return [settings[(first + k) % len(settings)] for k in range(max(round(count), 1))]
