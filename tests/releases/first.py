"""A program for the first build of 0.1.0, with a plugin of each kind. It ran there, and stays."""

from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner

import corrpotts as cp
from corrpotts._cli.main import main
from corrpotts.sklearn import PottsAgglomeration, PottsCovariance

TRUTH = [0] * 6 + [1] * 5 + [2] * 4
values = 0.01 * cp.simulate([6, 5, 4], 1.5, n_obs=300, rng=0)["returns"].values
RETURNS = pd.DataFrame(values, pd.bdate_range("2001-01-01", periods=300)).add_prefix("A")


class Plain(cp.Model):
    name = "plain"

    def energy(self, n, c):
        return cp.Gaussian().energy(n, c)

    def cluster_correlation(self, n, c):
        return cp.Gaussian().cluster_correlation(n, c)


def within_first_cluster(model):
    result = cp.fit(RETURNS, model=model, blend=0, shrinkage=0, rng=0)
    return result["correlation"].values[0, 1:6].mean()


def from_a_file_to_a_saved_fit():
    (100 * np.exp(RETURNS.cumsum())).to_csv("prices.csv")
    result = cp.fit(cp.to_returns(cp.read("prices.csv")), rng=0)
    assert result["cluster"].values.tolist() == TRUTH
    assert result.potts.clusters()["size"].tolist() == [6, 5, 4]
    assert result["confidence"].min() > 0.9
    np.testing.assert_allclose(np.diag(result.potts.covariance()), RETURNS[1:].var(), rtol=0.02)
    assert result.potts.linkage().shape == (14, 4)
    assert {"model", "factors", "beta", "blend", "shrinkage", "held_out_loss"} <= set(result.attrs)
    assert result.potts.to_arviz().sizes["chain"] == 4
    cp.save(result, "result.nc")
    assert cp.load("result.nc").identical(result)


def the_papers_study():
    run = cp.sample(RETURNS, beta=[1, 200], sweeps=60, warmup=60, rng=0)
    assert run.potts.overlap(TRUTH).loc[200].min() > 0.9
    assert cp.undress(run, beta=200, rng=0)["correlation"].values[0, 1] > 0.5
    best = cp.ground_state(RETURNS, rng=0)
    assert best["cluster"].values.tolist() == TRUTH
    assert np.isclose(best["ground_energy"], cp.energy(RETURNS, TRUTH))


def the_command_line():
    RETURNS.to_csv("returns.csv")
    assert CliRunner().invoke(main, "fit returns.csv --input returns --seed 1").exit_code == 0
    files = {"result.nc", "clusters.csv", "correlation.csv", "covariance.csv", "report.html"}
    assert files <= {path.name for path in Path("out").iterdir()}
    assert pd.read_csv("out/clusters.csv", index_col=0)["cluster"].tolist() == TRUTH
    assert pd.read_csv("out/covariance.csv", index_col=0).shape == (15, 15)


def the_estimators():
    assert PottsAgglomeration(random_state=0).fit(RETURNS).labels_.tolist() == TRUTH
    fitted = PottsCovariance(random_state=0).fit(RETURNS)
    np.testing.assert_allclose(fitted.covariance_ @ fitted.precision_, np.eye(15), atol=1e-8)


def a_history_names_its_assets():
    history = cp.rolling(RETURNS, window=200, step=100, rng=0, store="history.zarr")
    assert history["identity"].values.tolist() == [TRUTH, TRUTH]
    assert history.isel(time=-1).potts.covariance().shape == (15, 15)
    assert history.attrs["assets"] == (
        "96acdbd8112dea96e1cadc230ec52f4d78f5e5bd9f7efc43c8481f5b850610e6"
    )


def the_market_model_chooses_its_factors():
    rng = np.random.default_rng(0)
    data = cp.simulate([6] * 8, 1.0, n_obs=600, market=0.3, rng=0)["returns"].values
    data = data + rng.standard_normal((600, 3)) @ rng.normal(0, 0.5, (3, 48))
    assert cp.fit(data, model="market", rng=0).attrs["factors"] > 1


def a_mapping_a_sampler_and_an_undresser():
    class Signs(cp.Mapping):
        name = "signs"

        def correlate(self, values, weights, workers):
            signs = np.sign(values - np.nanmedian(values, axis=0))
            return cp.correlate(signs, weights=weights).values

    class Scan(cp.Sampler):
        name = "scan"

        def sweep(self, state, beta):
            for asset in range(state.n_assets):
                label = int(state.rng.integers(state.n_labels))
                if state.rng.exponential() > beta * state.change(asset, label):
                    state.move(asset, label)
            state.merge_split(beta, 4)

    class Together(cp.Undresser):
        name = "together"

        def correlation(self, ensemble):
            shared = (ensemble.spin[:, :, None] == ensemble.spin[:, None]).mean(axis=0)
            return shared * ensemble.correlation

    for plugin in (Signs, Scan, Together):
        cp.register(plugin)
    run = cp.sample(RETURNS, mapping="signs", sampler="scan", beta=200, sweeps=20, warmup=80, rng=0)
    matrix = cp.undress(run, method="together", beta=200)["correlation"].values
    assert matrix[0, 1] > 0.2 > abs(matrix[0, -1])
    result = cp.fit(RETURNS, mapping="signs", sampler="scan", rng=0)
    assert result["cluster"].values.tolist() == TRUTH


def a_model_is_asked_to_restore():
    class Weaker(Plain):
        def restore(self, undressed, correlation, n_obs):
            return 0.8 * undressed + 0.2 * np.eye(len(undressed))

    assert within_first_cluster(Weaker()) < within_first_cluster(Plain()) - 0.005


def a_model_is_asked_for_its_cluster_correlation():
    class Weaker(Plain):
        def cluster_correlation(self, n, c):
            return 0.8 * super().cluster_correlation(n, c)

    assert within_first_cluster(Weaker()) < within_first_cluster(Plain()) - 0.005


def a_model_keeps_data_called_masses():
    model = Plain()
    model.masses = np.array([1.0, 2.0])
    assert cp.fit(RETURNS, model=model, rng=0)["cluster"].values.tolist() == TRUTH


def a_model_is_called_factor():
    @cp.register
    class Inertia(cp.Model):
        name = "factor"

        def energy(self, n, c):
            return 1 - c / n

    assert cp.energy(RETURNS, TRUTH, model="factor") == cp.energy(RETURNS, TRUTH, model=Inertia())
    assert cp.ground_state(RETURNS, model="factor", rng=0).attrs["model"] == "factor"
    result = cp.fit(RETURNS, rng=0)  # which is not by that model
    assert result.potts.clusters()["size"].tolist() == [6, 5, 4]
    assert cp.undress(result, rng=0)["correlation"].values[0, 1] > 0.5


STEPS = [
    from_a_file_to_a_saved_fit,
    the_papers_study,
    the_command_line,
    the_estimators,
    a_history_names_its_assets,
    the_market_model_chooses_its_factors,
    a_mapping_a_sampler_and_an_undresser,
    a_model_is_asked_to_restore,
    a_model_is_asked_for_its_cluster_correlation,
    a_model_keeps_data_called_masses,
    a_model_is_called_factor,
]

if __name__ == "__main__":
    for step in STEPS:
        step()
