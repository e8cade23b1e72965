"""The matrix of a fit: an average over groupings, as one factor model, and its held-out scores.

Assets are taken in batches of whole clusters, so time and memory grow in proportion to their
number. Up to `sample.BATCH` assets are one batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from corrpotts._fit.covariance import forecast
from corrpotts._fit.covariance.candidates import Recipe
from corrpotts._fit.covariance.factors import Analysis, Joined, factor_analysis, named_model
from corrpotts._fit.covariance.misfit import doubt, misfit
from corrpotts._fit.covariance.sample import Sample, Source, batches_of, source_of, spread_batches
from corrpotts._fit.covariance.scale import volatilities, with_covariates
from corrpotts._fit.inputs.inputs import Inputs
from corrpotts._maths.cholesky import Root
from corrpotts._maths.factor_model import FactorModel
from corrpotts._maths.structure import Structure
from corrpotts._result.stored import model_variables, rounded
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

# The mixed parts, and two yardsticks that are only scored.
CANDIDATES = ("structure", "posterior", "blocks", "sample", "factors only, factors=0")
STREAM = 40  # the key under the seed of all that is drawn here
# Draws of each kind of grouping: as many as a portfolio needs to hold steady from one seed to the
# next, within this many visits to pairs of assets.
FEWEST_DRAWS, MOST_DRAWS, VISITS = 10, 80, 5_000_000
EXPOSURES = 20_000_000  # to unnamed factors, at most: 80 MB when stored

Adjust = Callable[[Floats, Ints], Floats]  # takes a batch's estimate and its assets


def estimate(
    inputs: Inputs,
    structure: Structure,
    n_obs: Floats,
    dense: bool,
    adjust: Adjust | None,
    tick: Callable[[], object],
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The variables, coordinates and attributes that the matrix adds to a result.

    `n_obs` counts each asset's independent observations. `adjust` may change each batch's matrix.
    """
    options, fitted, given = inputs.options, inputs.fitted, inputs.source
    horizon, halflife, seed, workers = (
        options.horizon,
        options.halflife,
        options.seed,
        options.workers,
    )
    factors, beta, blend, shrinkage = (
        options.factors,
        options.beta,
        options.blend,
        options.shrinkage,
    )
    source = source_of(inputs, stream(seed, STREAM))
    batches = batches_of(
        np.argsort(np.where(structure.loading, structure.labels, -1), kind="stable")
    )

    def survey(assets: Ints) -> tuple[float, float]:
        return misfit(structure.of_batch(assets), source.rows(assets), source.edges)

    distrust = doubt(*np.sum(thread_map(survey, batches, workers), axis=0))
    if shrinkage is None and horizon is not None:
        shrinkage = forecast.SHRINKAGE
    sharpness = None if beta is None else beta / source.n_obs()
    recipe = Recipe.of(distrust, len(batches[0]), n_obs, factors, sharpness, blend, shrinkage)
    if (
        recipe.is_structure
        and not structure.exposures.nnz
        and np.median(n_obs) < source.n_obs() / 4
    ):
        given.notes.add(
            "The matrix is the identity: the correlations do not come back from one stretch of the "
            f"rows to the next. With their memory and extremes, the {source.n_obs():,.0f} rows are "
            f"worth about {max(np.median(n_obs), 1):,.0f} independent ones. If the series are "
            "levels, fit their changes."
        )

    def finished(matrix: Floats, assets: Ints) -> Floats:
        matrix = matrix if adjust is None else adjust(matrix, assets)
        if horizon is None or fitted is None:
            return matrix
        return forecast.with_recent_market(matrix, fitted, assets, horizon, halflife)

    work = _Work(source, structure, recipe, seed, workers, tick)
    if recipe.is_structure and horizon is None and adjust is None:
        model = FactorModel.of(structure)
    else:
        model = work.model(batches, finished)
    scale = volatilities(inputs)
    losses, loss, ratio = work.held_out(np.ones(len(scale)) if horizon else scale.min() / scale)
    if inputs.regression is not None:
        model, scale = with_covariates(model, scale, inputs.regression, options)
    if horizon is not None:
        model, growth = forecast.with_margin(model, np.ones(len(scale)), ratio)
        scale = scale * growth
    model = rounded(model)
    variables = model_variables(model) | {"scale": scale, "held_out_loss": losses}
    variables["weight"] = np.array([*recipe.weights, 0, 0])
    if dense:
        variables["correlation"] = matrix = model.matrix()
        variables["covariance"] = matrix * np.outer(scale, scale)
    attrs = {"blend": recipe.weights[2], "shrinkage": recipe.shrinkage}
    attrs |= {"held_out_loss": loss, "risk_ratio": ratio}
    return variables, {"candidate": np.array(CANDIDATES, object)}, attrs


