"""The Potts chains of a fit, and the groupings that their samples lead to."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from corrpotts._analysis.thermal import summarise
from corrpotts._correlation.measured import Measured
from corrpotts._fit import moves
from corrpotts._fit.clusters import spins_of
from corrpotts._fit.common import bounded
from corrpotts._fit.grouping import ALONE, Grouping, Problem
from corrpotts._fit.model import Factor, Fitted
from corrpotts._fit.outside import RUNGS, Outside
from corrpotts._fit.search import Search
from corrpotts._fit.series import Series
from corrpotts._maths.partitions import spread
from corrpotts._maths.spectra import leading_modes
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import Market
from corrpotts._plugins.contracts import Model, Sampler
from corrpotts._run import search as potts
from corrpotts._run.chain import Plan, Snapshot
from corrpotts._run.driver import Run
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Ints

RIVALS = 20  # samples behind an outside model's confidence, which comes in steps of about 0.05


@dataclass(frozen=True)
class Sampled:
    groupings: list[Grouping]  # the one to report, and then its rivals
    movable: bool  # whether the evidence can say where else an asset might belong
    beta: float
    variables: dict[str, Any]  # the traces and their summaries


@dataclass(frozen=True)
class Chains:
    sampler: Sampler
    count: int
    warmup: int
    sweeps: int
    thin: int
    beta: float | None
    seed: int
    progress: bool | None

    def explore(
        self, model: Model, factors: int | None, measured: Measured, series: Series, search: Search
    ) -> Sampled:
        if type(model) is Factor:
            return self._from_search(measured, search.find(series, factors), search)
        if type(model) in (Gaussian, Market):
            return self._from_paper(model, factors or 0, measured, series, search)
        return self._from_energy(model, factors, measured, series, search)

    def _from_search(self, measured: Measured, found: Grouping, search: Search) -> Sampled:
        """Each chain starts at the grouping found, and where it ends is settled as a rival.

        Rivals are lenient. The screen hides the clusters and the members that are only likely,
        and probabilities that ignored those would call a lone asset surer than it is.
        """
        beta = measured.n_obs if self.beta is None else self.beta
        system = System.of(Fitted(found), measured.matrix, measured.n_obs)
        variables = self._run(system, beta, spins_of(found), np.inf, search.workers)
        del system
        loading = np.where(found.labels == ALONE, 0.3, found.loading)

        def rival(chain: int) -> Grouping:
            spin = variables["spin"][chain, 0, -1]
            labels = moves.screen(found.problem.grouping(spin, loading, 6)).labels
            # The Potts measure melts faint clusters, so what it leaves alone starts where it was.
            labels = np.where(labels == ALONE, found.labels, found.count + labels)
            own = replace(search, rng=stream(self.seed, 2, chain), workers=1, sure=0.4, price=0.7)
            grouping = moves.seed(found.problem.grouping(labels, loading, 6), own.rng)
            return own.settle(moves.screen(grouping, 0.4), 2, 5)

        groupings = [found, *thread_map(rival, range(self.count), search.workers)]
        return Sampled(groupings, True, beta, variables)

    def _from_paper(
        self, model: Model, factors: int, measured: Measured, series: Series, search: Search
    ) -> Sampled:
        """The minima of the paper's likelihood, screened and settled with equal loadings."""
        system = System.of(model, measured.matrix, measured.n_obs)
        scales = potts.scales(system)
        beta = measured.n_obs if self.beta is None else self.beta
        variables = self._run(system, beta, None, scales.onset, search.workers)
        problem = Problem(series, bounded(leading_modes(series.source, factors)), equal=True)

        def minimum(k: int) -> Grouping:
            rng = stream(self.seed, 2, k)
            if k < self.count:
                partition = potts.descend(system.partition(rng, variables["spin"][k, 0, -1]))
            else:
                partition = potts.anneal(system.partition(rng), scales.bulk, 40)
            grouping = moves.screen(problem.grouping(partition.spin, np.full(len(series), 0.5)))
            return replace(search, rng=rng, workers=1, refit=False).settle(grouping)

        minima = thread_map(minimum, range(self.count + 2), search.workers)
        return Sampled(sorted(minima, key=lambda g: -g.log_posterior), True, beta, variables)

    def _from_energy(
        self, model: Model, factors: int | None, measured: Measured, series: Series, search: Search
    ) -> Sampled:
        """An outside model's own clusters, screened. Its chains alone say how sure they are."""
        outside = Outside(model, search.find(series, factors), measured.n_obs)
        choice = outside.choose(
            measured.matrix, factors is not None, self.beta, self.seed, search.workers
        )
        scales, beta = potts.scales(choice.system), choice.beta if self.beta is None else self.beta
        if np.isinf(beta):
            beta = measured.n_obs if isinstance(model, Gaussian) else RUNGS[-1] * scales.bulk
        variables = self._run(choice.system, beta, None, scales.onset, search.workers)
        samples = spread(variables["spin"][:, 0], RIVALS)
        rivals = [outside.rival(choice.grouping, spin) for spin in samples]
        return Sampled([choice.grouping, *rivals], False, beta, variables)

    def _run(
        self, system: System, beta: float, spin: Ints | None, anneal_from: float, workers: int
    ) -> dict[str, Any]:
        betas, lengths = np.array([beta]), (self.warmup, self.sweeps, self.thin)
        plan = Plan(system, self.sampler, betas, np.array([0]), *lengths, anneal_from)
        starts = [Snapshot.start(plan, stream(self.seed, 3, k), spin) for k in range(self.count)]
        run = Run(plan, starts)
        run.finish(workers, progress=self.progress)
        return run.traces | summarise(run.traces, betas) | run.rates()
