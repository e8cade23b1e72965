"""The estimate made anew without the last stretch of the rows, and scored on that stretch."""

import numpy as np

from corrpotts._fit.covariance.mixture import FEW_DRAWS, Mixture
from corrpotts._fit.covariance.sample import Source, spread_batches
from corrpotts._maths.cholesky import Root
from corrpotts._maths.structure import Structure
from corrpotts._types import Floats

# The mixed parts, and two yardsticks that are only scored.
CANDIDATES = ("structure", "posterior", "blocks", "sample", "factors only, factors=0")


def held_out(
    source: Source,
    structure: Structure,
    mixture: Mixture,
    direction: Floats,
    key: tuple[int, ...],
    workers: int,
) -> tuple[Floats, float, float]:
    """The candidates' losses, their mixture's, and its realised over its predicted risk.

    That risk is the least of any portfolio with a unit exposure to `direction`. One batch stands
    for all the assets.
    """
    assets = spread_batches(len(direction))[0]
    assets = assets[scorable] if (scorable := source.scorable(assets)).sum() > 1 else assets
    sample, test = source.sample(assets, source.training), source.test_rows(assets)
    if len(test) > 2 * len(assets):  # fewer rows with the same products
        test = np.asarray(np.linalg.qr(test, mode="r"))
    structure = structure.of_batch(assets).refitted(sample.matrix)
    candidates = mixture.candidates(sample, structure, FEW_DRAWS, key, workers)
    losses = [Root.of_copy(matrix).loss(test) for matrix in (*candidates, sample.matrix)]
    losses.append(float(np.vdot(test, test)) / len(assets) / 2)
    root = Root(mixture.mixed(candidates, sample))
    portfolio = root.solve(direction[assets])
    ratio = np.linalg.norm(test @ portfolio) / np.sqrt(portfolio @ direction[assets])
    return np.array(losses), root.loss(test), float(ratio)
