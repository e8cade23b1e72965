import re

import numpy as np
import pytest
from helpers import noise, planted
from matplotlib.figure import Figure

import corrpotts as cp
from corrpotts._report.page import render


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


def test_the_report_is_self_contained_and_in_order(result):
    page = render(result, "<script>")
    assert re.findall("<h2[^>]*>(.*?)<", page)[:5] == [
        "What was found",
        "Clusters",
        "Figures",
        "Convergence",
        "What was done to the data",
    ]
    assert all(f">{name}<" in page for name in result["asset"].values)
    assert "<script" not in page
    assert all(
        target.startswith(("data:", "#")) for target in re.findall('(?:src|href)="(.*?)"', page)
    )


def test_every_kind_of_result_has_a_report(run, market):
    assert "not screened" in render(run, "run")
    assert "not screened" in render(cp.ground_state(market[0], rng=0), "best")
    assert "paper method" in render(cp.undress(run), "clean")
    assert "no cluster stands out" in render(cp.fit(noise(100, 5), rng=0), "noise")
