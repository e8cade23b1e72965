"""The estimates that `fit` mixes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from corrpotts._fit.orientation import orientation
from corrpotts._maths.spectra import leading_modes
from corrpotts._models.gaussian import Gaussian
from corrpotts._models.market import GivenFactors
from corrpotts._plugins.contracts import Model, Sampler
from corrpotts._plugins.state import State
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints
from corrpotts._undressers.blocks import block_means
from corrpotts._undressers.posterior import posterior_mean

POSTERIOR, BLOCKS, FACTORS, SAMPLE = "posterior", "blocks", "factors", "sample"
COOLING_SWEEPS = 8  # from one β to the next
FIRST_COOLING = 8  # the factor in β that the first of those spans
SAMPLES = 3  # from each chain at each β
ANNEAL_STREAM = 0


class Candidate(NamedTuple):
    factors: int
    sharpness: float  # β / n_obs, which carries over from a fold to the whole
    kind: str

    def label(self, n_obs: float) -> str:
        if self.kind in (FACTORS, SAMPLE):
            return self.kind if self.kind == SAMPLE else f"factors only, factors={self.factors}"
        return f"{self.kind}, factors={self.factors}, beta={self.sharpness * n_obs:.4g}"


@dataclass(frozen=True)
class Annealer:
    """Many short independent anneals: averaged, they predict better than one long chain."""

    model: Model | None  # None is the Gaussian model under each candidate's factors
    sampler: Sampler
    chains: int
    seed: int

    def estimates(
        self, matrix: Floats, n_obs: float, candidates: list[Candidate], key: int, workers: int = 1
    ) -> Iterator[Floats]:
        """One matrix after another, for sorted candidates. `key` picks the random streams."""
        signs = None if self.model else orientation(matrix, n_obs)
        if signs is None:
            return self._estimates(matrix, n_obs, candidates, key, workers)
        turned = self._estimates(matrix * signs * signs[:, None], n_obs, candidates, key, workers)
        return (estimate * signs * signs[:, None] for estimate in turned)

    def _estimates(
        self, matrix: Floats, n_obs: float, candidates: list[Candidate], key: int, workers: int
    ) -> Iterator[Floats]:
        modes = leading_modes(matrix, min(max(c.factors for c in candidates), len(matrix) - 1))
        for factors, group in groupby(candidates, lambda candidate: candidate.factors):
            family = list(group)
            model = GivenFactors(modes[:, :factors]) if factors else self.model or Gaussian()
            system = System.of(model, matrix, n_obs)
            levels = sorted({c.sharpness for c in family if c.kind in (POSTERIOR, BLOCKS)})
            betas = [level * n_obs for level in levels]
            spins = dict(
                zip(levels, self._anneal(system, betas, (key, factors), workers), strict=True)
            )
            for _, sharpness, kind in family:
                if kind == POSTERIOR:
                    mean = posterior_mean(model, system.couplings, spins[sharpness])
                    yield model.restore(mean, matrix, n_obs)
                elif kind == BLOCKS:
                    yield block_means(matrix, spins[sharpness])
                elif kind == FACTORS:
                    yield GivenFactors(modes[:, :factors]).restore(
                        np.eye(len(matrix)), matrix, n_obs
                    )
                else:
                    yield matrix

    def _anneal(
        self, system: System, betas: list[float], key: tuple[int, int], workers: int
    ) -> list[Ints]:
        def chain(index: int) -> list[list[Ints]]:
            state, kept = State(system.partition(stream(self.seed, ANNEAL_STREAM, *key, index))), []
            for previous, beta in zip([betas[0] / FIRST_COOLING, *betas], betas, strict=False):
                for done in np.linspace(0, 1, COOLING_SWEEPS).tolist():
                    self.sampler.sweep(state, previous ** (1 - done) * beta**done)
                kept.append([self._next(state, beta) for _ in range(SAMPLES)])
            system.check(state.energy)
            return kept

        if not betas:
            return []
        spin = np.array(thread_map(chain, range(self.chains), workers))
        return [spin[:, k].reshape(-1, len(system)) for k in range(len(betas))]

    def _next(self, state: State, beta: float) -> Ints:
        self.sampler.sweep(state, beta)
        return state.spin
