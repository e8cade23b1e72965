"""After any selection, a method or a figure is right or says why it cannot be."""

from itertools import combinations

import numpy as np
import pytest
from helpers import planted, quiet
from matplotlib.figure import Figure

import corrpotts as cp
from corrpotts._report.page import render

pytestmark = quiet
DATA, PLANTED = planted([12, 8, 5, 1], 1.0, 300)
METHODS = (
    *("correlation", "covariance", "clusters", "linkage", "power_laws", "transitions"),
    *("persistence", "spectrum", "events", "to_arviz", "precision", "factor_model"),
)


@pytest.fixture(scope="module")
def results(run, result):
    gapped = DATA.copy()
    gapped.iloc[100:, 3] = np.nan
    history = cp.rolling(gapped, window=100, step=100, rng=0)
    others = [cp.ground_state(DATA, rng=0), cp.undress(run), history, history.isel(time=-1)]
    return [run, result, *others]


def draw(name, result):
    return getattr(cp.plot, name)(result, ax=Figure().add_subplot())


def selected(result, rng):
    dims = [d for d in ("asset_other", "chain", "beta", "sweep", "time") if d in result.dims]
    for dim in ["asset", *rng.choice(dims, rng.integers(3))]:
        if not result.sizes.get(dim):
            continue
        size = result.sizes[dim]
        ways = [
            slice(rng.integers(size), None),
            slice(None, None, -2),
            rng.permutation(size)[: rng.integers(1, size + 1)],
            rng.permutation(size),
            rng.integers(size, size=size),
            int(rng.integers(size)),
            slice(0),
        ]
        result = result.isel({dim: ways[rng.choice(7, p=[0.2, 0.2, 0.2, 0.2, 0.05, 0.1, 0.05])]})
    if result.get("cluster", np.empty(())).ndim == 1 and rng.random() < 0.3:
        result = result.sortby("cluster", ascending=False)
    return result.transpose() if rng.random() < 0.3 else result


@pytest.mark.parametrize("kind", range(6))
def test_every_method_and_figure_works_or_says_why_not(results, kind):
    rng, worked = np.random.default_rng(kind), 0
    for turn in range(20):
        part = selected(results[kind], rng)
        calls = [getattr(part.potts, name) for name in METHODS]
        calls.append(lambda part=part: part.potts.overlap(np.arange(part["asset"].size) % 3))
        calls.append(lambda part=part: part.potts.explain("A20"))
        calls.append(lambda part=part: part.potts.factor_returns(DATA))
        calls.append(lambda part=part: part.potts.assign(DATA["A0"]))
        calls.append(lambda part=part: cp.undress(part, method="blocks"))
        for name in cp.plot.__all__[turn % 3 :: 3]:
            calls.append(lambda part=part, name=name: draw(name, part))
        for call in calls:
            try:
                call()
                worked += 1
            except cp.InputError:
                pass
    assert worked >= 10


def together(labels):
    return {pair for pair in combinations(range(len(labels)), 2) if np.ptp(labels[[*pair]]) == 0}


def share(first, second):
    return len(together(first) & together(second)) / max(len(together(first)), 1)


def test_the_overlaps_of_a_subset_count_its_pairs(run):
    part = run.isel(asset=[20, 3, 24, 0, 21, 13], chain=[1], sweep=slice(30)).sel(beta=[8])
    spin, known = part["spin"].values[0, 0], np.array([2, 0, 2, 0, 2, 1])
    assert spin.max() >= 6
    found = part.isel(sweep=slice(None, None, -1)).potts
    assert found.persistence([3]).iat[0, 0] == pytest.approx(
        np.mean([share(*pair) for pair in zip(spin, spin[3:], strict=False)])
    )
    assert found.overlap(known).iloc[0].tolist() == pytest.approx(
        [np.mean([share(s, known) for s in spin]), np.mean([share(known, s) for s in spin])]
    )
    with pytest.raises(cp.InputError, match="consecutive"):
        run.isel(sweep=[0, 1, 50, 51]).potts.persistence([1])


def test_a_subset_keeps_the_numbers_of_its_clusters_and_the_energy_per_asset(result, run):
    table = result.sel(asset=["A22", "A21"]).potts.clusters()
    assert table.index.tolist() == [result["cluster"].sel(asset="A21").item()] == [2]
    part = run.isel(asset=slice(5), asset_other=slice(5))
    curve = cp.plot.energy(part, ax=Figure().add_subplot()).lines[0].get_ydata()
    np.testing.assert_allclose(curve, run["mean_energy"] / 25)
    assert "cluster" in render(result.isel(asset=slice(15, None)), "part")


def test_a_window_of_a_reordered_history_has_its_own_assets(results):
    window = results[4].isel(asset=slice(None, None, -1), time=-1)
    expected = DATA[200:].drop(columns="A3").iloc[:, ::-1]
    assert window.potts.covariance().columns.tolist() == expected.columns.tolist()
    np.testing.assert_allclose(
        window.potts.spectrum()["sample"], np.linalg.eigvalsh(expected.corr())[::-1]
    )


def test_xarrays_own_plots_take_our_coordinates(result, market):
    cp.save(result, "result.nc")
    for matrix in (result.coassignment, cp.load("result.nc").coassignment, cp.correlate(market[0])):
        mesh = matrix.plot(ax=Figure().add_subplot())
        np.testing.assert_array_equal(mesh.get_array(), matrix)
    result["confidence"].plot(ax=Figure().add_subplot())
