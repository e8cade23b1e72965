import numpy as np
import pandas as pd
import pytest
from helpers import noise, planted, quiet
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

import corrpotts as cp
from corrpotts._analysis.convergence import ess, rhat
from corrpotts._maths.partitions import adjusted_rand


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=5, max_size=25))
def test_overlap_counts_pairs(pairs):
    a, b = np.array(pairs).T
    first, second = (np.triu(x[:, None] == x, 1) for x in (a, b))
    assert cp.overlap(a, b) == pytest.approx((first & second).sum() / max(first.sum(), 1))
    assert adjusted_rand(a, b) == pytest.approx(adjusted_rand_score(a, b))


def test_labels_are_matched_by_name():
    labels = pd.Series(["x", "x", "y", "y", "y"], list("abcde"))
    assert cp.overlap(labels, labels[::-1]) == 1


def test_ess_of_an_autoregression_has_its_closed_form():
    chains = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((4, 20_000)))
    assert ess(chains) == pytest.approx(chains.size * 0.2 / 1.8, rel=0.1)
    assert rhat(chains) < 1.01 < 1.1 < rhat(chains + np.arange(4)[:, None])


def test_cluster_table(run):
    table, matrix = run.potts.clusters(), run["sample_correlation"].values
    c = matrix[:12, :12].sum()
    assert table["size"].tolist() == [12, 8, 5]
    assert table.loc[0, ["block_sum", "correlation", "coupling"]].tolist() == pytest.approx(
        [c, (c - 12) / 132, (c - 12) / (144 - c)]
    )
    assert table.loc[0, "typical"][0] == f"A{matrix[:12, :12].sum(axis=0).argmax()}"


def test_the_linkage_cuts_into_the_clusters(result):
    tree, labels = result.potts.linkage(), result["cluster"].values
    assert hierarchy.is_valid_linkage(tree)
    assert hierarchy.is_monotonic(tree)
    assert adjusted_rand_score(hierarchy.fcluster(tree, labels.max() + 1, "maxclust"), labels) == 1


def test_the_linkage_joins_related_clusters_first():
    data = planted([8] * 4, 1.0, 2000)[0] + 0.6 * planted([16, 16], 9.0, 2000, rng=1)[0]
    cut = hierarchy.fcluster(cp.fit(data, rng=0).potts.linkage(), 2, "maxclust")
    assert adjusted_rand_score(cut, np.repeat([0, 1], 16)) == 1


def test_persistence_and_transitions(run):
    chi = run.potts.persistence([0, 50])
    assert chi.loc[0].tolist() == pytest.approx([1] * 6)
    assert chi.loc[50, [1, 128]].tolist() == pytest.approx([1 / 25, 1], abs=0.02)
    peaks = run.potts.transitions()
    assert len(peaks)
    assert (run["persistence"].sel(beta=peaks["lower"].min()) < 0.5).item()
    assert (run["persistence"].sel(beta=peaks["upper"].max()) > 0.9).item()


def test_spectrum_of_a_block():
    data = planted([10], 1.0, 40_000)[0]
    table = cp.undress(cp.ground_state(data, rng=0)).potts.spectrum()
    assert table["bare"].tolist() == pytest.approx([5.5] + [0.5] * 9, rel=0.02)
    assert table.attrs["noise_band"] == pytest.approx((1 + np.array([-1, 1]) * 4000**-0.5) ** 2)


def test_the_accessor_names_what_a_result_lacks(run):
    with pytest.raises(cp.InputError, match="needs covariance"):
        run.potts.covariance()


@quiet
def test_noise_has_no_transition():
    ladder = np.geomspace(4, 256, 13)
    run = cp.sample(noise(1599, 100), beta=ladder, sweeps=100, warmup=20, chains=2, rng=0)
    assert run.potts.transitions().empty
