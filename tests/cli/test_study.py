"""Covariates, traits and scores on the command line."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import noise, planted

import corrpotts as cp
from corrpotts._cli.main import main
from corrpotts._report import pictures

DATED = planted([5, 4, 1], 1.0, 200)[0]
NAMED = DATED.set_axis(pd.Index([f"P{k}" for k in range(200)], name="id"))


@pytest.fixture(autouse=True)
def without_diagnostics(monkeypatch):
    monkeypatch.setattr(pictures, "diagnostics", lambda *args: [])


def fit(flags, code=0):
    arguments = ["fit", "data.csv", "--input", "values", *flags.split()]
    outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.output


def traits_of(data):
    age = (50 + 900 * data["A0"]).round(1).mask(np.arange(200) == 7)
    return pd.DataFrame({"age": age, "site": ["north", "south"] * 100})


@pytest.mark.parametrize("rows", ["dated", "named", "unlabelled"])
def test_traits_are_matched_to_the_rows_and_tested_against_the_scores(rows):
    data, labelled = DATED if rows == "dated" else NAMED, rows != "unlabelled"
    traits = traits_of(data)
    data.to_csv("data.csv", index=labelled)
    (traits.sample(frac=1, random_state=0) if labelled else traits).to_csv("t.csv", index=labelled)
    shown = fit("--traits t.csv --noun item --title Survey")
    assert "The strongest is Cluster 0 with age" in shown
    assert "asset" not in shown

    scores = pd.read_csv("out/scores.csv", index_col=0)
    assert scores.columns.tolist() == ["cluster_0", "cluster_1"]
    assert np.corrcoef(scores["cluster_1"], data.iloc[:, 5:9].mean(axis=1))[0, 1] > 0.99
    expected = scores["cluster_0"].set_axis(data.index).corr(traits["age"])
    table = pd.read_csv("out/associations.csv", index_col=["cluster", "trait"])
    assert table.at[(0, "age"), "correlation"] == pytest.approx(expected)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert f">+{expected:.2f}*</td>" in page
    assert "<title>Clusters in Survey</title>" in page


def test_the_direction_of_a_score_is_said_where_members_oppose_each_other():
    data = NAMED * [-1, -1, -1, -1, 1, 1, 1, 1, 1, 1]
    data.to_csv("data.csv")
    data[["A4"]].set_axis(["age"], axis=1).to_csv("t.csv")
    shown = fit("--traits t.csv")
    assert re.search(r"correlation of -0.\d+. That cluster's score rises with A[0-3]\.", shown)
    assert Path("out/report.html").read_text(encoding="utf-8").count("<small>rises with") == 1


@pytest.mark.parametrize("rows", ["dated", "unlabelled"])
def test_covariates_take_out_a_batch(rows):
    batch = pd.Series(np.random.default_rng(1).choice(["a", "b"], 200), DATED.index, name="batch")
    shifted = DATED.assign(**{f"B{k}": noise(200, 3, rng=5)[f"A{k}"] for k in range(3)})
    shifted.iloc[:, -3:] += np.where(batch == "a", 0.02, -0.02)[:, None]
    shifted.to_csv("data.csv", index=rows == "dated")
    batch.to_csv("batch.csv", index=rows == "dated")
    assert "form 3 clusters" in fit("--input returns")
    shown = fit("--input returns --covariates batch.csv --traits batch.csv")
    assert "effect of the covariates" in Path("out/report.html").read_text(encoding="utf-8")
    assert "form 2 clusters" in shown
    assert "adjusted for batch: b." in shown
    assert "held out" in shown
    assert "held out" not in fit("--input returns --lags 1")


def test_a_history_takes_covariates():
    DATED.to_csv("data.csv")
    traits_of(DATED)[["site"]].to_csv("site.csv")
    flags = ["rolling", "data.csv", "--window", "100", "--step", "100", "--covariates", "site.csv"]
    assert CliRunner().invoke(main, flags, catch_exceptions=False).exit_code == 0
    assert "adjusted for site." in Path("out/report.html").read_text(encoding="utf-8")


def test_traits_that_cannot_be_used_are_refused_before_the_work():
    NAMED.to_csv("data.csv")
    assert "no file absent.csv" in fit("--traits absent.csv", code=1)
    traits_of(NAMED).rename(index=str.lower).to_csv("others.csv")
    assert "P0" in fit("--traits others.csv", code=1)
    Path("empty.csv").write_text("id,age\n")
    assert "empty.csv" in fit("--traits empty.csv", code=1)
    assert not Path("out").exists()


def test_the_heat_map_is_of_the_results_own_clusters(result):
    other = cp.fit(DATED, rng=0).potts.associate(DATED, traits_of(DATED))
    with pytest.raises(cp.InputError, match="other clusters"):
        cp.report(result, "page.html", associations=other)
