from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from helpers import assert_correlation, noise, output_of, prices_of, real

import corrpotts as cp
from corrpotts._cli.main import main

FILES = {"result.nc", "report.html", "clusters.csv", "scores.csv"}
FILES |= {"correlation.csv", "covariance.csv"}


def command(*arguments, code=0):
    outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.output


def test_demo_recovers_its_sectors():
    assert float(command("demo").split("Rand index ")[1][:5]) > 0.95
    assert {path.name for path in Path("out").iterdir()} == FILES


def test_fit_writes_what_the_library_returns(market):
    prices_of(market[0]).to_csv("prices.csv")
    assert "as prices" in command("fit", "prices.csv", "--seed", 4, "-o", "a/b")
    expected = cp.fit(cp.to_returns(cp.read("prices.csv")), rng=4)
    assert cp.load("a/b/result.nc").identical(expected)
    assert np.array_equal(cp.read("a/b/covariance.csv"), expected["covariance"])
    assert (
        pd.read_csv("a/b/clusters.csv")["cluster"].tolist() == expected["cluster"].values.tolist()
    )


def test_the_kind_of_table_is_said_or_asked_for(market):
    data = market[0].iloc[:, 8:16]
    data.to_csv("returns.csv")
    data.to_csv("values.csv", index=False)
    (data.abs() + 5).to_csv("unclear.csv")
    data.corr().to_csv("matrix.csv")
    assert "as returns" in command("sample", "returns.csv", "--beta", "4,16", "--sweeps", 10)
    assert cp.load("out/result.nc")["beta"].values.tolist() == [4, 16]
    assert "as values" in command("fit", "values.csv")
    assert "--input prices" in command("fit", "unclear.csv", code=1)
    assert "--n-obs" in command("fit", "matrix.csv", code=1)
    assert "as a matrix" in command("fit", "matrix.csv", "--input", "matrix", "--n-obs", 400)
    assert "--input returns" in command("fit", "returns.csv", "--input", "prices", code=1)


def test_an_error_names_the_flag_and_leaves_earlier_output():
    noise(60, 4).assign(flat=0.1).to_csv("data.csv")
    shown = command("fit", "data.csv", "--on-invalid", "drop")
    assert shown.count("flat") == 1
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert "flat. --on-invalid drop" in command("fit", "data.csv", code=1)
    assert "no file" in command("fit", "absent.csv", code=1)
    assert "not a writable folder" in command("fit", "data.csv", "-o", "data.csv", code=1)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_hostile_names_stay_text(market):
    names = ["=1+1", "<b>x</b>", "$a_$", "@sum", "'=x"]
    market[0].iloc[:, [0, 1, 2, 12, 13]].set_axis(names, axis=1).rename(
        columns={"'=x": "''=x"}
    ).to_csv("data.csv")
    command("fit", "data.csv")
    assert Path("out/clusters.csv").read_text().splitlines()[1].startswith("'=1+1,")
    matrix = cp.read("out/correlation.csv")
    assert matrix.columns.tolist() == matrix.index.tolist() == names
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<b>x" not in page
    assert "&lt;b&gt;x" in page


def test_labels_name_the_clusters_and_stay_text(market):
    market[0].to_csv("data.csv")
    pd.Series(["=Oil"] * 11 + ["Gold"] * 19, market[0].columns).to_csv("labels.csv")
    shown = command("fit", "data.csv", "--labels", "labels.csv")
    assert "· =Oil" in shown
    assert "Outside their class: A11." in shown
    assert "with the sample matrix. Its volatility was predicted at" in shown
    row = pd.read_csv("out/clusters.csv", index_col=0).loc["A11"]
    assert row[["name", "class", "outside"]].tolist() == ["'=Oil", "Gold", True]
    assert "no file" in command("report", "out", "--labels", "absent.csv", code=1)
    command("report", "out", "--labels", "labels.csv")
    assert "<b>=Oil</b>" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("flags", ["--factors 0", "--factors 1 --horizon 5"])
def test_without_matrices_the_files_rebuild_the_covariance(market, flags):
    market[0].to_csv("data.csv")
    assert "--no-dense cannot" in command("fit", "data.csv", "--no-dense", "--sweeps", 9, code=1)
    assert "stand in for correlation" in command("fit", "data.csv", "--no-dense", *flags.split())
    assert not Path("out/covariance.csv").exists()
    table = pd.read_csv("out/loadings.csv", index_col=0)
    between = pd.read_csv("out/cluster_correlation.csv", index_col=0).to_numpy()
    own = (table[["cluster"]].values == np.arange(len(between))) * table[["loading"]].values
    common = table.filter(like="common_").to_numpy()
    rebuilt = np.where(np.eye(30), 1, common @ common.T + own @ between @ own.T)
    expected = cp.load("out/result.nc").potts.covariance()
    np.testing.assert_allclose(rebuilt * np.outer(table["scale"], table["scale"]), expected)


def test_rolling_and_report(market):
    market[0].to_csv("data.csv")
    assert "2 windows" in command(
        "rolling", "data.csv", "--window", 200, "--step", 200, "--store", "store"
    )
    assert len(pd.read_csv("out/clusters.csv")) == 60
    command("report", "store", "-o", "page")
    assert "2 windows" in Path("page/report.html").read_text(encoding="utf-8")


def test_help_and_import_load_nothing_heavy():
    listing = "import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    assert "numpy" not in output_of(f"import corrpotts._cli.main; {listing}").split()
    loaded = output_of(
        f"import corrpotts as cp; cp.fit, cp.rolling, cp.read, cp.save; {listing}"
    ).split()
    assert not {"matplotlib", "sklearn", "skfolio", "distributed", "zarr", "openpyxl"} & set(loaded)


@pytest.mark.parametrize(
    ("name", "assets", "option"),
    [
        ("exports/49_Industry_Portfolios.CSV", 49, ""),
        ("exports/eurofxref-hist.csv", 40, "--on-invalid drop"),  # the kroon's rate never moved
        ("exports/long_ohlcv_stocks.csv", 6, ""),
        ("exports/pypfopt_stock_prices.csv", 20, ""),
        ("exports/yfinance_multiheader.csv", 7, ""),
        ("eurostoxx_2000/prices.csv.gz", 50, ""),
        ("nci60/values.csv.gz", 64, ""),
        ("adjectives/values.csv.gz", 100, ""),
    ],
)
def test_real_files_need_at_most_the_option_that_was_named(name, assets, option):
    if option:
        assert option in command("fit", real(name), code=1)
    command("fit", real(name), *option.split())
    found = cp.load("out/result.nc")
    assert found.sizes["asset"] == assets
    assert_correlation(found["correlation"])
