"""The configuration that a sampler moves."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from corrpotts._kernels.blockmove import BlockMove
from corrpotts._kernels.heatbath import heatbath
from corrpotts._kernels.mergesplit import MergeSplit
from corrpotts._kernels.metropolis import metropolis, relabel
from corrpotts._kernels.partition import Partition
from corrpotts._types import Ints


class State:
    """One configuration of spins, handed to `Sampler.sweep`, with its energy kept up to date.

    The compiled moves are methods. Each keeps the measure exactly, so any mixture of them does.
    """

    def __init__(
        self, partition: Partition, nodes: Callable[[], tuple[Ints, Ints, Ints]] | None = None
    ) -> None:
        self._partition, self._nodes = partition, nodes
        self._groups = MergeSplit(partition)

    @cached_property
    def _blocks(self) -> BlockMove:
        """Made on first use, so that other samplers do not pay for the dendrograms."""
        if self._nodes is None:
            raise ValueError("This state was made without the dendrograms that blocks come from.")
        return BlockMove(self._partition, *self._nodes())

    @property
    def n_assets(self) -> int:
        """The number of spins."""
        return self._partition.n_assets

    @property
    def n_labels(self) -> int:
        """How many values a spin takes."""
        return int(self._partition.n_labels)

    @property
    def spin(self) -> Ints:
        """A copy of the labels."""
        return self._partition.spin

    @property
    def energy(self) -> float:
        """The sum of the clusters' energies."""
        return self._partition.energy

    @property
    def rng(self) -> np.random.Generator:
        """The replica's own generator."""
        return self._partition.rng

    def change(self, asset: int, label: int) -> float:
        """By how much `move` would change the energy."""
        return relabel(self._partition, asset, label, False)

    def move(self, asset: int, label: int) -> None:
        """Give the asset at this position a label below both `n_labels` and `n_assets`."""
        relabel(self._partition, asset, label, True)

    def metropolis(self, beta: float) -> None:
        """Offer each asset a label drawn uniformly."""
        metropolis(self._partition, beta)

    def heatbath(self, beta: float, *, shortlist: bool = False, passes: int = 1) -> None:
        """Draw each asset's label anew: among all clusters, or a cheaper `shortlist` of them."""
        heatbath(self._partition, beta, shortlist, passes)

    def merge_split(self, beta: float, attempts: int) -> None:
        """Try to merge two clusters, split one, or divide two anew."""
        self._groups.attempt(beta, attempts)

    def move_blocks(self, beta: float, attempts: int) -> None:
        """Draw a new label for a group of similar assets that share a cluster, all at once."""
        self._blocks.attempt(beta, attempts)
