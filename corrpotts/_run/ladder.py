"""The ladder of β. It depends on the data alone, so runs with different seeds can be compared."""

from typing import Any, NamedTuple

import numpy as np

from corrpotts._errors import InputError
from corrpotts._plugins.contracts import Sampler
from corrpotts._plugins.state import State
from corrpotts._run.search import greedy
from corrpotts._run.system import System, cluster_energies
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats

PILOT_SEED = 0
PILOT_SWEEPS = 12  # to settle at each step of the pilot, and as many again to measure
RUNG_LENGTH = 1.0  # in β × the energy's standard deviation; about half the swaps then succeed
MAX_RUNGS = 64


class Scales(NamedTuple):
    """The β at which gain balances the entropy of a free spin."""

    onset: float  # for the most tightly bound assets
    bulk: float  # for the average asset


def scales(system: System) -> Scales:
    partition = greedy(system, stream(PILOT_SEED))
    labels = partition.spin
    n, together = cluster_energies(system.model, system.couplings, labels)
    alone = cluster_energies(system.model, system.couplings, np.arange(len(system), dtype=np.intc))[1]
    gain = np.maximum((np.bincount(labels, alone, len(n)) - together)[labels] / n[labels], 0)
    if gain.mean() < 1e-9:
        return Scales(1.0, 1.0)
    entropy = np.log(max(system.n_labels, 2))
    return Scales(entropy / (4 * max(np.quantile(gain, 0.9), gain.mean())), entropy / gain.mean())


def default_ladder(found: Scales, n_obs: float) -> Floats:
    """Powers of two from disorder to order, and on to 256 where the likelihood is that sharp."""
    top = np.ceil(np.log2(min(max(2 * found.bulk, min(n_obs / 2, 256)), n_obs)))
    return 2.0 ** np.arange(min(np.floor(np.log2(found.onset / 2)), top - 4), top + 1)


def check_betas(beta: Any) -> Floats:
    try:
        betas = np.atleast_1d(np.asarray(beta, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"beta must be a number or a list of numbers, not {beta!r}.") from error
    if betas.ndim != 1 or not betas.size or not (np.isfinite(betas) & (betas >= 0)).all():
        raise InputError(
            f"beta must be finite and not negative, not {beta!r}; ground_state is its limit."
        )
    if len(np.unique(betas)) < len(betas):
        raise InputError(f"beta holds a value twice: {beta!r}.")
    return betas


def tempering_rungs(system: System, sampler: Sampler, betas: Floats, onset: float) -> Floats:
    """`betas` in order, with as many more between them as swaps need to succeed."""
    betas = np.sort(betas)
    low = max(betas[0], min(onset / 8, betas[1] / 2))
    grid = np.geomspace(low, betas[-1], int(np.clip(3 * np.log2(betas[-1] / low), 2, 40)))
    state, spread = State(system.partition(stream(PILOT_SEED))), []
    for beta in grid:
        energies = []
        for _ in range(2 * PILOT_SWEEPS):
            sampler.sweep(state, beta)
            energies.append(state.energy)
        # From differences, since the energy may still be drifting.
        spread.append(np.sqrt(np.mean(np.diff(energies[PILOT_SWEEPS:]) ** 2)))
    system.check(spread)
    speed = np.maximum(grid * spread, 1)
    length = np.r_[0, np.cumsum(np.diff(np.log(grid)) * (speed[1:] + speed[:-1]) / 2)]
    marks = np.interp(np.log(np.maximum(betas, low)), np.log(grid), length)
    step = max(RUNG_LENGTH, length[-1] / MAX_RUNGS)
    hidden = [
        np.linspace(start, stop, max(round((stop - start) / step), 1) + 1)[1:-1]
        for start, stop in zip(marks[:-1], marks[1:], strict=True)
    ]
    return np.union1d(betas, np.exp(np.interp(np.concatenate(hidden), length, np.log(grid))))
