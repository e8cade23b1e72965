"""A model's clusters from its energy: what it is shown of the matrix, and at which β."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from corrpotts._correlation.measured import Measured
from corrpotts._factor.grouping import ALONE, Grouping
from corrpotts._factor.rows import Rows
from corrpotts._factor.search import Found, Search
from corrpotts._fit.energy import null
from corrpotts._fit.energy.cuts import cut
from corrpotts._fit.options import Options
from corrpotts._kernels.blocks import add_within
from corrpotts._kernels.heatbath import heatbath
from corrpotts._kernels.mergesplit import MergeSplit
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import residual_correlation
from corrpotts._plugins.contracts import Model
from corrpotts._run import search as potts
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Bools, Floats, Ints

# In units of the β at which the average asset orders. A ferromagnet's minimum is one cluster of
# everything, and its clusters show only from there up to where the weakest links order too.
RUNGS = (1.0, 1.6, 2.5, 4.0)
REPLICAS = 5  # odd, so that a majority is never tied
SWEEPS = 12  # that bring a replica to its β; the search for a minimum takes three times as many
LENT_MARKET = 0.3  # its share of each variance, about that of a stock market
# A member's gain in the weakest cluster over that in the strongest. For modularity on planted data
# it was below 0.14 where a cluster had been taken for the market, and otherwise above 0.35.
LOOSE = 0.2

View = Callable[[Floats], Floats]  # what the model is shown of a matrix


@dataclass(frozen=True)
class Trial:
    view: View
    system: System
    beta: float  # infinite for the model's minimum


def _partition(beta: float, system: System, rng: np.random.Generator) -> Ints:
    return _minimum(system, rng) if np.isinf(beta) else _majority(beta, system, rng)


def _minimum(system: System, rng: np.random.Generator) -> Ints:
    bulk = potts.scales(system).bulk
    ends = [potts.anneal(system.partition(rng), bulk, 3 * SWEEPS) for _ in range(2)]
    return min(ends, key=lambda partition: partition.energy).spin


def _majority(beta: float, system: System, rng: np.random.Generator) -> Ints:
    """Assets are linked if they share a label in most of some independent replicas."""
    together = np.zeros((len(system), len(system)))
    for _ in range(REPLICAS):
        partition = system.partition(rng)
        groups = MergeSplit(partition)
        for step in np.minimum(beta * np.geomspace(0.5, 2, SWEEPS), beta).tolist():
            heatbath(partition, step, True)
            groups.attempt(step, potts.GROUP_MOVES)
        add_within(together, partition.spin, np.ones(len(system)))
    return connected_components(together > REPLICAS / 2, directed=False)[1]


def _signed(rows: Rows, spin: Ints) -> Grouping:
    """The partition with loadings, which start from the signs of each cluster's leading mode."""
    signs = np.ones(len(spin))
    for members in Grouping.of(rows, spin, signs / 2, 0).groups():
        mode = rows.some_assets(members).components(1, np.ones(len(members)))[1][:, 0]
        signs[members] = np.where(mode < 0, -1, 1)
    return Grouping.of(rows, spin, signs / 2, 8)


def _firm(system: System, grouping: Grouping) -> bool:
    """Whether the model's energy binds every cluster, so that its chains will keep them all."""
    if not grouping.count:
        return True
    each = null.gains(system, grouping.labels) / np.bincount(grouping.labels[grouping.members])
    return bool(each.min() > LOOSE * each.max())


def _as_it_is(matrix: Floats) -> Floats:
    return matrix


def _with_a_market(matrix: Floats) -> Floats:
    return (1 - LENT_MARKET) * matrix + LENT_MARKET


def _matrix(rows: Rows) -> Floats:
    matrix = np.clip(rows.correlation()[0], -1, 1, dtype=float)
    np.fill_diagonal(matrix, 1)
    return (matrix + matrix.T) / 2