@dataclass(frozen=True)
class _Work:
    source: Source
    structure: Structure
    recipe: Recipe
    seed: int
    workers: int
    tick: Callable[[], object]

    def model(self, batches: list[Ints], finished: Adjust) -> FactorModel:
        size = len(self.structure)
        draws = int(np.clip(VISITS // (size * len(batches[0])), FEWEST_DRAWS, MOST_DRAWS))

        def analysed(number: int) -> Analysis:
            assets, key = batches[number], (self.seed, STREAM, 0, number)
            sample, structure = self.source.sample(assets), self.structure.of_batch(assets)
            workers = self.workers if len(batches) == 1 else 1
            candidates = self.recipe.candidates(sample, structure, draws, key, workers)
            matrix = finished(self.recipe.mixed(candidates, sample), assets)
            return self._analysis(matrix, sample, structure, key)

        analyses = thread_map(analysed, range(len(batches)), self.workers)
        return self._named(analyses, batches, self.structure)

    def held_out(self, direction: Floats) -> tuple[Floats, float, float]:
        """The candidates' losses, their mixture's, and its realised over its predicted risk.

        All are made anew without the last stretch of the rows, for one batch of the assets.
        """
        source, assets = self.source, spread_batches(len(direction))[0]
        assets = assets[scorable] if (scorable := source.scorable(assets)).sum() > 1 else assets
        sample, test = source.sample(assets, source.training), source.test_rows(assets)
        if len(test) > len(assets):
            test = np.linalg.qr(test, mode="r")
        structure = self.structure.of_batch(assets).refitted(sample.matrix)
        key = self.seed, STREAM, 1
        candidates = self.recipe.candidates(sample, structure, FEWEST_DRAWS, key, self.workers)
        losses = [Root.of_copy(matrix).loss(test) for matrix in (*candidates, sample.matrix)]
        losses.append(float(np.vdot(test, test)) / len(assets) / 2)
        mixture = Root(self.recipe.mixed(candidates, sample))
        portfolio = mixture.solve(direction[assets])
        ratio = np.linalg.norm(test @ portfolio) / np.sqrt(portfolio @ direction[assets])
        self.tick()
        return np.array(losses), mixture.loss(test), float(ratio)

    def _analysis(
        self, matrix: Floats, sample: Sample, structure: Structure, key: tuple[int, ...]
    ) -> Analysis:
        named = structure.common.shape[1] + len(structure.between)
        count = named + _unnamed(len(self.structure), self.structure)
        self.tick()
        return factor_analysis(matrix, min(count, len(matrix) - 1), sample.rows)

    def _named(
        self, analyses: list[Analysis], batches: list[Ints], structure: Structure
    ) -> FactorModel:
        count = _unnamed(len(structure), structure)
        model = named_model(Joined.of(analyses, batches), structure, count)
        explained = model.explained()
        model = replace(model, noise=np.maximum(1 - explained, model.noise))
        return model.rescaled(1 / np.sqrt(explained + model.noise))


def _unnamed(size: int, structure: Structure) -> int:
    named = structure.common.shape[1] + len(structure.between)
    return max(min(max(size // 2, 48) - named, 60 + size // 10, 200, EXPOSURES // size), 2)
