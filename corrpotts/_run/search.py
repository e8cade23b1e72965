"""The search for low energies: descent, annealing, and grafting one solution onto another."""

import threading
from typing import NamedTuple

import numpy as np

from corrpotts._kernels.agglomerate import agglomerate
from corrpotts._kernels.heatbath import heatbath
from corrpotts._kernels.mergesplit import MergeSplit
from corrpotts._kernels.partition import Partition
from corrpotts._run.system import System, cluster_energies
from corrpotts._runtime.seeds import stream
from corrpotts._types import Ints

PILOT_SEED = 0
MAX_ROUNDS = 200  # of a descent; only an energy that is not a function of n and c needs more
COOLING = (0.7, 30.0)  # the range of β, in units of `Scales.bulk`
GROUP_MOVES = 10  # with each sweep of annealing
SPLIT_TRIES = 100


class Scales(NamedTuple):
    """The β at which the gain from joining a cluster balances the entropy of a free spin."""

    onset: float  # well before that happens for the most tightly bound assets
    bulk: float  # for the average asset


def descend(partition: Partition) -> Partition:
    """Single moves and merges, until neither gains."""
    for _ in range(MAX_ROUNDS):
        if heatbath(partition, np.inf, True) > partition.n_assets // 100:
            continue
        if not heatbath(partition, np.inf) + agglomerate(partition):
            break
    return partition


def scales(system: System) -> Scales:
    labels = descend(system.partition(stream(PILOT_SEED))).spin
    apart = np.arange(len(system), dtype=np.intc)
    n, together = cluster_energies(system.model, system.couplings, labels, system.masses)
    alone = cluster_energies(system.model, system.couplings, apart, system.masses)[1]
    gain = np.maximum((np.bincount(labels, alone, len(n)) - together)[labels] / n[labels], 0)
    if gain.mean() < 1e-9:
        return Scales(1.0, 1.0)
    entropy = np.log(max(system.n_labels, 2))
    tight = max(np.quantile(gain, 0.9), gain.mean())
    return Scales(float(entropy / (4 * tight)), float(entropy / gain.mean()))


def anneal(
    partition: Partition, bulk: float, sweeps: int, stop: threading.Event | None = None
) -> Partition:
    """Cool, then descend with splits as well."""
    groups = MergeSplit(partition)
    for beta in (bulk * np.geomspace(*COOLING, sweeps)).tolist():
        if stop is not None and stop.is_set():
            return partition
        heatbath(partition, beta, True)
        groups.attempt(beta, min(GROUP_MOVES, partition.n_assets))
    for _ in range(MAX_ROUNDS):
        descend(partition)
        if not groups.attempt(np.inf, SPLIT_TRIES):
            break
    return partition


def _foreign_clusters(best: Ints, donors: list[Ints]) -> list[Ints]:
    """The donors' clusters that `best` lacks, those least like any of its own first."""
    sizes, found = np.bincount(best), {}
    for donor in donors:
        for label in np.flatnonzero(np.bincount(donor) > 1):
            members = np.flatnonzero(donor == label)
            shared = np.bincount(best[members], minlength=len(sizes))
            likeness = (shared / (sizes + len(members) - shared)).max()
            if likeness < 1:
                found[members.tobytes()] = (likeness / np.sqrt(len(members)), members)
    return [members for _, members in sorted(found.values(), key=lambda entry: entry[0])]


def graft(partition: Partition, donors: list[Ints], tries: int) -> Partition:
    """Force in one cluster of another solution at a time and descend; keep what gains."""
    best, lowest = partition.spin, partition.energy
    for members in _foreign_clusters(best, donors)[:tries]:
        trial = best.copy()
        trial[members] = -1
        trial = np.unique(trial, return_inverse=True)[1]
        if trial.max() < partition.n_slots:
            partition.assign(trial)
            if descend(partition).energy < lowest - 1e-10:
                best, lowest = partition.spin, partition.energy
    partition.assign(best)
    return partition
