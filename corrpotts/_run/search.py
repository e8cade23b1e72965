"""The search for low energies."""

import threading

import numpy as np

from corrpotts._kernels.agglomerate import agglomerate
from corrpotts._kernels.heatbath import heatbath
from corrpotts._kernels.mergesplit import MergeSplit
from corrpotts._kernels.partition import Partition
from corrpotts._run.system import System

MAX_ROUNDS = 200  # of a descent; only a model whose energy is not a function could need more


def descend(partition: Partition) -> None:
    """Single moves and merges, until neither gains."""
    for _ in range(MAX_ROUNDS):
        if heatbath(partition, np.inf, True) > partition.n_assets // 100:
            continue
        if not heatbath(partition, np.inf) + agglomerate(partition):
            return


def greedy(system: System, rng: np.random.Generator) -> Partition:
    partition = system.partition(rng)
    descend(partition)
    return partition