def _best_trial(
    model: Model, reference: Grouping, measured: Measured, options: Options, complete: bool
) -> tuple[Trial, Grouping]:
    """Of the model's partitions, the one of most evidence; the earliest among equals.

    A `complete` model is a likelihood that sees to its common factors, and its minimum is taken.
    Another may take out a market itself, and takes a cluster for one where it finds none. So it is
    also shown the matrix with the common factors left in or, if there are none and it falls short
    of the factor model, with a market added.
    """
    trials: list[Trial] = []
    found: list[Grouping] = []
    sure: list[Grouping] = []  # the same, screened
    rows, beta = reference.rows, options.beta

    def tried(k: int) -> Grouping:
        spin = _partition(trials[k].beta, trials[k].system, stream(options.seed, 2, k))
        return _signed(rows, cut(_signed(rows, spin), reference))

    def show(view: View) -> None:
        system = System.of(model, view(measured.matrix), measured.n_obs)
        betas = potts.scales(system).bulk * np.array(RUNGS[::-1]) if beta is None else [beta]
        trials.extend(Trial(view, system, float(b)) for b in (np.inf, *([] if complete else betas)))
        found.extend(thread_map(tried, range(len(found), len(trials)), options.workers))
        sure.extend(map(Grouping.screened, found[len(sure) :]))

    def leader() -> tuple[int, bool]:
        """Within a nat, two partitions are equals. One that the model holds firmly wins."""
        evidence = np.array([grouping.log_posterior for grouping in sure])
        equals = np.flatnonzero(evidence > evidence.max() - 1).tolist()
        firm = next((k for k in equals if _firm(trials[k].system, sure[k])), None)
        return (equals[0], False) if firm is None else (firm, True)

    shared = bool(rows.common.size) and not complete
    show(partial(residual_correlation, loadings=rows.common) if shared else _as_it_is)
    best, firm = leader()
    enough = firm and sure[best].log_posterior > reference.log_posterior - 1
    if options.factors is None and not complete and (shared or not enough):
        show(_as_it_is if shared else _with_a_market)
        best = leader()[0]
    return trials[best], found[best]


def _system(model: Model, view: View, n_obs: float, matrix: Floats) -> System:
    return System.of(model, view(matrix), n_obs)


def _again(
    rows: Rows,
    reference: Grouping,
    passed: Bools,
    system_of: Callable[[Floats], System],
    finder: null.Finder,
    kept: Bools,
    rng: np.random.Generator,
) -> tuple[Grouping, csr_array]:
    """The null is too slow to draw again. A cluster stays if most of its members `passed` it."""
    half = reference.rows.some_rows(kept)
    spin = cut(_signed(half, finder(system_of(_matrix(rows.some_rows(kept))), rng)), reference)
    stays = 2 * np.bincount(spin, passed) > np.bincount(spin)
    rival = _signed(half, np.where(stays[spin], spin, ALONE))
    return rival, rival.held()


def annealed(
    model: Model, rows: Rows, measured: Measured, options: Options, search: Search, fewest: int
) -> Found:
    """The factor model lends its common factors, and judges which of the clusters are real."""
    reference, n_obs = search.find(rows, options.factors, fewest), measured.n_obs
    own = model._potts_under(reference.rows.common.shape[1])
    model = own or model
    trial, found = _best_trial(model, reference, measured, options, own is not None)
    system_of = partial(_system, model, trial.view, n_obs)
    finder = partial(_partition, trial.beta)
    grouping = null.screened(found, _matrix(rows), system_of, finder, stream(options.seed, 5))
    again = partial(_again, rows, reference, grouping.labels != ALONE, system_of, finder)

    beta = trial.beta
    if np.isinf(beta):  # the paper's energy is a likelihood, and so has a temperature of its own
        likelihood = type(model).energy is Gaussian.energy
        beta = n_obs if likelihood else RUNGS[-1] * potts.scales(trial.system).bulk
    return Found(grouping, grouping.held(), [again], model, None, beta, trial.view)
