import base64
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import noise, planted, quiet

import corrpotts as cp
from corrpotts._report import contents, pictures
from corrpotts._report.page import render
from corrpotts._report.trial import trial

SECTORS = ["Oil"] * 11 + ["Gold"] * 10 + ["Rail"] * 4 + ["Air"] * 3 + ["Oil", None]


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    """They take most of a page's time, and other tests draw them."""
    monkeypatch.setattr(pictures, "picture", lambda *args: "")


@pytest.fixture(scope="module")
def result(market):
    """With the planted number of common factors, so that two assets are alone."""
    return cp.fit(market[0], factors=1, rng=0)


def top(page):
    """What comes before the list of clusters."""
    head, found, _ = page.partition('<h2 id="clusters">')
    assert found
    return head


def cells(page):
    found = json.loads(re.search(r'application/json">(.*?)</script>', page)[1])
    values = np.frombuffer(base64.b64decode(found["hundredths"]), np.int8) / 100
    return found["names"], values.reshape(len(found["names"]), -1)


def test_the_report_is_self_contained_and_in_order(result, market):
    cp.report(result, "page.html", labels=SECTORS, returns=market[0], title="<script>")
    page = Path("page.html").read_text(encoding="utf-8")
    assert re.findall("<h2[^>]*>(.*?)<", page) == [
        *("What was found", "Doubts and warnings", "Clusters", "Outside their class", "Tree"),
        *("Correlations", "What the cleaning is worth", "Technical details"),
    ]
    assert re.findall('href="#(\\w+)"', page)[:8] == re.findall('<h2 id="(\\w+)"', page)
    assert "30 assets · 400 observations · 2001-01-01 to 2002-07-12" in page
    assert "no class to 1 asset: A29" in page
    assert all(f">{name}<" in page for name in result["asset"].values)
    assert "Clusters in &lt;script&gt;" in page
    assert all(to.startswith(("data:", "#")) for to in re.findall(' (?:src|href)="(.*?)"', page))


def test_every_kind_of_result_has_a_report(run, market):
    assert "not screened" in render(run, "run")
    assert "not screened" in render(cp.ground_state(market[0], rng=0), "best")
    assert "paper method" in render(cp.undress(run), "clean")
    assert "no cluster stands out" in render(cp.fit(noise(100, 5), rng=0), "noise")
    assert "no cluster stands out" in render(cp.fit(noise(100, 5), dense=False, rng=0), "noise")
    assert "Tree" in render(cp.load(Path(__file__).parents[1] / "result/format_1/fit.nc"), "old")


def test_the_cells_are_measured_below_the_diagonal_and_cleaned_above(result, market):
    names, values = cells(render(result, ""))
    below = np.tri(30, dtype=bool)
    expected = np.where(below, market[0][names].corr(), result.potts.correlation(names))
    np.testing.assert_allclose(values, expected, atol=0.00501)


def test_a_fit_without_matrices_is_drawn_by_cluster_and_listed_in_part(market, monkeypatch):
    monkeypatch.setattr(contents, "MOST_MEMBERS", 12)
    found = cp.fit(market[0], dense=False, rng=0)
    page = render(found, "")
    names, values = cells(page)
    block, labels = found.potts.correlation().to_numpy(), found["cluster"].values
    block = np.where(np.eye(30), np.nan, block)
    order = [labels == int(name.split()[1]) for name in names]
    means = [[np.nanmean(block[np.ix_(a, b)]) for b in order] for a in order]
    np.testing.assert_allclose(values, means, atol=0.00501)
    listed = page.count('class="key"')
    assert listed < 30
    assert f"lists {listed} of the 30 assets" in page
    with pytest.raises(cp.InputError, match="dense"):
        cp.report(found, "page.html", returns=market[0])


def test_the_points_of_a_field_take_labels():
    values = planted([6, 6], 1.0, 200)[0].to_numpy().reshape(200, 3, 4)
    field = xr.DataArray(values, {"lat": [1, 2, 3], "lon": [1, 2, 3, 4]}, ("time", "lat", "lon"))
    found = cp.fit(field, asset_dim=("lat", "lon"), rng=0)
    assert "<b>Sea</b>" in render(found, "", ["Sea"] * 6 + ["Land"] * 6)


def test_clusters_are_named_by_their_classes(result):
    table = result.potts.classes(SECTORS)
    assert table["name"].unique().tolist() == ["Oil", "Gold", "Rail + Air", ""]
    assert table.index[table["outside"]].tolist() == ["A11"]
    named = pd.Series(SECTORS, result["asset"].values)[::-1]
    assert result.potts.classes(named).equals(table)
    assert result.potts.classes(named.to_dict() | {"other": "Oil"}).equals(table)
    apart = result.potts.classes(range(30))
    assert set(apart["name"]) == {"Mixed", ""}
    assert not apart["outside"].any()


