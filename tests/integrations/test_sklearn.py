import numpy as np
import pytest
from helpers import output_of, planted, quiet
from scipy.stats import multivariate_normal
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from corrpotts.sklearn import PottsAgglomeration, PottsClustering, PottsCovariance

DATA, LABELS = planted([6, 5, 4], 1.5, 200)
UNAVOIDABLE = {"check_clustering": "across two features every correlation is 1 or -1"}


@quiet
@pytest.mark.parametrize("estimator", [PottsCovariance(), PottsAgglomeration()], ids=str)
def test_check_estimator(estimator):
    check_estimator(estimator, on_skip=None)


@quiet
def test_clustering_fails_only_where_correlation_is_undefined():
    outcomes = check_estimator(PottsClustering(), on_skip=None, on_fail=None)
    failed = {o["check_name"]: o["exception"] for o in outcomes if o["status"] == "failed"}
    assert failed.keys() == UNAVOIDABLE.keys()


def test_covariance_scores_the_gaussian_likelihood():
    data = DATA * np.geomspace(1e-4, 1e4, 15)
    fitted = PottsCovariance(random_state=0).fit(data)
    scale = data.std().to_numpy()
    law = multivariate_normal(fitted.location_ / scale, fitted.result_["correlation"].values)
    assert fitted.score(data) == pytest.approx(
        law.logpdf(data / scale).mean() - np.log(scale).sum()
    )
    assert fitted.result_["asset"].values.tolist() == DATA.columns.tolist()


def test_pipelines_searches_and_pandas_output():
    search = GridSearchCV(PottsCovariance(random_state=0), {"beta": [0.01, 200]}, cv=2)
    assert search.set_params(estimator__shrinkage=0).fit(DATA).best_params_ == {"beta": 200}
    pipeline = make_pipeline(StandardScaler(), PottsAgglomeration(random_state=0), Ridge())
    search = GridSearchCV(pipeline, {"pottsagglomeration__n_clusters": [1, 3]}, cv=2)
    assert search.fit(DATA, DATA.iloc[:, :6].mean(axis=1)).best_score_ > 0.99
    pooled = PottsAgglomeration(random_state=0).set_output(transform="pandas").fit_transform(DATA)
    np.testing.assert_allclose(pooled["pottsagglomeration1"], DATA.iloc[:, 6:11].mean(axis=1))


def test_rows_and_precomputed_matrices_are_clustered():
    assert PottsClustering(random_state=0).fit_predict(DATA.T).tolist() == LABELS.tolist()
    precomputed = PottsClustering(metric="precomputed", n_obs=200, random_state=0)
    assert precomputed.fit_predict(DATA.corr()).tolist() == LABELS.tolist()
    assert precomputed.set_params(n_clusters=7).fit(DATA.corr().values).labels_.max() == 6


def test_a_row_without_a_correlation_gets_a_label_of_its_own():
    with pytest.warns(UserWarning, match="constant value: A0"):
        labels = PottsClustering(random_state=0).fit_predict(DATA.assign(A0=1.0).T)
    assert labels.tolist() == [3, *LABELS[1:]]


@pytest.mark.parametrize("module", ["sklearn", "skfolio"])
def test_a_missing_extra_is_named(module):
    code = (
        f"import sys; sys.modules['{module}'] = None\ntry: import corrpotts.{module}\nexcept "
        "ImportError as e: print(e)"
    )
    assert f".[{module}]" in output_of(code)


@quiet
def test_a_row_with_gaps_is_scored_on_what_it_has():
    data = (DATA * np.geomspace(1e-2, 1e2, 15)).mask(
        np.random.default_rng(0).random(DATA.shape) < 0.1
    )
    fitted, test = PottsCovariance(random_state=0).fit(data), data[:20].copy()
    densities, distances = [], []
    for row in test.to_numpy() - fitted.location_:
        has = ~np.isnan(row)
        covariance = fitted.covariance_[np.ix_(has, has)]
        densities.append(multivariate_normal(cov=covariance).logpdf(row[has]))
        distances.append(row[has] @ np.linalg.solve(covariance, row[has]))
    test.loc[data.index[20]] = np.nan
    assert fitted.score(test) == pytest.approx(np.mean(densities))
    np.testing.assert_allclose(fitted.mahalanobis(test), [*distances, np.nan])
    search = GridSearchCV(PottsCovariance(random_state=0, n_jobs=-2), {"factors": [0]}, cv=2)
    assert np.isfinite(search.fit(data).best_score_)


@pytest.mark.filterwarnings("ignore::corrpotts.CorrpottsWarning")
def test_a_feature_that_looks_like_time_is_a_feature(market):
    data = market[0].iloc[:100, 9:15].assign(time=1.6e9 + 86400.0 * np.arange(100))
    assert PottsCovariance(random_state=0).fit(data).precision_.shape == (7, 7)
    assert len(PottsAgglomeration(random_state=0).fit(data).labels_) == 7
    assert PottsClustering(random_state=0).fit(data.T).result_.sizes["asset"] == 7
