"""The block move and its dendrograms. Its exactness is tested with that of the other moves."""

import numpy as np
import pytest
from helpers import block_energy

import corrpotts as cp
from corrpotts._kernels.blockmove import BlockMove
from corrpotts._maths.dendrograms import dendrograms
from corrpotts._run.system import System


def test_an_industry_passes_whole_between_two_clusters():
    industry = np.repeat([0, 1, 2], [30, 10, 30])
    between = np.array([[0.5, 0.46, 0.1], [0.46, 0.56, 0.48], [0.1, 0.48, 0.5]])
    matrix = between[np.ix_(industry, industry)]
    np.fill_diagonal(matrix, 1)
    wrong, right = (industry == 2) * 1, (industry > 0) * 1
    system = System.of(cp.Gaussian(), matrix, 1000)
    state = system.state(system.partition(np.random.default_rng(0), wrong))
    state.heatbath(1000, passes=50)
    assert state.energy == pytest.approx(block_energy(matrix, wrong))
    state.move_blocks(1000, 2000)
    state.heatbath(1000, passes=5)  # a block may have been most of the industry
    assert state.energy == pytest.approx(block_energy(matrix, right))
    assert state.energy == pytest.approx(block_energy(matrix, state.spin))


@pytest.mark.parametrize("diagonal", [1, 0])
def test_each_dendrogram_has_every_industry_as_a_node(diagonal):
    industry = np.random.default_rng(0).permutation(np.repeat([0, 1, 2], [9, 4, 6]))
    matrix = 0.3 + 0.4 * (industry[:, None] == industry)
    np.fill_diagonal(matrix, diagonal)
    leaves, start, stop = dendrograms(matrix)
    nodes = [sorted(leaves[a:b]) for a, b in zip(start, stop, strict=True)]
    assert [nodes.count(np.flatnonzero(industry == k).tolist()) for k in range(3)] == [2, 2, 2]


@pytest.mark.parametrize("matrix", [np.eye(1), np.eye(2), np.ones((4, 4)), 1.5 * np.eye(3) - 0.5])
def test_couplings_without_a_tree_in_them_do_no_harm(matrix):
    system = System.of(cp.Gaussian(), matrix, 100)
    state = system.state(system.partition(np.random.default_rng(0), np.zeros(len(matrix), int)))
    state.move_blocks(1, 50)
    assert np.isfinite(state.energy)


@pytest.mark.parametrize(
    ("leaves", "start", "stop"),
    [
        ([0, 3], [0], [2]),
        ([0, -1], [0], [2]),
        ([0, 1], [0], [3]),
        ([0, 1], [-1], [2]),
        ([0, 1], [1], [1]),
        ([0, 1], [0, 0], [2]),
    ],
)
def test_nodes_out_of_bounds_are_refused(leaves, start, stop):
    partition = System.of(cp.Gaussian(), np.eye(3), 100).partition(np.random.default_rng(0))
    with pytest.raises(ValueError, match=r"out of range|beyond the leaves|wrong length"):
        BlockMove(partition, *(np.array(each, np.intc) for each in (leaves, start, stop)))
