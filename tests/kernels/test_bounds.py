"""What would take a kernel outside its arrays is refused at the entry."""

import numpy as np
import pytest

from corrpotts._kernels import blocks, groupings, linear
from corrpotts._kernels.agglomerate import agglomerate
from corrpotts._kernels.clipping import clipped
from corrpotts._kernels.energy import Energy
from corrpotts._kernels.heatbath import heatbath
from corrpotts._kernels.kendall import tau_row
from corrpotts._kernels.mergesplit import MergeSplit
from corrpotts._kernels.metropolis import metropolis
from corrpotts._kernels.partition import Partition
from corrpotts._kernels.spearman import rho_row
from corrpotts._mappings.ranks import rank_columns

RNG = np.random.default_rng(0)
SQUARE, LABELS = np.eye(6), np.array([0, 0, 1, 1, 5, 5], np.intc)
SINGLE = SQUARE.astype(np.float32)
ROWS = np.ones((3, 6), order="F")
RANKS = rank_columns(RNG.standard_normal((9, 3)))


def partition(couplings, neighbours, spin):
    return Partition(couplings, neighbours, Energy(lambda n, c: 1 - c / n), 6, RNG, spin)


CALLS = {
    "survey": (blocks.survey, SQUARE),
    "nearest": (blocks.nearest, SQUARE, 5),
    "cluster_sums": (blocks.cluster_sums, SQUARE, LABELS),
    "add_within": (blocks.add_within, SQUARE, LABELS, np.ones(6)),
    "add_block_means": (blocks.add_block_means, SQUARE, SQUARE, LABELS),
    "overlaps": (blocks.overlaps, np.tile(LABELS, (2, 1)), np.tile(LABELS, (2, 1))),
    "partition": (partition, SQUARE, blocks.nearest(SQUARE, 2), LABELS),
    "tau_row": (lambda *ranks: tau_row(2, *ranks, None, True), *RANKS),
    "weighted_tau_row": (lambda weights: tau_row(2, *RANKS, weights, True), np.ones(9)),
    "rho_row": (rho_row, 2, *RANKS, np.ones(9)),
    "clipped": (clipped, SQUARE, SQUARE > 0, *np.ones((3, 6))),
    "loadings": (groupings.loadings, SINGLE, LABELS, 9.0),
    "add_clusters": (groupings.add_clusters, SINGLE, SINGLE, LABELS, *np.zeros((2, 6)), 1.0),
    "cholesky": (linear.cholesky, SQUARE.T),
    "pivoted_cholesky": (linear.pivoted_cholesky, SQUARE.T, 0.0),
    "eigh": (linear.eigh, SINGLE.T),
    "divide": (linear.divide, ROWS, SQUARE.T),
}


def copies(arguments):
    return [a.copy("K") if isinstance(a, np.ndarray) else a for a in arguments]


@pytest.mark.parametrize("name", CALLS)
def test_an_array_of_another_shape_is_refused(name):
    function, *arguments = CALLS[name]
    function(*copies(arguments))
    for k, array in enumerate(arguments):
        if not isinstance(array, np.ndarray):
            continue
        order = "C" if array.flags.c_contiguous else "F"
        # Any number of rows may be divided, and an asset may have any number of neighbours.
        axis = int(name == "divide")
        for wrong in [np.array(np.delete(array, 0, axis), order=order), array[:0]]:
            with pytest.raises(ValueError, match=r"shape|length|empty|no |needs|integers|range"):
                function(*copies([*arguments[:k], wrong, *arguments[k + 1 :]]))


@pytest.mark.parametrize("value", [-2, 10, 2**30])
@pytest.mark.parametrize("name", CALLS)
def test_an_index_out_of_range_is_refused(name, value):
    function, *arguments = CALLS[name]
    for k, array in enumerate(arguments):
        only_compared = name == "rho_row" and array is RANKS.rank
        if getattr(array, "dtype", None) == np.intc and not only_compared:
            changed = copies(arguments)
            changed[k][..., -1] = value
            with pytest.raises(ValueError, match=r"out of range|integers below"):
                function(*changed)


def test_strides_and_missing_arguments_are_refused():
    with pytest.raises(ValueError, match="contiguous"):
        blocks.cluster_sums(np.eye(12)[::2, ::2], LABELS)
    with pytest.raises(ValueError, match="neighbours"):
        blocks.nearest(SQUARE, 6)
    for call in (agglomerate, MergeSplit, lambda p: heatbath(p, 1), lambda p: metropolis(p, 1)):
        with pytest.raises(TypeError):
            call(None)


@pytest.mark.parametrize("size", [1, 2, 6])
def test_the_moves_need_no_neighbours(size):
    couplings = np.full((size, size), 0.5) + 0.5 * np.eye(size)
    state = partition(couplings, blocks.nearest(couplings, 0), np.arange(size))
    heatbath(state, 1, True)
    MergeSplit(state).attempt(np.inf, 200)
    assert state.energy == pytest.approx(1 - couplings.sum() / size)
