"""The covariance of a fit: an average over groupings, as one factor model, and its held-out scores.

Assets are taken in batches of whole clusters, so time and memory grow in proportion to their
number. Up to `sample.BATCH` assets are one batch.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from corrpotts._fit.covariance import forecast
from corrpotts._fit.covariance.factors import Analysis, factor_analysis, named_model
from corrpotts._fit.covariance.held_out import CANDIDATES, Split, held_out
from corrpotts._fit.covariance.misfit import Misfit, misfit
from corrpotts._fit.covariance.mixture import Mixture, draws_for
from corrpotts._fit.covariance.sample import Sample, Source, batches_of, source_of, spread_batches
from corrpotts._fit.covariance.scale import volatilities, with_covariates
from corrpotts._fit.inputs.inputs import Inputs
from corrpotts._maths.factor_model import FactorModel
from corrpotts._maths.structure import Structure
from corrpotts._result.stored import model_variables, rounded
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import aside, thread_map
from corrpotts._types import Floats, Ints

STREAM = 40  # the key under the seed of all that is drawn here
TESTED = 10  # batches at most in which the structure is tested

Adjust = Callable[[Floats, Ints], Floats]  # takes a batch's estimate and its assets


class Groundwork(NamedTuple):
    """What the estimate can work out before the clusters are known."""

    source: Source
    scale: Floats
    split: Split
    samples: dict[int, Sample]  # by batch. Each is taken out when it has been used.

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        source, size = source_of(inputs, stream(inputs.options.seed, STREAM)), len(inputs.assets)
        samples = {0: source.sample(np.arange(size))} if len(spread_batches(size)) == 1 else {}
        return cls(source, volatilities(inputs), Split.of(source, size), samples)


def estimate(
    inputs: Inputs,
    groundwork: Groundwork,
    structure: Structure,
    n_obs: Floats,
    dense: bool,
    adjust: Adjust | None,
    tick: Callable[[], object],
) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """The variables, coordinates and attributes that the matrix adds to a result.

    `n_obs` counts each asset's independent observations. `adjust` may change each batch's matrix.
    """
    options, size = inputs.options, len(structure)
    (source, scale, split, samples), batches = groundwork, batches_of(structure)

    def tested(number: int) -> Misfit:
        sample = samples[number] = samples.get(number) or source.sample(batches[number])
        own, memory = structure.of_batch(batches[number]), source.n_obs() / float(np.median(n_obs))
        return misfit(own, sample.matrix, sample.rows, source.edges, memory)

    numbers = range(0, len(batches), -(-len(batches) // TESTED))
    misfits = thread_map(tested, numbers, options.workers)
    rows_per_asset = float(np.median(n_obs)) / len(batches[0])
    mixture = Mixture.of(options, Misfit(*np.mean(misfits, axis=0)), rows_per_asset, source.n_obs())

    if mixture.is_structure and not structure.exposures.nnz:
        _note_identity(inputs, float(np.median(n_obs)))

    def analysed(number: int) -> Analysis:
        assets, key = batches[number], (options.seed, STREAM, 0, number)
        sample = samples.pop(number, None) or source.sample(assets)
        own, workers = structure.of_batch(assets), max(options.workers // 2 // len(batches), 1)
        candidates = mixture.candidates(sample, own, draws_for(size), key, workers)
        matrix = mixture.mixed(candidates, sample)
        if adjust is not None:
            matrix = adjust(matrix, assets)
        if options.horizon is not None:
            matrix = forecast.with_recent_market(matrix, inputs, assets)
        tick()
        return factor_analysis(matrix, own, size, sample.rows, assets)

    # A forecast moves with this portfolio's record, which therefore must not depend on the units.
    direction = scale.min() / scale if options.horizon is None else np.ones(size)
    scored = partial(held_out, split, structure, mixture, direction, (options.seed, STREAM, 1))
    with aside(scored, options.workers, True) as scores:
        if mixture.is_structure and options.horizon is None and adjust is None:
            model = FactorModel.of(structure)
        else:
            analyses = thread_map(analysed, range(len(batches)), options.workers)
            model = named_model(analyses, structure, options.workers)
            del analyses
        losses, loss, ratio = scores()

    if inputs.regression is not None:
        model, scale = with_covariates(model, scale, inputs.regression, options)
    if options.horizon is not None:
        model, scale = forecast.with_margin(model, scale, ratio)
    model = rounded(model)
    variables = model_variables(model) | {"scale": scale, "held_out_loss": losses}
    variables["weight"] = np.array([*mixture.weights, 0, 0])
    if dense:
        variables["correlation"] = matrix = model.matrix()
        variables["covariance"] = matrix * np.outer(scale, scale)
    attrs = {"blend": mixture.weights[2], "shrinkage": mixture.shrinkage}
    attrs |= {"held_out_loss": loss, "risk_ratio": ratio}
    return variables, {"candidate": np.array(CANDIDATES, object)}, attrs


def _note_identity(inputs: Inputs, n_obs: float) -> None:
    """Plain noise has the identity for its matrix. So have rows that are too few to tell."""
    if n_obs < inputs.n_obs / 2:
        inputs.source.notes.add(
            "No correlation comes back from one stretch of the rows to the next, so the estimate "
            f"is the identity. With their memory and extremes, the {inputs.source.n_obs:,.0f} rows "
            f"are worth about {max(n_obs, 1):,.0f} independent ones. If the series are levels, fit "
            "their changes."
        )
