"""An outside model's clusters: under which common factors, and at which β, it shows them best."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from corrpotts._fit import moves, null
from corrpotts._fit.cuts import cut
from corrpotts._fit.grouping import ALONE, Grouping, Problem
from corrpotts._kernels.blocks import add_within
from corrpotts._kernels.heatbath import heatbath
from corrpotts._kernels.mergesplit import MergeSplit
from corrpotts._maths.spectra import leading_modes
from corrpotts._models.market import residual_correlation
from corrpotts._plugins.contracts import Model
from corrpotts._run import search as potts
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

# In units of the β at which the average asset orders. A ferromagnet's minimum is one cluster of
# everything, and its clusters show only from there up to where the weakest links order too.
RUNGS = (1.0, 1.6, 2.5, 4.0)
REPLICAS = 5  # odd, so that a majority is never tied
SWEEPS = 12  # that bring a replica to its β; the search for a minimum takes three times as many
LENT_MARKET = 0.3  # its share of each variance, about that of a stock market
# A member's gain in the weakest cluster over that in the strongest. For modularity on planted data
# it was below 0.14 where a cluster had been taken for the market, and otherwise above 0.35.
LOOSE = 0.2

View = Callable[[Floats], System]  # what the model is shown of a matrix


@dataclass(frozen=True)
class Choice:
    system: System
    beta: float  # infinite for the model's minimum
    grouping: Grouping  # screened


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


def _signed(problem: Problem, spin: Ints) -> Grouping:
    """The partition with loadings, which start from the signs of each cluster's leading mode."""
    signs = np.ones(len(spin))
    for members in problem.grouping(spin, signs / 2, 0).groups():
        signs[members] = np.where(leading_modes(problem.block(members), 1)[:, 0] < 0, -1, 1)
    return problem.grouping(spin, signs / 2)


def _firm(system: System, grouping: Grouping) -> bool:
    """Whether the model's energy binds every cluster, so that its chains will keep them all."""
    if not grouping.count:
        return True
    each = null.gains(system, grouping.labels) / np.bincount(grouping.labels[grouping.members])
    return bool(each.min() > LOOSE * each.max())


@dataclass(frozen=True)
class Outside:
    model: Model
    reference: Grouping  # of the factor model, whose common factors these are too
    n_obs: float

    @property
    def problem(self) -> Problem:
        return self.reference.problem

    def _as_it_is(self, matrix: Floats) -> System:
        return System.of(self.model, matrix, self.n_obs)

    def _without_factors(self, matrix: Floats) -> System:
        return self._as_it_is(residual_correlation(matrix, self.problem.common))

    def _with_a_market(self, matrix: Floats) -> System:
        return self._as_it_is((1 - LENT_MARKET) * matrix + LENT_MARKET)

    def choose(
        self, matrix: Floats, must_remove: bool, beta: float | None, seed: int, workers: int
    ) -> Choice:
        """Of the model's partitions, the one of most evidence; the earliest among equals.

        A model may take out a market itself, and takes a cluster for one where it finds none. So
        it is also shown the matrix with the common factors left in or, if there are none and it
        falls short of the factor model, with a market added.
        """
        trials: list[tuple[View, System, float, null.Finder]] = []
        found: list[Grouping] = []
        sure: list[Grouping] = []  # the same, screened

        def tried(k: int) -> Grouping:
            _, system, _, search = trials[k]
            grouping = _signed(self.problem, search(system, stream(seed, 2, k)))
            return _signed(self.problem, cut(grouping, self.reference))

        def show(view: View) -> None:
            system = view(matrix)
            betas = potts.scales(system).bulk * np.array(RUNGS[::-1]) if beta is None else [beta]
            trials.append((view, system, np.inf, _minimum))
            trials.extend((view, system, float(b), partial(_majority, float(b))) for b in betas)
            found.extend(thread_map(tried, range(len(found), len(trials)), workers))
            sure.extend(map(moves.screen, found[len(sure) :]))

        def leader() -> tuple[int, bool]:
            """Within a nat, two partitions are equals. One that the model holds firmly wins."""
            evidence = np.array([grouping.log_posterior for grouping in sure])
            equals = np.flatnonzero(evidence > evidence.max() - 1).tolist()
            firm = next((k for k in equals if _firm(trials[k][1], sure[k])), None)
            return (equals[0], False) if firm is None else (firm, True)

        shared = bool(self.problem.common.size)
        show(self._without_factors if shared else self._as_it_is)
        best, firm = leader()
        enough = firm and sure[best].log_posterior > self.reference.log_posterior - 1
        if not must_remove and (shared or not enough):
            show(self._as_it_is if shared else self._with_a_market)
            best = leader()[0]
        view, system, chosen, search = trials[best]
        kept = null.screened(found[best], view, search, stream(seed, 2, len(trials)))
        return Choice(system, chosen, kept)

    def rival(self, reported: Grouping, spin: Ints) -> Grouping:
        """A sample of the chains, screened: its clusters are those mostly of assets that passed."""
        passed = 2 * np.bincount(spin, reported.labels != ALONE) > np.bincount(spin)
        start = np.where(reported.labels == ALONE, 0.3, reported.loading)
        grouping = self.problem.grouping(np.where(passed[spin], spin, ALONE), start, 6)
        return self.problem.grouping(cut(grouping, self.reference), start, 6)
