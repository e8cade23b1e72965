import numpy as np
import pytest
from helpers import planted
from matplotlib.figure import Figure
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform

import corrpotts as cp
from corrpotts._analysis.outline import pruned


def drawn(function, *args, **options):
    ax = Figure().add_subplot()
    assert function(*args, ax=ax, **options) is ax
    ax.figure.savefig("figure.png")
    return ax


@pytest.mark.parametrize(
    ("name", "variable", "per"),
    [
        ("energy", "mean_energy", 25),
        ("fluctuations", "energy_variance", 25),
        ("persistence", "persistence", 1),
    ],
)
def test_curves_show_the_runs_values(run, name, variable, per):
    x, y = drawn(getattr(cp.plot, name), run).lines[0].get_data()
    np.testing.assert_allclose([x, y], [run["beta"], run[variable] / per])


def test_structure(run):
    assert drawn(cp.plot.rank_size, run).lines[0].get_ydata().tolist() == [12, 8, 5]
    assert drawn(cp.plot.block_sums, run).lines[0].get_xdata().tolist() == [12, 8, 5]
    lines = drawn(cp.plot.spectrum, cp.undress(run)).lines
    assert [line.get_label() for line in lines] == ["sample", "bare", "dressed"]
    np.testing.assert_allclose(
        lines[0].get_ydata(), np.linalg.eigvalsh(run["sample_correlation"])[::-1]
    )


def test_a_matrix_is_ordered_by_cluster(market):
    found = cp.fit(market[0].sample(frac=1, axis=1, random_state=0), rng=0)
    ax = drawn(cp.plot.matrix, found, variable="coassignment")
    names = [label.get_text() for label in ax.get_yticklabels()]
    labels = found["cluster"].sel(asset=names).values
    assert (np.diff(labels) != 0).sum() == labels.max()
    assert np.array_equal(
        ax.images[0].get_array(), found["coassignment"].sel(asset=names, asset_other=names)
    )


def test_a_cluster_keeps_its_colour_through_time():
    history = cp.rolling(planted([5, 4], 2.0, 300)[0], window=100, step=100, rng=0)
    image = np.asarray(drawn(cp.plot.timeline, history).images[0].get_array())
    assert len(np.unique(image[:5].reshape(-1, 3), axis=0)) == 1
    assert len(np.unique(image.reshape(-1, 3), axis=0)) == 2


def test_a_dendrogram_has_assets_or_named_clusters_as_leaves(result):
    leaves = [label.get_text() for label in drawn(cp.plot.dendrogram, result).get_yticklabels()]
    assert leaves == [f"A{k}" for k in hierarchy.leaves_list(result.potts.linkage())]
    data, labels = planted([20, 15, 10], 1.0, 200)
    found, classes = cp.fit(data, dense=False, rng=0), np.array(["$a_$", "b", "c"])[labels]
    ticks = drawn(cp.plot.dendrogram, found, labels=classes).get_yticklabels()
    leaves = sorted(tick.get_text().partition(":")[0] for tick in ticks)
    assert leaves == ["0 $a_$ (20)", "1 b (15)", "2 c (10)"]


def test_a_pruned_tree_joins_its_leaves_where_the_whole_one_does():
    tree = hierarchy.linkage(np.random.default_rng(0).normal(size=(30, 3)), "ward")
    leaves = [17, 3, 29, 8, 0, 11]
    whole = squareform(hierarchy.cophenet(tree))[np.ix_(leaves, leaves)]
    assert np.array_equal(squareform(hierarchy.cophenet(pruned(tree, leaves))), whole)


def test_without_matrices_a_figure_works_or_says_why_not(market):
    found = cp.fit(market[0], dense=False, rng=0)
    assert drawn(cp.plot.matrix, found).images[0].get_array().shape == (3, 3)
    for name in ("rank_size", "block_sums", "trace"):
        drawn(getattr(cp.plot, name), found)
    for name in ("spectrum", "energy", "fluctuations", "persistence"):
        with pytest.raises(cp.InputError, match="dense=False"):
            getattr(cp.plot, name)(found)
    with pytest.raises(cp.InputError, match="needs coassignment"):
        cp.plot.matrix(found, variable="coassignment")