@pytest.mark.parametrize(
    "text",
    [
        "asset,label\nA0,NA\nA1,007\n",
        "A0;NA\nA1;007",
        'Company,Symbol,GICS Sector\n"One, Inc.",A0,NA\n\nTwo 2,A1,007\nShort,A2\n',
    ],
)
def test_a_file_of_classes_stays_text(result, text):
    Path("labels.csv").write_text(text)
    assert result.potts.classes("labels.csv")["class"].tolist() == ["NA", "007"] + [""] * 28


@pytest.mark.parametrize(
    ("labels", "reason"),
    [
        ({"B": "Oil"}, "no class to any asset, such as A0"),
        (pd.Series(["Oil", "Gold"], ["A0", "A0"]), "more than one class to A0"),
        (["Oil"], "each of the 30"),
        ("absent.csv", "no file"),
    ],
)
def test_unusable_labels_are_refused(result, labels, reason):
    with pytest.raises(cp.InputError, match=reason):
        result.potts.classes(labels)


@quiet
def test_extreme_rows_are_named_beside_what_they_inflate():
    data = planted([6, 2, 1], 1.0, 300)[0]
    data.iloc[100, 6:8], data.iloc[[5, 200], 0], data.iloc[:30, 7] = -0.7, [0.3, -0.5], np.nan
    found = cp.fit(data, mapping="kendall", rng=0)
    np.testing.assert_allclose(
        found["variance_inflation"], data.var() / data[data.abs() < 0.2].var()
    )
    assert found["extreme_row"].values[[0, 1, 6]].tolist() == ["2001-10-08", "", "2001-05-21"]
    page = render(found, "")
    assert "double the variance of 3 assets" in top(page)
    assert re.search(r"A0</span> <span[^>]*>variance ×[\d.]+ from 2001-10-08", page)
    assert re.search(r"A[67], A[67] share an extreme value at 2001-05-21", page)


def test_what_the_diagnostics_show_to_be_wrong_is_said_on_top(result):
    assert "There are no warnings" in top(render(result, ""))
    sample = result["held_out_loss"].sel(candidate="sample").item()
    worse = result.assign_attrs(held_out_loss=sample + 0.02)
    assert "the sample matrix fits better" in top(render(worse, ""))
    older = result.drop_vars("stability").assign(rhat=("beta", [2.0]))
    assert "ended in different groupings" in top(render(older, ""))


def test_each_cluster_is_graded_and_a_doubtful_one_is_named(result):
    stability = np.array([0.9, 0.6, 0.3, np.nan, np.nan])[result["cluster"]]
    page = top(render(result.assign(stability=("asset", stability)), "", SECTORS))
    assert "1 is stable, 1 is loose and 1 is doubtful" in page
    assert "may not come back in new data: Rail + Air." in page


def test_a_prediction_that_missed_stands_beside_the_gain(result, market):
    crisis = market[0] * np.where(np.arange(400) < 320, 1, 3)[:, None]
    tried = trial(crisis, {"rng": 0})
    forecast, realised = tried.risks.loc["cleaned"]
    assert 2.5 < realised / forecast < 4
    [line] = re.findall("<li>Over the last.*", top(render(result, "", tried=tried)))
    assert "The prediction missed" in line
    assert f"predicted at {forecast:.2%} a year, and came out at {realised:.2%}" in line
    assert "missed" not in render(result, "", tried=trial(market[0], {"rng": 0}))


@pytest.mark.parametrize("labels", [None, ["Oil"] * 30, range(30), ["Oil"] * 12 + [None] * 18])
def test_no_two_clusters_have_one_name(result, labels):
    names = re.findall('<summary class="line"><span><b>(.*?)</b>', render(result, "", labels))
    assert len(set(names)) == len(names) == 4


def test_a_history_says_how_many_clusters_last():
    data = planted([6, 5, 4], 2.0, 300)[0]
    data.iloc[200:, 11:] = 0.01 * np.random.default_rng(1).normal(size=(100, 4))
    page = render(cp.rolling(data, window=100, step=100, factors=0, rng=0), "")
    assert f"3 windows of 100 rows · to {data.index[-1]:%Y-%m-%d}" in page
    assert re.findall(r"translateX[^>]*>(.*?)<", page) == [
        f"{t:%Y-%m-%d}" for t in data.index[99::100]
    ]
    assert len(re.findall(r"border-color[^>]*>\d · A\d+, A\d+<", page)) == 3
    assert "Of 3 clusters in all, 2 last throughout." in page


def test_the_trial_is_of_rows_that_neither_matrix_saw(market):
    data = market[0]
    tried, past, held = trial(data, {"rng": 0}), data[:320], data[320:]
    year = np.sqrt(365.25 * 399 / (data.index[-1] - data.index[0]).days)
    cleaned = cp.fit(past, chains=1, rng=0).potts.covariance()
    for name, matrix in {"sample": past.cov(), "cleaned": cleaned}.items():
        w = np.linalg.solve(matrix, np.ones(30))
        expected = [np.sqrt(1 / w.sum()), (held @ w).std() / w.sum()]
        np.testing.assert_allclose(tried.risks.loc[name], year * np.array(expected))
    assert trial(data[:60], {}) is None
