"""The paper's view of a fit: Potts chains on its matrix. Nothing else in a result rests on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from corrpotts._analysis.thermal import advice, summarise
from corrpotts._correlation.measured import Measured
from corrpotts._errors import warn
from corrpotts._factor.grouping import Grouping
from corrpotts._factor.search import Found
from corrpotts._fit.options import Options
from corrpotts._plugins.contracts import Sampler
from corrpotts._plugins.registry import describe
from corrpotts._plugins.state import State
from corrpotts._result.layout import spin_type
from corrpotts._run import search as potts
from corrpotts._run.chain import Plan, Snapshot
from corrpotts._run.driver import Run
from corrpotts._run.sample import check_run_memory
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._samplers import Auto

Traces = tuple[dict[str, Any], dict[str, Any]]  # variables and attributes
BRIEF = 100  # sweeps of a chain; the block move's dendrograms cost about as much as that many
GROUP_MOVES = 4  # in a brief chain's sweep; from a fitted state about 1 in 500 is taken


class Brief(Auto):
    """What "auto" means for chains too short to leave their valley: the cheap moves alone."""

    def sweep(self, state: State, beta: float) -> None:
        state.heatbath(beta, shortlist=True)
        state.merge_split(beta, GROUP_MOVES)


@dataclass(frozen=True)
class Chains:
    sampler: Sampler
    count: int
    warmup: int
    sweeps: int
    thin: int
    advise: bool  # whether to warn if they have not converged
    progress: bool | None

    def run(self, found: Found, measured: Measured, options: Options) -> Traces:
        check_run_memory(len(measured.assets), self.count, 1, self.sweeps, 1)
        system = System.of(found.sampled, found.view(measured.matrix), measured.n_obs)
        beta = next(b for b in (options.beta, found.beta, measured.n_obs) if b is not None)
        betas, lengths = np.array([beta], float), (self.warmup, self.sweeps, self.thin)
        anneal_from = potts.scales(system).onset if found.start is None else np.inf
        brief = type(self.sampler) is Auto and self.warmup + self.sweeps * self.thin < BRIEF
        sampler = Brief() if brief else self.sampler
        plan = Plan(system, sampler, betas, np.array([0]), *lengths, anneal_from)
        streams = (stream(options.seed, 3, k) for k in range(self.count))
        run = Run(plan, [Snapshot.start(plan, rng, found.start) for rng in streams])
        run.finish(options.workers, progress=self.progress)
        variables = run.traces | summarise(run.traces, betas) | run.rates()
        if self.advise and (message := advice(variables, betas, self.count, True)):
            warn(message)
        done = variables["energy"].shape[2]
        attrs = {"beta": float(beta), **describe("sampler", self.sampler), "sweeps": done}
        attrs |= {"chains": self.count, "warmup": self.warmup, "thin": self.thin}
        return variables, attrs | {"interrupted": done < self.sweeps}


def last_state(grouping: Grouping) -> Traces:
    """Without a matrix. As in `ground_state`, the state found is a chain at an infinite β."""
    spin = grouping.spins
    traces = {
        "spin": spin.astype(spin_type(len(spin))),
        "energy": -grouping.clusters["gain"].sum(),
        "n_clusters": np.int32(spin.max() + 1),
        "largest_cluster": np.int32(np.bincount(spin).max()),
    }
    variables = {name: np.asarray(value)[None, None, None] for name, value in traces.items()}
    return variables, {"beta": np.inf, "interrupted": False}
