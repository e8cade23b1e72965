"""The ladder of β. It depends on the data alone, so runs with different seeds can be compared."""

from itertools import pairwise
from typing import Any

import numpy as np

from corrpotts._errors import InputError
from corrpotts._plugins.contracts import Sampler
from corrpotts._run.search import PILOT_SEED, Scales
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._types import Floats

PILOT_SWEEPS = 12  # to settle at each step of the pilot, and as many again to measure
RUNG_LENGTH = 1.0  # in Δβ × the energy's standard deviation; about half the swaps then succeed
MAX_RUNGS = 18  # hidden ones
CROWDED_LENGTH = 0.2  # the least step where rungs are short, in that ladder's own measure
LONG = 12  # hidden rungs; so many mean rugged data, on which valleys are slow to come and go
SPINS_A_STEP, MAX_ROUNDS = 800, 3  # on a long ladder, for each replica
FLUID = 0.3  # where a larger share of the assets move in a sweep, chains mix without swaps


def default_ladder(found: Scales, n_obs: float, likelihood: bool) -> Floats:
    """Powers of two from disorder to order; for a likelihood on to 256, but not far past n_obs."""
    highest = min(max(2 * found.bulk, min(n_obs / 2, 256)), n_obs) if likelihood else 4 * found.bulk
    top = np.ceil(np.log2(highest))
    return 2.0 ** np.arange(min(np.floor(np.log2(found.onset)), top - 4), top + 1)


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


def _integral(y: Floats, x: Floats) -> Floats:
    return np.r_[0, np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)]


def tempering_rungs(system: System, sampler: Sampler, betas: Floats, onset: float) -> Floats:
    """`betas` in order, with as many more between them as swaps need to succeed."""
    betas = np.sort(betas)
    low = max(betas[0], min(onset / 8, betas[1] / 2))
    grid = np.geomspace(low, betas[-1], int(np.clip(3 * np.log2(betas[-1] / low), 2, 40)))
    partition = system.partition(stream(PILOT_SEED))
    state, spread, moving = system.state(partition), [], []
    for beta in grid:
        energies = []
        for _ in range(2 * PILOT_SWEEPS):
            sampler.sweep(state, beta)
            energies.append(state.energy)
        # From differences, since the energy may still be drifting.
        spread.append(np.sqrt(np.mean(np.diff(energies[PILOT_SWEEPS:]) ** 2)))
        tried, taken = partition.take_counts()[:2]
        moving.append(taken / max(tried, 1))
    system.check(spread)
    speed = np.maximum(grid * spread, 1)
    length, least = _integral(speed, np.log(grid)), RUNG_LENGTH
    if length[-1] > MAX_RUNGS * RUNG_LENGTH:
        # Too few rungs to go round. Leave out the fluid part, and lean to the cold end: there the
        # energy hardly varies within one valley, which is all that the pilot sees.
        need = np.maximum(1 - (np.array(moving) / FLUID) ** 4, 1e-4)
        length, least = _integral(need * np.sqrt(speed), np.log(grid)), CROWDED_LENGTH
    marks = np.interp(np.log(np.maximum(betas, low)), np.log(grid), length)
    step = max(least, length[-1] / MAX_RUNGS)
    hidden = [
        np.linspace(start, stop, max(round((stop - start) / step), 1) + 1)[1:-1]
        for start, stop in pairwise(marks)
    ]
    return np.union1d(betas, np.exp(np.interp(np.concatenate(hidden), length, np.log(grid))))


def melting_point(rungs: Floats, betas: Floats, onset: float) -> float:
    """The β from which a ladder is annealed.

    If it starts in disorder, chains mix unaided up to its first hidden rung. To cool through that
    range would only leave less time for the one in which they settle into a valley.
    """
    hidden = np.flatnonzero(~np.isin(rungs, betas))
    if not len(hidden) or rungs[0] > onset:
        return onset
    return max(onset, float(rungs[hidden[0] - 1]))


def rounds(n_assets: int, hidden: int) -> int:
    """How many sweeps of the ladder count as one.

    A small system can afford more sweeps, and needs them: its energy is the sum of few regions, so
    one slow region shows.
    """
    return min(max(SPINS_A_STEP // n_assets, 1), MAX_ROUNDS) if hidden >= LONG else 1
