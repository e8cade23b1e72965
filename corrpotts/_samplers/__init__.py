"""The built-in samplers. Their moves are in `_kernels`, one to a file."""

from corrpotts._plugins.contracts import Sampler
from corrpotts._plugins.hooks import hookimpl
from corrpotts._plugins.state import State

# In a sweep. On 200 brain regions, more blocks end a slow mode sooner than more sweeps do.
FEWEST_BLOCKS = 100


class Metropolis(Sampler):
    """The paper's dynamics: one asset at a time, to a label drawn uniformly."""

    name = "metropolis"
    warmup = 5000

    def sweep(self, state: State, beta: float) -> None:
        state.metropolis(beta)


class HeatBath(Sampler):
    """Each asset draws its label from the conditional distribution over all clusters."""

    name = "heatbath"

    def sweep(self, state: State, beta: float) -> None:
        state.heatbath(beta)


class Auto(Sampler):
    """Heat-bath on shortlists, merge-split and block moves, and tempering along the ladder.

    The mixture suits itself to β: a move of many assets costs in proportion to the clusters it
    meets. That is little in the disordered phase, and about half of a sweep's time when ordered.
    """

    name = "auto"
    tempering = True

    def sweep(self, state: State, beta: float) -> None:
        state.heatbath(beta, shortlist=True)
        state.merge_split(beta, min(2 + state.n_assets // 16, 18))
        state.move_blocks(beta, max(state.n_assets // 4, min(state.n_assets, FEWEST_BLOCKS)))


@hookimpl
def corrpotts_samplers() -> list[type[Sampler]]:
    return [Auto, HeatBath, Metropolis]
