"""The estimate made anew without the last stretch of the rows, and scored on that stretch."""

from typing import NamedTuple, Self

import numpy as np

from corrpotts._fit.covariance.mixture import FEW_DRAWS, Mixture
from corrpotts._fit.covariance.sample import Sample, Source, spread_batches
from corrpotts._maths.cholesky import Root
from corrpotts._maths.structure import Structure
from corrpotts._types import Floats, Ints

# The mixed parts, and two yardsticks that are only scored.
CANDIDATES = ("structure", "posterior", "blocks", "sample", "factors only, factors=0")


class Split(NamedTuple):
    """One batch, which stands for all the assets, before the last stretch and in it."""

    assets: Ints
    sample: Sample
    test: Floats  # rows whose products sum to the held-out correlations
    yardsticks: list[float]  # the losses of the sample and of the identity

    @classmethod
    def of(cls, source: Source, size: int) -> Self:
        assets = spread_batches(size)[0]
        assets = assets[scorable] if (scorable := source.scorable(assets)).sum() > 1 else assets
        sample, test = source.sample(assets, source.training), source.test_rows(assets)
        if len(test) > 2 * len(assets):  # fewer rows with the same products
            test = np.asarray(np.linalg.qr(test, mode="r"))
        identity = float(np.vdot(test, test)) / len(assets) / 2
        return cls(assets, sample, test, [Root.of_copy(sample.matrix).loss(test), identity])


def held_out(
    split: Split,
    structure: Structure,
    mixture: Mixture,
    direction: Floats,
    key: tuple[int, ...],
    workers: int,
) -> tuple[Floats, float, float]:
    """The candidates' losses, their mixture's, and its realised over its predicted risk.

    That risk is the least of any portfolio with a unit exposure to `direction`.
    """
    assets, sample, test, yardsticks = split
    structure = structure.of_batch(assets).refitted(sample.matrix)
    candidates = mixture.candidates(sample, structure, FEW_DRAWS, key, workers)
    losses = [Root.of_copy(matrix).loss(test) for matrix in candidates] + yardsticks
    root = Root(mixture.mixed(candidates, sample))
    portfolio = root.solve(direction[assets])
    ratio = np.linalg.norm(test @ portfolio) / np.sqrt(portfolio @ direction[assets])
    return np.array(losses), root.loss(test), float(ratio)
