"""A program for the second build of 0.1.0, with what that added. It ran there, and stays."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from click.testing import CliRunner

import corrpotts as cp
from corrpotts._cli.main import main

TRUTH = [0] * 7 + [1] * 5 + [2] * 4
values = 0.01 * cp.simulate([7, 5, 4], 1.5, n_obs=300, rng=0)["returns"].values
RETURNS = pd.DataFrame(values, pd.bdate_range("2001-01-01", periods=300)).add_prefix("A")


def a_risk_model():
    values = cp.simulate([7, 5, 4] + [1] * 8, 1.5, n_obs=300, market=0.6, rng=0)["returns"].values
    returns = pd.DataFrame(0.01 * values, RETURNS.index).add_prefix("A")
    result = cp.fit(returns.drop(columns="A0").assign(A1=-returns["A1"]), factors=1, rng=0)
    assert result["loading"].sel(asset="A1") < 0 < result["loading"].sel(asset="A2")
    assert result["common_loading"].dims == ("asset", "common_factor")
    assert result["cluster_correlation"].shape == (3, 3)
    covariance = result.potts.covariance(["A2", "A9"])
    np.testing.assert_allclose(
        covariance @ result.potts.precision(["A2", "A9"]), np.eye(2), atol=1e-8
    )
    model = result.potts.factor_model()
    exposures = model["exposures"].values
    variances = (exposures @ model["factor_covariance"].values * exposures).sum(axis=1)
    np.testing.assert_allclose(variances + model["specific_variance"], result["scale"] ** 2)
    assert {"correlation_error", "volatility_error"} <= set(model.attrs)
    factors = result.potts.factor_returns(returns.drop(columns="A0")[-5:])
    assert factors.columns.tolist() == model["factor"].values.tolist()
    assert "cluster 0" in factors
    assert result.potts.assign(returns[["A0"]])["cluster"].item() == 0
    why = result.potts.explain("A8")
    assert (why["cluster"], sorted(why["nearest"].index)) == (1, ["A10", "A11", "A7", "A9"])
    assert np.isclose(why["variance"][["common", "cluster", "specific"]].sum(), 1)
    assert why["runners_up"].columns.tolist() == ["probability", "correlation"]


def the_options_of_fit():
    wide = cp.fit(RETURNS, dense=False, rng=0)
    assert wide["cluster"].values.tolist() == TRUTH
    assert "asset_other" not in wide.dims
    assert wide.potts.covariance(assets=["A0", "A1"]).shape == (2, 2)
    assert set(cp.fit(RETURNS, n_clusters=2, rng=0)["cluster"].values) == {0, 1}
    lively = RETURNS.mul(np.where(np.arange(300) < 270, 1, 3), axis=0)
    assert (cp.fit(lively, horizon=5, rng=0)["scale"] > lively.std().to_numpy()).all()
    assert cp.fit(RETURNS, model=cp.Factor(), rng=0).attrs["model"] == "factor"


def an_array_with_coordinates():
    array = xr.DataArray(RETURNS, dims=["day", "stock"]).assign_coords(sector=("stock", TRUTH))
    both = xr.concat([array, -array], "side")
    results = cp.fit(both, asset_dim="stock", obs_dim="day", rng=0)
    assert results["cluster"].values.tolist() == [TRUTH, TRUTH]
    assert results.isel(side=1).potts.clusters()["sector"].tolist() == [0, 1, 2]


def the_daily_update():
    options = {"window": 200, "step": 50, "latest": True, "store": "daily.zarr"}
    cp.rolling(RETURNS[:201].drop(columns="A15"), rng=0, **options)
    history = cp.rolling(RETURNS[:202].drop(columns="A0"), **options)
    assert history["n_assets"].values.tolist() == [15, 15, 15]
    assert history["identity"].values[-1].tolist() == [-1, *TRUTH[1:]]
    assert history.isel(time=-1).potts.covariance().shape == (15, 15)


def the_command_line():
    RETURNS.to_csv("returns.csv")
    pd.Series(TRUTH, RETURNS.columns).map(dict(enumerate(["oil", "gas", "coal"]))).to_csv("of.csv")
    command = "fit returns.csv --input returns --no-dense --labels of.csv"
    assert CliRunner().invoke(main, command).exit_code == 0
    assert {"loading", "scale"} <= set(pd.read_csv("out/loadings.csv"))
    assert pd.read_csv("out/cluster_correlation.csv", index_col=0).shape == (3, 3)
    cp.report(cp.load("out/result.nc"), "page.html", labels="of.csv", title="Fuels")
    assert all(word in Path("page.html").read_text("utf-8") for word in ("Fuels", "coal"))


def a_model_with_masses():
    @cp.register
    class Strength(cp.Model):
        name = "strength"

        def couplings(self, correlation, n_obs):
            return correlation**2 / (correlation**2).sum()

        def masses(self, correlation, n_obs):
            return self.couplings(correlation, n_obs).sum(axis=1)

        def energy(self, n, c):
            return n * n - c

        def for_undressing(self, correlation, n_obs):
            return cp.Gaussian()

    weights = RETURNS.corr().to_numpy() ** 2 / (RETURNS.corr().to_numpy() ** 2).sum()
    excess = weights - np.outer(weights.sum(axis=0), weights.sum(axis=0))
    modularity = excess[np.equal.outer(TRUTH, TRUTH)].sum()
    assert np.isclose(cp.energy(RETURNS, TRUTH, model="strength"), -modularity)
    best = cp.ground_state(RETURNS, model="strength", rng=0)
    assert best["cluster"].values.tolist() == TRUTH
    assert cp.undress(best, method="posterior")["correlation"].values[0, 1] > 0.5
    assert cp.fit(RETURNS, model="strength", rng=0)["cluster"].values.tolist() == TRUTH


def a_model_that_joins_opposites():
    class Unsigned(cp.Gaussian):
        name = "unsigned"

        def couplings(self, correlation, n_obs):
            return np.abs(correlation)

    result = cp.fit(RETURNS * ([1, -1] * 8), model=Unsigned(), rng=0)
    assert result["cluster"].values.tolist() == TRUTH
    assert result["correlation"].values[0, 1] < -0.5


STEPS = [
    a_risk_model,
    the_options_of_fit,
    an_array_with_coordinates,
    the_daily_update,
    the_command_line,
    a_model_with_masses,
    a_model_that_joins_opposites,
]

if __name__ == "__main__":
    for step in STEPS:
        step()
