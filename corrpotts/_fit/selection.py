"""Choosing on held-out rows: the mixture of estimates, and the model that gives the clusters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from corrpotts._correlation.measured import Measured
from corrpotts._fit.candidates import BLOCKS, FACTORS, POSTERIOR, SAMPLE, Annealer, Candidate
from corrpotts._fit.common_mode import has_common_mode, most_assets_are_linked
from corrpotts._fit.folds import FOLDS, Fold, folds
from corrpotts._fit.stacking import HeldOut, best_weights, mean_loss
from corrpotts._maths.definite import definite
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Bools, Floats
from corrpotts._undressers.shrinkage import shrink_around

SCORED_PAIRS = 9e6  # folds × N²: a fold of many assets is dear, and scores precisely enough alone
FURTHER_FACTORS = 0.25  # of what clusters gain; more, and one factor is too few to see them
FOLD_STREAM = 1
SCORERS = 2  # threads within one fold; each holds two more matrices
IDENTITY = Candidate(0, 0.0, FACTORS)
TIE = 0.01  # share of the gain over the identity within which two losses count as equal
TIE_ASSETS = 400  # with fewer, the loss tells shrinkages apart more sharply


@dataclass(frozen=True)
class Choice:
    candidates: list[Candidate]
    losses: Floats  # of each candidate alone
    weights: Floats
    shrinkage: float
    loss: float  # of the whole estimate
    reported: Candidate  # whose model and β give the clusters

    @property
    def blend(self) -> float:
        return float(self.weights[[c.kind == BLOCKS for c in self.candidates]].sum())


def fold_count(n_assets: int) -> int:
    return int(np.clip(SCORED_PAIRS // n_assets**2, 1, FOLDS))


def choose(
    measured: Measured,
    annealer: Annealer,
    candidates: list[Candidate],
    blend: float | None,
    shrinkage: float | None,
    workers: int,
    tick: Callable[[], object],
) -> Choice:
    """`blend` and `shrinkage` are chosen where they are None. `tick` is called twice a fold."""
    makers = folds(measured, fold_count(len(measured.matrix)), stream(annealer.seed, FOLD_STREAM))
    inner = max(workers // len(makers), 1)

    def estimate(k: int) -> tuple[Fold, HeldOut, Floats]:
        fold = makers[k]()
        matrices = annealer.estimates(fold.train, fold.n_obs, candidates, 1 + k, inner)
        held = HeldOut(matrices, len(candidates), fold.test)
        losses = np.array(thread_map(held.loss, np.eye(len(candidates)), min(inner, SCORERS)))
        tick()
        return fold, held, losses

    splits, scored, each = zip(*thread_map(estimate, range(len(makers)), workers), strict=True)
    losses, kinds = np.mean(each, axis=0), np.array([c.kind for c in candidates])
    allowed, reportable = _admitted(measured, candidates, losses)
    shares = [(np.ones(len(kinds), bool), 1.0)]
    if blend is not None:
        shares = [(kinds == BLOCKS, blend), ((kinds != BLOCKS) & (kinds != SAMPLE), 1 - blend)]
    weights = best_weights(list(scored), allowed, shares, workers)
    loss = mean_loss(scored, weights, workers)
    gain = float(np.mean([(fold.test**2).sum() / fold.size / 2 for fold in scored])) - loss
    belief = _belief(gain, measured, int(allowed.sum()))
    if blend is None and IDENTITY in candidates and belief < 0.99:
        weights = belief * weights + (1 - belief) * np.array([c == IDENTITY for c in candidates])
        loss = mean_loss(scored, weights, workers)

    def shrunk(k: int) -> HeldOut:
        target = definite(scored[k].mixture(weights))
        pair = [target, shrink_around(target, splits[k].train, splits[k].n_obs)]
        tick()
        return HeldOut(pair, 2, splits[k].test)

    if shrinkage != 0:
        pairs = thread_map(shrunk, range(len(makers)), workers)
        if shrinkage is None:
            tie = TIE * gain * min(len(measured.matrix) / TIE_ASSETS, 1)
            shrinkage = round(belief * _most_shrinkage(pairs, tie, workers), 2)
        loss = mean_loss(pairs, np.array([1 - shrinkage, shrinkage]), workers)
    reported = _reported(measured, candidates, np.where(reportable, losses, np.inf))
    return Choice(candidates, losses, weights, shrinkage, loss, reported)


def _belief(gain: float, measured: Measured, candidates: int) -> float:
    """The share of a gain over the identity that is not luck: half a nat for each free weight."""
    size = len(measured.matrix)
    luck = min(candidates - 1, size * (size - 1) / 2) / 2 / (size * measured.n_obs)
    return 1 - luck / gain if gain > luck else 0.0


def _most_shrinkage(pairs: list[HeldOut], tie: float, workers: int) -> float:
    """The largest that ties with the best, since the whole sample deserves more than a fold's."""
    levels, losses = np.linspace(1, 0, 11), [np.inf]
    for level in levels:
        losses.append(mean_loss(pairs, np.array([1 - level, level]), workers))
        if losses[-1] > losses[-2]:  # past the minimum
            break
    return float(levels[np.argmax(np.array(losses[1:]) <= min(losses) + max(tie, 0))])


def _admitted(
    measured: Measured, candidates: list[Candidate], losses: Floats
) -> tuple[Bools, Bools]:
    """The candidates that may be mixed, and those that may give the clusters.

    Factors are mixed in if the top mode predicts better than independent clusters do. A mode
    that is not a market may still do so, but taking it out would take a cluster with it.
    """
    factors, kinds = (
        np.array([c.factors for c in candidates]),
        np.array([c.kind for c in candidates]),
    )
    plain = (kinds != BLOCKS) & (kinds != SAMPLE)
    without, single = plain & (factors == 0), plain & (factors == 1)
    if not (without.any() and single.any()):
        return factors >= 0, factors >= 0
    if market := most_assets_are_linked(measured):
        single |= kinds == BLOCKS  # the means between clusters are one more way to model it
    mixed = (factors == 0) | (losses[single].min() < losses[without].min())
    return mixed, mixed if market else factors == 0


def _reported(measured: Measured, candidates: list[Candidate], losses: Floats) -> Candidate:
    """The fewest factors under which clusters show: each one more swallows a broad sector."""
    sampled = [k for k, c in enumerate(candidates) if c.kind == POSTERIOR and losses[k] < np.inf]
    sampled = sampled or [k for k, c in enumerate(candidates) if c.kind == BLOCKS]
    with_factors = [k for k in sampled if candidates[k].factors]
    if not with_factors:
        return candidates[min(sampled, key=losses.__getitem__)]
    fewest = min(candidates[k].factors for k in with_factors)
    family = [k for k, c in enumerate(candidates) if c.factors == fewest]
    first = min((k for k in with_factors if k in family), key=losses.__getitem__)
    best = min(with_factors, key=losses.__getitem__)
    gain = losses[family[0]] - losses[first]  # over the factors alone, which sort first
    better = losses[first] - losses[best] > FURTHER_FACTORS * gain
    return candidates[best if better and has_common_mode(measured, fewest) else first]
